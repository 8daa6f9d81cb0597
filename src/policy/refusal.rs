//! Every way to say no. The wire, the log and the admin API are all fed from this one table.

use std::borrow::Cow;
use std::fmt;

use crate::identity::Service;

/// A reason, and what in this request gave rise to it.
#[derive(Clone, Debug, PartialEq)]
pub struct Refusal {
    pub reason: Reason,
    detail: Option<String>,
    status: u16,
}

impl Refusal {
    pub fn status(&self) -> u16 {
        self.status
    }

    /// For a procedure that answers this reason with a status of its own.
    pub fn with_status(self, status: u16) -> Self {
        Self { status, ..self }
    }

    /// The cause as a plain sentence.
    pub fn detail(&self) -> &str {
        self.detail.as_deref().unwrap_or(self.reason.row().sentence)
    }
}

impl From<Reason> for Refusal {
    fn from(reason: Reason) -> Self {
        Self { reason, detail: None, status: reason.row().status }
    }
}

struct Row {
    code: &'static str,
    status: u16,
    warning: Option<u16>,
    clause: &'static str,
    sentence: &'static str,
}

macro_rules! reasons {
    ($($name:ident: $code:literal, $status:literal $(/ $warning:literal)?, $clause:literal, $sentence:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Reason {
            $(#[doc = $sentence] $name,)*
        }

        impl Reason {
            const ALL: &[Self] = &[$(Self::$name),*];

            fn row(self) -> Row {
                match self {
                    $(Self::$name => Row {
                        code: $code,
                        status: $status,
                        warning: None$(.or(Some($warning)))?,
                        clause: $clause,
                        sentence: $sentence,
                    },)*
                }
            }
        }
    };
}

// Name: reason code, SIP status / 3GPP warning, clause, sentence.
reasons! {
    // Of one group.
    NotInProfile: "not-in-profile", 403, "TS 23.280 10.8.3.1",
        "the user's profile does not list the group";
    ProfileDisabled: "not-authorised", 403 / 100, "TS 23.280 10.8.3.1",
        "the user's profile is disabled";
    N2Exceeded: "n2-exceeded", 486 / 102, "TS 24.379 9.2.2.2.3",
        "the user's clients together are at the profile's limit of groups (N2)";
    UnknownGroup: "unknown-group", 403 / 113, "TS 24.379 9.2.2.3.3",
        "there is no document for the group";
    GroupDisabled: "group-disabled", 403 / 115, "TS 23.280 10.8.3.1",
        "the group is disabled";
    ServiceNotSupported: "service-not-supported", 403, "TS 23.280 A.4",
        "the group does not support this service";
    NotAMember: "not-a-member", 403 / 116, "TS 24.379 9.2.2.3.3",
        "the group's document does not list the user";
    DeaffiliationForbidden: "not-authorised", 403 / 100, "TS 23.280 10.8.4.2",
        "the user may not leave this group";
    OutsideArea: "outside-area", 403, "TS 23.280 10.8.4.4",
        "the client is outside the group's area";
    LocationUnknown: "outside-area", 403, "TS 23.280 10.8.3.1",
        "the group has an area, the client has reported no location, and affiliation.require_location is set";
    PartnerNotPermitted: "partner-not-permitted", 403 / 180, "TS 23.280 A.4",
        "the owner of the group does not permit the user's system";
    ServiceNotShared: "partner-not-permitted", 403 / 179, "TS 24.379 6.8.2",
        "this service is not shared with that partner system";
    PartnerRefused: "partner-refused", 403, "TS 24.379 9.2.2.2.6",
        "the server that owns the group refused";
    PartnerUnreachable: "partner-unreachable", 504, "TS 24.379 9.2.2.2.6",
        "the other server did not answer";
    Forgotten: "logged-off", 404, "TS 24.379 9.2.2.2.10",
        "the user's own server no longer has this affiliation";
    LoggedOff: "logged-off", 404 / 141, "TS 24.379 7.3.5",
        "the client is logged off";
    Expired: "expired", 412, "RFC 3903 4.3",
        "the publication was not refreshed in time";

    // Of a functional alias.
    UnknownAlias: "unknown-alias", 403, "TS 24.379 9A.2.2.3.3",
        "the service configuration defines no such functional alias";
    AliasNotInProfile: "alias-not-in-profile", 403 / 201, "TS 24.379 9A.2.2.2.3",
        "the user's profile does not list the functional alias";
    AliasNotPermitted: "alias-not-permitted", 403, "TS 24.379 9A.2.2.3.3",
        "the functional alias's list of users does not have the user";
    AliasFull: "alias-full", 403, "TS 24.379 9A.2.2.3.3",
        "the functional alias has as many holders as it may have";
    TakeOverPossible: "take-over-possible", 403, "TS 24.379 9A.2.2.3.3",
        "the functional alias has as many holders as it may have, and can be taken over";
    TakeOverNotAllowed: "take-over-not-allowed", 403, "TS 24.379 9A.2.2.3.3",
        "the functional alias or the user's profile does not allow a take-over";
    TakenOver: "taken-over", 403, "TS 23.280 10.13.6",
        "another user has taken over the functional alias";
    AliasWithdrawn: "alias-withdrawn", 403, "TS 24.379 9A.2.2.3.6",
        "an administrator has taken the functional alias from the user";
    AliasForbidsLeaving: "alias-forbids-deaffiliation", 403, "TS 24.379 9.2.2.3.3",
        "the user has a functional alias active with which it may not leave this group";
    LastWithAlias: "last-with-alias", 403, "TS 24.379 9.2.2.3.3",
        "the user is the last in this group to go by a functional alias that the group must have";
    BindingNotAllowed: "binding-not-allowed", 403 / 176, "TS 24.379 9A.4.2.2.2",
        "the user's profile does not have allow-functional-alias-binding-with-group";
    BindingIncomplete: "binding-incomplete", 403 / 177, "TS 24.379 9A.4.2.2.2",
        "the request names no functional alias, or no group";
    BindingExists: "binding-exists", 403 / 178, "TS 24.379 9A.4.2.3.2",
        "the user has bound another functional alias to the group";
    TooManyAliases: "too-many-aliases", 413, "RFC 3261 21.4.11",
        "the user would be over limits.aliases_per_user";

    // Of an alert or a change for another user.
    AlertNotAllowed: "not-authorised", 403, "TS 24.379 12.1.3",
        "the user may not raise or cancel this";
    NotAffiliated: "not-affiliated", 403 / 120, "TS 24.379 12.1.3.1",
        "the user is not affiliated to the group, and cannot be";
    PreconfiguredGroup: "preconfigured-group", 403 / 168, "TS 24.379 12.1.3.1",
        "the group is for preconfigured use only";
    NoAcceptContact: "no-accept-contact", 403, "TS 24.379 12.1.3.1",
        "no Accept-Contact has the service's ICSI in g.3gpp.icsi-ref";
    TargetUnreachable: "target-unreachable", 480, "TS 24.379 9.2.2.2.8",
        "no client of the target answered";
    TargetRejected: "target-rejected", 603, "TS 24.379 9.2.2.2.8",
        "the target's clients refused the request";

    // Of the sender.
    Untrusted: "untrusted-source", 403, "RFC 3325 5",
        "the request's source address is not in sip.trusted";
    UnknownSystem: "untrusted-source", 403 / 180, "TS 24.379 6.8.3",
        "the request is neither from inside this system nor from a partner";
    AuthorisationFailed: "authorisation-failed", 403 / 101, "TS 24.379 7.3.3",
        "the access token is not valid";
    // Not 503, which makes a core avoid this server and drop the Retry-After (RFC 3261 16.7).
    IssuerKeysPending: "issuer-keys-pending", 500, "RFC 3261 21.5.1",
        "the access token's key is not known yet, and its issuer is being asked: try again";
    TooManyClients: "too-many-clients", 486 / 164, "TS 24.379 7.3.3",
        "the user is at the limit of authorised clients";
    UnknownUser: "unknown-user", 404 / 141, "TS 24.379 7.3.4",
        "the sender has no binding: authorise first, by REGISTER or by a poc-settings PUBLISH with an access token";
    NotAuthorised: "not-authorised", 403 / 100, "TS 24.379 9.2.2.2.3",
        "the sender may not act for that user";
    TooManySubscriptions: "too-many-subscriptions", 403, "RFC 6665 4.2.1.1",
        "the user is at limits.subscriptions_per_user";

    // Of the request.
    Malformed: "malformed", 400, "RFC 3261 21.4.1",
        "the request is malformed";
    UnknownPsi: "unknown-psi", 404, "RFC 3261 8.2.2.1",
        "the Request-URI is not a service identity of this server";
    MethodNotAllowed: "method-not-allowed", 405, "RFC 3261 8.2.1",
        "this server carries no calls and does not take this method";
    NotAcceptable: "not-acceptable", 406, "RFC 6665 4.1.2.1",
        "Accept does not allow the type of this event's notifications";
    UnknownEntityTag: "unknown-entity-tag", 412, "RFC 3903 6",
        "SIP-If-Match names no current publication";
    TooManyGroups: "too-many-groups", 413, "RFC 3261 21.4.11",
        "the request is over limits.groups_per_publish";
    UnsupportedBody: "unsupported-body", 415, "RFC 3261 8.2.3",
        "the body is of a type that this request cannot have";
    UnsupportedScheme: "unsupported-scheme", 416, "RFC 3261 8.2.2.1",
        "the Request-URI is not a SIP URI";
    UnsupportedExtension: "unsupported-extension", 420, "RFC 3261 8.2.2.3",
        "Require names an extension that this server does not have";
    IntervalTooBrief: "interval-too-brief", 423, "TS 24.379 9.2.2.2.3",
        "Expires must be 4294967295, or 0";
    UnknownDialog: "unknown-dialog", 481, "RFC 3261 12.2.2",
        "there is no such subscription or transaction";
    TooManyHops: "too-many-hops", 483, "RFC 3261 16.3",
        "Max-Forwards is used up, which suggests a routing loop";
    UnknownEvent: "unknown-event", 489, "RFC 6665 4.2.1.1",
        "Event is missing or names a package that this server does not have";
    Encrypted: "encrypted-xml", 403 / 140, "TS 24.379 7.3.3",
        "XML protection is not supported: turn off confidentiality-protection in the client";

    EntityMismatch: "entity-mismatch", 200, "TS 24.379 9.2.2.2.3",
        "the PIDF entity is not the user in the request-uri, so nothing changed";
    OutOfOrder: "out-of-order", 500, "RFC 3261 12.2.2",
        "CSeq is lower than that of an earlier request";
    UnknownMethod: "unknown-method", 501, "RFC 3261 21.5.2",
        "the method is not known";
    UnsupportedVersion: "unsupported-version", 505, "RFC 3261 21.5.6",
        "the SIP version is not 2.0";
    MessageTooLarge: "message-too-large", 513, "RFC 3261 21.5.7",
        "the message is too large";

    // Of the server.
    StoreFailed: "store-failed", 503, "RFC 3261 21.5.4",
        "the change could not be stored";
    Standby: "standby", 503, "RFC 3261 21.5.4",
        "this node is standing by: another is active, or the database cannot be reached";
    PolicyUnavailable: "policy-unavailable", 503 / 114, "TS 24.379 6.3.5.2",
        "the group management server did not give the documents that this request needs";
    Overloaded: "overloaded", 503, "RFC 3261 21.5.4",
        "more work is queued than can be answered within limits.queue_ms";
    TooManyHandsets: "too-many-handsets", 503, "RFC 3261 21.5.4",
        "100,000 handsets are registered with no core, which is the limit";
    ShuttingDown: "shutting-down", 503, "RFC 3261 21.5.4",
        "the server is shutting down";
}

impl Reason {
    /// This reason, with a sentence about the request at hand in place of the general one.
    pub fn because(self, detail: impl fmt::Display) -> Refusal {
        Refusal { detail: Some(detail.to_string()), ..self.into() }
    }

    /// The sentence for a reason code, unless several reasons share that code.
    pub fn explain(code: &str) -> Option<&'static str> {
        let mut reasons = Self::ALL.iter().filter(|reason| reason.code() == code);
        reasons.next().filter(|_| reasons.next().is_none()).map(|reason| reason.sentence())
    }

    pub fn code(self) -> &'static str {
        self.row().code
    }

    /// The reason that another server gives by its code, for a group that it refused or took away.
    pub fn from_code(code: &str) -> Option<Self> {
        Self::ALL
            .iter()
            .copied()
            .filter(|reason| reason.code() == code)
            .min_by_key(|reason| !reason.is_owners())
    }

    pub fn from_sentence(sentence: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|reason| reason.sentence() == sentence)
    }

    /// The first reason whose 3GPP warning opens this text.
    pub fn of_warning_text(text: &str) -> Option<Self> {
        let number = text.split_once(' ')?.0.parse().ok()?;
        Self::ALL.iter().copied().find(|reason| reason.row().warning == Some(number))
    }

    /// Whether it is one that the owner of a group can have.
    pub fn is_owners(self) -> bool {
        use Reason::*;
        matches!(
            self,
            UnknownGroup
                | GroupDisabled
                | ServiceNotSupported
                | NotAMember
                | DeaffiliationForbidden
                | PartnerNotPermitted
                | ServiceNotShared
                | UnknownAlias
                | AliasNotPermitted
                | AliasFull
                | TakeOverPossible
                | TakeOverNotAllowed
                | TakenOver
                | AliasWithdrawn
                | AliasForbidsLeaving
                | LastWithAlias
                | BindingExists
        )
    }

    /// Whether an owner that gives it keeps the user in the group.
    pub fn forbids_leaving(self) -> bool {
        matches!(
            self,
            Self::DeaffiliationForbidden | Self::AliasForbidsLeaving | Self::LastWithAlias
        )
    }

    pub fn clause(self) -> &'static str {
        self.row().clause
    }

    pub fn sentence(self) -> &'static str {
        self.row().sentence
    }

    /// The 3GPP warning, number first (TS 24.379 4.4.2, TS 24.281 4.4.2, TS 24.282 4.9.2).
    pub fn warning(self, service: Service) -> Option<Cow<'static, str>> {
        let text = match (self.row().warning?, service) {
            (100, Service::Mcdata) => return None,
            (100, _) => "100 function not allowed due to user authorisation",
            (101, _) => "101 service authorisation failed",
            (102, _) => "102 too many simultaneous affiliations",
            (113, _) => "113 group document does not exist",
            (114, _) => "114 unable to retrieve group document",
            (115, _) => "115 group is disabled",
            (116, _) => {
                let title = service.names().title;
                return Some(format!("116 user is not part of the {title} group").into());
            }
            (120, _) => "120 user is not affiliated to this group",
            (140, _) => "140 unable to decrypt XML content",
            (141, _) => "141 user unknown to the participating function",
            (164, Service::Mcptt) => "164 maximum number of service authorizations reached",
            (164, Service::Mcvideo) => "166 maximum number of service authorizations reached",
            (164, Service::Mcdata) => "228 maximum number of service authorizations reached",
            (168, _) => "168 alert is not allowed on the preconfigured group",
            (176..=178 | 201, Service::Mcdata) | (201, Service::Mcvideo) => return None,
            (number @ 176..=178, _) => return Some(binding_warning(number, service).into()),
            (201, _) => "201 user not authorized to change the functional alias status",
            (179, _) => "179 service not authorized with the interconnected system",
            (180, _) => "180 service not authorized by the interconnected system",
            _ => return None,
        };
        Some(text.into())
    }
}

fn binding_warning(number: u16, service: Service) -> String {
    let title = service.names().title;
    let text = match number {
        176 => format!("user not authorized to request for binding/unbinding of a functional alias with the {title} group(s)"),
        177 => "unable to determine target functional alias or group for creating/removing a binding information".into(),
        _ => format!("{title} group binding already exists with other functional alias"),
    };
    format!("{number} {text} for the {title} user")
}

#[cfg(test)]
mod tests {
    use super::*;

    // TS 24.379 4.4.2
    #[test]
    fn every_warning_has_its_text() {
        for reason in Reason::ALL {
            let number = reason.warning(Service::Mcptt).map(|text| text[..3].parse().unwrap());
            assert_eq!(number, reason.row().warning, "{reason:?}");
        }
    }
}
