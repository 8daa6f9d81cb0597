//! `/api/v1/messages`: what a ladder diagram is drawn from.

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::listing::{Listed, Listing, Params, search_blocking, unless_empty};
use super::target::Page;
use super::{Admin, Problem};
use crate::observe::{
    self, Direction, Event, FindingQuery, FindingRecord, MessageMeta, Observer, Trace,
};
use crate::sip::{Message, Name};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Subject {
    /// The `trace` of a decision.
    #[serde(default, deserialize_with = "unless_empty")]
    trace: Option<u64>,
    /// All messages with this Call-ID, and all that its requests gave rise to.
    #[serde(default, deserialize_with = "unless_empty")]
    call_id: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct MessageView {
    time: String,
    /// `received` or `sent`.
    direction: &'static str,
    transport: &'static str,
    local: String,
    remote: String,
    call_id: String,
    /// Of the request, also in a response.
    method: String,
    status: Option<u16>,
    /// With credentials masked.
    text: String,
    /// Whether the message was too large to be kept whole.
    truncated: bool,
    /// What is wrong with it, if findings are on.
    findings: Vec<FindingRecord>,
}

/// A request, its repeats and its responses have this in common.
#[derive(PartialEq, Eq, Hash)]
struct Transaction {
    call_id: String,
    cseq: Option<u32>,
    /// Whether the request came to us. Each side of a dialog counts for itself.
    served: bool,
}

/// The recent SIP messages of a trace or a Call-ID, oldest first
#[utoipa::path(get, path = "/api/v1/messages", operation_id = "list_messages",
    params(Subject, Page), responses((status = OK, body = Listing<MessageView>)))]
pub async fn list(
    State(admin): State<Arc<Admin>>,
    Params(subject): Params<Subject>,
    page: Page,
) -> Listed<MessageView> {
    if subject.trace.is_none() && subject.call_id.is_none() {
        return Err(Problem::new(StatusCode::BAD_REQUEST, "give trace or call_id"));
    }
    search_blocking(move || find(&admin.observer, &subject, page)).await
}

fn find(observer: &Observer, subject: &Subject, page: Page) -> Listing<MessageView> {
    let traffic = observer.traffic();
    let (mut messages, mut joined) = (Vec::new(), HashMap::default());
    for (event, bytes) in traffic.iter() {
        match event {
            Event::Message(meta) => {
                messages.extend(Transaction::of(meta, bytes).map(|of| (meta, bytes, of)))
            }
            Event::Joined { later, earlier } => _ = joined.insert(*later, *earlier),
        }
    }
    let is_named = |of: &Transaction| subject.call_id.as_ref() == Some(&of.call_id);
    let named = messages.iter().filter(|(.., of)| is_named(of) && of.served);
    let mut traces: HashSet<Trace> =
        named.map(|(meta, ..)| meta.trace).chain(subject.trace.map(Trace::from)).collect();
    traces.remove(&Trace::default());

    let is_traced =
        |trace| traces.contains(trace) || joined.get(trace).is_some_and(|to| traces.contains(to));
    let traced = messages.iter().filter(|(meta, ..)| is_traced(&meta.trace));
    let transactions: HashSet<_> = traced.map(|(.., of)| of).collect();
    let found = messages.iter().filter(|(.., of)| is_named(of) || transactions.contains(of));
    page.of(found, |(meta, bytes, _)| view(observer, meta, bytes))
}

impl Transaction {
    fn of(meta: &MessageMeta, bytes: &[u8]) -> Option<Self> {
        let message = Message::parse(bytes)?;
        Some(Self {
            call_id: message.call_id().into(),
            cseq: message.cseq().map(|(number, _)| number),
            served: message.status().is_none() == (meta.direction == Direction::Received),
        })
    }
}

fn view(observer: &Observer, meta: &MessageMeta, bytes: &[u8]) -> MessageView {
    let mut masked = bytes.to_vec();
    observe::mask(&mut masked);
    let message = Message::parse(&masked);
    let message = message.as_ref();
    let method = message.and_then(|message| match message.status() {
        Some(_) => Some(message.cseq()?.1),
        None => Some(message.method_name()),
    });
    MessageView {
        time: meta.time.to_string(),
        direction: meta.direction.name(),
        transport: meta.flow.transport.name(),
        local: meta.flow.local.to_string(),
        remote: meta.flow.remote.to_string(),
        call_id: message.map(Message::call_id).unwrap_or_default().into(),
        method: method.unwrap_or_default().into(),
        status: message.and_then(Message::status),
        text: String::from_utf8_lossy(&masked).into(),
        truncated: bytes.len() < meta.length,
        findings: message.map(|message| findings(observer, meta, message)).unwrap_or_default(),
    }
}

/// Those of a received request have its trace. The others are known by their CSeq.
fn findings(observer: &Observer, meta: &MessageMeta, message: &Message) -> Vec<FindingRecord> {
    let call_id = Some(message.call_id()).filter(|id| !id.is_empty());
    let mut found =
        observer.findings(FindingQuery { call_id, each_message: true, ..FindingQuery::default() });
    found.retain(|it| match it.trace {
        Some(trace) => meta.direction == Direction::Received && meta.trace == Trace::from(trace),
        None => {
            it.call_id.as_deref() == call_id
                && it.cseq.as_deref() == message.header(Name::CSeq)
                && it.in_response == message.status().is_some()
        }
    });
    found.reverse();
    found
}
