//! The `{service}-info` body (TS 24.379 F.1, TS 24.281 F.1, TS 24.282 D.1).

use super::checker::Schema;
use super::grammar::Content::{self, Extensions, OnceBare, Sequence, Text, Unchecked, Wrapped};
use super::grammar::{ANY_EXT, OTHERS, Rule, TEXT, Value, optional, required};
use crate::identity::Service;
use crate::xml::Element;

pub fn schema(service: Service) -> Schema {
    let (root, clause) = match service {
        Service::Mcptt => (&MCPTT, "TS 24.379 F.1"),
        Service::Mcvideo => (&MCVIDEO, "TS 24.281 F.1"),
        Service::Mcdata => (&MCDATA, "TS 24.282 D.1"),
    };
    let (namespace, is_published) = (service.names().info_namespace, service != Service::Mcdata);
    Schema { namespace, root, clause, is_published, extension_names: &[] }
}

/// The parameters of an info body, found as leniently as the server finds them.
#[derive(Clone, Copy)]
pub struct Parameters<'d> {
    pub service: Service,
    pub root: Element<'d>,
}

impl<'d> Parameters<'d> {
    /// `name` is without the service's prefix.
    pub fn element(self, name: &str) -> Option<Element<'d>> {
        self.root.descendants().find(|element| {
            let own = element.name().strip_prefix(self.service.name());
            own.and_then(|rest| rest.strip_prefix('-')).unwrap_or(element.name()) == name
        })
    }

    pub fn has(self, name: &str) -> bool {
        self.element(name).is_some()
    }

    /// `None` if it is absent or encrypted.
    pub fn text(self, name: &str) -> Option<&'d str> {
        let element = self.element(name).filter(|it| it.attribute("type") != Some("Encrypted"))?;
        Some(element.children().next().unwrap_or(element).text())
    }

    pub fn is_true(self, name: &str) -> bool {
        self.text(name).and_then(crate::xml::boolean) == Some(true)
    }
}

const URI: Content = Wrapped("*URI", Value::Uri);
const STRING: Content = Wrapped("*String", Value::Text);
const BOOLEAN: Content = Wrapped("*Boolean", Value::Boolean);
const FLAG: Content = Text(Value::Boolean);

static MCPTT: Rule = required(
    "*info",
    Sequence(&[optional("*-Params", Sequence(MCPTT_PARAMETERS)), OTHERS, ANY_EXT]),
);

const MCPTT_PARAMETERS: &[Rule] = &[
    optional("*-access-token", STRING),
    optional("session-type", TEXT),
    optional("*-request-uri", URI),
    optional("*-calling-user-id", URI),
    optional("*-called-party-id", URI),
    optional("*-calling-group-id", URI),
    optional("required", BOOLEAN),
    optional("emergency-ind", BOOLEAN),
    optional("alert-ind", BOOLEAN),
    optional("imminentperil-ind", BOOLEAN),
    optional("broadcast-ind", FLAG),
    optional("mc-org", TEXT),
    optional("floor-state", TEXT),
    optional("associated-group-id", OnceBare("*URI", Value::Uri)),
    optional("originated-by", URI),
    optional("MKFC-GKTPs", Unchecked),
    optional("*-client-id", STRING),
    optional("alert-ind-rcvd", BOOLEAN),
    optional("gw-*-usage", FLAG),
    OTHERS,
    optional("anyExt", Extensions(EXTENSIONS, OTHER_EXTENSIONS)),
];

static MCVIDEO: Rule = required(
    "*info",
    Sequence(&[required("*-Params", Sequence(MCVIDEO_PARAMETERS)), OTHERS, ANY_EXT]),
);

