//! Subscription filters (RFC 4661, TS 24.379 9.3.2).

use serde::{Deserialize, Serialize};

use super::{BodyError, Element, Writer, pidf};
use crate::identity::{ClientId, Service, UserId};
use crate::text::Excerpt;

pub const MEDIA_TYPE: &str = "application/simple-filter+xml";

/// What a filter selects. The standard's expressions put extension names under the `pidf` prefix,
/// where XPath would find nothing, so they are recognised by their local names.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Filter {
    /// The IDs of the tuples wanted. Empty is all of them.
    pub tuples: Vec<ClientId>,
    /// The dynamic data wanted. With no tuples either, empty is all of it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub aspects: Vec<Aspect>,
    /// The namespace of functional aliases, if the filter binds a prefix to it (TS 24.379 9A.3.2).
    #[serde(skip)]
    pub alias_namespace: Option<Service>,
}

/// A part of a group's dynamic data.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Aspect {
    Status,
    BroadcastAlias,
    RegroupAlias,
    Call,
    Members,
}

impl Filter {
    pub fn read(root: Element<'_>) -> Result<Self, BodyError> {
        super::require_clear(root)?;
        if root.name() != "filter-set" {
            return Err(root.error("the root element is not <filter-set>").into());
        }
        let mut bound = root.descendants().filter_map(|element| element.attribute("urn"));
        let mut filter =
            Self { alias_namespace: bound.find_map(pidf::alias_service), ..Self::default() };
        let in_force = |filter: &Element<'_>| {
            let says = |name| filter.attribute(name).and_then(super::boolean);
            says("enabled") != Some(false) && says("remove") != Some(true)
        };
        let includes = root.named("filter").filter(in_force).flat_map(Element::descendants);
        for include in includes.filter(|element| element.name() == "include") {
            filter.include(include.text()).map_err(|fault| {
                include.error(format_args!("<include> {}: {fault}", Excerpt(include.text())))
            })?;
        }
        Ok(filter)
    }

    /// The per-user filter, which a server sends to a group's owner.
    pub fn of_user(user: &UserId) -> Self {
        Self { tuples: vec![user.clone().into()], ..Self::default() }
    }

    pub fn write(&self) -> String {
        let mut xml = Writer::document();
        xml.open("filter-set")
            .attribute("xmlns", "urn:ietf:params:xml:ns:simple-filter")
            .open("ns-bindings");
        xml.open("ns-binding")
            .attribute("prefix", "pidf")
            .attribute("urn", pidf::NAMESPACE)
            .close();
        if let Some(service) = self.alias_namespace {
            xml.open("ns-binding").attribute("prefix", &format!("{service}PIFA10"));
            xml.attribute("urn", service.names().alias_namespace).close();
        }
        xml.close().open("filter").attribute("id", "1").open("what");
        for id in &self.tuples {
            let quote = if id.as_str().contains('"') { '\'' } else { '"' };
            xml.leaf("include", &format!("//pidf:presence/pidf:tuple[@id={quote}{id}{quote}]"));
        }
        for aspect in &self.aspects {
            xml.leaf("include", aspect.expression());
        }
        xml.finish()
    }

    pub fn admits(&self, tuple: &ClientId) -> bool {
        self.tuples.is_empty() || self.tuples.contains(tuple)
    }

    pub fn admits_user(&self, user: &UserId) -> bool {
        self.tuples.is_empty()
            || self.tuples.iter().any(|id| id.as_str().parse().as_ref() == Ok(user))
    }

    /// Whether this is the per-user filter for `user`.
    pub fn is_only(&self, user: &UserId) -> bool {
        self.aspects.is_empty() && self.tuples.len() == 1 && self.admits_user(user)
    }

    pub fn is_of_group(&self) -> bool {
        !self.aspects.is_empty()
    }

    pub fn wants(&self, aspect: Aspect) -> bool {
        let by_tuple = !self.tuples.is_empty();
        self.aspects.contains(&aspect)
            || if by_tuple { aspect == Aspect::Members } else { self.aspects.is_empty() }
    }

    fn want(&mut self, aspects: &[Aspect]) {
        for aspect in aspects {
            if !self.aspects.contains(aspect) {
                self.aspects.push(*aspect);
            }
        }
    }

    fn include(&mut self, expression: &str) -> Result<(), String> {
        let expression = expression.replace("&quot;", "\"");
        let (names, literal) = split_expression(&expression)?;
        match (&names[..], literal) {
            ([.., "tuple", "id"], Some(_)) if self.tuples.len() >= MAX_TUPLES => {
                return Err(format!("a filter may name {MAX_TUPLES} tuples at most"));
            }
            ([.., "tuple", "id"], Some(id)) => {
                self.tuples.push(id.parse().map_err(|error| format!("{error}"))?)
            }
            (["presence"] | ["presence", "entity"] | [.., "tuple"], _) => {}
            ([.., "groupStatus"] | [.., "groupStatus", "ModifiedBy"], _) => {
                self.want(&[Aspect::Status])
            }
            ([.., "additionalData", "groupBroadcastAlias"], _) => {
                self.want(&[Aspect::BroadcastAlias])
            }
            ([.., "additionalData", "groupRegroupAlias"], _) => self.want(&[Aspect::RegroupAlias]),
            ([.., "additionalData", "groupCallOngoing" | "media"], _) => self.want(&[Aspect::Call]),
            ([.., "additionalData"], _) => {
                self.want(&[Aspect::BroadcastAlias, Aspect::RegroupAlias, Aspect::Call])
            }
            (names, _) if names.contains(&"affiliation") => self.want(&[Aspect::Members]),
            _ => return Err("it is none of the expressions of TS 24.379 9.3.2".into()),
        }
        Ok(())
    }
}

impl Aspect {
    /// As TS 24.379 9.3.2 has it.
    fn expression(self) -> &'static str {
        match self {
            Self::Status => "//pidf:presence/pidf:groupStatus/@pidf:ModifiedBy",
            Self::BroadcastAlias => "//pidf:presence/pidf:additionalData/@pidf:groupBroadcastAlias",
            Self::RegroupAlias => "//pidf:presence/pidf:additionalData/@pidf:groupRegroupAlias",
            Self::Call => "//pidf:presence/pidf:additionalData/@pidf:groupCallOngoing",
            Self::Members => {
                "//pidf:presence/pidf:tuple/pidf:status/pidf:affiliation/@pidf:client [@pidf:status=\"affiliated\"]"
            }
        }
    }
}

/// The local names of an expression in order, and its last quoted value.
fn split_expression(expression: &str) -> Result<(Vec<&str>, Option<&str>), String> {
    let (mut names, mut literal, mut rest) = (Vec::new(), None, expression);
    loop {
        let (path, quoted) = rest.split_at(rest.find(['"', '\'']).unwrap_or(rest.len()));
        let steps = path
            .split(|c: char| c.is_whitespace() || "/[]@=".contains(c))
            .filter(|step| !step.is_empty());
        names.extend(steps.filter_map(|step| step.rsplit(':').next()));
        let Some((quote, tail)) = quoted.split_at_checked(1) else { return Ok((names, literal)) };
        let (value, after) = tail.split_once(quote).ok_or("a quote is not closed")?;
        (literal, rest) = (Some(value), after);
    }
}

const MAX_TUPLES: usize = 64;
