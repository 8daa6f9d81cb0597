//! A user's state as the body of a NOTIFY (TS 24.379 9.2.2.2.5, 7.3.6).

use compact_str::{CompactString, ToCompactString};
use foldhash::HashSet;

use super::subscription::Subscription;
use crate::affiliation::controlling::Condition;
use crate::affiliation::participating::{Client, Outcome, Remark, Report, Status, User};
use crate::engine::GroupKey;
use crate::front::sip::context::Context;
use crate::front::sip::topic::Topic;
use crate::identity::{ClientId, GroupId, UserId};
use crate::xml::pidf::PresenceWriter;
use crate::xml::settings;
use crate::xml::settings::Entity;

pub fn render(cx: &Context, subscription: &Subscription, report: &Report) -> String {
    let Report { state, p_id, remarks, .. } = report;
    let Subscription { topic: Topic::Status { user, own, filter, .. }, watcher, .. } = subscription
    else {
        return String::new();
    };
    let shows_client =
        |client: &ClientId| filter.as_ref().is_none_or(|filter| filter.admits(client));
    let auditor = subscription.auditor(cx);
    let shows_group =
        |group: &GroupId| auditor.is_none_or(|owner| cx.peers.speaks_about(owner, group));
    let extensions = cx.settings.affiliation.extensions && auditor.is_none();
    let condition = |group: &GroupId| cx.live.condition(&GroupKey::new(watcher.service, group));
    let any_abnormal = extensions
        && cx.live.has_any_condition()
        && state.groups().any(|group| condition(group).is_some());
    let mut out = PresenceWriter::new(
        watcher.service,
        user.as_str(),
        any_abnormal || extensions && !remarks.is_empty(),
    );

    // One PUBLISH gives all its groups one expiry, which is formatted once.
    let mut expiry = (None, CompactString::default());
    // The MCOP client takes the first tuple for its own, and fails if there is none.
    let at_target = |client: &&Client| {
        client.contact().as_deref() == Some(&subscription.notifier.dialog.remote_target)
    };
    let named_since = || {
        state
            .clients()
            .iter()
            .rfind(at_target)
            .filter(|_| *user == watcher.id)
            .map(|client| &client.id)
    };
    let own = own.as_ref().or_else(named_since).filter(|id| shows_client(id));
    let others = state.clients().iter().rev().filter(|client| {
        auditor.is_none() || state.entries(client).any(|(group, ..)| shows_group(group))
    });
    for id in own
        .into_iter()
        .chain(others.map(|client| &client.id).filter(|id| Some(*id) != own && shows_client(id)))
    {
        let client = state.client(id);
        out.tuple(client.map_or(id, |client| &client.id).as_str(), |out| {
            let entries = client.into_iter().flat_map(|client| state.entries(client));
            for (group, spelling, entry) in entries.filter(|(group, ..)| shows_group(group)) {
                if expiry.0 != Some(entry.expires) {
                    expiry = (Some(entry.expires), entry.expires.to_compact_string());
                }
                let element = out.status(spelling, entry.status.name(), &expiry.1);
                let confirmed = any_abnormal && entry.status == Status::Affiliated;
                if let Some(Condition { status, modified_by }) =
                    confirmed.then(|| condition(group)).flatten()
                {
                    element
                        .attribute("mu:group-status", status.name())
                        .optional("mu:modified-by", modified_by.as_ref().map(UserId::as_str));
                }
                element.close();
            }
        });
    }
    out.p_id(p_id.as_deref().filter(|_| auditor.is_none()));
    if extensions {
        write_remarks(&mut out, report, &watcher.id, shows_client);
    }
    out.xml.finish()
}

fn write_remarks(
    out: &mut PresenceWriter,
    Report { state, remarks, .. }: &Report,
    watcher: &UserId,
    shows: impl Fn(&ClientId) -> bool,
) {
    let mut said = HashSet::default();
    for remark in remarks {
        let (name, client, group, reason) = match remark {
            Remark::Refused { client, group, reason } => ("mu:refused", client, group, reason),
            Remark::Removed { client, group, reason } => ("mu:removed", client, group, reason),
            Remark::AliasRefused(..) | Remark::AliasRemoved(..) => continue,
            Remark::ChangedBy(by) => {
                out.changed_by(by.as_ref());
                continue;
            }
            Remark::ChangeResult { requester, .. } if requester != watcher => continue,
            Remark::ChangeResult { group, outcome, .. } => {
                let accepted = matches!(
                    outcome,
                    Outcome::Affiliated | Outcome::Deaffiliated | Outcome::Unchanged
                );
                out.xml.open("mu:change-result").attribute("group", group.as_str());
                out.xml
                    .attribute("outcome", if accepted { "accepted" } else { outcome.name() })
                    .close();
                continue;
            }
        };
        // Where another client still has the group, the remark must say whose loss it is.
        let kept = |other: &Client| {
            other.id != *client
                && shows(&other.id)
                && state.entries(other).any(|(held, ..)| held == group)
        };
        let named = state.clients().iter().any(kept).then_some(client);
        if shows(client) && said.insert((name, group, reason.code(), named)) {
            out.remark(name, group.as_str(), reason.code())
                .optional("client", named.map(ClientId::as_str))
                .close();
        }
    }
}

pub fn settings(state: &User) -> String {
    let entity = |client: &Client| {
        let settings = client.settings?;
        let (automatic_answer, profile_index) = (settings.automatic_answer, settings.profile_index);
        Some(Entity { id: Some(client.id.clone()), automatic_answer, profile_index })
    };
    settings::write(state.clients().iter().filter_map(entity))
}
