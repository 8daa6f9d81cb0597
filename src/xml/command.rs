//! The affiliation command of a negotiated change (TS 24.379 F.4).

use super::{BodyError, Element, Writer};
use crate::identity::GroupId;

#[derive(Debug, Default)]
pub struct CommandList {
    pub affiliate: Vec<GroupId>,
    pub deaffiliate: Vec<GroupId>,
}

impl CommandList {
    pub fn read(root: Element<'_>, max_groups: usize) -> Result<Self, BodyError> {
        super::require_clear(root)?;
        if root.name() != "command-list" {
            return Err(root.error("the root element is not <command-list>").into());
        }
        if root.descendants().filter(|element| element.name() == "group").nth(max_groups).is_some()
        {
            return Err(BodyError::TooManyGroups(max_groups));
        }
        let known =
            |child: &Element<'_>| matches!(child.name(), "affiliate" | "de-affiliate" | "anyExt");
        if let Some(stray) =
            root.children().find(|child| child.namespace() == root.namespace() && !known(child))
        {
            return Err(stray
                .error(format_args!("<{}> is neither <affiliate> nor <de-affiliate>", stray.name()))
                .into());
        }
        let groups = |name| {
            root.named(name)
                .flat_map(|list| list.named("group"))
                .map(Element::parse_text)
                .collect::<Result<_, _>>()
        };
        let list = Self { affiliate: groups("affiliate")?, deaffiliate: groups("de-affiliate")? };
        list.check().map_err(|fault| root.error(fault))?;
        Ok(list)
    }

    /// A command asks for something, and for nothing both ways.
    pub fn check(&self) -> Result<(), String> {
        let leaving: foldhash::HashSet<_> = self.deaffiliate.iter().collect();
        match self.affiliate.iter().find(|group| leaving.contains(group)) {
            Some(group) => Err(format!("{group} is both to be joined and to be left")),
            None if self.affiliate.is_empty() && leaving.is_empty() => {
                Err("no group is named".into())
            }
            None => Ok(()),
        }
    }

    pub fn write(&self) -> String {
        let mut xml = Writer::document();
        xml.open("command-list").attribute("xmlns", "urn:3gpp:ns:affiliationCommand:1.0");
        for (name, groups) in [("affiliate", &self.affiliate), ("de-affiliate", &self.deaffiliate)]
        {
            if !groups.is_empty() {
                groups
                    .iter()
                    .fold(xml.open(name), |xml, group| xml.leaf("group", group.as_str()))
                    .close();
            }
        }
        xml.finish()
    }
}
