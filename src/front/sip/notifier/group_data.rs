//! A group's dynamic data, for those who watch it (TS 24.379 9.2.2.3.9, 9.2.2.3.10).
//!
//! Changes are gathered for an interval, and the state is then rendered once for each filter in use.

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;

use crate::affiliation::controlling::{Aliases, Condition, GroupState, Member, MemberReport};
use crate::engine::{GroupKey, UserKey};
use crate::front::sip::context::Context;
use crate::front::sip::part::Io;
use crate::identity::{AliasId, Service, UserId};
use crate::observe::Trace;
use crate::policy::GroupPolicy;
use crate::time::{Timers, Timestamp};
use crate::xml::Writer;
use crate::xml::filter::{Aspect, Filter};
use crate::xml::pidf::PresenceWriter;

#[derive(Default)]
pub struct GroupData {
    groups: HashMap<GroupKey, Interval>,
    timers: Timers<GroupKey>,
}

/// Exists from a change until an interval has passed without one.
#[derive(Default)]
struct Interval {
    changed: bool,
    /// Whether the change may be one of who is affiliated, which the GMS follows.
    of_members: bool,
    /// Of the latest change.
    trace: Trace,
    /// By filter, and by the group's spelling.
    rendered: Vec<(Filter, String, Arc<str>)>,
}

impl GroupData {
    pub fn changed(&mut self, io: &Io<'_>, group: GroupKey, of_members: bool) {
        let interval = self.groups.entry(group).or_insert_with_key(|group| {
            self.timers.set(io.now, group.clone());
            Interval::default()
        });
        (interval.changed, interval.of_members) = (true, interval.of_members || of_members);
        interval.trace = io.cx.observer.trace();
    }

    pub fn next_timeout(&self) -> Option<Timestamp> {
        self.timers.next()
    }

    /// The next group whose watchers are to be notified now.
    pub fn pop_due(&mut self, io: &Io<'_>) -> Option<GroupKey> {
        loop {
            let group = self.timers.pop_due(io.now)?;
            let Some(ended) = self.groups.remove(&group).filter(|ended| ended.changed) else {
                continue;
            };
            self.groups.insert(group.clone(), Interval::default());
            self.timers.set(io.now + interval(io.cx).max(Duration::from_millis(1)), group.clone());
            if ended.of_members {
                io.cx.gms.affiliations_changed(&group.id);
            }
            io.cx.observer.follow(ended.trace);
            return Some(group);
        }
    }

    /// Unless it must be `fresh`, it may be as of the last interval, since another then follows.
    pub fn body(
        &mut self,
        cx: &Context,
        group: &GroupKey,
        filter: &Filter,
        fresh: bool,
    ) -> Arc<str> {
        let interval = self.groups.get(group).filter(|interval| !(fresh && interval.changed));
        let same = |(other, spelling, _): &&(Filter, String, Arc<str>)| {
            other == filter && spelling == group.id.as_str()
        };
        if let Some((.., body)) = interval.and_then(|interval| interval.rendered.iter().find(same))
        {
            return body.clone();
        }
        let body: Arc<str> = render_group(cx, group, filter).into();
        if let Some(interval) = self.groups.get_mut(group) {
            interval.rendered.retain(|entry| !same(&entry));
            interval.rendered.push((filter.clone(), group.id.to_string(), body.clone()));
        }
        body
    }

    pub fn entries(&self) -> usize {
        self.groups.len()
    }
}

pub fn interval(cx: &Context) -> Duration {
    Duration::from_millis(cx.settings.affiliation.group_notify_ms.into())
}

/// One user in a group, for that user's server (TS 24.379 9.2.2.3.5).
pub fn render_member(
    cx: &Context,
    group: &GroupKey,
    user: &UserId,
    report: Option<MemberReport>,
) -> String {
    let (condition, extended) = (cx.live.condition(group), cx.settings.affiliation.extensions);
    let mut out = PresenceWriter::new(group.service, group.id.as_str(), extended);
    let member = cx.live.with_roster(group, |roster| roster.member(user).cloned());
    member_tuple(&mut out, user, member.as_ref(), &[], false);
    out.p_id(report.as_ref().and_then(|report| report.p_id.as_deref()));
    if let Some(condition) = condition.filter(|_| member.is_some()) {
        status(&mut out, group.service, &condition, extended);
    }
    if let Some(reason) =
        report.and_then(|report| report.removed).filter(|_| extended && member.is_none())
    {
        out.remark("mu:removed", group.id.as_str(), reason.code());
    }
    out.xml.finish()
}

