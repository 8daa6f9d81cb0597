//! What received messages got wrong, with repeats counted, within a fixed amount of memory.

use std::collections::{BTreeMap, VecDeque};
use std::hash::BuildHasher;

use foldhash::HashMap;
use serde::Serialize;

use super::{Moment, Observer, Trace, mask};
use crate::identity::UserId;

/// One finding in one message.
#[derive(Clone, Copy)]
pub struct Sighting<'a> {
    pub code: &'static str,
    pub severity: &'static str,
    pub clause: &'static str,
    pub place: &'a str,
    /// What is wrong, and what to send instead.
    pub detail: &'a str,
    pub user: Option<&'a UserId>,
    /// The public identity, by which the finding is found too.
    pub identity: Option<&'a UserId>,
    pub user_agent: Option<&'a str>,
    pub call_id: Option<&'a str>,
    pub cseq: Option<&'a str>,
    pub in_response: bool,
    pub trace: Trace,
}

/// A finding as it is read back. The fields from `time` on are of its latest message that matched.
#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
pub struct FindingRecord {
    /// Rises each time that any finding is seen, so the newest has the highest.
    pub id: u64,
    pub code: &'static str,
    pub severity: &'static str,
    pub clause: &'static str,
    pub place: String,
    pub detail: String,
    pub user: Option<UserId>,
    pub user_agent: Option<String>,
    /// How often this user and User-Agent have had it, in any Call-ID.
    pub count: u64,
    pub first_time: String,
    pub time: String,
    pub call_id: Option<String>,
    /// With `call_id` and `in_response`, this finds the message in a ladder diagram.
    pub cseq: Option<String>,
    pub in_response: bool,
    pub trace: Option<u64>,
}

/// The sum for one User-Agent.
#[derive(Clone, Debug, Default, Serialize, utoipa::ToSchema)]
pub struct AgentSummary {
    pub user_agent: Option<String>,
    pub errors: u64,
    pub warnings: u64,
    /// How often each code was seen.
    #[schema(value_type = BTreeMap<String, u64>)]
    pub codes: BTreeMap<&'static str, u64>,
    #[serde(skip)]
    latest: u64,
}

/// Which findings to read. The default is all of them.
#[derive(Clone, Copy, Default)]
pub struct FindingQuery<'a> {
    pub user: Option<&'a UserId>,
    pub call_id: Option<&'a str>,
    pub user_agent: Option<&'a str>,
    /// Only those with a higher `id`: what has happened since [`Observer::latest_finding`].
    pub after: u64,
    /// One record for each message that is remembered, not only for the latest, as a ladder needs.
    pub each_message: bool,
}

#[derive(Default)]
pub(super) struct FindingTable {
    /// By the `id` of their latest message.
    entries: BTreeMap<u64, Entry>,
    ids: HashMap<u64, u64>,
    agents: HashMap<Option<String>, AgentSummary>,
    latest: u64,
}

#[derive(Clone)]
struct Entry {
    key: u64,
    code: &'static str,
    severity: &'static str,
    clause: &'static str,
    place: String,
    detail: String,
    users: [Option<UserId>; 2],
    user_agent: Option<String>,
    count: u64,
    first_time: Moment,
    /// Oldest first.
    messages: VecDeque<Occurrence>,
}

#[derive(Clone)]
struct Occurrence {
    id: u64,
    time: Moment,
    trace: Trace,
    call_id: Option<String>,
    cseq: Option<String>,
    in_response: bool,
}

impl Sighting<'_> {
    /// Counts it and keeps it. The log has its first time, its tenth, its hundredth and so on.
    pub fn record(&self, observer: &Observer) {
        let Self { code, severity, clause, place, user_agent, call_id, .. } = *self;
        observer.metrics.found(code, severity);
        let count = observer.findings.lock().add(self);
        if count == 10u64.pow(count.ilog10()) {
            tracing::info!(
                code,
                severity,
                user = self.user.map(UserId::as_str),
                user_agent,
                place,
                detail = masked(self.detail),
                clause,
                call_id,
                trace = self.trace.number(),
                count,
                "finding"
            );
        }
    }
}

impl Observer {
    /// Newest first.
    pub fn findings(&self, query: FindingQuery<'_>) -> Vec<FindingRecord> {
        // The node waits for this lock, so the records are made from a copy.
        let entries: Vec<_> = {
            let table = self.findings.lock();
            let entries = table.entries.range(query.after.saturating_add(1)..).map(|(_, it)| it);
            entries.filter(|entry| entry.matches(&query)).cloned().collect()
        };
        let most = if query.each_message { MOST_MESSAGES } else { 1 };
        let mut records = Vec::new();
        for entry in &entries {
            records.extend(entry.messages(&query).take(most).map(|message| entry.record(message)));
        }
        records.sort_unstable_by_key(|record| std::cmp::Reverse(record.id));
        records
    }

