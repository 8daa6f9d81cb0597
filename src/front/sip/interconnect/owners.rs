//! The serving server's exchange with the owner of a group or an alias on another server (TS 24.379
//! 9.2.2.2.6, 9.2.2.2.7, 9A.2.2.2.6, 9A.2.2.2.7): a PUBLISH, a subscription, and of them exactly one
//! answer for the user's procedure.

use foldhash::HashMap;

use super::group_presence;
use crate::affiliation::controlling::{Condition, GroupStatus};
use crate::affiliation::participating::{AliasEvent, Command};
use crate::affiliation::{Clients, Initiator, OwnerAnswer, OwnerRequest};
use crate::auth::Role;
use crate::engine::{GroupKey, UserKey, Work};
use crate::front::sip::context::Context;
use crate::front::sip::forward::refusal_in;
use crate::front::sip::part::{Answer, Io, Output, Part, SubscriptionEvent};
use crate::front::sip::topic::SubscribeRequest;
use crate::front::sip::{outgoing, part};
use crate::identity::{GroupId, IdKind};
use crate::observe::Trace;
use crate::policy::Reason;
use crate::sip::{Message, Token};
use crate::time::{Deadlines, Timers, Timestamp};
use crate::xml::filter::Filter;
use crate::xml::info::Info;
use crate::xml::pidf::{GroupPresence, PresenceWriter};

#[derive(Default)]
pub struct Owners {
    by_key: HashMap<Key, Exchange>,
    deadlines: Deadlines<Key>,
    /// Until when the MESSAGE may come by which an owner tells a user of the status that it notified.
    untold: Timers<Key>,
}

type Key = (UserKey, GroupId, IdKind);

/// What is under way with an owner, for one user in one group.
#[derive(Default)]
struct Exchange {
    subscription: Option<Token>,
    publication: Option<Publication>,
    timer: Option<Timestamp>,
}

/// A PUBLISH whose outcome is not known yet.
struct Publication {
    request: OwnerRequest,
    p_id: Token,
    trace: Trace,
    /// Once the PUBLISH has its 2xx: until when the NOTIFY that gives the outcome may come.
    notify_by: Option<Timestamp>,
    /// The NOTIFYs since then.
    notified: u8,
}

impl Owners {
    pub fn ask(&mut self, io: &mut Io<'_>, user: UserKey, request: OwnerRequest) {
        let (cx, service, key) = (io.cx, user.service, (user, request.group.clone(), request.kind));
        let Some(owner) =
            cx.peers.owner_of(&key.1).filter(|owner| owner.services.contains(service))
        else {
            return self.answer_procedure(io, key, OwnerAnswer::Refused(Reason::ServiceNotShared));
        };
        let p_id = Token::random();
        // The owner takes 0 for all the user's clients, so it is sent only when none is left.
        let expires = if request.clients.is_empty() { 0 } else { u32::MAX };
        let publish = outgoing::publish_to(
            cx,
            (owner, Role::Controlling),
            service,
            about(&key),
            &presence(cx, &key.0, &request, p_id),
            expires,
        );
        let publication =
            Publication { request, p_id, trace: cx.observer.trace(), notify_by: None, notified: 0 };
        self.by_key.entry(key.clone()).or_default().publication = Some(publication);
        self.set_timer(&key, None);
        let answered = part::resume(move |this: &mut Self, io, answer| {
            this.publish_answered(io, key, p_id, &answer)
        });
        io.send_to_server(Some(owner), publish, answered);
    }

    fn publish_answered(&mut self, io: &mut Io<'_>, key: Key, p_id: Token, outcome: &Answer) {
        let t1 = io.cx.t1();
        let Some(Exchange { publication: Some(publication), subscription, .. }) =
            self.by_key.get_mut(&key)
        else {
            return;
        };
        let answer = match outcome {
            _ if publication.p_id != p_id => return,
            Err(failure) => {
                let (group, cause) = (key.1.as_str(), failure.to_string());
                tracing::info!(group, cause, "the group's owner did not answer");
                OwnerAnswer::Unreachable
            }
            Ok(response) if response.status() >= Some(300) => {
                answer_in(response, publication.request.leaving)
            }
            Ok(_) if publication.request.clients.is_empty() => OwnerAnswer::Holds(Clients::new()),
            Ok(_) => {
                publication.notify_by = Some(io.now + t1 * 64);
                if subscription.is_none() {
                    self.watch_owner(io, &key);
                }
                return self.set_timer(&key, Some(io.now + t1 * 4));
            }
        };
        // A bare 403 to leaving may also mean that the owner no longer has the user at all.
        let in_doubt = matches!(answer, OwnerAnswer::Refused(reason) if reason.forbids_leaving());
        self.answer_procedure(io, key.clone(), answer);
        if in_doubt {
            self.watch_owner(io, &key);
        }
    }

