//! A client's subscriptions, at most one for each topic (RFC 6665 4.1).

use super::link::T1;
use super::requests::{Part, Requests};
use crate::gms::Watch;
use crate::sip::{Failure, Incoming, Message, Name, Notified, Request, Subscriber};
use crate::time::Timestamp;
use crate::xml::info::Info;
use crate::xml::pidf;

#[derive(Clone, Copy, PartialEq)]
pub enum Topic {
    /// What the command is about. The command ends with it.
    Main,
    /// What `watch` follows besides: the user's aliases, and its profiles' names and content.
    Aliases,
    ProfileNames,
    Profiles,
}

/// The bodies of a SUBSCRIBE.
pub type Terms = (Info, Option<(String, String)>);

#[derive(Default)]
pub struct Subscriptions {
    all: Vec<Subscription>,
    /// Those that the server has asked to be made anew.
    pub deactivated: Vec<(Topic, Terms)>,
}

struct Subscription {
    topic: Topic,
    subscriber: Subscriber,
    terms: Terms,
}

impl Subscriptions {
    /// The SUBSCRIBE that begins one, in place of any that the topic had.
    pub fn begin(
        &mut self,
        requests: &Requests,
        topic: Topic,
        (info, other): (&Info, Option<Part<'_>>),
        now: Timestamp,
    ) -> Request {
        let (to, event, accepted) = match topic {
            Topic::Main | Topic::Aliases => (&requests.psi, "presence", pidf::MEDIA_TYPE),
            _ => (&requests.cms, "xcap-diff", Watch::REPORT_TYPE),
        };
        let mut subscriber = Subscriber::new(requests.identity.as_str(), to.as_str(), event);
        let request = subscriber.subscribe(&requests.contact, u32::MAX, T1, now);
        let terms = (info.clone(), other.map(|(kind, text)| (kind.into(), text.into())));
        self.all.retain(|it| it.topic != topic);
        self.all.push(Subscription { topic, subscriber, terms });
        requests.complete(request.header(Name::Accept, accepted), info, other)
    }

    /// The SUBSCRIBE that refreshes one, or with 0 seconds ends it.
    pub fn refresh(
        &mut self,
        requests: &Requests,
        topic: Topic,
        expires: u32,
        now: Timestamp,
    ) -> Option<Request> {
        let found = self.all.iter_mut().find(|it| it.topic == topic)?;
        Some(requests.identified(found.subscriber.subscribe(&requests.contact, expires, T1, now)))
    }

    pub fn forget_those_over(&mut self, now: Timestamp) {
        self.all.retain(|it| !it.subscriber.is_over(now));
    }

    pub fn has(&self, topic: Topic) -> bool {
        self.all.iter().any(|it| it.topic == topic)
    }

    pub fn established(&self) -> Vec<Topic> {
        self.all.iter().filter(|it| it.subscriber.is_established()).map(|it| it.topic).collect()
    }

    pub fn due_for_refresh(&self, now: Timestamp) -> Option<Topic> {
        self.all.iter().find(|it| it.subscriber.wants_refresh(now)).map(|it| it.topic)
    }

    pub fn next_timeout(&self) -> Option<Timestamp> {
        self.all.iter().filter_map(|it| it.subscriber.next_timeout()).min()
    }

    /// Takes the outcome of any request.
    pub fn answered(&mut self, answer: &Result<Message, Failure>, now: Timestamp) {
        let Ok(response) = answer else { return };
        let Some((cseq, "SUBSCRIBE")) = response.cseq() else { return };
        self.all.retain_mut(|Subscription { subscriber, .. }| {
            if subscriber.dialog.call_id != response.call_id() {
                return true;
            }
            // Each answer to a challenge has used up a number.
            subscriber.dialog.local_cseq = subscriber.dialog.local_cseq.max(cseq);
            subscriber.answered(answer, now)
        });
    }

    /// RFC 6665 4.1.3. The error is the status to answer with.
    pub fn notified(&mut self, notify: &Incoming, now: Timestamp) -> Result<Topic, u16> {
        let at = self.all.iter().position(|it| it.subscriber.matches(notify)).ok_or(481_u16)?;
        let Subscription { topic, subscriber, .. } = &mut self.all[at];
        let topic = *topic;
        if let Notified::Terminated =
            subscriber.notified(notify, notify.flow, now).or(Err(400_u16))?
        {
            let (state, ended) =
                (notify.parameterised(Name::SubscriptionState), self.all.remove(at));
            if state.and_then(|state| state.param("reason")) == Some("deactivated") {
                self.deactivated.push((topic, ended.terms));
            }
        }
        Ok(topic)
    }
}
