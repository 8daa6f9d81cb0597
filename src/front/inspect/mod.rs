//! Shows what the server receives to the checks of [`crate::findings`], and records what they find.

mod sip;
mod xcap;

pub use self::sip::SipInspector;
pub use self::xcap::XcapInspector;
use crate::config::Settings;
use crate::engine::Live;
use crate::findings::{self, Finding, Subject};
use crate::identity::{Flow, PublicId, Service, UserId};
use crate::observe::{Observer, Sighting, Trace};
use crate::sip::Message;

pub fn is_on(settings: &Settings) -> bool {
    settings.conformance.findings || settings.conformance.strict
}

/// The user behind a message: the one that it names, else the one bound to its flow or identity.
pub fn user_of(live: &Live, subject: &Subject, source: Option<(&Message, Flow)>) -> Option<UserId> {
    let bound = |identity: PublicId| {
        Service::ALL
            .into_iter()
            .find_map(|service| live.users_of(service, &identity).last().cloned())
    };
    let by_flow =
        |(message, flow): (&Message, _)| bound(PublicId::of_flow(flow, message.connection()).ok()?);
    (subject.user.clone())
        .or_else(|| source.and_then(by_flow))
        .or_else(|| bound(subject.identity.clone()?.into()))
}

/// Checks an authentication request that the lab's identity server has taken.
pub fn sign_in(observer: &Observer, acr_values: Option<&str>, user_agent: Option<&str>) {
    if let Some((subject, finding)) = findings::sign_in::check(acr_values, user_agent) {
        record(observer, &subject, Trace::default(), &finding);
    }
}

fn record(observer: &Observer, subject: &Subject, trace: Trace, finding: &Finding) {
    Sighting {
        code: finding.code.name(),
        severity: finding.code.severity().name(),
        clause: finding.clause,
        place: &finding.place,
        detail: &finding.detail(),
        user: subject.sender(),
        identity: subject.identity.as_ref(),
        user_agent: subject.user_agent.as_deref(),
        call_id: subject.call_id.as_deref(),
        cseq: subject.cseq.as_deref(),
        in_response: subject.is_response,
        trace,
    }
    .record(observer);
}

/// The cause of a refusal in strict mode.
fn cause(finding: &Finding) -> String {
    let Finding { code, clause, place, .. } = finding;
    format!("strict mode: {} ({clause}) at {place}: {}", code.name(), finding.detail())
}
