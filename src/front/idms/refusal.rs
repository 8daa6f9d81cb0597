//! Every way in which the identity server says no.

use std::fmt;

use axum::http::StatusCode;

use crate::identity::UserId;

#[derive(Debug)]
pub struct Refusal {
    pub reason: Reason,
    /// For the log and the admin API. The client is told too, unless that would help a guesser.
    pub detail: String,
    pub user: Option<UserId>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reason {
    Malformed,
    NotSecure,
    UnknownClient,
    RedirectUri,
    ResponseType,
    RequestObject,
    Scope,
    LoginRequired,
    Password,
    NoProfile,
    Throttled,
    GrantType,
    Grant,
    Unavailable,
}

pub struct Row {
    /// Our reason code.
    pub code: &'static str,
    /// OAuth's.
    pub error: &'static str,
    /// That of an answer which is no redirect.
    pub status: StatusCode,
    pub clause: &'static str,
}

impl Reason {
    pub fn because(self, detail: impl fmt::Display) -> Refusal {
        Refusal { reason: self, detail: detail.to_string(), user: None }
    }

    pub fn row(self) -> Row {
        let (code, error, clause) = match self {
            Self::Malformed => ("malformed-sign-in", "invalid_request", "TS 33.180 B.4.2"),
            Self::NotSecure => ("https-required", "invalid_request", "RFC 6749 3.1"),
            Self::UnknownClient => ("unknown-oauth-client", "invalid_client", "TS 33.180 B.3"),
            Self::RedirectUri => ("unknown-redirect-uri", "invalid_request", "RFC 6749 3.1.2.4"),
            Self::ResponseType => {
                ("unsupported-response-type", "unsupported_response_type", "RFC 6749 4.1.2.1")
            }
            Self::RequestObject => {
                ("unsupported-request-object", "request_not_supported", "OpenID Connect Core 6")
            }
            Self::Scope => ("invalid-scope", "invalid_scope", "RFC 6749 3.3"),
            Self::LoginRequired => {
                ("login-required", "login_required", "OpenID Connect Core 3.1.2.1")
            }
            Self::Password => ("wrong-password", "access_denied", "TS 24.482 5.2"),
            Self::NoProfile => ("no-profile", "access_denied", "RFC 6749 4.1.2.1"),
            Self::Throttled => ("too-many-attempts", "temporarily_unavailable", "RFC 6749 10.10"),
            Self::GrantType => ("unsupported-grant-type", "unsupported_grant_type", "RFC 6749 5.2"),
            Self::Grant => ("invalid-grant", "invalid_grant", "RFC 6749 5.2"),
            Self::Unavailable => {
                ("sign-in-unavailable", "temporarily_unavailable", "RFC 6749 4.1.2.1")
            }
        };
        let status = match self {
            Self::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::BAD_REQUEST,
        };
        Row { code, error, status, clause }
    }
}

impl Refusal {
    pub fn about(self, user: &UserId) -> Self {
        Self { user: Some(user.clone()), ..self }
    }

    /// The `error_description`, in the characters that RFC 6749 4.1.2.1 allows.
    pub fn description(&self) -> String {
        match self.reason {
            Reason::Password => "the user name or the password is wrong".into(),
            Reason::Unavailable => "nobody can sign in now; the server's log says why".into(),
            _ => self.detail.replace(|c| !matches!(c, ' ' | '!' | '#'..='[' | ']'..='~'), "?"),
        }
    }
}