const MCVIDEO_PARAMETERS: &[Rule] = &[
    optional("*-access-token", STRING),
    optional("session-type", TEXT),
    optional("*-request-uri", URI),
    optional("*-calling-user-id", URI),
    optional("*-called-party-id", URI),
    optional("*-calling-group-id", URI),
    optional("required", BOOLEAN),
    optional("emergency-ind", BOOLEAN),
    optional("alert-ind", BOOLEAN),
    optional("imminentperil-ind", BOOLEAN),
    optional("broadcast-ind", FLAG),
    optional("mc-org", TEXT),
    optional("associated-group-id", Text(Value::Uri)),
    optional("originated-by", URI),
    optional("MKFC-GKTPs", Unchecked),
    optional("*-client-id", STRING),
    optional("alert-ind-rcvd", BOOLEAN),
    optional("multiple-devices-ind", BOOLEAN),
    optional("video-pull-url", Unchecked),
    optional("gw-*-usage", FLAG),
    OTHERS,
    optional("anyExt", Extensions(EXTENSIONS.split_at(2).1, OTHER_EXTENSIONS)),
];

/// MCVideo's schema has all but the first two.
const EXTENSIONS: &[Rule] = &[
    optional("multiple-devices-ind", BOOLEAN),
    optional("emergency-ind-rcvd", BOOLEAN),
    optional("request-type", TEXT),
    optional("req-type", STRING),
    optional("functional-alias-URI", URI),
    optional("group-geo-area-ind", FLAG),
    optional("emergency-alert-area-ind", FLAG),
    optional("binding-ind", FLAG),
    optional("binding-fa-uri", Text(Value::Uri)),
    optional("unbinding-fa-uri", Text(Value::Uri)),
];

static MCDATA: Rule = required(
    "*info",
    Sequence(&[optional("*-Params", Sequence(MCDATA_PARAMETERS)), OTHERS, ANY_EXT]),
);

const MCDATA_PARAMETERS: &[Rule] = &[
    optional("*-access-token", STRING),
    optional("request-type", TEXT),
    optional("*-request-uri", URI),
    optional("*-calling-user-id", URI),
    optional("*-called-party-id", URI),
    optional("*-calling-group-id", URI),
    optional("alert-ind", BOOLEAN),
    optional("originated-by", URI),
    optional("*-client-id", STRING),
    optional("*-controller-psi", URI),
    optional("gw-*-usage", FLAG),
    OTHERS,
    optional("anyExt", Extensions(MCDATA_EXTENSIONS, OTHER_EXTENSIONS)),
];

const MCDATA_EXTENSIONS: &[Rule] = &[
    optional("emergency-ind", FLAG),
    optional("imminentperil-ind", FLAG),
    optional("alert-ind-rcvd", FLAG),
    optional("emergency-ind-rcvd", FLAG),
    optional("mc-org", TEXT),
    optional("associated-group-id", Text(Value::Uri)),
    optional("group-geo-area-ind", FLAG),
    optional("emergency-alert-area-ind", FLAG),
    optional("multiple-devices-ind", BOOLEAN),
    optional("functional-alias-URI", URI),
    optional("request-type", TEXT),
];

/// What else may stand in `anyExt`, mostly for calls.
const OTHER_EXTENSIONS: &str = "
    PrivateCallKMSURI adhoc-additional-information adhoc-alert-ind adhoc-alert-ind-rcvd
    adhoc-alert-participant-list adhoc-alert-participant-not-ack-list adhoc-emergency-ind
    adhoc-emergency-ind-rcvd adhoc-grp-emg-alert-grp-ind affiliation-required
    ambient-listening-type ambient-viewing-type binding-fa-uri binding-ind call-forwarding-ind
    call-participants-criteria call-participants-criterias call-to-functional-alias-ind
    call-transfer-ind called-functional-alias-URI emergency-ind-rcvd end-to-end-security
    forwarded-by-functional-alias forwarded-by-*-id forwarding-call-outcome
    forwarding-immediate-list forwarding-other-list forwarding-reason forwarding-sequence-number
    forwarding-target-id forwarding-target-is-functional-alias forwarding-target-orig-id
    location-of-functional-alias-URI migration-auth-result non-acknowledged-user
    notify-remote-user partner-*-id preconfigured-group-id primary-*-id release-reason
    remotely-initiated-call-outcome remotely-initiated-call-request-ind replaces-header-value
    req-type resp-type response-type ric-app-level-priority ric-commencement-mode
    selected-group-change-outcome selected-user-profile-index time-of-request
    transfer-announced-ind transfer-call-outcome unbinding-fa-uri urgency-ind
    user-requested-priority video-push-url";
