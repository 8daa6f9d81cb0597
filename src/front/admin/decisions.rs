//! `/api/v1/decisions`

use std::sync::Arc;

use axum::extract::State;
use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::Admin;
use super::listing::{Listed, Listing, Params, Search, search_blocking, unless_empty};
use super::target::Page;
use crate::identity::{GroupId, Service, UserId};
use crate::observe::{Decided, Direction, Event, Observer};
use crate::sip::Message;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Filter {
    /// Compared by URI rules.
    #[serde(default, deserialize_with = "unless_empty")]
    #[param(value_type = Option<String>)]
    user: Option<UserId>,
    /// Compared by URI rules.
    #[serde(default, deserialize_with = "unless_empty")]
    #[param(value_type = Option<String>)]
    group: Option<GroupId>,
    #[serde(default, deserialize_with = "unless_empty")]
    #[param(inline)]
    service: Option<Service>,
    /// Any of these, with commas between.
    #[serde(default, deserialize_with = "unless_empty")]
    outcome: Option<String>,
    /// Only those with a lower `id`, so that pages hold still while decisions are made.
    #[serde(default, deserialize_with = "unless_empty")]
    before: Option<u64>,
}

#[derive(Serialize, ToSchema)]
pub struct DecisionView {
    id: u64,
    time: String,
    service: Option<Service>,
    user: Option<String>,
    client: Option<String>,
    group: Option<String>,
    pub outcome: &'static str,
    pub reason: Option<&'static str>,
    /// A plain sentence.
    pub detail: String,
    clause: &'static str,
    /// Of the request that led to it.
    call_id: Option<String>,
    /// What to ask `/api/v1/messages` for.
    trace: Option<u64>,
}

/// The latest decisions, newest first
#[utoipa::path(get, path = "/api/v1/decisions", operation_id = "list_decisions",
    params(Filter, Search, Page), responses((status = OK, body = Listing<DecisionView>)))]
pub async fn list(
    State(admin): State<Arc<Admin>>,
    Params(filter): Params<Filter>,
    Params(search): Params<Search>,
    page: Page,
) -> Listed<DecisionView> {
    search_blocking(move || {
        let decisions = admin.observer.decisions();
        let found = decisions.newest_first().filter(|it| filter.admits(it)).filter(|it| {
            let (entry, detail) = (it.entry, Some(it.detail()));
            let outcome = Some(entry.outcome);
            search.finds([it.user(), it.group(), outcome, entry.reason, it.call_id(), detail])
        });
        let mut listing = page.of(found, DecisionView::from);
        add_call_ids(&admin.observer, &mut listing.items);
        listing
    })
    .await
}

impl Filter {
    fn admits(&self, decided: &Decided<'_>) -> bool {
        let entry = decided.entry;
        self.before.is_none_or(|before| entry.number < before)
            && self.service.is_none_or(|service| entry.service.is_none_or(|its| its == service))
            && self.user.as_ref().is_none_or(|user| decided.is_of_user(user))
            && self.group.as_ref().is_none_or(|group| decided.is_of_group(group))
            && self.outcome.as_ref().is_none_or(|any| any.split(',').any(|o| o == entry.outcome))
    }
}

impl From<Decided<'_>> for DecisionView {
    fn from(decided: Decided<'_>) -> Self {
        let entry = decided.entry;
        Self {
            id: entry.number,
            time: entry.time.to_string(),
            service: entry.service,
            user: decided.user().map(Into::into),
            client: decided.client().map(Into::into),
            group: decided.group().map(Into::into),
            outcome: entry.outcome,
            reason: entry.reason,
            detail: decided.detail().into(),
            clause: entry.clause,
            call_id: decided.call_id().map(Into::into),
            trace: entry.trace.number(),
        }
    }
}

/// A decision that waited for another server is made long after its request was answered, and
/// gets the Call-ID from the request that began its trace.
fn add_call_ids(observer: &Observer, views: &mut [DecisionView]) {
    let lacking = views.iter().filter(|view| view.call_id.is_none());
    let mut call_ids: HashMap<u64, Option<String>> =
        lacking.filter_map(|view| Some((view.trace?, None))).collect();
    if call_ids.is_empty() {
        return;
    }
    for (event, bytes) in observer.traffic().iter() {
        if let Event::Message(meta) = event
            && meta.direction == Direction::Received
            && let Some(found) = meta.trace.number().and_then(|trace| call_ids.get_mut(&trace))
        {
            *found = Message::parse(bytes).map(|request| request.call_id().into());
        }
    }
    for view in views.iter_mut().filter(|view| view.call_id.is_none()) {
        view.call_id = view.trace.and_then(|trace| call_ids.get(&trace)?.clone());
    }
}
