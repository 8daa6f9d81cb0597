//! The serving server's exchange with a group's owner on another server (TS 24.379 9.2.2.2.6,
//! 9.2.2.2.7): a PUBLISH, a subscription, and of them exactly one answer for the user's procedure.

use foldhash::HashMap;

use super::relay::refusal_in;
use super::upstream::{News, Offer, Purpose};
use crate::affiliation::controlling::{Condition, GroupStatus};
use crate::affiliation::participating::Command;
use crate::affiliation::{Clients, OwnerAnswer, OwnerRequest};
use crate::auth::Role;
use crate::engine::{GroupKey, UserKey, Work};
use crate::front::sip::{Node, Sent};
use crate::identity::{GroupId, UserId};
use crate::observe::Trace;
use crate::policy::Reason;
use crate::sip::{Failure, Message, Method, Name, Token, multipart};
use crate::time::{Deadlines, Timestamp};
use crate::xml::filter::Filter;
use crate::xml::info::Info;
use crate::xml::pidf::{self, GroupPresence, PresenceWriter};

pub type LinkKey = (UserKey, GroupId);

#[derive(Default)]
pub struct Links {
    by_key: HashMap<LinkKey, Link>,
    pub deadlines: Deadlines<LinkKey>,
}

impl Links {
    pub fn entries(&self) -> usize {
        self.by_key.len()
    }
}

#[derive(Default)]
struct Link {
    subscription: Option<Token>,
    asked: Option<Asked>,
    timer: Option<Timestamp>,
}

struct Asked {
    request: OwnerRequest,
    p_id: Token,
    trace: Trace,
    /// Once the PUBLISH has its 2xx: until when the NOTIFY that gives the outcome may come.
    notify_by: Option<Timestamp>,
    /// The NOTIFYs since then.
    notified: u8,
}

impl Node {
    pub(crate) fn ask_owner(&mut self, user: UserKey, request: OwnerRequest, now: Timestamp) {
        let (service, key) = (user.service, (user, request.group.clone()));
        let Some(owner) = self.peers.owner_of(&key.1).cloned() else {
            return self.await_own_group(key, now);
        };
        if !owner.services.contains(service) {
            return self.answer_procedure(key, OwnerAnswer::Refused(Reason::ServiceNotShared), now);
        }
        if self.holds_back(&key.0, &request, now) {
            return;
        }
        let (p_id, state, extended) =
            (Token::random(), self.live().user(&key.0), self.settings.affiliation.extensions);
        let mut presence = PresenceWriter::new(service, key.1.as_str(), extended);
        presence.tuple(key.0.id.as_str(), |out| {
            for id in &request.clients {
                let contact =
                    state.client(id).and_then(|client| client.contact()).filter(|_| extended);
                out.open("affiliation")
                    .attribute("client", id.as_str())
                    .optional("mu:contact", contact.as_deref())
                    .close();
            }
        });
        presence.p_id(Some(&p_id.text()));
        let (info, presence) = (about(&key).write(service), presence.xml.finish());
        let (content_type, body) = multipart::join(&[
            (service.names().info_type, info.as_bytes()),
            (pidf::MEDIA_TYPE, presence.as_bytes()),
        ]);
        // The owner takes 0 for all the user's clients, so it is sent only when none is left.
        let expires = if request.clients.is_empty() { 0 } else { u32::MAX };
        let publish = self.request_to(
            &owner,
            Method::Publish,
            Role::Participating,
            Role::Controlling,
            service,
        );
        let publish = publish
            .header(Name::Event, "presence")
            .header_number(Name::Expires, expires)
            .body(&content_type, body);

        self.links.by_key.entry(key.clone()).or_default().asked = Some(Asked {
            request,
            p_id,
            trace: self.observer.trace(),
            notify_by: None,
            notified: 0,
        });
        self.wake_link(&key, None);
        self.send_to(&owner, publish, Sent::Publish((key, p_id).into()), now);
    }

    pub(crate) fn publish_answered(
        &mut self,
        key: LinkKey,
        p_id: Token,
        outcome: &Result<Message, Failure>,
        now: Timestamp,
    ) {
        let t1 = self.settings.sip.t1();
        let Some(Link { asked: Some(asked), subscription, .. }) = self.links.by_key.get_mut(&key)
        else {
            return;
        };
        let answer = match outcome {
            _ if asked.p_id != p_id => return,
            Err(failure) => {
                tracing::info!(
                    group = key.1.as_str(),
                    cause = failure.to_string(),
                    "the group's owner did not answer"
                );
                OwnerAnswer::Unreachable
            }
            Ok(response) if response.status() >= Some(300) => {
                answer_in(response, asked.request.leaving)
            }
            Ok(_) if asked.request.clients.is_empty() => OwnerAnswer::Holds(Clients::new()),
            Ok(_) => {
                asked.notify_by = Some(now + t1 * 64);
                if subscription.is_none() {
                    self.watch_owner(&key, now);
                }
                return self.wake_link(&key, Some(now + t1 * 4));
            }
        };
        // A bare 403 to leaving may also mean that the owner no longer has the user at all.
        let in_doubt = answer == OwnerAnswer::Refused(Reason::DeaffiliationForbidden);
        self.answer_procedure(key.clone(), answer, now);
        if in_doubt {
            self.watch_owner(&key, now);
        }
    }

