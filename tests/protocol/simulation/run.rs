//! One seed: its servers and phones, and the episodes that it plays on them.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Arguments;
use std::time::Duration;

use muster::internals::GroupStatus;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::actions::Action;
use super::changes::{Change, Event, History, Outcome};
use super::checks;
use super::clients::Client;
use super::model::Model;
use super::network::Links;
use super::systems::{
    DEVICES, DISPATCHERS, GROUPS, Layout, Name, Systems, USERS, name_of, user_of,
};
use crate::support::*;

pub struct Run {
    pub dice: StdRng,
    pub systems: Systems,
    pub clients: BTreeMap<Name, Client>,
    pub model: Model,
    pub history: History,
    /// Each with its place in the history, and the groups whose outcome has been read.
    pub orders: Vec<(usize, Order, BTreeSet<Name>)>,
    /// Those reported since all was last at rest.
    pub outcomes: Vec<Outcome>,
    seed: u64,
    has_faults: bool,
    sound: Links,
    notes: Vec<String>,
}

const EPISODES: usize = 30;
/// Enough for all that waits for no audit and no timeout.
const SOON: Duration = Duration::from_secs(4);
/// Enough for a transaction to time out, a retry after the longest pause, and two audits.
const IN_THE_END: Duration = Duration::from_secs(200);

impl Run {
    /// The seed's low bits choose the layout, and whether there are faults. A run without them has
    /// no audits either, so that none can cover for a message that was never sent.
    pub fn new(seed: u64) -> Self {
        let (layout, has_faults) = (Layout::ALL[seed as usize % 4], seed % 8 >= 4);
        let audits = if has_faults { "" } else { "affiliation.audit_seconds = 0" };
        let (mut dice, systems) = (StdRng::seed_from_u64(seed), Systems::start(layout, audits));
        let sound = Links::Sound(millis(*[0, 40].choose(&mut dice).unwrap()));
        let names = DEVICES.into_iter().chain(DISPATCHERS);
        let clients = names.map(|name| (name, Client::new(&systems, name))).collect();
        let notes = vec![format!("seed {seed}: {layout:?}, {sound:?}")];
        let (model, history, orders, outcomes) = Default::default();
        Self {
            dice,
            systems,
            clients,
            model,
            history,
            orders,
            outcomes,
            seed,
            has_faults,
            sound,
            notes,
        }
    }

    /// Gives the number of affiliations that the checks saw.
    pub fn play(mut self) -> usize {
        self.sound.apply(self.systems.world());
        self.systems.nodes.iter().for_each(|node| self.model.policy.provision(&self.systems, node));
        self.model.rest_at(BTreeSet::new(), |_| GroupStatus::Normal);
        DEVICES.into_iter().chain(DISPATCHERS).for_each(|name| self.log_on(name));
        self.pass(SOON);
        self.come_to_rest();
        (0..EPISODES).map(|_| self.episode()).sum()
    }

    /// One action alone, a few that overlap, or many amid faults.
    fn episode(&mut self) -> usize {
        let (count, pauses, faults): (_, &[u64], _) = match self.dice.random_range(0..15) {
            0 if self.has_faults => (16, &[1, 50, 700, 5000, 20_000], true),
            0..4 => (self.dice.random_range(2..6), &[0, 10, 50, 150], false),
            _ => (1, &[0], false),
        };
        self.model.exact = count == 1;
        if faults && self.dice.random_bool(0.7) {
            Action::SetLinks(Links::Lossy(self.dice.random())).perform(self);
        }
        for _ in 0..count {
            Action::choose(self, faults).perform(self);
            let pause = millis(*pauses.choose(&mut self.dice).unwrap());
            self.pass(pause);
        }
        if faults {
            Action::SetLinks(self.sound).perform(self);
            while let Some(node) = self.systems.nodes.iter().position(|node| !node.is_running()) {
                Action::Restart(node).perform(self);
            }
        }
        self.pass(if faults { IN_THE_END } else { SOON });
        // A mandatory change that a later request has overtaken can only time out.
        if count > 1 && self.orders.iter().any(|(at, ..)| !self.history.change(*at).negotiated) {
            self.pass(IN_THE_END);
        }
        self.come_to_rest()
    }

    fn come_to_rest(&mut self) -> usize {
        let idle = DISPATCHERS.into_iter().filter(|name| self.clients[name].authorised.is_none());
        idle.collect::<Vec<_>>().into_iter().for_each(|name| self.log_on(name));
        if self.has_faults {
            // Phones send nothing twice, so a SUBSCRIBE dies with the server that held it.
            let clients = self.clients.values_mut();
            clients.for_each(|client| client.subscriptions.retain(|_, it| it.last.is_some()));
        }
        let names: Vec<_> = self.clients.keys().copied().collect();
        names.into_iter().for_each(|name| self.subscribe(name));
        self.clients.get_mut(DISPATCHERS[0]).unwrap().fetch(&self.systems);
        self.pass(SOON);
        self.note(format_args!("at rest"));
        let held = checks::at_rest(self);
        let (count, systems) = (held.len(), &self.systems);
        self.model.rest_at(held, |group| checks::condition(systems, group).0);
        self.outcomes.clear();
        self.history.push(Event::Rest);
        count
    }

    /// Lets time pass, in steps that are short while an outcome is awaited.
    fn pass(&mut self, mut time: Duration) {
        while !time.is_zero() {
            let step = if self.orders.is_empty() { time } else { time.min(millis(200)) };
            self.systems.world().advance(step);
            self.observe();
            time -= step;
        }
    }

