//! Checks of one XML body or document, by itself.

mod checker;
mod document;
mod grammar;
mod info;
mod lists;
pub(super) mod pidf;
mod schemas;
mod service_configuration;

use self::checker::Checker;
pub(super) use self::checker::{Place, place_of};
pub(super) use self::info::Parameters;
use super::{Code, Findings};
use crate::identity::Service;
use crate::text::Excerpt;
use crate::xml::{self, Document, Element, XmlError};

/// The bodies and documents that there are checks for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Info(Service),
    Presence,
    Filter,
    Command(Service),
    /// The type of TS 24.281 6.2.9.1 names no service.
    Location(Option<Service>),
    Settings,
    ResourceLists,
    Diff,
    Registrations,
    Group,
    Profile(Service),
    ServiceConfiguration(Service),
}

impl Kind {
    pub fn of_media_type(media_type: &str) -> Option<Self> {
        Self::all().find(|kind| kind.media_type().eq_ignore_ascii_case(media_type))
    }

    /// What a file is, going by the name of its root.
    pub fn of_root(root: Element<'_>) -> Option<Self> {
        let named = |suffix| root.name().strip_suffix(suffix)?.parse().ok();
        Some(match root.name() {
            "presence" => Self::Presence,
            "filter-set" => Self::Filter,
            "command-list" => Self::Command(Service::Mcptt),
            "location-info" => Self::Location(None),
            "poc-settings" => Self::Settings,
            "resource-lists" => Self::ResourceLists,
            "xcap-diff" => Self::Diff,
            "reginfo" => Self::Registrations,
            "group" => Self::Group,
            "service-configuration-info" => {
                let is_own =
                    |it: &Service| service_configuration::schema(*it).namespace == root.namespace();
                Self::ServiceConfiguration(
                    Service::ALL.into_iter().find(is_own).unwrap_or(Service::Mcptt),
                )
            }
            _ => {
                return named("info").map(Self::Info).or(named("-user-profile").map(Self::Profile));
            }
        })
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Info(service) => service.names().info_type,
            Self::Presence => xml::pidf::MEDIA_TYPE,
            Self::Filter => xml::filter::MEDIA_TYPE,
            Self::Command(service) => service.names().command_type,
            Self::Location(Some(service)) => service.names().location_type,
            Self::Location(None) => xml::location::COMMON_TYPE,
            Self::Settings => xml::settings::MEDIA_TYPE,
            Self::ResourceLists => "application/resource-lists+xml",
            Self::Diff => "application/xcap-diff+xml",
            Self::Registrations => xml::reginfo::MEDIA_TYPE,
            Self::Group => "application/vnd.oma.poc.groups+xml",
            Self::Profile(service) => service.names().profile_type,
            Self::ServiceConfiguration(Service::Mcptt) => {
                "application/vnd.3gpp.mcptt-service-config+xml"
            }
            Self::ServiceConfiguration(Service::Mcvideo) => {
                "application/vnd.3gpp.mcvideo-service-config+xml"
            }
            Self::ServiceConfiguration(Service::Mcdata) => {
                "application/vnd.3gpp.mcdata-service-config+xml"
            }
        }
    }

    /// The service that the media type names.
    pub fn service(self) -> Option<Service> {
        match self {
            Self::Info(service)
            | Self::Command(service)
            | Self::Profile(service)
            | Self::ServiceConfiguration(service) => Some(service),
            Self::Location(service) => service,
            _ => None,
        }
    }

    fn all() -> impl Iterator<Item = Self> {
        use Kind::*;
        let common =
            [Presence, Filter, Settings, ResourceLists, Diff, Registrations, Group, Location(None)];
        let each = |it| [Info(it), Command(it), Location(Some(it)), Profile(it)];
        common.into_iter().chain(Service::ALL.into_iter().flat_map(each))
    }
}

