//! What each MC procedure asks of its request, across the headers and the bodies (TS 24.379 7.2,
//! 9.2.1, 12.1.1; TS 24.481 6.3.13).

use super::bodies::Bodies;
use super::{Arrival, aliases, event, service};
use crate::findings::token::{self, Purpose};
use crate::findings::xml::{Kind, Parameters, Place};
use crate::findings::{Code, Findings, xcap};
use crate::identity::{ClientId, Service, UserId};
use crate::sip::{Message, Method, Name, Parameterised};
use crate::text::Excerpt;
use crate::xml::filter::Filter;

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub message: &'a Message,
    pub bodies: &'a Bodies<'a>,
    pub arrival: Arrival,
}

impl<'a> Request<'a> {
    /// Gives the sender's MC service ID, if a token or a server names it.
    pub fn check(self, sender: Option<&UserId>, findings: &mut Findings) -> Option<UserId> {
        let Self { message, bodies, .. } = self;
        let mut user = None;
        for info in bodies.infos() {
            let named = [self.token(info, findings), self.calling_user(info, sender, findings)];
            user = named.into_iter().flatten().next().or(user);
            if let Some((element, id)) = info.element("client-id").zip(info.text("client-id")) {
                check_client_id(id, Place(info.service.names().info_type, element), findings);
            }
        }
        let is_initial = message.tag(Name::To).is_none();
        match (message.method(), event(message)) {
            _ if !self.is_of_mc() => {}
            (Some(Method::Register), _) => self.register(findings),
            (Some(Method::Publish), "poc-settings") => self.settings(findings),
            (Some(Method::Publish), "presence") => self.publish(findings),
            (Some(Method::Subscribe), "presence" | "poc-settings") if is_initial => {
                self.subscribe(findings)
            }
            (Some(Method::Subscribe), "xcap-diff") => self.documents(is_initial, findings),
            (Some(Method::Message), _) => self.message(findings),
            _ => {}
        }
        user
    }

    pub fn is_of_mc(self) -> bool {
        self.arrival.is_at_server || self.bodies.service.is_some()
    }

