//! The `{service}-info` body (TS 24.379 F.1, TS 24.281 F.1, TS 24.282 D.1).

use std::fmt::Display;
use std::str::FromStr;

use super::{BodyError, Element, Writer, XmlError};
use crate::identity::{ClientId, GroupId, Service, UserId};

/// The parameters that bear on affiliation. It has no `Debug`, since it may hold a token.
#[derive(Clone, Default)]
pub struct Info {
    pub access_token: Option<String>,
    pub request_type: Option<String>,
    /// The user or the group that is addressed.
    pub request_uri: Option<UserId>,
    pub calling_user: Option<UserId>,
    pub calling_group: Option<GroupId>,
    pub client: Option<ClientId>,
    pub multiple_devices: Option<bool>,
}

impl Info {
    /// Takes parameters in any order and namespace, wrapped or bare, in Params or in `anyExt`.
    pub fn read(root: Element<'_>, service: Service) -> Result<Self, BodyError> {
        let prefix = service.name();
        if root.name().strip_prefix(prefix) != Some("info") {
            return Err(root.error(format_args!("the root element is not <{prefix}info>")).into());
        }
        super::require_clear(root)?;
        let mut info = Self::default();
        for element in root.descendants() {
            let own = element.name().strip_prefix(prefix).and_then(|rest| rest.strip_prefix('-'));
            match own.unwrap_or(element.name()) {
                "access-token" => info.access_token = value(element)?,
                "request-type" => info.request_type = value(element)?,
                "request-uri" => info.request_uri = value(element)?,
                // A client may put anything here, and is not believed.
                "calling-user-id" => info.calling_user = value(element).unwrap_or_default(),
                "calling-group-id" => info.calling_group = value(element)?,
                "client-id" => info.client = value(element)?,
                "multiple-devices-ind" => info.multiple_devices = flag(element)?,
                _ => {}
            }
        }
        Ok(info)
    }

    /// Writes the parameters in the order and wrapping of the service's schema.
    pub fn write(&self, service: Service) -> String {
        let prefix = service.name();
        let mut out = Params { xml: Writer::document(), prefix };
        out.xml.open_joined(&[prefix, "info"]).attribute("xmlns", service.names().info_namespace);
        out.xml.open_joined(&[prefix, "-Params"]);
        out.wrapped(&[prefix, "-access-token"], "String", self.access_token.as_deref());
        out.wrapped(
            &[prefix, "-request-uri"],
            "URI",
            self.request_uri.as_ref().map(UserId::as_str),
        );
        out.wrapped(
            &[prefix, "-calling-user-id"],
            "URI",
            self.calling_user.as_ref().map(UserId::as_str),
        );
        out.wrapped(
            &[prefix, "-calling-group-id"],
            "URI",
            self.calling_group.as_ref().map(GroupId::as_str),
        );
        out.wrapped(&[prefix, "-client-id"], "String", self.client.as_ref().map(ClientId::as_str));
        if self.multiple_devices.is_some() && service != Service::Mcvideo {
            out.xml.open("anyExt");
        }
        out.wrapped(&["multiple-devices-ind"], "Boolean", self.multiple_devices.map(truth));
        out.xml.finish()
    }
}

struct Params {
    xml: Writer,
    prefix: &'static str,
}

impl Params {
    fn wrapped(&mut self, name: &[&str], kind: &str, value: Option<&str>) {
        if let Some(value) = value {
            self.xml.open_joined(name).attribute("type", "Normal");
            self.xml.open_joined(&[self.prefix, kind]).text(value).close().close();
        }
    }
}

fn truth(value: bool) -> &'static str {
    if value { "true" } else { "false" }
}

fn content(element: Element<'_>) -> Option<&str> {
    let wrapped = element.children().map(Element::text).find(|text| !text.is_empty());
    Some(wrapped.unwrap_or(element.text())).filter(|text| !text.is_empty())
}

fn value<T: FromStr<Err: Display>>(element: Element<'_>) -> Result<Option<T>, XmlError> {
    let parsed = content(element).map(str::parse).transpose();
    parsed.map_err(|error| element.error(format_args!("<{}>: {error}", element.name())))
}

fn flag(element: Element<'_>) -> Result<Option<bool>, XmlError> {
    let read = |text| {
        super::boolean(text).ok_or_else(|| {
            element.error(format_args!("<{}> is neither true nor false", element.name()))
        })
    };
    content(element).map(read).transpose()
}
