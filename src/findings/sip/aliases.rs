//! What the procedures of functional aliases ask of a request (TS 24.379 9A).

use super::procedure::{Request, is_encrypted};
use super::service;
use crate::findings::xml::{Kind, Parameters, Place, pidf};
use crate::findings::{Code, Findings};
use crate::identity::{Service, UserId};
use crate::sip::Name;
use crate::text::Excerpt;
use crate::xml::Element;
use crate::xml::pidf::MEDIA_TYPE;

const STATUS: &str = "functional-alias-status-determination";
const HOLDERS: &str = "fa-user-status-determination";
const BINDING: &str = "fa-group-binding-req";

/// Says whether a SUBSCRIBE to presence is to the holders of an alias.
pub fn subscribe(info: Parameters<'_>, findings: &mut Findings) -> bool {
    let Some((element, value)) = request_type(info) else { return false };
    if [STATUS, HOLDERS].contains(&value) {
        check_type(info, element, value, findings);
    } else {
        let place = Place(info.service.names().info_type, element);
        findings.add(Code::RequestType, place, format_args!("{} is not known", Excerpt(value)));
    }
    value == HOLDERS
}

/// A MESSAGE that binds an alias to groups. Its form is known only from an implementation.
pub fn binding(request: Request<'_>, findings: &mut Findings) -> Option<()> {
    let info = request.info()?;
    let (element, _) = request_type(info).filter(|(_, value)| *value == BINDING)?;
    check_type(info, element, BINDING, findings);
    let alias = if info.is_true("binding-ind") { "binding-fa-uri" } else { "unbinding-fa-uri" };
    if let Some(name) = ["binding-ind", alias].into_iter().find(|name| !info.has(name)) {
        let place = Place(info.service.names().info_type, info.root);
        findings.add(Code::BindingForm, place, format_args!("There is no <{name}>"));
    }
    let lists = request.bodies.root(Kind::ResourceLists);
    if !lists.is_some_and(|root| root.descendants().any(|it| it.name() == "entry")) {
        findings.add(Code::BindingForm, "body", "No group is listed");
    }
    if !service::has_icsi_tag(request.message, Name::AcceptContact, info.service) {
        findings.add(
            Code::BindingForm,
            Name::AcceptContact.as_str(),
            "None has the service's ICSI",
        );
    }
    Some(())
}

/// A PUBLISH sets either aliases or affiliations, and what it has of the other kind is passed over.
pub fn check_unmixed(root: Element<'_>, findings: &mut Findings) {
    let is_of_aliases = pidf::is_of_aliases(root);
    let is_mixed = |element: &Element<'_>| match element.name() {
        "affiliation" => is_of_aliases,
        "functionalAlias" => element.namespace().ends_with("PresInfo:1.0"),
        _ => false,
    };
    if let Some(element) = root.descendants().find(is_mixed) {
        let fault = match element.name() {
            "affiliation" => "<affiliation> stands in a document about aliases",
            _ => "<functionalAlias> is in the namespace of affiliation",
        };
        findings.add(Code::AliasesMixed, Place(MEDIA_TYPE, element), fault);
    }
}

/// The tuple in which a server tells an alias's owner of `user` (TS 24.379 9A.2.2.3.3 step 9).
pub fn check_holder(root: Element<'_>, tuple: Element<'_>, user: &UserId, findings: &mut Findings) {
    if tuple.attribute("id").is_some_and(is_encrypted) {
        return;
    }
    let id = |element: Element<'_>, name| element.parse_attribute::<UserId>(name).ok();
    let other = pidf::entries(root).find(|entry| id(*entry, "user").as_ref() != Some(user));
    let (code, at, fault) = match (id(tuple, "id"), other) {
        (Some(id), None) if id == *user => return,
        (Some(id), Some(entry)) if id == *user => {
            (Code::HolderForm, entry, "Its user is not the calling user")
        }
        (own, None) if own == id(root, "entity") => {
            (Code::HolderForm, tuple, "The tuple is named after the alias")
        }
        _ => (Code::EntityMismatch, tuple, "The tuple is not about the calling user"),
    };
    findings.add_citing(code, "TS 24.379 9A.2.2.3.3", Place(MEDIA_TYPE, at), fault);
}

fn request_type(info: Parameters<'_>) -> Option<(Element<'_>, &str)> {
    ["request-type", "req-type"]
        .into_iter()
        .find_map(|name| info.element(name).zip(info.text(name)))
}

/// `req-type` carries a value that the schema of `request-type` lacks. The grammar checks the place
/// of either, except in MCData, which has both places.
fn check_type(info: Parameters<'_>, element: Element<'_>, value: &str, findings: &mut Findings) {
    let (name, parent) = match (info.service, value) {
        (Service::Mcdata, STATUS) => ("request-type", "mcdata-Params"),
        (Service::Mcdata, _) | (Service::Mcptt, STATUS) | (_, BINDING) => {
            ("request-type", "anyExt")
        }
        _ => ("req-type", "anyExt"),
    };
    let is_placed =
        info.root.descendants().any(|it| it.name() == parent && it.child(name).is_some());
    if element.name() != name || info.service == Service::Mcdata && !is_placed {
        let fault = format_args!("{value} belongs in <{name}>, within <{parent}>");
        findings.add(Code::RequestType, Place(info.service.names().info_type, element), fault);
    }
}
