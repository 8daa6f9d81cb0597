//! What the lab's identity server tolerates in an authentication request (TS 33.180 B.4.2.2).

use super::{Code, Finding, Subject};

/// Gives the finding with its sender, of whom only the User-Agent is known before the sign-in.
pub fn check(acr_values: Option<&str>, user_agent: Option<&str>) -> Option<(Subject, Finding)> {
    acr_values.is_none().then(|| {
        let user_agent = user_agent.and_then(Subject::label);
        let finding = Finding::new(Code::AcrValuesMissing, "acr_values", "It is missing");
        (Subject { user_agent, ..Subject::default() }, finding)
    })
}
