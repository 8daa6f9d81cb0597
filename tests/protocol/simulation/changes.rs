//! The changes that were asked for other users, and whether each outcome was true when reported.

use std::collections::BTreeSet;

use super::clients::Presence;
use super::systems::{Name, user_of};

/// What is asked of a user.
#[derive(Clone, Debug)]
pub struct Change {
    pub negotiated: bool,
    /// `None` is the administrator.
    pub requester: Option<Name>,
    pub user: Name,
    /// `None` is all of them.
    pub device: Option<Name>,
    pub join: Vec<Name>,
    pub leave: Vec<Name>,
}

/// All that bears on an outcome, in the order in which it happened.
#[derive(Default)]
pub struct History {
    events: Vec<Event>,
}

pub enum Event {
    Asked(Change),
    /// A user's status changed, as her own server's dispatcher was notified.
    Status(Name, Presence),
    /// A device's own PUBLISH.
    Published(Name, BTreeSet<Name>),
    /// Whether a device answers commands with an error from now on.
    Declines(Name, bool),
    /// All has come to rest.
    Rest,
}

/// An outcome for one group, by the admin API or in `mu:change-result`.
#[derive(Debug)]
pub struct Outcome {
    /// The places in the history of the changes that it may be about.
    pub of: Vec<usize>,
    pub group: Name,
    pub name: String,
    pub reason: Option<String>,
    /// Whether it is from a server that a proposal reaches without the name of any device.
    pub of_any_device: bool,
}

impl History {
    /// Gives the event's place.
    pub fn push(&mut self, event: Event) -> usize {
        self.events.push(event);
        self.events.len() - 1
    }

    pub fn change(&self, at: usize) -> &Change {
        let Event::Asked(change) = &self.events[at] else { panic!("nothing was asked there") };
        change
    }

    /// A `mu:change-result` does not say which of a requester's proposals it ends.
    pub fn proposals(&self, requester: Name, user: Name, group: Name) -> Vec<usize> {
        let fits = |event: &Event| {
            matches!(event, Event::Asked(change) if change.negotiated
                && (change.requester, change.user) == (Some(requester), user)
                && change.join.iter().chain(&change.leave).any(|asked| *asked == group))
        };
        (0..self.events.len()).filter(|at| fits(&self.events[*at])).collect()
    }

    /// Whether an outcome has been true at some time since its change was asked for. With
    /// `at_rest` it has to be true still, because nothing has been done since what decided it.
    pub fn bears_out(&self, outcome: &Outcome, at_rest: bool) -> bool {
        outcome.of.iter().any(|at| self.bears_out_for(*at, outcome, at_rest))
    }

    fn bears_out_for(&self, at: usize, outcome: &Outcome, at_rest: bool) -> bool {
        let (change, group) = (self.change(at), outcome.group);
        let joins = change.join.contains(&group);
        let meant = |device: Name| {
            let is_named = change.device.is_none_or(|named| named == device);
            user_of(device) == change.user && (is_named || outcome.of_any_device)
        };
        let has_group = |status: &Presence| {
            let mut entries = status.entries.iter();
            entries.any(|((device, of), it)| {
                meant(device) && *of == group && it.status != "affiliating"
            })
        };
        let statuses = self.statuses(change.user, if at_rest { self.events.len() } else { at });
        let was = |affiliated| statuses.iter().any(|status| has_group(status) == affiliated);
        // A PUBLISH that still waited for its owner when the change was asked for counts too.
        let before = self.events[..at].iter().rposition(|event| matches!(event, Event::Rest));
        let consented = self.events[before.unwrap_or(0)..].iter().any(|event| {
            matches!(event, Event::Published(device, groups)
                if meant(device) && groups.contains(group) == joins)
        });
        let carried_out = was(joins) && (consented || !change.negotiated);
        match (outcome.name.as_str(), outcome.reason.as_deref()) {
            ("accepted", _) => carried_out,
            ("affiliated", _) => joins && carried_out,
            ("deaffiliated", _) => !joins && carried_out,
            ("unchanged", _) => was(joins),
            // Whoever cannot be reached or is not logged on says nothing of the group.
            ("refused", Some("partner-unreachable" | "policy-unavailable")) => !at_rest,
            ("refused", Some("logged-off")) => was(false),
            // One who may not leave is refused while still joining, too.
            ("refused", Some("not-authorised")) if !joins && !at_rest => {
                let mut entries = statuses.iter().flat_map(|status| status.entries.keys());
                entries.any(|(device, of)| meant(device) && *of == group)
            }
            ("refused", _) => was(!joins),
            ("rejected", _) => change.negotiated && self.may_decline(at, meant),
            ("timed-out", _) => change.negotiated || !at_rest,
            _ => false,
        }
    }

    /// A user's status at one place in the history, and all that followed it.
    fn statuses(&self, user: Name, from: usize) -> Vec<&Presence> {
        let (before, since) = self.events.split_at(from);
        let of_user = |event| status_of(user, event);
        before
            .iter()
            .rev()
            .find_map(of_user)
            .into_iter()
            .chain(since.iter().filter_map(of_user))
            .collect()
    }

    fn may_decline(&self, at: usize, meant: impl Fn(Name) -> bool) -> bool {
        self.events.iter().enumerate().any(|(began, event)| {
            let &Event::Declines(device, true) = event else { return false };
            let mut before = self.events[began.min(at)..at].iter();
            meant(device)
                && !before.any(|it| matches!(it, Event::Declines(of, false) if *of == device))
        })
    }
}

fn status_of(user: Name, event: &Event) -> Option<&Presence> {
    match event {
        Event::Status(of, status) if *of == user => Some(status),
        _ => None,
    }
}