    pub fn info(self) -> Option<Parameters<'a>> {
        self.bodies.infos().next()
    }

    /// `None` if it is missing or malformed.
    pub fn expires(self) -> Option<u32> {
        self.message.expires().ok().flatten()
    }

    fn register(self, findings: &mut Findings) {
        for info in self.bodies.infos().filter(|info| info.has("access-token")) {
            require(info, "client-id", findings);
            let tag = &info.service.names().feature_tag[1..];
            let has_tag = service::feature_tags(self.message, Name::Contact).any(|(name, _)| {
                name.trim_start_matches('+').to_ascii_lowercase().starts_with(tag)
            });
            let is_tagged =
                has_tag && service::has_icsi_tag(self.message, Name::Contact, info.service);
            if !is_tagged && self.expires() != Some(0) {
                let fault =
                    format_args!("It lacks a feature tag of {}", info.service.names().title);
                findings.add(Code::FeatureTagMissing, Name::Contact.as_str(), fault);
            }
        }
    }

    fn settings(self, findings: &mut Findings) {
        self.longest_expires(Code::ExpiresUnusual, findings);
        if !self.publication(Kind::Settings, findings) {
            return;
        }
        let Some(info) = self.info() else { return };
        if self.expires() != Some(0) {
            require(
                info,
                if info.has("access-token") { "client-id" } else { "request-uri" },
                findings,
            );
        }
        let entity = self.bodies.root(Kind::Settings).and_then(|root| root.child("entity"));
        if let Some((entity, id)) = entity.and_then(|it| Some((it, it.attribute("id")?))) {
            check_same_client(info, id, Place(Kind::Settings.media_type(), entity), findings);
        }
    }

    fn publish(self, findings: &mut Findings) {
        self.longest_expires(Code::ExpiresTooBrief, findings);
        if self.publication(Kind::Presence, findings) {
            self.info().inspect(|info| require(*info, "request-uri", findings));
        }
    }

    /// What the two kinds of PUBLISH share. Says whether it has bodies: a refresh or a removal
    /// needs none (RFC 3903 4.3, 4.5).
    fn publication(self, state: Kind, findings: &mut Findings) -> bool {
        let has_tag = self.message.header(Name::SipIfMatch).is_some();
        if self.bodies.parts.is_empty() && has_tag {
            return false;
        }
        self.names_service(true, findings);
        self.require_info(findings);
        let lacks_state = self.expires() != Some(0) && !self.bodies.has(|kind| kind == state);
        // A server that forwards a refresh has only the info body to say whom it is for.
        let is_forwarded = has_tag && self.info().is_some_and(|info| info.has("calling-user-id"));
        if lacks_state && !is_forwarded {
            findings.add(
                Code::BodyMissing,
                "body",
                format_args!("There is no {}", state.media_type()),
            );
        }
        self.expect_only(|kind| kind == state, findings);
        true
    }

    fn subscribe(self, findings: &mut Findings) {
        self.names_service(true, findings);
        self.require_info(findings);
        self.info().inspect(|info| require(*info, "request-uri", findings));
        self.expect_only(|kind| kind == Kind::Filter, findings);
        if event(self.message) != "presence" {
            return;
        }
        let mut accepted = self.message.list(Name::Accept).map(Parameterised::parse);
        if !accepted.any(|range| {
            [Kind::Presence.media_type(), "application/*", "*/*"].iter().any(|it| range.is(it))
        }) {
            findings.add(Code::AcceptMissing, Name::Accept.as_str(), "It does not name PIDF");
        }
        // Only the owner of a group or an alias has a rule for 423, and the bodies show that one is meant.
        let filter = self.bodies.root(Kind::Filter).and_then(|root| Filter::read(root).ok());
        let calling_user = self.info().and_then(|info| info.text("calling-user-id")?.parse().ok());
        let is_to_holders = self.info().is_some_and(|info| aliases::subscribe(info, findings));
        let is_to_owner = is_to_holders
            || filter.is_some_and(|filter| {
                filter.is_of_group()
                    || filter.alias_namespace.is_some()
                    || calling_user.is_some_and(|user| filter.is_only(&user))
            });
        self.longest_expires(
            if is_to_owner { Code::ExpiresTooBrief } else { Code::ExpiresUnusual },
            findings,
        );
    }

    fn documents(self, is_initial: bool, findings: &mut Findings) {
        let label = Kind::ResourceLists.media_type();
        if is_initial {
            service::check_headers(self.message, false, findings);
            self.expect_only(|kind| kind == Kind::ResourceLists, findings);
            if !self.bodies.has(|kind| kind == Kind::ResourceLists) {
                findings.add_citing(
                    Code::BodyMissing,
                    "RFC 5875 4.4",
                    "body",
                    format_args!("There is no {label}"),
                );
            }
        }
        let lists =
            self.bodies.root(Kind::ResourceLists).into_iter().flat_map(|root| root.named("list"));
        for element in lists.flat_map(|list| list.children()) {
            match (element.name(), element.attribute("uri")) {
                ("entry", Some(uri)) => xcap::check_selector(uri, Place(label, element), findings),
                (name @ ("list" | "entry-ref" | "external"), _) => findings.add(
                    Code::ResourceList,
                    Place(label, element),
                    format_args!("The list holds <{name}>"),
                ),
                _ => {}
            }
        }
    }

    fn message(self, findings: &mut Findings) {
        let is_command = self.bodies.has(|kind| matches!(kind, Kind::Command(_)));
        let has_location = self.bodies.has(|kind| matches!(kind, Kind::Location(_)));
        self.names_service(false, findings);
        aliases::binding(self, findings);
        if self.bodies.has(|kind| kind == Kind::Location(None))
            && self.bodies.service != Some(Service::Mcvideo)
        {
            findings.add(
                Code::LocationType,
                Kind::Location(None).media_type(),
                "The type names no service",
            );
        }
        if is_command {
            self.require_info(findings);
            self.info().inspect(|info| require(*info, "request-uri", findings));
        }
        let indications = ["alert-ind", "emergency-ind", "imminentperil-ind"];
        let emergency = self.info().filter(|info| indications.iter().any(|name| info.has(name)));
        if is_command || emergency.is_some() || self.arrival.is_at_server {
            self.expect_only(
                |kind| matches!(kind, Kind::Command(_) | Kind::Location(_) | Kind::ResourceLists),
                findings,
            );
        }
        // A notification or a receipt comes from the group's owner.
        let of_owner = ["calling-group-id", "alert-ind-rcvd", "emergency-ind-rcvd"];
        let Some(info) = emergency.filter(|info| !of_owner.iter().any(|name| info.has(name)))
        else {
            return;
        };
        require(info, "request-uri", findings);
        if !service::has_icsi_tag(self.message, Name::AcceptContact, info.service) {
            findings.add(
                Code::AcceptContactMissing,
                Name::AcceptContact.as_str(),
                "None has the service's ICSI",
            );
        }
        if !info.has("calling-user-id") {
            require(info, "client-id", findings);
        }
        if info.is_true("alert-ind") && !has_location {
            findings.add(Code::AlertWithoutLocation, "body", "The alert has no location");
        }
        for element in indications[1..]
            .iter()
            .filter(|name| info.is_true(name))
            .filter_map(|name| info.element(name))
        {
            let place = Place(info.service.names().info_type, element);
            findings.add(
                Code::StatusByMessage,
                place,
                format_args!("<{}> is true", element.name()),
            );
        }
    }

    fn token(self, info: Parameters<'_>, findings: &mut Findings) -> Option<UserId> {
        let place =
            Place(info.service.names().info_type, info.element("access-token")?).to_string();
        let purpose = match event(self.message) {
            "xcap-diff" => Purpose::Documents,
            _ => Purpose::Service(info.service),
        };
        // A token that has run out does not stand in the way of leaving.
        let now = self.arrival.time.filter(|_| self.expires() != Some(0));
        token::check(info.text("access-token")?, purpose, now, &place, findings)
    }

    fn calling_user(
        self,
        info: Parameters<'_>,
        sender: Option<&UserId>,
        findings: &mut Findings,
    ) -> Option<UserId> {
        let user = info.text("calling-user-id")?.parse().ok();
        let is_client =
            self.message.header(Name::PPreferredService).is_some() || user.as_ref() == sender;
        let is_ours = matches!(self.message.method(), Some(Method::Publish | Method::Subscribe));
        if is_client && is_ours {
            let place = Place(info.service.names().info_type, info.element("calling-user-id")?);
            findings.add(Code::CallingUser, place, "A client names the calling user");
        }
        user.filter(|_| !is_client)
    }

    fn names_service(self, is_affiliation: bool, findings: &mut Findings) {
        service::check_headers(self.message, is_affiliation, findings);
        let Some(service) = self.bodies.service else { return };
        for kind in self.bodies.kinds() {
            if let Some(other) = kind.service().filter(|other| *other != service) {
                let fault =
                    format_args!("The body is of {other}, and the request is for {service}");
                findings.add(Code::ServiceMismatch, kind.media_type(), fault);
            }
        }
    }

    fn require_info(self, findings: &mut Findings) {
        if !self.bodies.has(|kind| matches!(kind, Kind::Info(_))) {
            let media_type = self.bodies.service.unwrap_or(Service::Mcptt).names().info_type;
            findings.add(Code::BodyMissing, "body", format_args!("There is no {media_type}"));
        }
    }

    /// Besides those that are `wanted`, any request may have info, a key and signatures.
    fn expect_only(self, wanted: impl Fn(Kind) -> bool, findings: &mut Findings) {
        for media_type in self.bodies.parts.iter().map(|part| part.media_type()) {
            let is_expected = match Kind::of_media_type(media_type) {
                Some(kind) => matches!(kind, Kind::Info(_)) || wanted(kind),
                None => media_type == "application/mikey" || media_type.ends_with("-signed+xml"),
            };
            if !is_expected {
                let fault = format_args!(
                    "A part of type {} has no use in this request",
                    Excerpt(media_type)
                );
                findings.add(Code::BodyIgnored, "body", fault);
            }
        }
    }

    fn longest_expires(self, code: Code, findings: &mut Findings) {
        let place = Name::Expires.as_str();
        match self.message.expires() {
            Ok(Some(0 | u32::MAX)) | Err(_) => {}
            Ok(Some(seconds)) => findings.add(code, place, format_args!("It is {seconds}")),
            Ok(None) => findings.add(code, place, "It is missing"),
        }
    }
}