    fn event(&mut self, io: &mut Io<'_>, key: Key, id: Token, event: SubscriptionEvent) {
        let Some(exchange) =
            self.by_key.get_mut(&key).filter(|exchange| exchange.subscription == Some(id))
        else {
            return;
        };
        match event {
            SubscriptionEvent::Accepted => {}
            SubscriptionEvent::Notified(notify) => self.owner_notified(io, key, &notify),
            SubscriptionEvent::Ended(by) => {
                exchange.subscription = None;
                let refusal = by
                    .filter(|by| matches!(by.status(), Some(403 | 404)))
                    .as_deref()
                    .map(refusal_in);
                match (&exchange.publication, refusal) {
                    (Some(Publication { notify_by: Some(_), .. }), Some(reason)) => {
                        self.answer_procedure(io, key, OwnerAnswer::Refused(reason))
                    }
                    (Some(Publication { notify_by: None, .. }), _) => {}
                    _ => self.set_timer(&key, Some(io.now + io.cx.t1())),
                }
            }
        }
    }

    fn owner_notified(&mut self, io: &mut Io<'_>, key: Key, notify: &Message) {
        let about_group = |presence: &GroupPresence| presence.entity.as_ref() == Some(&key.1);
        let Some(presence) = group_presence(io.cx, notify).filter(about_group) else { return };
        let held: Clients = presence.devices(&key.0.id).map(|(id, _)| id.clone()).collect();
        let reason = presence.removed.as_deref().and_then(Reason::from_code);
        if !held.is_empty() && key.2.is_group() {
            let status = GroupStatus::ALL
                .into_iter()
                .find(|status| presence.status.as_deref() == Some(status.name()));
            let condition =
                Condition { status: status.unwrap_or_default(), modified_by: presence.modified_by };
            if io.cx.live.user(&key.0).condition(&key.1) != condition.abnormal() {
                self.untold.set(io.now + io.cx.t1() * 2, key.clone());
            }
            io.emit(Output::Condition(GroupKey::new(key.0.service, &key.1), condition));
        }
        let Some(publication) =
            self.by_key.get_mut(&key).and_then(|exchange| exchange.publication.as_mut())
        else {
            if held.is_empty() {
                self.remove(io, &key);
            }
            let reason = reason.unwrap_or(Reason::PartnerRefused);
            let command = match key.2 {
                IdKind::Group => Command::OwnerHolds { group: key.1, clients: held, reason },
                IdKind::Alias if held.is_empty() => {
                    Command::AliasOwner(key.1, AliasEvent::Removed(reason))
                }
                IdKind::Alias => return,
            };
            return io.run(Work::User(key.0, command));
        };
        // Without the p-id it may be from before the PUBLISH, and counts only if it agrees with that.
        let echoed = presence.p_id.as_deref() == Some(&publication.p_id.text());
        let wanted = &publication.request.clients;
        let agrees = publication.notify_by.is_some()
            && wanted.iter().all(|id| held.contains(id))
            && (!publication.request.leaving || held.len() == wanted.len());
        // An owner echoes no p-id to a subscription made afterwards. One that is asked again and
        // again, and still says otherwise, has decided.
        publication.notified += u8::from(publication.notify_by.is_some());
        if echoed || agrees || publication.notified >= 3 {
            let answer = reason
                .filter(|_| held.is_empty())
                .map_or(OwnerAnswer::Holds(held), OwnerAnswer::Refused);
            self.answer_procedure(io, key, answer);
        }
    }

    /// Subscribes to the user's affiliation at the owner, or asks for it again.
    fn watch_owner(&mut self, io: &mut Io<'_>, key: &Key) {
        if let Some(id) = self.by_key.get(key).and_then(|exchange| exchange.subscription) {
            return io.emit(Output::Refresh(id, None));
        }
        let Some(owner) = io.cx.peers.owner_of(&key.1) else { return };
        let alias_namespace = (!key.2.is_group()).then_some(key.0.service);
        let filter = Filter { alias_namespace, ..Filter::of_user(&key.0.id) }.write();
        let roles = (Role::Participating, Role::Controlling);
        let request = SubscribeRequest::presence(
            io.cx,
            owner,
            roles,
            key.0.service,
            about(key),
            Some(filter.as_bytes()),
        );
        let watched = key.clone();
        let id = io.subscribe(request, move |this: &mut Self, io, id, event| {
            this.event(io, watched.clone(), id, event)
        });
        self.by_key.entry(key.clone()).or_default().subscription = Some(id);
    }

