//! What can be done in a run: how each action is chosen, and what it sends and tells the model.

use std::collections::BTreeSet;

use muster::internals::GroupStatus::{self, Emergency, InPeril, Normal};
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::changes::{Change, Event};
use super::network::Links;
use super::run::Run;
use super::systems::{DEVICES, DISPATCHERS, GROUPS, Name, borrowed, devices_of, user_of};
use crate::support::*;

/// A device's name comes first where it acts, and a group's before a user's.
#[derive(Clone, Debug)]
pub enum Action {
    LogOn(Name),
    LogOff(Name),
    Publish(Name, BTreeSet<Name>),
    Move(Name, Place),
    Decline(Name, bool),
    Alert(Name, Name, bool),
    CancelStatus(Name, Name, GroupStatus),
    ChangeBySip(Change),
    ChangeByApi(Change),
    /// The owner's administrator takes a user of another server out of a group.
    Evict(Name, Name),
    SetStatus(Name, GroupStatus, Name),
    Edit(Edit),
    Restart(usize),
    Stop(usize),
    RestartEmpty(usize),
    SetLinks(Links),
}

/// All but the last turn something on if it is off, and off if it is on.
#[derive(Clone, Debug)]
pub enum Edit {
    Exists(Name),
    Disabled(Name),
    Area(Name),
    Member(Name, Name),
    MayLeave(Name, Name),
    InProfile(Name, Name),
    N2(Name, usize),
}

impl Action {
    /// One that can be done now. With `faults`, it may also be a fault of a node or of the network.
    pub fn choose(run: &mut Run, faults: bool) -> Self {
        loop {
            let action = match faults && run.dice.random_bool(0.3) {
                true => Self::fault(run),
                false => Self::ordinary(run),
            };
            if action.node(run).is_none_or(World::is_running) {
                return action;
            }
        }
    }

    fn ordinary(run: &mut Run) -> Self {
        // Most of a run is about one user and one group, so that its actions meet.
        let (device, group) = (run.favour(&DEVICES), run.favour(&GROUPS));
        let (user, client) = (user_of(device), &run.clients[device]);
        let (mut groups, proposal) = (client.groups(), client.proposal.clone());
        let (logged_on, exists) =
            (client.authorised.is_some(), !run.model.policy.groups[group].deleted);
        let (is_remote, dice) = (run.is_remote(user, group), &mut run.dice);
        match (dice.random_range(0..100), proposal) {
            (0..60, _) if !logged_on => Self::LogOn(device),
            (0..25, Some([join, leave])) => {
                groups.retain(|group| !leave.contains(group));
                Self::Publish(device, groups.into_iter().chain(join).collect())
            }
            (0..20, _) => {
                toggle(&mut groups, group);
                Self::Publish(device, groups)
            }
            (0..30, _) => Self::Publish(
                device,
                GROUPS.into_iter().filter(|_| dice.random_bool(0.6)).collect(),
            ),
            (30..33, _) => Self::LogOff(device),
            (33..40, _) => Self::Move(device, *[INSIDE, BETWEEN, OUTSIDE].choose(dice).unwrap()),
            (40..42, _) => Self::Decline(device, dice.random()),
            (42..46, _) => Self::Alert(device, group, dice.random_bool(0.7)),
            (46..50, _) => {
                Self::CancelStatus(device, group, *[Emergency, InPeril].choose(dice).unwrap())
            }
            (50..58, _) => Self::ChangeBySip(change(run, device, group, true)),
            (58..72, _) => Self::ChangeByApi(change(run, device, group, false)),
            (72..74, _) if is_remote => Self::Evict(group, user),
            (72..82, _) if exists => {
                Self::SetStatus(group, *[Normal, Emergency, InPeril].choose(dice).unwrap(), user)
            }
            (82..85, _) if run.model.exact => {
                Self::Restart(dice.random_range(0..run.systems.nodes.len()))
            }
            _ => Self::Edit(Edit::choose(run, group, user)),
        }
    }

    fn fault(run: &mut Run) -> Self {
        let stopped = run.systems.nodes.iter().position(|node| !node.is_running());
        let node = run.dice.random_range(0..run.systems.nodes.len());
        match run.dice.random_range(0..10) {
            0..3 => Self::Restart(stopped.unwrap_or(node)),
            3..6 => Self::Stop(node),
            6 => Self::RestartEmpty(node),
            7 => Self::SetLinks(Links::Cut),
            _ => Self::SetLinks(Links::Lossy(run.dice.random())),
        }
    }