/// Reads a body, and reports why if it cannot be read. `label` opens each place.
pub fn parse<'a>(bytes: &'a [u8], label: &str, findings: &mut Findings) -> Option<Document<'a>> {
    let is_utf16 = matches!(bytes, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]);
    let declared = declared_encoding(bytes).filter(|name| !name.eq_ignore_ascii_case("utf-8"));
    let encoding = declared.or(is_utf16.then_some("UTF-16"));
    if let Some(encoding) = encoding {
        findings.add(Code::XmlUnsafe, label, format_args!("The encoding is {}", Excerpt(encoding)));
    }
    match str::from_utf8(bytes) {
        Ok(text) => return parse_text(text, label, findings),
        Err(_) if encoding.is_some() => {}
        Err(_) => findings.add(Code::XmlMalformed, label, "It is not UTF-8"),
    }
    None
}

/// The same for a file that has been decoded.
pub fn parse_text<'a>(text: &'a str, label: &str, findings: &mut Findings) -> Option<Document<'a>> {
    let start = text.trim_start_matches('\u{feff}');
    if !start.starts_with('<') && start.trim_ascii_start().starts_with("<?xml ") {
        let error = XmlError {
            line: 1,
            column: 1,
            fault: "White space stands before the declaration".into(),
        };
        findings.add(Code::XmlMalformed, place_of(label, &error), &error.fault);
    }
    let report = |error: XmlError| {
        // These are limits of ours, in a document that may be well-formed.
        let limits = ["a DOCTYPE", "elements nest deeper", "more than"];
        let is_limit = limits.iter().any(|limit| error.fault.starts_with(limit));
        let code = if is_limit { Code::XmlUnsafe } else { Code::XmlMalformed };
        findings.add(
            code,
            place_of(label, &error),
            format_args!("It cannot be read: {}", error.fault),
        );
    };
    Document::parse(text, MOST_DEPTH).map_err(report).ok()
}

/// The encoding that the XML declaration names.
pub fn declared_encoding(bytes: &[u8]) -> Option<&str> {
    let end = memchr::memchr(b'>', bytes)?;
    let declaration =
        str::from_utf8(&bytes[..end]).ok()?.trim_ascii_start().strip_prefix("<?xml")?;
    declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)
}

/// `service` is the one that the rest of the message names. Says whether the root is that of `kind`.
pub fn check(
    kind: Kind,
    root: Element<'_>,
    service: Option<Service>,
    label: &str,
    findings: &mut Findings,
) -> bool {
    if root.name() == "EncryptedData" {
        return false;
    }
    let by_namespace =
        || Service::ALL.into_iter().find(|it| it.names().location_namespace == root.namespace());
    let own = kind.service().or_else(by_namespace).or(service).unwrap_or(Service::Mcptt);
    let schema = match kind {
        Kind::Group | Kind::Profile(_) => return check_document(kind, root, label, findings),
        Kind::Info(_) => info::schema(own),
        Kind::Presence => pidf::SCHEMA,
        Kind::Filter => schemas::FILTER,
        Kind::Command(_) => schemas::COMMAND,
        Kind::Location(_) => schemas::location(own),
        Kind::Settings => schemas::SETTINGS,
        Kind::ResourceLists => schemas::RESOURCE_LISTS,
        Kind::Diff => schemas::DIFF,
        Kind::Registrations => schemas::REGISTRATIONS,
        Kind::ServiceConfiguration(_) => service_configuration::schema(own),
    };
    let mut checker = Checker { schema, service: own, label, findings };
    if !checker.root(root) {
        return false;
    }
    match kind {
        Kind::Presence => pidf::check_extensions(&mut checker, root, service),
        Kind::Filter => lists::filter(root, service.is_some(), label, findings),
        Kind::Command(_) => lists::command(root, label, findings),
        Kind::ResourceLists => lists::resources(&mut checker, root),
        Kind::ServiceConfiguration(_) => service_configuration::check_aliases(&mut checker, root),
        _ => {}
    }
    true
}

fn check_document(kind: Kind, root: Element<'_>, label: &str, findings: &mut Findings) -> bool {
    let fits = Kind::of_root(root) == Some(kind);
    match kind {
        _ if !fits => {
            let fault = format_args!("The root is {}", Excerpt(root.name()));
            findings.add_citing(Code::WrongRoot, "RFC 4825 8.2.5", Place(label, root), fault)
        }
        Kind::Profile(service) => document::Checker { label, findings }.profile(root, service),
        _ => document::Checker { label, findings }.group(root),
    }
    fits
}

/// The default of `limits.xml_depth`.
const MOST_DEPTH: usize = 64;
