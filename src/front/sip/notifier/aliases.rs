//! Functional aliases as the body of a NOTIFY (TS 24.379 9A.2.2.2.5, 9A.2.2.3.5, 9A.2.2.3.8).

use super::subscription::Subscription;
use crate::affiliation::controlling::{Holder, MemberReport};
use crate::affiliation::participating::{Remark, Report};
use crate::engine::AliasKey;
use crate::front::sip::context::Context;
use crate::front::sip::topic::Topic;
use crate::identity::{IdKind, UserId};
use crate::time::seconds;
use crate::xml::pidf::PresenceWriter;

/// The aliases are the user's, so there is one tuple. It is named after the subscriber's own
/// client, else the user's latest, else the user.
pub fn of_user(cx: &Context, subscription: &Subscription, report: &Report) -> String {
    let Subscription { topic: Topic::Status { user, own, .. }, watcher, .. } = subscription else {
        return String::new();
    };
    let auditor = subscription.auditor(cx);
    let extended =
        cx.settings.affiliation.extensions && auditor.is_none() && !report.remarks.is_empty();
    let mut out = PresenceWriter::of(IdKind::Alias, watcher.service, user.as_str(), extended);
    let client = own.as_ref().or(report.state.clients().last().map(|client| &client.id));
    let client = client.filter(|_| auditor.is_none());
    out.tuple(client.map_or(user.as_str(), |id| id.as_str()), |out| {
        for (alias, status, expires) in report.state.aliases().iter().flat_map(|it| it.iter()) {
            if auditor.is_none_or(|owner| cx.peers.speaks_about(owner, alias)) {
                out.status(alias.as_str(), status.name(), &expires.to_string()).close();
            }
        }
    });
    out.p_id(report.p_id.as_deref().filter(|_| auditor.is_none()));
    for remark in report.remarks.iter().filter(|_| extended) {
        let (name, alias, reason) = match remark {
            Remark::AliasRefused(alias, reason) => ("mu:refused", alias, reason),
            Remark::AliasRemoved(alias, reason) => ("mu:removed", alias, reason),
            _ => continue,
        };
        out.remark(name, alias.as_str(), reason.code()).close();
    }
    out.xml.finish()
}

/// One user, for that user's server. One who does not hold the alias has no tuple.
pub fn of_holder(
    cx: &Context,
    alias: &AliasKey,
    user: &UserId,
    report: Option<MemberReport>,
) -> String {
    let holders = cx.live.aliases.holders(alias);
    let removed = report.as_ref().and_then(|report| report.removed);
    let removed =
        removed.filter(|_| cx.settings.affiliation.extensions && holders.get(user).is_none());
    let mut out =
        PresenceWriter::of(IdKind::Alias, alias.service, alias.id.as_str(), removed.is_some());
    if let Some(holder) = holders.get(user) {
        out.tuple(user.as_str(), |out| write_holder(out, (user, holder)));
    }
    out.p_id(report.as_ref().and_then(|report| report.p_id.as_deref()));
    if let Some(reason) = removed {
        out.remark("mu:removed", alias.id.as_str(), reason.code()).close();
    }
    out.xml.finish()
}

/// Every holder, in one tuple that is named after the alias.
pub fn of_alias(cx: &Context, alias: &AliasKey) -> String {
    let (holders, id) = (cx.live.aliases.holders(alias), alias.id.as_str());
    let mut out = PresenceWriter::of(IdKind::Alias, alias.service, id, false);
    out.tuple(id, |out| holders.iter().for_each(|holder| write_holder(out, holder)));
    out.xml.finish()
}

fn write_holder(out: &mut PresenceWriter, (user, holder): (&UserId, &Holder)) {
    let element = out.open("functionalAlias").attribute("user", user.as_str());
    element.attribute_from("expires", holder.published + seconds(u32::MAX)).close();
}
