//! The `{service}-info` body (TS 24.379 F.1, TS 24.281 F.1, TS 24.282 D.1).

use std::fmt::Display;
use std::str::FromStr;

use self::Parent::{Ext, In};
use super::{BodyError, Element, Writer, XmlError};
use crate::identity::{AliasId, ClientId, GroupId, Service, UserId};

/// The parameters that bear on affiliation. It has no `Debug`, since it may hold a token.
#[derive(Clone, Default)]
pub struct Info {
    pub access_token: Option<String>,
    pub request_type: Option<AliasRequest>,
    /// The user or the group that is addressed.
    pub request_uri: Option<UserId>,
    pub calling_user: Option<UserId>,
    pub calling_group: Option<GroupId>,
    pub client: Option<ClientId>,
    pub multiple_devices: Option<bool>,
    pub alert: Option<bool>,
    pub emergency: Option<bool>,
    pub imminent_peril: Option<bool>,
    pub alert_received: Option<bool>,
    pub emergency_received: Option<bool>,
    pub originated_by: Option<UserId>,
    pub organisation: Option<String>,
    pub associated_group: Option<GroupId>,
    /// Whether the client has entered the area of `associated_group`, or left it.
    pub in_group_area: Option<bool>,
    /// The alias by which the sender of an alert goes.
    pub functional_alias: Option<AliasId>,
    /// Whether `bound_alias` is to be bound to groups, or `unbound_alias` unbound from them.
    pub binding: Option<bool>,
    pub bound_alias: Option<AliasId>,
    pub unbound_alias: Option<AliasId>,
}

/// The values of `request-type` that are about functional aliases (TS 24.379 9A.2.1.3, 9A.4.2.1).
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum AliasRequest {
    /// A user's aliases.
    Status,
    /// An alias's users.
    Holders,
    Binding,
}