    /// The node that it is done at.
    fn node<'a>(&self, run: &'a Run) -> Option<&'a World> {
        use Action::*;
        let systems = &run.systems;
        Some(match self {
            LogOn(device)
            | LogOff(device)
            | Publish(device, _)
            | Move(device, _)
            | Decline(device, _)
            | Alert(device, ..)
            | CancelStatus(device, ..) => &systems.of(user_of(device)).participating,
            ChangeBySip(change) | ChangeByApi(change) => {
                &systems.of(change.requester.unwrap_or(change.user)).participating
            }
            Evict(group, _) | SetStatus(group, ..) => &systems.of(group).controlling,
            Edit(edit) => &systems.of(edit.document()).gms,
            Restart(_) | Stop(_) | RestartEmpty(_) | SetLinks(_) => return None,
        })
    }

    pub fn perform(self, run: &mut Run) {
        run.note(format_args!("{self:?}"));
        let node = self.node(run).cloned();
        let phone = |run: &Run, name| run.clients[name].phone.clone();
        match self {
            Self::LogOn(name) => run.log_on(name),
            Self::LogOff(device) => {
                let authorised = run.clients[device].authorised.clone().unwrap();
                if run.send(device, &phone(run, device).log_off(&authorised)).is_some() {
                    run.model.log_off(device);
                    run.client(device).reset();
                }
            }
            Self::Publish(device, groups) => {
                run.client(device).proposal = None;
                let request = phone(run, device).publish(&borrowed(&run.systems.ids(&groups)));
                run.history.push(Event::Published(device, groups.clone()));
                if run.send(device, &request).is_some() {
                    run.model.publish(device, &groups);
                }
            }
            Self::Move(device, place) => {
                if run.send(device, &phone(run, device).report(place)).is_some() {
                    run.model.devices.insert(device, Some(place));
                }
            }
            Self::Decline(device, declines) => {
                run.history.push(Event::Declines(device, declines));
                phone(run, device).decline(declines);
            }
            Self::Alert(device, group, raises) => {
                let flag = [("alert-ind", if raises { "true" } else { "false" })];
                phone(run, device).signal(&run.systems.id(group), &flag).post();
                if raises {
                    // An alert that fails takes back the affiliation that it made.
                    run.model.race(user_of(device));
                    run.model.join(device, group);
                }
            }
            Self::CancelStatus(device, group, status) => {
                let flag = if status == Emergency { "emergency-ind" } else { "imminentperil-ind" };
                phone(run, device).signal(&run.systems.id(group), &[(flag, "false")]).post();
                run.model.cancel_status(user_of(device), group, status);
            }
            Self::ChangeBySip(change) => change_by_sip(run, change),
            Self::ChangeByApi(change) => change_by_api(run, &node.unwrap(), change),
            Self::Evict(group, user) => {
                let (id, groups) = (run.systems.id(user), [run.systems.id(group)]);
                node.unwrap().order("mcptt", "mandatory", None, &[(&id, &[], &borrowed(&groups))]);
                run.model.race(user);
                devices_of(user).for_each(|device| run.model.remove(device, group));
            }
            Self::SetStatus(group, status, by) => {
                node.unwrap().set_status(
                    "mcptt",
                    &run.systems.id(group),
                    status,
                    &run.systems.id(by),
                );
                run.model.set_status(group, status);
            }
            Self::Edit(edit) => edit.perform(run),
            Self::Restart(node) => run.systems.nodes[node].restart(),
            Self::Stop(node) => run.systems.nodes[node].stop(),
            Self::RestartEmpty(node) => run.restart_empty(node),
            Self::SetLinks(links) => links.apply(run.systems.world()),
        }
        run.model.enforce();
        run.observe();
    }
}

impl Edit {
    /// What bars a user from a group is soon undone, or little else would happen.
    fn choose(run: &mut Run, group: Name, user: Name) -> Self {
        let (document, profile) =
            (&run.model.policy.groups[group], &run.model.policy.profiles[user]);
        let mends = run.dice.random_bool(0.7);
        match run.dice.random_range(0..12) {
            _ if document.deleted => Self::Exists(group),
            _ if mends && document.disabled => Self::Disabled(group),
            _ if mends && document.unlisted.contains(user) => Self::Member(group, user),
            _ if mends && profile.unlisted.contains(group) => Self::InProfile(group, user),
            0 => Self::Exists(group),
            1 => Self::Disabled(group),
            2 => Self::Member(group, user),
            3 => Self::InProfile(group, user),
            4..7 => Self::MayLeave(group, user),
            7..10 => Self::Area(group),
            _ => Self::N2(user, run.dice.random_range(1..=GROUPS.len())),
        }
    }