    pub(crate) fn owner_news(&mut self, key: LinkKey, id: Token, news: News<'_>, now: Timestamp) {
        let Some(link) =
            self.links.by_key.get_mut(&key).filter(|link| link.subscription == Some(id))
        else {
            return;
        };
        match news {
            News::Accepted => {}
            News::Notified(notify) => self.owner_notified(key, notify, now),
            News::Ended(by) => {
                link.subscription = None;
                let refusal =
                    by.filter(|by| matches!(by.status(), Some(403 | 404))).map(refusal_in);
                match (&link.asked, refusal) {
                    (Some(Asked { notify_by: Some(_), .. }), Some(reason)) => {
                        self.answer_procedure(key, OwnerAnswer::Refused(reason), now)
                    }
                    (Some(Asked { notify_by: None, .. }), _) => {}
                    _ => self.wake_link(&key, Some(now + self.settings.sip.t1())),
                }
            }
        }
    }

    /// A NOTIFY that is late is asked for again: the owner may have lost the subscription.
    pub(crate) fn expire_links(&mut self, now: Timestamp) {
        while let Some(key) = self.links.deadlines.pop_due(now) {
            let Some(link) = self.links.by_key.get_mut(&key) else { continue };
            link.timer = None;
            match link.asked.as_ref().map(|asked| asked.notify_by) {
                Some(Some(by)) if by <= now => {
                    self.answer_procedure(key, OwnerAnswer::Unreachable, now)
                }
                Some(Some(by)) => {
                    self.watch_owner(&key, now);
                    self.wake_link(&key, Some(by.min(now + self.settings.sip.t1() * 16)));
                }
                Some(None) => {}
                None => {
                    self.drop_link(&key, now);
                    self.engine.own_work(Work::User(key.0, Command::Audit(key.1)), now);
                }
            }
        }
    }

    fn owner_notified(&mut self, key: LinkKey, notify: &Message, now: Timestamp) {
        let about_group = |presence: &GroupPresence| presence.entity.as_ref() == Some(&key.1);
        let Some(presence) = self.group_presence(notify).filter(about_group) else { return };
        let held: Clients = presence.devices(&key.0.id).map(|(id, _)| id.clone()).collect();
        let reason = presence.removed.as_deref().and_then(Reason::from_code);
        if !held.is_empty() {
            let status = GroupStatus::ALL
                .into_iter()
                .find(|status| presence.status.as_deref() == Some(status.name()));
            let condition =
                Condition { status: status.unwrap_or_default(), modified_by: presence.modified_by };
            self.note_condition(GroupKey::new(key.0.service, &key.1), condition);
        }
        let Some(asked) = self.links.by_key.get_mut(&key).and_then(|link| link.asked.as_mut())
        else {
            if held.is_empty() {
                self.drop_link(&key, now);
            }
            let command = Command::OwnerHolds {
                group: key.1,
                clients: held,
                reason: reason.unwrap_or(Reason::PartnerRefused),
            };
            return self.engine.own_work(Work::User(key.0, command), now);
        };
        // Without the p-id it may be from before the PUBLISH, and counts only if it agrees with that.
        let echoed = presence.p_id.as_deref() == Some(&asked.p_id.text());
        let wanted = &asked.request.clients;
        let agrees = asked.notify_by.is_some()
            && wanted.iter().all(|id| held.contains(id))
            && (!asked.request.leaving || held.len() == wanted.len());
        // An owner echoes no p-id to a subscription made afterwards. One that is asked again and
        // again, and still says otherwise, has decided.
        asked.notified += u8::from(asked.notify_by.is_some());
        if echoed || agrees || asked.notified >= 3 {
            let answer = reason
                .filter(|_| held.is_empty())
                .map_or(OwnerAnswer::Holds(held), OwnerAnswer::Refused);
            self.answer_procedure(key, answer, now);
        }
    }

    /// Subscribes to the user's standing, or asks for it again.
    fn watch_owner(&mut self, key: &LinkKey, now: Timestamp) {
        let current = self.links.by_key.get(key).and_then(|link| link.subscription);
        if current.is_some_and(|id| self.refresh_upstream(id, None, now)) {
            return;
        }
        let Some(owner) = self.peers.owner_of(&key.1) else { return };
        let filter = Filter::of_user(&key.0.id).write();
        let roles = (Role::Participating, Role::Controlling);
        let offer = Offer::presence(
            owner,
            roles,
            key.0.service,
            &about(key),
            Some(filter.as_bytes()),
            &self.peers.domain,
        );
        let id = self.open_upstream(offer, Purpose::Owner(key.clone()), now);
        self.links.by_key.entry(key.clone()).or_default().subscription = Some(id);
    }

    fn answer_procedure(&mut self, key: LinkKey, answer: OwnerAnswer, now: Timestamp) {
        self.wake_link(&key, None);
        if let Some(Link { asked: Some(asked), .. }) = self.links.by_key.get(&key) {
            self.observer.join(asked.trace);
        }
        let stays = match &answer {
            OwnerAnswer::Holds(clients) => !clients.is_empty(),
            other => *other == OwnerAnswer::Refused(Reason::DeaffiliationForbidden),
        };
        match self.links.by_key.get_mut(&key).filter(|_| stays) {
            Some(link) => link.asked = None,
            None => self.drop_link(&key, now),
        }
        self.engine.own_work(Work::User(key.0, Command::Owner { group: key.1, answer }), now);
    }

    fn drop_link(&mut self, key: &LinkKey, now: Timestamp) {
        self.wake_link(key, None);
        if let Some(subscription) = self.links.by_key.remove(key).and_then(|link| link.subscription)
        {
            self.close_upstream(subscription, now);
        }
    }

    fn wake_link(&mut self, key: &LinkKey, at: Option<Timestamp>) {
        if let Some(link) = self.links.by_key.get_mut(key) {
            self.links.deadlines.reset(key, std::mem::replace(&mut link.timer, at), at);
        }
    }
}

fn about((user, group): &LinkKey) -> Info {
    Info {
        request_uri: Some(UserId::from(group.clone())),
        calling_user: Some(user.id.clone()),
        ..Info::default()
    }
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
