//! The messages of one file, checked each by itself and then as a sequence.

use std::hash::BuildHasher;
use std::io;
use std::time::Duration;

use foldhash::quality::RandomState;

use super::framing::{self, Head, Protocol};
use super::report::{Origin, Report};
use crate::findings::sip::{self, Arrival};
use crate::findings::xml::{self, Kind};
use crate::findings::{Code, Conduct, Finding, Findings, Recent, Subject, Tracker, xcap};
use crate::identity::Transport;
use crate::sip::Message;
use crate::time::Timestamp;

pub struct Exchange<'r> {
    pub report: &'r mut Report,
    /// How many SIP messages and XCAP requests there have been.
    pub messages: u64,
    tracker: Tracker<Origin>,
    /// A retransmission, or a packet that two interfaces saw, is checked once.
    seen: (RandomState, Recent<u64, ()>),
}

impl<'r> Exchange<'r> {
    pub fn new(report: &'r mut Report) -> Self {
        let seen = (RandomState::default(), Recent::new(1 << 16));
        Self { report, messages: 0, tracker: Tracker::new(T1), seen }
    }

    pub fn message(
        &mut self,
        protocol: Protocol,
        bytes: &[u8],
        transport: Option<Transport>,
        origin: Origin,
    ) -> io::Result<()> {
        match protocol {
            Protocol::Sip => self.sip(bytes, transport, origin),
            Protocol::Http => self.http(bytes, origin),
        }
    }

    /// Reports what has gone unanswered by the time of `origin`.
    pub fn advance(&mut self, origin: Origin) -> io::Result<()> {
        self.tracker.expire(time_of(origin).unwrap_or_default());
        while let Some(Conduct { origin, subject, finding }) = self.tracker.poll() {
            self.report.finding(origin, &subject, &finding)?;
        }
        Ok(())
    }

    /// Bytes stand between two SIP messages of a stream, and are no part of either.
    pub fn stray_bytes(&mut self, origin: Origin) -> io::Result<()> {
        let fault = "What follows the last message of this stream is not a message";
        let finding = Finding::new(Code::ContentLength, "Content-Length", fault);
        self.report.finding(origin, &Subject::default(), &finding)
    }

    fn sip(
        &mut self,
        bytes: &[u8],
        transport: Option<Transport>,
        origin: Origin,
    ) -> io::Result<()> {
        let (hash, time) = (self.seen.0.hash_one(bytes), time_of(origin));
        let Some(message) = Message::parse(bytes).filter(|_| self.seen.1.get(&hash).is_none())
        else {
            return Ok(());
        };
        self.seen.1.insert(hash, ());
        let mut inspection = sip::check(&message, Arrival { time, transport, is_at_server: false });
        sip::check_trailing(bytes, &message, &mut inspection.findings);
        self.record(origin, &inspection.subject, &inspection.findings)?;
        self.tracker.see(&message, time.unwrap_or_default(), origin);
        self.advance(origin)
    }

    fn http(&mut self, bytes: &[u8], origin: Origin) -> io::Result<()> {
        let Some(head) = Head::read(bytes) else { return Ok(()) };
        let body = framing::http_body(&head, &bytes[head.length..]);
        if let Some((method, target)) = head.request_line() {
            let headers: Vec<_> =
                head.fields().map(|(name, value)| (name, value.as_bytes())).collect();
            let request =
                xcap::Request { method, target, headers: &headers, body: body.as_deref() };
            if !request.is_xcap() {
                return Ok(());
            }
            let (subject, findings) = request.check(time_of(origin));
            return self.record(origin, &subject, &findings);
        }
        // Of a response, only the document is checked.
        let media_type = head.field("content-type").and_then(|value| value.split(';').next());
        let kind = media_type.and_then(|it| Kind::of_media_type(it.trim_ascii()));
        let Some((kind, body)) = kind.zip(body.filter(|body| !body.is_empty())) else {
            return Ok(());
        };
        let mut findings = Findings::default();
        if let Some(document) = xml::parse(&body, "body", &mut findings) {
            xml::check(kind, document.root(), None, "body", &mut findings);
        }
        self.record(origin, &Subject::default(), &findings)
    }

    fn record(&mut self, origin: Origin, subject: &Subject, findings: &Findings) -> io::Result<()> {
        self.messages += 1;
        self.report.count_checked();
        findings.iter().try_for_each(|finding| self.report.finding(origin, subject, finding))
    }
}

fn time_of(origin: Origin) -> Option<Timestamp> {
    Some(Timestamp::default() + origin.time?.as_duration().try_into().ok()?)
}

/// RFC 3261 17.1.1.1.
const T1: Duration = Duration::from_millis(500);
