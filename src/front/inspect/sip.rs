//! The findings of a SIP node, and its strict mode.

use std::sync::Arc;

use super::{cause, is_on, record, user_of};
use crate::affiliation::participating::EntityTag;
use crate::auth::{Peers, Role};
use crate::config::Settings;
use crate::engine::{Live, UserKey};
use crate::findings::sip::{self, Arrival, Inspection};
use crate::findings::{Code, Conduct, Finding, Findings, Subject, Tracker};
use crate::identity::Flow;
use crate::observe::{Direction, Observer, Trace};
use crate::policy::{Reason, Refusal};
use crate::sip::{Incoming, Input, Message, Method, Name, Output};
use crate::time::Timestamp;

pub struct SipInspector {
    settings: Arc<Settings>,
    observer: Arc<Observer>,
    live: Arc<Live>,
    peers: Peers,
    tracker: Tracker<Direction>,
    /// The latest time that it was told.
    now: Timestamp,
}

impl SipInspector {
    /// `None` while findings are off.
    pub fn new(
        settings: &Arc<Settings>,
        observer: &Arc<Observer>,
        live: &Arc<Live>,
    ) -> Option<Self> {
        is_on(settings).then(|| Self {
            settings: settings.clone(),
            observer: observer.clone(),
            live: live.clone(),
            peers: settings.peers(),
            tracker: Tracker::new(settings.sip.t1()),
            now: Timestamp::default(),
        })
    }

    /// Takes a new request with what admission made of it, which strict mode may overrule.
    pub fn request(
        &mut self,
        request: &Incoming,
        admitted: Result<Method, Refusal>,
        now: Timestamp,
    ) -> Result<Method, Refusal> {
        // A stranger may not fill the records, and an overloaded server has no time for them.
        use Reason::{Overloaded, Standby, UnknownSystem, Untrusted};
        if admitted
            .as_ref()
            .is_err_and(|it| matches!(it.reason, Untrusted | UnknownSystem | Overloaded | Standby))
        {
            return admitted;
        }
        self.advance(now);
        let mut inspection = sip::check(request, arrival(request.flow, now));
        self.check_unknown_tag(request, &mut inspection);
        let Inspection { subject, mut findings, .. } = inspection;
        self.tracker.see(request, now, Direction::Received);
        while let Some(Conduct { finding, .. }) = self.tracker.poll() {
            findings.add(finding.code, finding.place, finding.fault);
        }
        self.record_all(subject, &findings, (request, request.flow), self.observer.trace());
        match findings.first_error().filter(|_| self.settings.conformance.strict) {
            Some(error) => admitted.and(Err(refusal(error))),
            None => admitted,
        }
    }

    /// Takes all that the network gives, and checks the responses to requests of ours.
    pub fn received(&mut self, input: &Input, now: Timestamp) {
        let Input::Message { message, flow, .. } = input else { return };
        self.advance(now);
        if message.status().is_some() && self.tracker.awaits(message) {
            self.tracker.see(message, now, Direction::Received);
            let Inspection { subject, findings, .. } = sip::check(message, arrival(*flow, now));
            self.record_all(subject, &findings, (message, *flow), Trace::default());
            self.record_conduct();
        }
    }

    pub fn sent(&mut self, output: &Output) {
        if let Output::Transmit(transmit) = output
            && let Some(message) = Message::parse(&transmit.bytes)
        {
            self.tracker.see(&message, self.now, Direction::Sent);
            self.record_conduct();
        }
    }

    /// It needs no timer of its own, since Timer F wakes the node when a request goes unanswered.
    pub fn advance(&mut self, now: Timestamp) {
        self.now = now;
        self.tracker.expire(now);
        self.record_conduct();
    }

    /// Keeps what others did, or left undone.
    fn record_conduct(&mut self) {
        while let Some(Conduct { origin, mut subject, finding }) = self.tracker.poll() {
            let is_unanswered =
                matches!(finding.code, Code::NotifyUnanswered | Code::RequestUnanswered);
            if is_unanswered == (origin == Direction::Sent) {
                subject.user = user_of(&self.live, &subject, None);
                record(&self.observer, &subject, Trace::default(), &finding);
            }
        }
    }

    /// The server takes a full PIDF whatever its tag. One that the tracker never saw may still be
    /// from before a restart, so the user's state has the last word.
    fn check_unknown_tag(&self, request: &Message, inspection: &mut Inspection) -> Option<()> {
        let tag = request.header(Name::SipIfMatch).filter(|_| !self.tracker.knows_tag(request))?;
        let user = UserKey::new(inspection.service?, inspection.published.as_ref()?);
        let is_served_here =
            self.peers.has_role(Role::Participating) && self.peers.server_of(&user.id).is_none();
        let (state, tag) = (self.live.user(&user), EntityTag::read(tag));
        let is_current = state.has_tag(tag) || state.aliases().is_some_and(|it| it.has_tag(tag));
        if is_served_here && !is_current {
            let fault = "No publication has this tag";
            inspection.findings.add(Code::StaleEntityTag, Name::SipIfMatch.as_str(), fault);
        }
        Some(())
    }

    fn record_all(
        &self,
        mut subject: Subject,
        findings: &Findings,
        source: (&Message, Flow),
        trace: Trace,
    ) {
        for finding in findings.iter() {
            subject.user = user_of(&self.live, &subject, Some(source));
            record(&self.observer, &subject, trace, finding);
        }
    }
}

fn arrival(flow: Flow, now: Timestamp) -> Arrival {
    Arrival { time: Some(now), transport: Some(flow.transport), is_at_server: true }
}

/// The reason brings the warning and the headers that go with its status.
fn refusal(error: &Finding) -> Refusal {
    let status = error.code.status().unwrap_or(400);
    let reason = match (error.code, status) {
        (Code::AcceptContactMissing, _) => Reason::NoAcceptContact,
        (_, 403) => Reason::AuthorisationFailed,
        (_, 412) => Reason::UnknownEntityTag,
        (_, 423) => Reason::IntervalTooBrief,
        (_, 489) => Reason::UnknownEvent,
        _ => Reason::Malformed,
    };
    // A document's faults have a status of HTTP.
    reason.because(cause(error)).with_status(if status == 409 { 400 } else { status })
}
