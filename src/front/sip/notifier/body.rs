//! The body of a subscription's next NOTIFY.

use std::sync::Arc;

use super::group_data::GroupData;
use super::outbox::Unconfirmed;
use super::subscription::Subscription;
use super::{Notifier, aliases, group_data, relayed, status};
use crate::affiliation::participating::Report;
use crate::engine::{AliasKey, GroupKey, UserKey};
use crate::front::sip::part;
use crate::front::sip::part::{Io, Output};
use crate::front::sip::topic::Topic;

pub enum Body {
    Text(Vec<u8>),
    Empty,
    /// Nothing that this subscriber sees has changed, or what has is still being worked out.
    NoNotify,
}

pub fn next(io: &mut Io<'_>, subscription: &mut Subscription, groups: &mut GroupData) -> Body {
    let (cx, id) = (io.cx, subscription.id());
    let Subscription { watcher, topic, outbox, notifier, .. } = subscription;
    if !outbox.bodies.is_empty() {
        let body = outbox.bodies.remove(0);
        outbox.unconfirmed = Some(Unconfirmed::Body(body.as_slice().into()));
        return Body::Text(body);
    }
    let (service, ending) = (watcher.service, notifier.ending().is_some());
    let owed = std::mem::take(&mut outbox.owed) || ending;
    (outbox.stale, outbox.unconfirmed) = (false, Some(Unconfirmed::State));
    let text: Arc<str> = match topic {
        _ if outbox.is_cut_off => return Body::Empty,
        Topic::Status { kind, user, .. } => {
            let current = || Report::of(*kind, cx.live.user(&UserKey::new(service, user))).into();
            let report;
            (report, outbox.trace) =
                outbox.next_report().unwrap_or_else(|| (current(), outbox.trace));
            outbox.unconfirmed = Some(Unconfirmed::Report(Arc::clone(&report)));
            let render = if report.kind.is_group() { status::render } else { aliases::of_user };
            return Body::Text(render(cx, subscription, &report).into());
        }
        // A report on nodes may parse a large document, which is no work for this thread.
        Topic::Documents(watch) if watch.may_block() => {
            outbox.awaiting = true;
            let (mut watch, gms) = (watch.clone(), cx.gms.clone());
            io.emit(Output::Background(Box::new(move || {
                let body = watch.report(&gms, owed);
                part::resume(move |notifier: &mut Notifier, io, ()| {
                    notifier.documents_reported(io, id, watch, body)
                })
            })));
            return Body::NoNotify;
        }
        Topic::Documents(watch) => {
            let Some(text) = watch.report(&cx.gms, owed) else { return Body::NoNotify };
            outbox.unconfirmed = Some(Unconfirmed::Body(text.as_bytes().into()));
            return Body::Text(text.into());
        }
        Topic::Relayed(_) if ending => return Body::Empty,
        Topic::Relayed(_) => {
            relayed::request_state(io, subscription);
            return Body::NoNotify;
        }
        Topic::Settings => status::settings(&cx.live.user(watcher)).into(),
        Topic::Member(group) => {
            let report = outbox.member_report.take().map(|report| *report);
            let text =
                group_data::render_member(cx, &GroupKey::new(service, group), &watcher.id, report);
            outbox.unconfirmed = Some(Unconfirmed::Body(text.as_bytes().into()));
            text.into()
        }
        Topic::Holder(alias) => {
            let report = outbox.member_report.take().map(|report| *report);
            let text = aliases::of_holder(cx, &AliasKey::new(service, alias), &watcher.id, report);
            outbox.unconfirmed = Some(Unconfirmed::Body(text.as_bytes().into()));
            text.into()
        }
        Topic::Holders(alias) => aliases::of_alias(cx, &AliasKey::new(service, alias)).into(),
        Topic::Group { group, filter } => {
            groups.body(cx, &GroupKey::new(service, group), filter, owed)
        }
    };
    match outbox.differs(text.as_bytes()) || owed {
        true => Body::Text(text.as_bytes().into()),
        false => Body::NoNotify,
    }
}
