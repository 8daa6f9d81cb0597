//! `/api/v1/subscriptions`

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use serde::Serialize;
use utoipa::ToSchema;

use super::Admin;
use super::listing::{Listed, Listing, Params, Search};
use super::target::Page;
use crate::front::sip::SubscriptionSummary;
use crate::identity::{Service, UserId};

#[derive(Serialize, ToSchema)]
pub struct SubscriptionView {
    service: Service,
    watcher: UserId,
    /// The other server that subscribed, for the watcher or for itself.
    server: Option<String>,
    /// `status`, `settings`, `group`, `member`, `documents` or `relayed`.
    topic: &'static str,
    /// The user or the group, or the first few documents.
    target: String,
    /// Where the last SUBSCRIBE came from.
    source: Option<String>,
    call_id: String,
    expires: String,
    /// The status of the last answer to a NOTIFY.
    last_result: Option<u16>,
    last_result_time: Option<String>,
    /// Whether a NOTIFY waits for its answer.
    in_flight: bool,
}

/// The subscriptions that this server serves
#[utoipa::path(get, path = "/api/v1/subscriptions", operation_id = "list_subscriptions",
    params(Search, Page), responses((status = OK, body = Listing<SubscriptionView>)))]
pub async fn list(
    State(admin): State<Arc<Admin>>,
    Params(search): Params<Search>,
    page: Page,
) -> Listed<SubscriptionView> {
    let total = admin.node.ask(|node, _, answer| _ = answer.send(Ok(node.subscription_count())));
    let total = total.await?;
    let numbers = match search.is_empty() {
        true => page.offset..page.offset.saturating_add(page.limit).min(total),
        false => 0..total,
    };
    let skipped = if search.is_empty() { page.offset } else { 0 };
    let mut listing = Listing { items: Vec::new(), total: skipped };
    // The node copies a few at a time, and serves its requests in between.
    for start in numbers.clone().step_by(AT_ONCE) {
        let some = start..numbers.end.min(start + AT_ONCE);
        for it in
            admin.node.ask(|node, _, answer| _ = answer.send(Ok(node.subscriptions(some)))).await?
        {
            if search.finds([it.watcher.id.as_str(), &it.target, it.topic, &it.call_id].map(Some)) {
                page.offer(&mut listing, || view(it));
            }
        }
    }
    Ok(Json(if search.is_empty() { Listing { total, ..listing } } else { listing }))
}

fn view(watching: SubscriptionSummary) -> SubscriptionView {
    SubscriptionView {
        service: watching.watcher.service,
        watcher: watching.watcher.id,
        server: watching.server.map(Into::into),
        topic: watching.topic,
        target: watching.target,
        source: watching.flow.map(|flow| flow.to_string()),
        call_id: watching.call_id.into(),
        expires: watching.expires.to_string(),
        last_result: watching.answered.map(|(_, status)| status),
        last_result_time: watching.answered.map(|(time, _)| time.to_string()),
        in_flight: watching.in_flight,
    }
}

const AT_ONCE: usize = 500;
