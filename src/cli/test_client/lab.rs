//! The server that a client is tested on: what it has seen of one user, and what it can do to it.

use std::collections::BTreeSet;
use std::error::Error;
use std::sync::Arc;

use tokio::runtime::Runtime;
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::JoinHandle;

use crate::affiliation::controlling;
use crate::affiliation::participating::{Change, Status};
use crate::cli::serve;
use crate::config::{Config, Settings, StoreUrl};
use crate::engine::UserKey;
use crate::front::sip::{FaultRule, Node};
use crate::identity::{self, GroupId, Service, UserId};
use crate::observe::{Direction, Event, FindingQuery, FindingRecord, Observer};
use crate::policy::{Policies, Profile};
use crate::server::Server;
use crate::sip::Message;
use crate::time::Timestamp;

pub struct Lab {
    pub user: UserKey,
    pub domain: String,
    profile: Arc<Profile>,
    observer: Arc<Observer>,
    signalled: JoinHandle<()>,
    server: Server,
    runtime: Runtime,
}

/// The user at one moment.
#[derive(Default)]
pub struct State {
    pub is_logged_on: bool,
    pub groups: BTreeSet<GroupId>,
    /// How many it has to its own status.
    pub subscriptions: usize,
    /// Whether the client has accepted all that one of them had to say.
    pub is_notified: bool,
    /// Whether a NOTIFY of one of them is unanswered.
    pub awaits_answer: bool,
    pub has_faults: bool,
}

/// A point in the records of decisions and of findings.
#[derive(Clone, Copy, Default)]
pub struct Mark {
    decision: u64,
    finding: u64,
}

pub struct Decided {
    pub outcome: &'static str,
    pub group: Option<GroupId>,
    pub detail: String,
    pub call_id: String,
}

impl Lab {
    /// Serves `config` with findings and faults on. It stores nothing, so that each run starts clean
    /// and leaves no trace.
    pub fn start(config: Config, service: Service, user: &str) -> Result<Self, Box<dyn Error>> {
        let mut settings = Settings::clone(&config.0);
        (settings.conformance.findings, settings.conformance.faults) = (true, true);
        settings.store.url = StoreUrl::Memory;
        let domain = settings.system.domain.clone();
        let id: UserId = identity::complete(user, &domain)
            .parse()
            .map_err(|error| format!("{user:?} is not a usable name: {error}"))?;
        let (runtime, config) = (Runtime::new()?, Config(settings.into()));
        let server = runtime.block_on(Server::start(config.clone())).map_err(|error| {
            format!("{error}\nThis command runs the server itself, in place of `muster serve`.")
        })?;
        let profile = server.gms().policies().profile(service, &id, None);
        let profile = profile.ok_or_else(|| format!("{id} has no {service} profile"))?;
        let node = server.node();
        let observer = node.ask(|node, _, answer| _ = answer.send(Ok(node.observer().clone())));
        let observer = runtime.block_on(observer).map_err(|it| it.detail().to_owned())?;
        let signalled = {
            let _entered = runtime.enter();
            let mut interrupt = signal(SignalKind::interrupt())?;
            let mut terminate = signal(SignalKind::terminate())?;
            runtime.spawn(async move {
                tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
            })
        };
        serve::announce(&server, &config.0, false)?;
        let user = UserKey { service, id };
        Ok(Self { user, domain, profile, observer, signalled, server, runtime })
    }

    /// That of the first SIP listener.
    pub fn url(&self) -> Option<String> {
        let mut listeners = self.server.listeners().iter();
        listeners.find(|it| ["udp", "tcp", "tls"].contains(&&*it.scheme)).map(|it| it.to_string())
    }

    pub fn is_interrupted(&self) -> bool {
        self.signalled.is_finished()
    }

    /// Of the profile's groups on this server: those that the user may join and leave anywhere, and
    /// those that it is refused.
    pub fn groups(&self) -> (Vec<GroupId>, Vec<GroupId>) {
        let (gms, Self { user, profile, .. }) = (self.server.gms(), self);
        let (mut usable, mut refused) = (Vec::new(), Vec::new());
        for id in profile.groups.iter().collect::<BTreeSet<_>>() {
            let Some(group) = gms.policies().group(id) else { continue };
            let is_placed = group.permitted_area.is_some()
                || group.mandatory_area.is_some()
                || profile.binding_rules.iter().any(|rule| rule.group == *id);
            match controlling::admit(Some(&group), user.service, &user.id, None) {
                Ok(member) if member.deaffiliation_forbidden || is_placed => {}
                Ok(_) => usable.push(id.clone()),
                Err(_) => refused.push(id.clone()),
            }
        }
        usable.sort_by_key(|id| profile.implicit_groups.contains(id));
        (usable, refused)
    }

