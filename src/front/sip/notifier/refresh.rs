//! Reads a SUBSCRIBE within a dialog. A new filter or list replaces the old one (RFC 6665 4.2.1.2).

use foldhash::HashSet;

use super::outbox::Terms;
use super::subscription::Subscription;
use crate::front::sip::bodies::Bodies;
use crate::front::sip::context::Context;
use crate::front::sip::topic::{SubscribeRequest, Topic};
use crate::front::sip::trust::Origin;
use crate::front::sip::{forward, trust};
use crate::gms::{Reader, Watch};
use crate::policy::{Reason, Refusal};
use crate::sip::{Incoming, Message, multipart};
use crate::time::Timestamp;
use crate::xml::filter;
use crate::xml::filter::Filter;

/// The new terms, and the seconds that are granted.
pub fn read(
    cx: &Context,
    subscription: &Subscription,
    request: &Incoming,
    now: Timestamp,
) -> Result<(Terms, u32), Refusal> {
    let origin = require_source(cx, subscription, request)?;
    let (bodies, mut topic) = (cx.bodies(request)?, subscription.topic.clone());
    let mut expires = cx.granted_duration(request)?;
    match (&mut topic, bodies.read(filter::MEDIA_TYPE, Filter::read)?) {
        (Topic::Status { filter, .. }, Some(new)) => *filter = Some(new.into()),
        (Topic::Group { filter, .. }, Some(new)) => **filter = new,
        (Topic::Documents(watch), _) => {
            let info = bodies.info(subscription.watcher.service)?.unwrap_or_default();
            let token =
                info.access_token.filter(|_| origin != Origin::Server && !origin.is_open(cx));
            let reader = token.map(|token| trust::bearer(cx, token, now)).transpose()?;
            revise_watch(cx, watch, reader, bodies.part(Watch::LIST_TYPE))?;
            expires = watch.reader().lasts(expires, now);
        }
        (Topic::Relayed(onward), _) if !bodies.is_empty() => {
            revise_onward(cx, onward, request, &bodies)?
        }
        _ => {}
    }
    let mut notifier = subscription.notifier.clone();
    notifier.refresh(request, request.flow, expires, now)?;
    Ok((Terms { notifier, topic }, expires))
}

/// A refresh comes the way that the subscription came.
fn require_source(
    cx: &Context,
    subscription: &Subscription,
    request: &Incoming,
) -> Result<Origin, Refusal> {
    if !subscription.identity.is_of_flow() {
        trust::require_dialog_source(cx, request, subscription.server.as_deref())?;
        return Ok(if subscription.server.is_some() { Origin::Server } else { Origin::Core });
    }
    match Origin::by_address(cx, request)? {
        Origin::Direct(flow) if flow == subscription.identity => Ok(Origin::Direct(flow)),
        _ => Err(Reason::UnknownDialog
            .because("the subscription belongs to another flow: authorise and subscribe again")),
    }
}

/// A refresh with a list replaces the list, and one with a token the reader (RFC 5875 4.4).
fn revise_watch(
    cx: &Context,
    watch: &mut Watch,
    reader: Option<Reader>,
    list: Option<&[u8]>,
) -> Result<(), Refusal> {
    if reader.as_ref().is_some_and(|reader| reader.id() != watch.reader().id()) {
        return Err(Reason::NotAuthorised.because("the access token is not that of the subscriber"));
    }
    let lacks_token = reader.is_none() && watch.reader().expires().is_some();
    let reader = reader.unwrap_or_else(|| watch.reader().clone());
    let Some(list) = list else {
        watch.renew(reader);
        return Ok(());
    };
    let new = Watch::new(&cx.gms, reader, list)?;
    let known: HashSet<_> = watch.resources().collect();
    if lacks_token && !new.resources().all(|uri| known.contains(uri)) {
        return Err(Reason::AuthorisationFailed
            .because("a refresh that names further documents needs the access token"));
    }
    *watch = new;
    Ok(())
}

/// Takes the new bodies for the other server. What we added in the user's name stays ours.
fn revise_onward(
    cx: &Context,
    onward: &mut SubscribeRequest,
    request: &Incoming,
    bodies: &Bodies<'_>,
) -> Result<(), Refusal> {
    let revised = match bodies.part(filter::MEDIA_TYPE) {
        _ if cx.is_gateway() => forward::passed_body(cx, request)?,
        None => None,
        Some(filter) => {
            let stored = format!(
                "SIP/2.0 200 OK\r\nContent-Type: {}\r\n\r\n{}",
                onward.content_type, onward.body
            );
            let (stored, info_type) =
                (Message::parse(stored.as_bytes()), onward.service.names().info_type);
            let old = stored.as_ref().map(|stored| cx.bodies(stored)).transpose()?;
            let info = old.as_ref().and_then(|old| old.part(info_type));
            info.map(|info| multipart::join(&[(info_type, info), (filter::MEDIA_TYPE, filter)]))
        }
    };
    revised.into_iter().for_each(|body| onward.set_body(body));
    Ok(())
}