    fn answer_procedure(&mut self, io: &mut Io<'_>, key: Key, answer: OwnerAnswer) {
        self.set_timer(&key, None);
        if let Some(Exchange { publication: Some(publication), .. }) = self.by_key.get(&key) {
            io.cx.observer.join(publication.trace);
        }
        let stays = match &answer {
            OwnerAnswer::Holds(clients) => !clients.is_empty(),
            other => matches!(other, OwnerAnswer::Refused(reason) if reason.forbids_leaving()),
        };
        match self.by_key.get_mut(&key).filter(|_| stays) {
            Some(exchange) => exchange.publication = None,
            None => self.remove(io, &key),
        }
        io.run(Work::User(key.0, Command::answer(key.2, key.1, answer)));
    }

    fn remove(&mut self, io: &mut Io<'_>, key: &Key) {
        self.set_timer(key, None);
        if let Some(subscription) =
            self.by_key.remove(key).and_then(|exchange| exchange.subscription)
        {
            io.emit(Output::Unsubscribe(subscription));
        }
    }

    fn set_timer(&mut self, key: &Key, at: Option<Timestamp>) {
        if let Some(exchange) = self.by_key.get_mut(key) {
            self.deadlines.reset(key, std::mem::replace(&mut exchange.timer, at), at);
        }
    }
}

impl Part for Owners {
    fn next_timeout(&self) -> Option<Timestamp> {
        self.deadlines.next().into_iter().chain(self.untold.next()).min()
    }

    /// A NOTIFY that is late is asked for again: the owner may have lost the subscription.
    fn expire(&mut self, io: &mut Io<'_>) {
        while let Some((user, group, _)) = self.untold.pop_due(io.now) {
            let condition =
                io.cx.live.condition(&GroupKey::new(user.service, &group)).unwrap_or_default();
            io.run(Work::User(user, Command::OwnerStatus { group, condition, told: false }));
        }
        while let Some(key) = self.deadlines.pop_due(io.now) {
            let Some(exchange) = self.by_key.get_mut(&key) else { continue };
            exchange.timer = None;
            match exchange.publication.as_ref().map(|publication| publication.notify_by) {
                Some(Some(by)) if by <= io.now => {
                    self.answer_procedure(io, key, OwnerAnswer::Unreachable)
                }
                Some(Some(by)) => {
                    self.watch_owner(io, &key);
                    self.set_timer(&key, Some(by.min(io.now + io.cx.t1() * 16)));
                }
                Some(None) => {}
                None => {
                    self.remove(io, &key);
                    io.run(Work::User(key.0, Command::audit(key.2, key.1)));
                }
            }
        }
    }

    fn census(&self) -> Vec<(&'static str, usize)> {
        vec![("owner exchanges", self.by_key.len() + self.deadlines.entries())]
    }
}

fn presence(cx: &Context, user: &UserKey, request: &OwnerRequest, p_id: Token) -> String {
    let (state, extended) =
        (cx.live.user(user), cx.settings.affiliation.extensions && request.kind.is_group());
    let mut out = PresenceWriter::of(request.kind, user.service, request.group.as_str(), extended);
    out.tuple(user.id.as_str(), |out| {
        for id in &request.clients {
            let contact = state.client(id).and_then(|client| client.contact()).filter(|_| extended);
            let element = match request.kind {
                IdKind::Group => out.open("affiliation").attribute("client", id.as_str()),
                IdKind::Alias => out.open("functionalAlias").attribute("user", id.as_str()),
            };
            element.optional("mu:contact", contact.as_deref()).close();
        }
        if request.take_over {
            out.open("take-over").text("true").close();
        }
    });
    out.p_id(Some(&p_id.text()));
    match &request.initiator {
        Initiator::Requester(by) if extended => out.changed_by(by.as_ref()),
        Initiator::Server if extended => _ = out.xml.open("mu:server-initiated").close(),
        _ => {}
    }
    out.xml.finish()
}

fn about((user, group, _): &Key) -> Info {
    Info::on_behalf_of(Some(&user.id), group.clone())
}

/// A 403 that names no other cause is, to one who leaves, the refusal to let it (TS 24.379 9.2.2.3.3).
fn answer_in(response: &Message, leaving: bool) -> OwnerAnswer {
    match refusal_in(response) {
        Reason::PartnerUnreachable => OwnerAnswer::Unreachable,
        Reason::PartnerRefused if leaving && response.status() == Some(403) => {
            OwnerAnswer::Refused(Reason::DeaffiliationForbidden)
        }
        reason => OwnerAnswer::Refused(reason),
    }
}