    /// The `id` of the newest finding, or 0.
    pub fn latest_finding(&self) -> u64 {
        self.findings.lock().latest
    }

    /// The most recently seen first.
    pub fn findings_by_agent(&self) -> Vec<AgentSummary> {
        let mut agents: Vec<_> = self.findings.lock().agents.values().cloned().collect();
        agents.sort_unstable_by_key(|agent| std::cmp::Reverse(agent.latest));
        agents
    }
}

impl FindingTable {
    /// Gives how often it has now been seen.
    fn add(&mut self, sighting: &Sighting<'_>) -> u64 {
        let Sighting { code, severity, clause, place, detail, user, identity, user_agent, .. } =
            *sighting;
        self.latest += 1;
        self.sum(sighting);
        let (id, time) = (self.latest, Moment::now());
        let key = self.ids.hasher().hash_one((code, place, detail, user, user_agent));
        let earlier = self.ids.insert(key, id).and_then(|id| self.entries.remove(&id));
        let mut entry = earlier.unwrap_or_else(|| Entry {
            key,
            code,
            severity,
            clause,
            place: short(place),
            detail: short(&masked(detail)),
            users: [user.cloned(), identity.cloned()],
            user_agent: user_agent.map(short),
            count: 0,
            first_time: time,
            messages: VecDeque::new(),
        });
        if entry.messages.len() == MOST_MESSAGES {
            entry.messages.pop_front();
        }
        let Sighting { trace, in_response, .. } = *sighting;
        let (call_id, cseq) = (sighting.call_id.map(short), sighting.cseq.map(short));
        entry.messages.push_back(Occurrence { id, time, trace, call_id, cseq, in_response });
        entry.count += 1;
        let count = entry.count;
        self.entries.insert(id, entry);
        if self.entries.len() > MOST_ENTRIES
            && let Some((_, oldest)) = self.entries.pop_first()
        {
            self.ids.remove(&oldest.key);
        }
        count
    }

    fn sum(&mut self, sighting: &Sighting<'_>) {
        let user_agent = sighting.user_agent.map(short);
        if self.agents.len() >= MOST_AGENTS && !self.agents.contains_key(&user_agent) {
            let oldest = self.agents.values().map(|agent| agent.latest).min();
            self.agents.retain(|_, agent| Some(agent.latest) != oldest);
        }
        let agent = self.agents.entry(user_agent).or_insert_with_key(|name| AgentSummary {
            user_agent: name.clone(),
            ..AgentSummary::default()
        });
        *if sighting.severity == "error" { &mut agent.errors } else { &mut agent.warnings } += 1;
        *agent.codes.entry(sighting.code).or_default() += 1;
        agent.latest = self.latest;
    }
}

impl Entry {
    fn matches(&self, query: &FindingQuery<'_>) -> bool {
        query.user.is_none_or(|user| self.users.iter().flatten().any(|own| own == user))
            && query.user_agent.is_none_or(|name| self.user_agent.as_deref() == Some(name))
            && self.messages(query).next().is_some()
    }

    /// Newest first.
    fn messages(&self, query: &FindingQuery<'_>) -> impl Iterator<Item = &Occurrence> {
        self.messages.iter().rev().filter(|message| {
            message.id > query.after
                && query.call_id.is_none_or(|id| message.call_id.as_deref() == Some(id))
        })
    }

    fn record(&self, message: &Occurrence) -> FindingRecord {
        FindingRecord {
            id: message.id,
            code: self.code,
            severity: self.severity,
            clause: self.clause,
            place: self.place.clone(),
            detail: self.detail.clone(),
            user: self.users[0].clone(),
            user_agent: self.user_agent.clone(),
            count: self.count,
            first_time: self.first_time.to_string(),
            time: message.time.to_string(),
            call_id: message.call_id.clone(),
            cseq: message.cseq.clone(),
            in_response: message.in_response,
            trace: message.trace.number(),
        }
    }
}

/// A detail quotes its message, where a token may stand in any place.
fn masked(text: &str) -> String {
    let mut bytes = text.as_bytes().to_vec();
    mask(&mut bytes);
    String::from_utf8_lossy(&bytes).into()
}

fn short(text: &str) -> String {
    text[..text.floor_char_boundary(LONGEST_TEXT)].into()
}

const MOST_ENTRIES: usize = 1024;
const MOST_MESSAGES: usize = 32;
const MOST_AGENTS: usize = 256;
const LONGEST_TEXT: usize = 512;
