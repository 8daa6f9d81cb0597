//! Service settings (RFC 4354 6, TS 24.379 7.4).

use super::{BodyError, Element, Writer};
use crate::identity::ClientId;

pub const MEDIA_TYPE: &str = "application/poc-settings+xml";

/// The settings of one client.
#[derive(Clone, Debug, Default)]
pub struct Entity {
    pub id: Option<ClientId>,
    pub automatic_answer: Option<bool>,
    pub profile_index: Option<u8>,
}

impl Entity {
    /// Reads the first entity.
    pub fn read(root: Element<'_>) -> Result<Self, BodyError> {
        super::require_clear(root)?;
        if root.name() != "poc-settings" {
            return Err(root.error("the root element is not <poc-settings>").into());
        }
        let Some(entity) = root.child("entity") else { return Ok(Self::default()) };
        let find = |name| {
            entity
                .descendants()
                .find(|element| element.name() == name && !element.text().is_empty())
        };
        let automatic = |mode: Element<'_>| match mode.text() {
            "automatic" => Ok(true),
            "manual" => Ok(false),
            _ => Err(mode.error("<answer-mode> is neither automatic nor manual")),
        };
        Ok(Self {
            id: entity.attribute("id").and_then(|id| id.parse().ok()),
            automatic_answer: find("answer-mode").map(automatic).transpose()?,
            profile_index: find("user-profile-index").map(Element::parse_text).transpose()?,
        })
    }
}

pub fn write(entities: impl IntoIterator<Item = Entity>) -> String {
    let mut xml = Writer::document();
    xml.open("poc-settings").attribute("xmlns", "urn:oma:params:xml:ns:poc:poc-settings");
    xml.attribute("xmlns:mcs10Set", "urn:3gpp:mcsSettings:1.0");
    for Entity { id, automatic_answer, profile_index } in entities {
        xml.open("entity").attribute("id", id.as_ref().map_or("", ClientId::as_str));
        if let Some(automatic) = automatic_answer {
            xml.open("am-settings")
                .leaf("answer-mode", if automatic { "automatic" } else { "manual" })
                .close();
        }
        if let Some(index) = profile_index {
            xml.open("mcs10Set:selected-user-profile-index");
            xml.leaf("mcs10Set:user-profile-index", &index.to_string()).close();
        }
        xml.close();
    }
    xml.finish()
}
