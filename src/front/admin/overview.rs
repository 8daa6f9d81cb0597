//! The server as a whole: its figures, its alarms and the other servers.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use serde::Serialize;
use utoipa::ToSchema;

use super::directory::GroupRow;
use super::listing::{Listed, Listing, Params, Search};
use super::target::Page;
use super::{Admin, Problem};
use crate::auth::{Peer, Role};
use crate::front::inspect;
use crate::identity::Service;
use crate::observe::{Metrics, Observer};

#[derive(Serialize, ToSchema)]
pub struct Overview {
    domain: String,
    version: &'static str,
    /// Why new work is refused, if it is.
    fault: Option<String>,
    /// Pairs of a user and a group, over all services.
    affiliations: usize,
    subscriptions: usize,
    /// How many changes wait to be stored.
    queue_depth: usize,
    /// How many other servers failed our last request.
    partners_failing: usize,
    /// Whether received messages are checked.
    findings: bool,
    /// How many faults are set.
    faults: usize,
    /// The first 20 of our groups that have an emergency, an imminent peril or an alert.
    alarms: Vec<Alarm>,
    alarms_total: usize,
}

#[derive(Serialize, ToSchema)]
struct Alarm {
    service: Service,
    group: GroupRow,
}

#[derive(Serialize, ToSchema)]
pub struct PartnerView {
    name: String,
    /// Of another server of our own system. A partner system has none.
    role: Option<Role>,
    next_hop: Option<String>,
    services: Vec<Service>,
    /// By our last request: `up`, `failing`, or `unknown` if there has been none.
    health: &'static str,
    /// How many of our requests it has answered since the start, and how many it has not.
    answered: u64,
    failed: u64,
    last_answer_time: Option<String>,
    last_answer: Option<u16>,
    last_failure_time: Option<String>,
    last_failure: Option<String>,
}

/// The main figures, and the groups that need attention
#[utoipa::path(get, path = "/api/v1/overview", responses((status = OK, body = Overview)))]
pub async fn overview(State(admin): State<Arc<Admin>>) -> Result<Json<Overview>, Problem> {
    let figures = admin.node.ask(|node, now, answer| {
        let faults = node.faults().len();
        _ = answer.send(Ok((
            node.subscription_count(),
            node.queue_depth(now),
            faults,
            node.readiness(),
        )))
    });
    let (subscriptions, queue_depth, faults, readiness) = figures.await?;
    let mut alarmed = admin.live.groups_with_state();
    alarmed.retain(|key| admin.is_alarmed(key));
    let alarms = Page { offset: 0, limit: 20 }.of_sorted(alarmed, Ord::cmp, |key| Alarm {
        service: key.service,
        group: admin.group_row(key),
    });
    let is_failing = |peer: &&Arc<Peer>| admin.observer.health(&peer.name).failed_in_a_row > 0;
    Ok(Json(Overview {
        domain: admin.settings.system.domain.clone(),
        version: env!("CARGO_PKG_VERSION"),
        fault: readiness.err().map(|refusal| refusal.detail().into()),
        affiliations: Service::ALL.into_iter().map(|it| admin.live.affiliations(it)).sum(),
        subscriptions,
        queue_depth,
        partners_failing: admin.peers.all.iter().filter(is_failing).count(),
        findings: inspect::is_on(&admin.settings),
        faults,
        alarms: alarms.items,
        alarms_total: alarms.total,
    }))
}

/// The partner systems and the other servers of our own, with how they have answered us
#[utoipa::path(get, path = "/api/v1/partners", operation_id = "list_partners",
    params(Search, Page), responses((status = OK, body = Listing<PartnerView>)))]
pub async fn partners(
    State(admin): State<Arc<Admin>>,
    Params(search): Params<Search>,
    page: Page,
) -> Listed<PartnerView> {
    let found = |peer: &&Arc<Peer>| search.finds([Some(&*peer.name), peer.next_hop.as_deref()]);
    Ok(Json(page.of(admin.peers.all.iter().filter(found), |peer| view(peer, &admin.observer))))
}

/// Metrics for Prometheus
#[utoipa::path(get, path = "/metrics", security(()),
    responses((status = OK, body = String, content_type = "application/openmetrics-text")))]
pub async fn metrics(State(admin): State<Arc<Admin>>) -> Result<impl IntoResponse, Problem> {
    let gauges = admin.node.ask(|node, now, answer| {
        let metrics = &node.observer().metrics;
        metrics.subscriptions.set(node.subscription_count() as i64);
        metrics.queue_depth.set(node.queue_depth(now) as i64);
        _ = answer.send(Ok(()));
    });
    gauges.await?;
    let metrics = &admin.observer.metrics;
    for service in Service::ALL {
        metrics.set_affiliations(service, admin.live.affiliations(service));
    }
    Ok(([(CONTENT_TYPE, Metrics::MEDIA_TYPE)], metrics.encode()))
}

fn view(peer: &Peer, observer: &Observer) -> PartnerView {
    let health = observer.health(&peer.name);
    let (last_answer_time, last_answer) = health.last_answer.unzip();
    let (last_failure_time, last_failure) = health.last_failure.unzip();
    PartnerView {
        name: peer.name.clone(),
        role: peer.role,
        next_hop: peer.next_hop.clone(),
        services: Service::ALL.into_iter().filter(|it| peer.services.contains(*it)).collect(),
        health: match (health.failed_in_a_row, health.answered) {
            (0, 0) => "unknown",
            (0, _) => "up",
            _ => "failing",
        },
        answered: health.answered,
        failed: health.failed,
        last_answer_time: last_answer_time.map(|time| time.to_string()),
        last_answer,
        last_failure_time: last_failure_time.map(|time| time.to_string()),
        last_failure,
    }
}
