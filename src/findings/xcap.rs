//! Checks of an XCAP request (RFC 4825, TS 24.482 annex A).

use std::fmt::Display;

use super::token::{self, Purpose};
use super::xml::{self, Kind};
use super::{Code, Findings, Subject};
use crate::identity::Service;
use crate::search::cut;
use crate::text::Excerpt;
use crate::time::Timestamp;

pub struct Request<'a> {
    pub method: &'a str,
    /// The path and the query, as they were sent.
    pub target: &'a str,
    pub headers: &'a [(&'a str, &'a [u8])],
    /// `None` if it was not taken in.
    pub body: Option<&'a [u8]>,
}

impl Request<'_> {
    /// Whether the path has the shape of a document selector (RFC 4825 6.2).
    pub fn is_xcap(&self) -> bool {
        self.auid().is_some()
    }

    pub fn check(&self, now: Option<Timestamp>) -> (Subject, Findings) {
        let mut findings = Findings::default();
        let user_agent = self.header("User-Agent").and_then(Subject::label);
        let subject = Subject { user_agent, ..self.sender(now, &mut findings) };
        self.uri(&mut findings);
        for name in ["If-Match", "If-None-Match"] {
            let is_quoted = |list: &&str| {
                *list == "*"
                    || list.trim_start_matches("W/").starts_with('"') && list.ends_with('"')
            };
            if let Some(list) = self.header(name).filter(|list| !is_quoted(list)) {
                findings.add(
                    Code::XcapEntityTag,
                    name,
                    format_args!("{} is not quoted", Excerpt(list)),
                );
            }
        }
        if self.header("Contact-Type").is_some() {
            findings.add(Code::XcapHeaderMisspelt, "Contact-Type", "HTTP has no such header");
        }
        if self.method == "PUT" {
            self.put(&mut findings);
        }
        (subject, findings)
    }

    fn sender(&self, now: Option<Timestamp>, findings: &mut Findings) -> Subject {
        const ASSERTED: &str = "X-3GPP-Asserted-Identity";
        let credentials = self.header("Authorization").and_then(|value| cut(value, b' '));
        if let Some((_, token)) =
            credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("Bearer"))
        {
            let user = token::check(
                token.trim_ascii(),
                Purpose::Documents,
                now,
                "Authorization",
                findings,
            );
            return Subject { user, ..Subject::default() };
        }
        let Some(asserted) = self.header(ASSERTED) else {
            // Before it has a token, a client reads its initial configuration and the profile that this names.
            let is_public = |auid: &str| {
                self.method == "GET"
                    && ["xcap-caps", ".ue-init-config", ".user-profile"]
                        .iter()
                        .any(|it| auid.ends_with(it))
            };
            if !self.auid().is_none_or(is_public) {
                findings.add(
                    Code::XcapIdentityMissing,
                    "Authorization",
                    "The request names no sender",
                );
            }
            return Subject::default();
        };
        if !asserted.starts_with('"') || !asserted.ends_with('"') {
            findings.add(
                Code::XcapIdentityForm,
                ASSERTED,
                format_args!("It is {}", Excerpt(asserted)),
            );
        }
        let identity = asserted.split(['"', '<', '>', ',']).find_map(|uri| uri.parse().ok());
        Subject { identity, ..Subject::default() }
    }

    fn uri(&self, findings: &mut Findings) {
        const PLACE: &str = "request target";
        check_selector(self.path(), PLACE, findings);
        if self.selectors().0.contains("//") {
            findings.add(Code::XcapEmptySegment, PLACE, "The path has two slashes together");
        }
        if let Some(character) = self.path().chars().find(|c| "[]\"<>".contains(*c)) {
            findings.add(
                Code::XcapUnescaped,
                PLACE,
                format_args!("The path has a bare {character}"),
            );
        }
        let query = cut(self.target, b'?').map_or("", |(_, query)| query);
        if query.split('&').any(|pair| pair.starts_with("access_token=")) {
            findings.add(Code::TokenInQuery, PLACE, "The query has an access token");
        }
    }

    fn put(&self, findings: &mut Findings) {
        let kind = self.auid().and_then(|auid| match auid {
            "org.openmobilealliance.groups" => Some(Kind::Group),
            _ => Service::ALL.into_iter().find_map(|it| match auid == it.names().profile_auid {
                true => Some(Kind::Profile(it)),
                false => (auid == format!("org.3gpp.{it}.service-config"))
                    .then_some(Kind::ServiceConfiguration(it)),
            }),
        });
        let node = self.selectors().1;
        let last_step = node.and_then(|node| node.rsplit('/').next());
        let wanted = match last_step {
            Some(step) if step.starts_with('@') || step.starts_with("%40") => {
                Some("application/xcap-att+xml")
            }
            Some(_) => Some("application/xcap-el+xml"),
            // That of a service configuration is known only from an implementation.
            None => {
                kind.filter(|it| !matches!(it, Kind::ServiceConfiguration(_))).map(Kind::media_type)
            }
        };
        let sent = self.header("Content-Type").unwrap_or_default();
        let sent = cut(sent, b';').map_or(sent, |(media_type, _)| media_type.trim_ascii_end());
        if let Some(wanted) = wanted.filter(|wanted| !wanted.eq_ignore_ascii_case(sent)) {
            findings.add(
                Code::XcapContentType,
                "Content-Type",
                format_args!("It is {}, not {wanted}", Excerpt(sent)),
            );
        }
        // A node can be judged only within its document, which the server alone has.
        if let Some(body) = self.body.filter(|_| node.is_none())
            && let Some(document) = xml::parse(body, "body", findings)
            && let Some(kind) = kind
        {
            xml::check(kind, document.root(), None, "body", findings);
        }
    }

    /// Without the scheme and the host of a request to a proxy.
    fn path(&self) -> &str {
        let path = cut(self.target, b'?').map_or(self.target, |(path, _)| path);
        match path.split_once("://").filter(|_| !path.starts_with('/')) {
            Some((_, rest)) => rest.find('/').map_or("", |at| &rest[at..]),
            None => path,
        }
    }

    /// The root with the document selector, and the node selector if there is one.
    fn selectors(&self) -> (&str, Option<&str>) {
        let split =
            ["/~~/", "/%7E%7E/", "/%7e%7e/"].iter().find_map(|it| self.path().split_once(it));
        split.map_or((self.path(), None), |(document, node)| (document, Some(node)))
    }

    fn auid(&self) -> Option<&str> {
        let segments = self.path().split('/');
        let mut pairs = segments.clone().zip(segments.skip(1));
        let is_auid = |segment: &str| segment == "xcap-caps" || segment.starts_with("org.");
        pairs
            .find(|(auid, tree)| is_auid(auid) && matches!(*tree, "users" | "global"))
            .map(|(auid, _)| auid)
    }

    fn header(&self, name: &str) -> Option<&str> {
        let (_, value) = self.headers.iter().find(|(other, _)| other.eq_ignore_ascii_case(name))?;
        str::from_utf8(value).ok().map(str::trim_ascii)
    }
}

/// For a path, and for an entry in a subscription to documents.
pub(super) fn check_selector(path: &str, place: impl Display, findings: &mut Findings) {
    if path.contains("/global/byGroup/") && !findings.has(Code::ByGroup) {
        findings.add(Code::ByGroup, place, "The path has byGroup");
    }
}