    /// Reads what the phones have received, and the outcomes that the admin API would give.
    pub fn observe(&mut self) {
        self.note_wire();
        for (&name, client) in &mut self.clients {
            for (about, presence) in client.read() {
                for (group, outcome) in presence.results.iter().cloned() {
                    let of = self.history.proposals(name, about, group);
                    let of_any_device = !self.systems.are_together(name, about);
                    self.outcomes.push(Outcome {
                        of,
                        group,
                        name: outcome,
                        reason: None,
                        of_any_device,
                    });
                }
                let is_local =
                    DISPATCHERS.contains(&name) && self.systems.are_together(name, about);
                if is_local && USERS.contains(&about) {
                    self.history.push(Event::Status(about, presence));
                }
            }
        }
        self.orders.retain_mut(|(at, order, read)| {
            let Some(results) = order.results() else { return order.is_awaited() };
            let mut is_pending = false;
            for OrderResult { group, outcome, reason, .. } in results {
                let group = name_of(&group);
                is_pending |= outcome == "pending";
                if outcome != "pending" && read.insert(group) {
                    let (name, reason) = (outcome.into(), reason.map(Into::into));
                    self.outcomes.push(Outcome {
                        of: vec![*at],
                        group,
                        name,
                        reason,
                        of_any_device: false,
                    });
                }
            }
            is_pending
        });
    }

    /// Sends a request that the phone's own server answers, and gives the answer if it is a 2xx.
    /// Only a server that cannot reach its GMS may refuse.
    pub fn send(&mut self, name: Name, request: &Request) -> Option<Sip> {
        request.post();
        self.observe();
        for _ in 0..1000 {
            match self.client(name).response_to(request) {
                Some(response) if response.status() == 200 => return Some(response),
                Some(response) if self.has_faults && !self.model.exact => {
                    response.expect(503);
                    return None;
                }
                Some(response) => panic!("{name} was refused: {response:?}"),
                None => self.pass(millis(40)),
            }
        }
        panic!("{name} had no answer")
    }

    pub fn log_on(&mut self, name: Name) {
        let request = self.clients[name].phone.authorise();
        self.client(name).authorised = self.send(name, &request);
        self.subscribe(name);
        self.model.devices.extend(self.clients[name].authorised.as_ref().map(|_| (name, None)));
    }

    /// The operator provisions it again, and its dispatchers log on again. Users do so in their time.
    pub fn restart_empty(&mut self, node: usize) {
        let node = self.systems.nodes[node].clone();
        node.restart_empty();
        self.model.policy.provision(&self.systems, &node);
        self.model.least.clear();
        GROUPS.into_iter().for_each(|group| self.model.reset_status(group));
        for name in DEVICES.into_iter().chain(DISPATCHERS) {
            if self.clients[name].phone.world.address == node.address {
                self.model.log_off(name);
                self.client(name).reset();
                self.client(name).subscriptions.clear();
                self.history.push(Event::Status(user_of(name), Default::default()));
                if DISPATCHERS.contains(&name) {
                    self.log_on(name);
                }
            }
        }
    }

    fn subscribe(&mut self, name: Name) {
        let (client, groups) = (self.clients.get_mut(name).unwrap(), &self.model.policy.groups);
        let exists = |name| groups.get(name).is_none_or(|group| !group.deleted);
        if client.authorised.is_some() {
            client.subscribe(&self.systems, exists);
        }
    }

    pub fn client(&mut self, name: Name) -> &mut Client {
        self.clients.get_mut(name).unwrap()
    }

    /// Half of the time it is the one that this seed favours.
    pub fn favour(&mut self, names: &[Name]) -> Name {
        let favourite = names[self.seed as usize / 8 % names.len()];
        if self.dice.random() { favourite } else { names.choose(&mut self.dice).unwrap() }
    }

    /// Whether a group's owner is another server than the user's.
    pub fn is_remote(&self, user: Name, group: Name) -> bool {
        self.systems.of(user).participating.address != self.systems.of(group).controlling.address
    }

    /// Whether a change from the admin API needs another server before it can begin.
    pub fn may_wait(&self, change: &Change) -> bool {
        let system = self.systems.of(change.requester.unwrap_or(change.user));
        system.gms.address != self.systems.of(change.user).participating.address
    }

    pub fn note(&mut self, text: Arguments<'_>) {
        self.note_wire();
        let elapsed = self.systems.world().now() - muster::internals::Timestamp::from_secs(START);
        self.notes.push(format!("{:8.3} {text}", elapsed.as_secs_f64()));
    }

    fn note_wire(&mut self) {
        let (packets, _) = (self.systems.world().wire(), logged());
        if std::env::var_os("SIMULATION_WIRE").is_some() {
            self.notes.extend(packets.iter().map(|packet| {
                let (sip, at) = (packet.sip(), packet.at.as_secs_f64());
                let (line, call_id) = (sip.text.lines().next().unwrap(), sip.header("Call-ID"));
                let about = sip.attributes("presence", "entity").concat();
                let gist =
                    [sip.header("Warning"), short(&about), &sip.summary(), &sip.gist()].join(" ");
                format!(
                    "{at:8.3}     {} > {} {line} ({call_id:.8}) {gist}",
                    packet.from.ip(),
                    packet.to.ip()
                )
            }));
        }
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.notes.join("\n"));
        }
    }
}