fn render_group(cx: &Context, group: &GroupKey, filter: &Filter) -> String {
    let (state, extended) = (cx.live.group(group), cx.settings.affiliation.extensions);
    let mut out = PresenceWriter::new(group.service, group.id.as_str(), extended);
    if filter.wants(Aspect::Members) {
        let members =
            cx.live.members(group).into_iter().filter(|(user, _)| filter.admits_user(user));
        let any_alias = cx.live.aliases.is_any_active();
        for (user, member) in members {
            let aliases =
                any_alias.then(|| cx.live.aliases.active(&UserKey::new(group.service, &user)));
            member_tuple(&mut out, &user, Some(&member), &aliases.unwrap_or_default(), extended);
        }
    }
    if filter.wants(Aspect::Status) {
        status(&mut out, group.service, &state.condition, extended);
    }
    let policy = cx.group_policy(&group.id);
    additional_data(&mut out, group.service, (&state, policy.as_deref()), filter, extended);
    out.xml.finish()
}

fn member_tuple(
    out: &mut PresenceWriter,
    user: &UserId,
    member: Option<&Member>,
    aliases: &[(AliasId, Timestamp)],
    with_contacts: bool,
) {
    out.tuple(user.as_str(), |out| {
        for (device, expires) in member
            .iter()
            .flat_map(|member| member.devices.iter().map(|device| (device, member.expires)))
        {
            let element = out
                .open("affiliation")
                .attribute("client", device.id.as_str())
                .attribute_from("expires", expires);
            element
                .optional("mu:contact", device.contact.as_deref().filter(|_| with_contacts))
                .close();
        }
        for (alias, expires) in aliases {
            let element =
                out.open("functionalAlias").attribute("functionalAliasID", alias.as_str());
            element.attribute_from("expires", expires).close();
        }
    });
}

/// Stage 3 has no element for the normal state, so who brought that back is an extension.
fn status(out: &mut PresenceWriter, service: Service, condition: &Condition, extended: bool) {
    let by = condition.modified_by.as_ref().map(UserId::as_str);
    let element = match condition.abnormal() {
        Some(_) => open_group_element(out, service, "groupStatus", extended),
        None => by.filter(|_| extended).map(|_| out.xml.open("mu:normal")),
    };
    let text = condition.abnormal().map_or("", |condition| condition.status.name());
    if let Some(element) = element {
        element.optional("ModifiedBy", by).text(text).close();
    }
}

fn additional_data(
    out: &mut PresenceWriter,
    service: Service,
    (state, policy): (&GroupState, Option<&GroupPolicy>),
    filter: &Filter,
    extended: bool,
) {
    let [wants_broadcast, wants_regroup, wants_call] =
        [Aspect::BroadcastAlias, Aspect::RegroupAlias, Aspect::Call]
            .map(|aspect| filter.wants(aspect));
    let (broadcast, regroup, plain) = match &state.aliases {
        Some(Aliases::Named { broadcast, regroup }) => {
            (broadcast.as_deref(), regroup.as_deref(), &[][..])
        }
        Some(Aliases::Plain(uris)) => (None, None, &uris[..]),
        None => (None, None, policy.map_or(&[][..], |policy| &policy.aliases)),
    };
    let regroup = regroup.or_else(|| Some(policy?.regrouped_into.first()?.as_str()));
    let wanted = wants_broadcast || wants_regroup || wants_call;
    if let Some(element) =
        wanted.then(|| open_group_element(out, service, "additionalData", extended)).flatten()
    {
        element.optional("groupBroadcastAlias", broadcast.filter(|_| wants_broadcast));
        element.optional("groupRegroupAlias", regroup.filter(|_| wants_regroup));
        element.optional(
            "groupCallOngoing",
            wants_call.then_some(if state.call_ongoing { "true" } else { "false" }),
        );
        element
            .optional("mu:media", state.media.as_deref().filter(|_| wants_call && extended))
            .close();
    }
    for uri in plain.iter().filter(|_| extended && (wants_broadcast || wants_regroup)) {
        out.xml.open("mu:alias").attribute("uri", uri).close();
    }
}

/// MCData's schema lacks these elements, so there they are extensions.
fn open_group_element<'w>(
    out: &'w mut PresenceWriter,
    service: Service,
    name: &str,
    extended: bool,
) -> Option<&'w mut Writer> {
    match service {
        Service::Mcdata => extended.then(|| out.xml.open_joined(&["mu:", name])),
        _ => Some(out.open(name)),
    }
}