/// `name` is without the service's prefix.
fn require(info: Parameters<'_>, name: &str, findings: &mut Findings) {
    if !info.has(name) {
        let fault = format_args!("There is no <{}-{name}>", info.service);
        findings.add(
            Code::ParameterMissing,
            Place(info.service.names().info_type, info.root),
            fault,
        );
    }
}

pub fn check_client_id(id: &str, place: Place<'_>, findings: &mut Findings) {
    let uuid =
        id.split_at_checked(9).filter(|(scheme, _)| scheme.eq_ignore_ascii_case("urn:uuid:"));
    let is_uuid = uuid.is_some_and(|(_, uuid)| {
        uuid.split('-').map(str::len).eq([8, 4, 4, 4, 12])
            && uuid.bytes().all(|byte| byte == b'-' || byte.is_ascii_hexdigit())
    });
    if !is_uuid && !is_encrypted(id) {
        findings.add(Code::ClientId, place, format_args!("The client ID is {}", Excerpt(id)));
    }
}

pub fn check_same_client(
    info: Parameters<'_>,
    id: &str,
    place: Place<'_>,
    findings: &mut Findings,
) {
    let is_other = |own: &&str| own.parse::<ClientId>() != id.parse() && !is_encrypted(id);
    if let Some(own) = info.text("client-id").filter(is_other) {
        let fault =
            format_args!("The ID is {}, and in the info body {}", Excerpt(id), Excerpt(own));
        findings.add(Code::ClientMismatch, place, fault);
    }
}

/// TS 24.379 6.6.2.3.4.
pub fn is_encrypted(uri: &str) -> bool {
    uri.contains(";iv=") && uri.contains(";key-id=")
}
