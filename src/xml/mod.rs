//! Namespace-aware XML with limits, and one codec for each body and document.

pub mod area;
mod body;
pub mod command;
pub mod diff;
pub mod filter;
pub mod gmop;
pub mod group;
pub mod info;
pub mod location;
pub mod membership;
pub mod pidf;
pub mod profile;
pub mod prolog;
pub mod redact;
pub mod reginfo;
mod rules;
pub mod schema;
mod scope;
pub mod service_configuration;
pub mod settings;
mod source;
mod syntax;
pub mod template;
mod tree;
mod value;
mod writer;

pub use body::BodyError;
use body::require_clear;
pub use scope::{bindings, free_prefix};
pub use source::{AttributeSpan, Splice};
pub use syntax::{XML_NAMESPACE, split_name};
pub use tree::{Document, Element, XmlError};
pub use value::attribute_value;
pub use writer::Writer;

/// The namespace of Muster's extensions, with the customary prefix `mu`.
pub const EXTENSION_NAMESPACE: &str = "urn:muster:ext:1.0";

/// The namespace of a group document (TS 24.481 7.2), which also has a condition for rules.
pub const LIST_SERVICE: &str = "urn:oma:xml:poc:list-service";

/// Reads an `xs:boolean`.
pub fn boolean(text: &str) -> Option<bool> {
    match text.trim() {
        "true" | "1" => Some(true),
        "false" | "0" => Some(false),
        _ => None,
    }
}