    pub fn state(&self) -> State {
        let user = self.user.clone();
        self.on_node(move |node, _| {
            let own = node.live().user(&user);
            let is_held = |id: &&GroupId| own.holders(id).any(|(_, it)| it == Status::Affiliated);
            let mut subscriptions = node.subscriptions(0..usize::MAX);
            subscriptions.retain(|it| {
                it.watcher == user
                    && it.topic == "status"
                    && it.target.parse().as_ref() == Ok(&user.id)
            });
            State {
                is_logged_on: !own.clients().is_empty(),
                groups: own.groups().filter(is_held).cloned().collect(),
                subscriptions: subscriptions.len(),
                is_notified: subscriptions
                    .iter()
                    .any(|it| !it.in_flight && matches!(it.answered, Some((_, ..300)))),
                awaits_answer: subscriptions.iter().any(|it| it.in_flight),
                has_faults: !node.faults().is_empty(),
            }
        })
    }

    pub fn mark(&self) -> Mark {
        let decision =
            self.observer.decisions().newest_first().next().map_or(0, |it| it.entry.number);
        Mark { decision, finding: self.observer.latest_finding() }
    }

    /// Oldest first.
    pub fn decisions(&self, since: Mark) -> Vec<Decided> {
        let all = self.observer.decisions();
        let new = all.newest_first().take_while(|it| it.entry.number > since.decision);
        let own =
            new.filter(|it| self.may_be_user(it.user().and_then(|id| id.parse().ok()).as_ref()));
        let mut own: Vec<_> = own
            .map(|it| Decided {
                outcome: it.entry.outcome,
                group: it.group().and_then(|id| id.parse().ok()),
                detail: it.detail().into(),
                call_id: it.call_id().unwrap_or_default().into(),
            })
            .collect();
        own.reverse();
        own
    }

    /// Oldest first.
    pub fn findings(&self, since: Mark) -> Vec<FindingRecord> {
        let all =
            self.observer.findings(FindingQuery { after: since.finding, ..Default::default() });
        all.into_iter().rev().filter(|it| self.may_be_user(it.user.as_ref())).collect()
    }

    /// The status that first answered the last request of ours that is `wanted`.
    pub fn answer_to(&self, wanted: impl Fn(&Message) -> bool) -> Option<u16> {
        let (mut request, mut status) = (None::<Message>, None);
        let is_same = |one: &Message, other: &Message| {
            one.call_id() == other.call_id() && one.cseq() == other.cseq()
        };
        for (event, bytes) in self.observer.traffic().iter() {
            let (Event::Message(meta), Some(message)) = (event, Message::parse(bytes)) else {
                continue;
            };
            let is_known = request.as_ref().is_some_and(|it| is_same(it, &message));
            match (meta.direction, message.status()) {
                (Direction::Sent, None) if !is_known && wanted(&message) => {
                    (request, status) = (Some(message), None)
                }
                (Direction::Received, Some(own @ 200..)) if is_known => {
                    status = status.or(Some(own))
                }
                _ => {}
            }
        }
        status
    }

    /// Ends the user's subscriptions to presence with `terminate`, and then has `next` as the only
    /// fault. No request comes between the two.
    pub fn set_faults(&self, terminate: Option<&str>, next: Option<FaultRule>) {
        let ending = terminate.map(|reason| FaultRule {
            method: "NOTIFY".into(),
            times: u32::MAX,
            terminate: Some(reason.into()),
            ..FaultRule::default()
        });
        let user = self.user.id.clone();
        self.on_node(move |node, now| {
            for rule in [ending, next] {
                node.clear_faults();
                let Some(rule) = rule else { continue };
                let rule =
                    FaultRule { user: Some(user.clone()), event: Some("presence".into()), ..rule };
                let added = rule.check().and_then(|fault| node.add_fault(fault, now));
                added.expect("the cases' faults are valid, and no other is set");
            }
        })
    }

    /// Makes or proposes a change as the administrator. The state shows what came of it.
    pub fn change(&self, group: &GroupId, joins: bool, negotiated: bool) {
        let (some, none) = (vec![group.clone()], Vec::new());
        let (affiliate, deaffiliate) = if joins { (some, none) } else { (none, some) };
        let change = Change { by: None, client: None, affiliate, deaffiliate };
        let (UserKey { service, id }, node) = (self.user.clone(), self.server.node());
        _ = self.runtime.block_on(node.ask(move |node, now, answer| {
            node.change(service, negotiated, vec![(id, change)], answer, now)
        }));
    }

    pub fn set_membership(&self, group: &GroupId, is_member: bool) -> Result<(), String> {
        let (gms, UserKey { service, id }) = (self.server.gms(), &self.user);
        let edited = match is_member {
            true => gms.add_member(*service, group, id).map(drop),
            false => gms.remove_member(*service, group, id).map(drop),
        };
        edited.map_err(|error| format!("the members of {group} cannot be edited: {error}"))
    }

    /// A client that is not authorised is known by its public identity, or not at all.
    fn may_be_user(&self, id: Option<&UserId>) -> bool {
        let is_other =
            |id| self.server.gms().policies().profile(self.user.service, id, None).is_some();
        id.is_none_or(|id| *id == self.user.id || !is_other(id))
    }

    /// A node that has stopped gives the default.
    fn on_node<T: Default + Send + 'static>(
        &self,
        task: impl FnOnce(&mut Node, Timestamp) -> T + Send + 'static,
    ) -> T {
        let node = self.server.node();
        let done = node.ask(|node, now, answer| _ = answer.send(Ok(task(node, now))));
        self.runtime.block_on(done).unwrap_or_default()
    }
}
