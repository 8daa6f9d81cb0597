//! Every grant, refusal and removal, with its reason.

use super::ring::Snapshot;
use super::{Moment, Observer, Trace};
use crate::identity::{ClientId, GroupId, Service, UserId};

#[derive(Clone, Copy, Default)]
pub struct Decision<'a> {
    pub outcome: &'static str,
    pub service: Option<Service>,
    pub user: Option<&'a UserId>,
    pub client: Option<&'a ClientId>,
    pub group: Option<&'a GroupId>,
    pub reason: Option<&'static str>,
    /// A plain sentence.
    pub detail: Option<&'a str>,
    pub clause: &'static str,
    pub call_id: Option<&'a str>,
}

/// A decision as it is read back.
#[derive(Clone, Copy)]
pub struct Decided<'a> {
    pub entry: &'a Entry,
    texts: &'a [u8],
}

/// What is of fixed size in a decision.
#[derive(Clone)]
pub struct Entry {
    /// Counts from 1.
    pub number: u64,
    pub time: Moment,
    pub trace: Trace,
    pub outcome: &'static str,
    pub service: Option<Service>,
    pub reason: Option<&'static str>,
    pub clause: &'static str,
    /// Of each [`Text`].
    lengths: [u16; 7],
}

#[derive(Clone, Copy)]
enum Text {
    UserKey,
    User,
    GroupKey,
    Group,
    Client,
    Detail,
    CallId,
}

pub struct Decisions(Snapshot<Entry>);

impl Decision<'_> {
    /// Counts it, keeps it and writes one line of the log.
    pub fn record(&self, observer: &Observer) {
        let Self { outcome, service, reason, detail, clause, call_id, .. } = *self;
        let (user, group) = (self.user.map(UserId::as_str), self.group.map(GroupId::as_str));
        let (client, trace) = (self.client.map(ClientId::as_str), observer.trace());
        observer.metrics.decided(outcome, reason);
        tracing::info!(
            service = service.map(Service::name),
            user,
            client,
            group,
            reason,
            detail,
            clause,
            call_id,
            trace = trace.number(),
            "{outcome}"
        );

        let (user_key, group_key) = (self.user.map(UserId::key), self.group.map(GroupId::key));
        let texts = [user_key, user, group_key, group, client, detail, call_id].map(|text| {
            let text = text.unwrap_or_default();
            &text.as_bytes()[..text.floor_char_boundary(LONGEST_TEXT)]
        });
        let (time, lengths) = (Moment::now(), texts.map(|text| text.len() as u16));
        let mut ring = observer.decisions.lock();
        let number = ring.pushed() + 1;
        ring.push(Entry { number, time, trace, outcome, service, reason, clause, lengths }, &texts);
    }
}

impl Observer {
    pub fn decisions(&self) -> Decisions {
        Decisions(self.decisions.lock().snapshot())
    }
}

impl Decisions {
    pub fn newest_first(&self) -> impl Iterator<Item = Decided<'_>> {
        self.0.iter().rev().map(|(entry, texts)| Decided { entry, texts })
    }
}

impl<'a> Decided<'a> {
    pub fn is_of_user(&self, user: &UserId) -> bool {
        self.text(Text::UserKey) == Some(user.key())
    }

    pub fn is_of_group(&self, group: &GroupId) -> bool {
        self.text(Text::GroupKey) == Some(group.key())
    }

    pub fn user(&self) -> Option<&'a str> {
        self.text(Text::User)
    }

    pub fn group(&self) -> Option<&'a str> {
        self.text(Text::Group)
    }

    pub fn client(&self) -> Option<&'a str> {
        self.text(Text::Client)
    }

    /// The sentence, which for a plain grant follows from the outcome.
    pub fn detail(&self) -> &'a str {
        self.text(Text::Detail).unwrap_or(match self.entry.outcome {
            "authorised" => "the client is authorised for the service",
            "affiliated" => "the user's profile and the group's owner allow it",
            "deaffiliated" => "the client has left the group",
            "alias-activated" => "the user holds the functional alias",
            "alias-deactivated" => "the user has given up the functional alias",
            "subscribed" => "the subscription is granted",
            "fetched" => "the state is sent once",
            "alert-raised" => "the user raised an emergency alert",
            "alert-cancelled" => "the user's emergency alert is over",
            "rejected" => "the target refused the proposed change",
            "timed-out" => "the target did not take up the proposed change in time",
            other => other,
        })
    }

    pub fn call_id(&self) -> Option<&'a str> {
        self.text(Text::CallId)
    }

    fn text(&self, which: Text) -> Option<&'a str> {
        let (before, rest) = self.entry.lengths.split_at(which as usize);
        let start = before.iter().copied().map(usize::from).sum();
        let bytes = self.texts.get(start..start + usize::from(rest[0]))?;
        str::from_utf8(bytes).ok().filter(|text| !text.is_empty())
    }
}

/// More than any identity has.
const LONGEST_TEXT: usize = 4096;