    /// The group or user whose document it changes.
    fn document(&self) -> Name {
        match *self {
            Self::Exists(group) | Self::Disabled(group) | Self::Area(group) => group,
            Self::Member(group, _) | Self::MayLeave(group, _) => group,
            Self::InProfile(_, user) | Self::N2(user, _) => user,
        }
    }

    fn perform(self, run: &mut Run) {
        let (name, model) = (self.document(), &mut run.model);
        let (group, profile) =
            (model.policy.groups.get_mut(name), model.policy.profiles.get_mut(name));
        match self {
            Self::Exists(_) => {
                group.unwrap().deleted ^= true;
                model.reset_status(name);
            }
            Self::Disabled(_) => group.unwrap().disabled ^= true,
            Self::Area(_) => group.unwrap().has_area ^= true,
            Self::Member(_, user) => toggle(&mut group.unwrap().unlisted, user),
            Self::MayLeave(_, user) => {
                toggle(&mut group.unwrap().may_not_leave, user);
                model.race(user);
            }
            Self::InProfile(group, _) => toggle(&mut profile.unwrap().unlisted, group),
            Self::N2(user, n2) => {
                profile.unwrap().n2 = n2;
                model.race(user);
            }
        }
        model.policy.write(&run.systems, name);
    }
}

/// A change of one group, or a swap of two. By SIP a proposal is for all of a user's devices, and a
/// mandatory change for one.
fn change(run: &mut Run, device: Name, group: Name, by_sip: bool) -> Change {
    let (has_it, dice) = (run.clients[device].groups().contains(group), &mut run.dice);
    let negotiated = dice.random_bool(0.5);
    let other =
        GROUPS.choose(dice).copied().filter(|other| *other != group && dice.random_bool(0.4));
    let (mut join, mut leave) = (vec![group], Vec::from_iter(other));
    if has_it == dice.random_bool(0.8) {
        std::mem::swap(&mut join, &mut leave);
    }
    let requester = DISPATCHERS.choose(dice).copied().filter(|_| by_sip || dice.random_bool(0.7));
    let named = if by_sip { !negotiated } else { dice.random_bool(0.3) };
    Change {
        negotiated,
        requester,
        user: user_of(device),
        device: named.then_some(device),
        join,
        leave,
    }
}

fn change_by_sip(run: &mut Run, change: Change) {
    let (dispatcher, systems) = (&run.clients[change.requester.unwrap()], &run.systems);
    let request = match change.device {
        Some(device) => {
            let mut groups = dispatcher.groups_of(device);
            groups.retain(|group| !change.leave.contains(group));
            groups.extend(&change.join);
            run.model.race(change.user);
            run.model.publish(device, &groups);
            dispatcher
                .phone
                .publish_for(&run.clients[device].phone, &borrowed(&systems.ids(&groups)))
        }
        None => {
            let [join, leave] = [&change.join, &change.leave].map(|groups| systems.ids(groups));
            dispatcher.phone.propose(&systems.id(change.user), &borrowed(&join), &borrowed(&leave))
        }
    };
    run.history.push(Event::Asked(change));
    request.post();
}

fn change_by_api(run: &mut Run, node: &World, change: Change) {
    if !change.negotiated {
        // It waits on the way to another server, or for a document.
        if run.may_wait(&change) {
            run.model.race(change.user);
        }
        for device in
            devices_of(change.user).filter(|it| change.device.is_none_or(|named| named == *it))
        {
            change.leave.iter().for_each(|group| run.model.leave(device, group));
            change.join.iter().for_each(|group| run.model.join(device, group));
        }
    }
    let (systems, id) = (&run.systems, |name| run.systems.id(name));
    let ids = |groups| systems.ids(groups).iter().map(|id| id.parse().unwrap()).collect();
    let target = muster::internals::Change {
        by: change.requester.map(|by| id(by).parse().unwrap()),
        client: change.device.map(|device| run.clients[device].phone.client.parse().unwrap()),
        affiliate: ids(&change.join),
        deaffiliate: ids(&change.leave),
    };
    let order = node.place_order("mcptt", change.negotiated, vec![(id(change.user), target)]);
    let at = run.history.push(Event::Asked(change));
    run.orders.push((at, order, BTreeSet::new()));
}

fn toggle(set: &mut BTreeSet<Name>, name: Name) {
    if !set.remove(name) {
        set.insert(name);
    }
}