impl AliasRequest {
    fn name(self) -> &'static str {
        match self {
            Self::Status => "functional-alias-status-determination",
            Self::Holders => "fa-user-status-determination",
            Self::Binding => "fa-group-binding-req",
        }
    }

    fn named(name: &str) -> Option<Self> {
        [Self::Status, Self::Holders, Self::Binding].into_iter().find(|it| it.name() == name)
    }

    /// The element that carries it, which is `req-type` where the schema of `request-type` lacks
    /// the value.
    fn element(self, service: Service) -> (&'static str, Parent) {
        match (self, service) {
            (Self::Status, Service::Mcdata) => ("request-type", In(Form::Plain)),
            (Self::Status, Service::Mcptt) | (Self::Binding, _) | (_, Service::Mcdata) => {
                ("request-type", Ext(Form::Plain))
            }
            _ => ("req-type", Ext(Form::Text)),
        }
    }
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
                "request-type" | "req-type" => {
                    let named = content(element).and_then(AliasRequest::named);
                    info.request_type = named.or(info.request_type)
                }
                // One that is not active for its sender is dropped, and so is one that is no URI.
                "functional-alias-URI" => {
                    info.functional_alias = value(element).unwrap_or_default()
                }
                "binding-ind" => info.binding = flag(element)?,
                "binding-fa-uri" => info.bound_alias = value(element)?,
                "unbinding-fa-uri" => info.unbound_alias = value(element)?,
                "request-uri" => info.request_uri = value(element)?,
                // A client may put anything here, and is not believed.
                "calling-user-id" => info.calling_user = value(element).unwrap_or_default(),
                "calling-group-id" => info.calling_group = value(element)?,
                "client-id" => info.client = value(element)?,
                "multiple-devices-ind" => info.multiple_devices = flag(element)?,
                "alert-ind" => info.alert = flag(element)?,
                "emergency-ind" => info.emergency = flag(element)?,
                "imminentperil-ind" => info.imminent_peril = flag(element)?,
                "alert-ind-rcvd" => info.alert_received = flag(element)?,
                "emergency-ind-rcvd" => info.emergency_received = flag(element)?,
                "originated-by" => info.originated_by = value(element)?,
                "mc-org" => info.organisation = value(element)?,
                "associated-group-id" => info.associated_group = value(element)?,
                "group-geo-area-ind" => info.in_group_area = flag(element)?,
                _ => {}
            }
        }
        Ok(info)
    }

    /// The body of a request that `user` makes about another user, or about a group.
    pub fn on_behalf_of(user: Option<&UserId>, subject: impl Into<UserId>) -> Self {
        Self { request_uri: Some(subject.into()), calling_user: user.cloned(), ..Self::default() }
    }

    /// Whether it confirms an alert or a cancellation to its sender.
    pub fn is_receipt(&self) -> bool {
        [self.alert_received, self.emergency_received].contains(&Some(true))
    }

    /// Whether it raises, cancels or acknowledges an alert, an emergency or an imminent peril.
    pub fn is_about_emergency(&self) -> bool {
        [
            self.alert,
            self.emergency,
            self.imminent_peril,
            self.alert_received,
            self.emergency_received,
        ]
        .iter()
        .any(Option::is_some)
    }

    /// Writes the parameters in the order and wrapping of the service's schema.
    pub fn write(&self, service: Service) -> String {
        use Form::{Boolean, Plain, Text, Uri};
        let truth = |flag: Option<bool>| flag.map(|flag| if flag { "true" } else { "false" });
        let user = |id: &'_ Option<UserId>| id.as_ref().map(UserId::to_string);
        let group = |id: &'_ Option<GroupId>| id.as_ref().map(GroupId::to_string);
        let (request_uri, calling_user, originated_by) =
            (user(&self.request_uri), user(&self.calling_user), user(&self.originated_by));
        let (calling_group, associated) =
            (group(&self.calling_group), group(&self.associated_group));
        let [alias, bound, unbound] =
            [&self.functional_alias, &self.bound_alias, &self.unbound_alias].map(group);
        let (type_name, type_place) =
            self.request_type.unwrap_or(AliasRequest::Status).element(service);
        // A leading `-` takes the service's name. The forms are of MCPTT, MCVideo and MCData.
        let rows = [
            ("-access-token", self.access_token.as_deref(), [In(Text); 3]),
            (type_name, self.request_type.map(AliasRequest::name), [type_place; 3]),
            ("-request-uri", request_uri.as_deref(), [In(Uri); 3]),
            ("-calling-user-id", calling_user.as_deref(), [In(Uri); 3]),
            ("-calling-group-id", calling_group.as_deref(), [In(Uri); 3]),
            ("emergency-ind", truth(self.emergency), [In(Boolean), In(Boolean), Ext(Plain)]),
            ("alert-ind", truth(self.alert), [In(Boolean); 3]),
            (
                "imminentperil-ind",
                truth(self.imminent_peril),
                [In(Boolean), In(Boolean), Ext(Plain)],
            ),
            ("mc-org", self.organisation.as_deref(), [In(Plain), In(Plain), Ext(Plain)]),
            ("associated-group-id", associated.as_deref(), [In(Uri), In(Plain), Ext(Plain)]),
            ("originated-by", originated_by.as_deref(), [In(Uri); 3]),
            ("-client-id", self.client.as_ref().map(ClientId::as_str), [In(Text); 3]),
            ("alert-ind-rcvd", truth(self.alert_received), [In(Boolean), In(Boolean), Ext(Plain)]),
            (
                "multiple-devices-ind",
                truth(self.multiple_devices),
                [Ext(Boolean), In(Boolean), Ext(Boolean)],
            ),
            (
                "emergency-ind-rcvd",
                truth(self.emergency_received),
                [Ext(Boolean), Ext(Boolean), Ext(Plain)],
            ),
            ("group-geo-area-ind", truth(self.in_group_area), [Ext(Plain); 3]),
            ("functional-alias-URI", alias.as_deref(), [Ext(Uri); 3]),
            ("binding-ind", truth(self.binding), [Ext(Plain); 3]),
            ("binding-fa-uri", bound.as_deref(), [Ext(Plain); 3]),
            ("unbinding-fa-uri", unbound.as_deref(), [Ext(Plain); 3]),
        ];
        let present = rows
            .iter()
            .filter_map(|(name, value, places)| Some((*name, (*value)?, places[service as usize])));
        let (inner, extensions): (Vec<_>, Vec<_>) =
            present.partition(|(.., parent)| matches!(parent, In(_)));

        let prefix = service.name();
        let mut xml = Writer::document();
        xml.open_joined(&[prefix, "info"]).attribute("xmlns", service.names().info_namespace);
        xml.open_joined(&[prefix, "-Params"]);
        inner.into_iter().for_each(|row| parameter(&mut xml, prefix, row));
        if !extensions.is_empty() {
            xml.open("anyExt");
        }
        extensions.into_iter().for_each(|row| parameter(&mut xml, prefix, row));
        xml.finish()
    }
}

/// The element that holds a parameter: Params itself, or its `anyExt`.
#[derive(Clone, Copy)]
enum Parent {
    In(Form),
    Ext(Form),
}

#[derive(Clone, Copy)]
enum Form {
    Plain,
    Uri,
    Text,
    Boolean,
}

fn parameter(
    xml: &mut Writer,
    prefix: &str,
    (name, value, In(form) | Ext(form)): (&str, &str, Parent),
) {
    xml.open_joined(&[if name.starts_with('-') { prefix } else { "" }, name]);
    let wrapper = match form {
        Form::Plain => {
            xml.text(value).close();
            return;
        }
        Form::Uri => "URI",
        Form::Text => "String",
        Form::Boolean => "Boolean",
    };
    xml.attribute("type", "Normal").open_joined(&[prefix, wrapper]).text(value).close().close();
}

/// The text of an element, or of the wrapper in it.
pub(super) fn content(element: Element<'_>) -> Option<&str> {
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
