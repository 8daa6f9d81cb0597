//! Reads a SUBSCRIBE within a dialog. A new filter or list replaces the old one (RFC 6665 4.2.1.2).

use super::outbox::Terms;
use super::subscription::Subscription;
use crate::front::sip::bodies::Bodies;
use crate::front::sip::context::Context;
use crate::front::sip::topic::{SubscribeRequest, Topic};
use crate::front::sip::{forward, trust};
use crate::gms::Watch;
use crate::identity::Service;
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
    trust::require_dialog_source(cx, request, subscription.server.as_deref())?;
    let (bodies, mut topic) = (cx.bodies(request)?, subscription.topic.clone());
    match (&mut topic, bodies.read(filter::MEDIA_TYPE, Filter::read)?) {
        (Topic::Status { filter, .. }, Some(new)) => *filter = Some(new.into()),
        (Topic::Group { filter, .. }, Some(new)) => **filter = new,
        (Topic::Documents(watch), _) => {
            revise_watch(cx, watch, &bodies, subscription.watcher.service, now)?
        }
        (Topic::Relayed(onward), _) if !bodies.is_empty() => {
            revise_onward(cx, onward, request, &bodies)?
        }
        _ => {}
    }
    let (mut notifier, expires) = (subscription.notifier.clone(), cx.granted_duration(request)?);
    notifier.refresh(request, request.flow, expires, now)?;
    Ok((Terms { notifier, topic }, expires))
}

/// A refresh with a list replaces the list, and one with a token the reader (RFC 5875 4.4).
fn revise_watch(
    cx: &Context,
    watch: &mut Watch,
    bodies: &Bodies<'_>,
    service: Service,
    now: Timestamp,
) -> Result<(), Refusal> {
    let token = bodies.info(service)?.and_then(|info| info.access_token).filter(|_| !cx.is_open());
    let reader = token.map(|token| trust::bearer(cx, token, now)).transpose()?;
    if reader.as_ref().is_some_and(|reader| reader.id() != watch.reader().id()) {
        return Err(Reason::NotAuthorised.because("the access token is not that of the subscriber"));
    }
    if let Some(list) = bodies.part(Watch::LIST_TYPE) {
        *watch = Watch::new(&cx.gms, reader.unwrap_or_else(|| watch.reader().clone()), list)?;
    }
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
