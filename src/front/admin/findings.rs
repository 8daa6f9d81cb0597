//! `/api/v1/findings`

use std::sync::Arc;

use axum::extract::State;
use serde::Deserialize;
use utoipa::IntoParams;

use super::Admin;
use super::listing::{Listed, Listing, Params, Search, search_blocking, unless_empty};
use super::target::Page;
use crate::findings::Severity;
use crate::identity::UserId;
use crate::observe::{AgentSummary, FindingQuery, FindingRecord};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Filter {
    /// An MC ID or a public identity, compared by URI rules.
    #[serde(default, deserialize_with = "unless_empty")]
    #[param(value_type = Option<String>)]
    user: Option<UserId>,
    #[serde(default, deserialize_with = "unless_empty")]
    call_id: Option<String>,
    #[serde(default, deserialize_with = "unless_empty")]
    user_agent: Option<String>,
    #[serde(default, deserialize_with = "unless_empty")]
    #[param(inline)]
    severity: Option<Severity>,
}

/// The ways in which received messages departed from their specifications, newest first
#[utoipa::path(get, path = "/api/v1/findings", operation_id = "list_findings",
    params(Filter, Search, Page), responses((status = OK, body = Listing<FindingRecord>)))]
pub async fn list(
    State(admin): State<Arc<Admin>>,
    Params(filter): Params<Filter>,
    Params(search): Params<Search>,
    page: Page,
) -> Listed<FindingRecord> {
    search_blocking(move || {
        let all = admin.observer.findings(FindingQuery {
            user: filter.user.as_ref(),
            call_id: filter.call_id.as_deref(),
            user_agent: filter.user_agent.as_deref(),
            ..FindingQuery::default()
        });
        let found = all.into_iter().filter(|it| {
            let (user, agent) = (it.user.as_ref().map(UserId::as_str), it.user_agent.as_deref());
            filter.severity.is_none_or(|severity| severity.name() == it.severity)
                && search.finds([
                    Some(it.code),
                    Some(&it.detail),
                    user,
                    agent,
                    it.call_id.as_deref(),
                ])
        });
        page.of(found, |it| it)
    })
    .await
}

/// The findings summed up for each User-Agent, the most recently seen first
#[utoipa::path(get, path = "/api/v1/findings/user-agents", operation_id = "list_user_agents",
    params(Search, Page), responses((status = OK, body = Listing<AgentSummary>)))]
pub async fn user_agents(
    State(admin): State<Arc<Admin>>,
    Params(search): Params<Search>,
    page: Page,
) -> Listed<AgentSummary> {
    search_blocking(move || {
        let all = admin.observer.findings_by_agent().into_iter();
        page.of(all.filter(|it| search.finds([it.user_agent.as_deref()])), |it| it)
    })
    .await
}
