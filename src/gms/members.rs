//! The member list is nearly all of a large group, and most requests need little or none of it.

use std::ops::Range;

use super::Reader;
use super::access::ReadAccess;
use super::document::Group;
use super::selector::Selector;
use super::usage::Class;
use crate::identity::{Service, UserId};
use crate::xml::Splice;

/// What a request needs of a group's `list`.
#[derive(Clone, PartialEq)]
pub enum Members {
    All,
    /// The entry with this `uri`, or if there is none the last, after which it would go.
    One(UserId),
    /// The element, with nothing in it.
    Emptied,
    /// Not even the element.
    Omitted,
}

impl Members {
    /// The way to the members is `group/list-service/list/entry`.
    pub fn needed_by(selector: &Selector) -> Self {
        let turns_away = match selector.steps.get(2) {
            Some(step) => step.name.as_ref().is_some_and(|name| name.local != "list"),
            None => selector.terminal.is_some(),
        };
        let named = selector.steps.get(3).and_then(|step| step.only_test("uri")?.parse().ok());
        if turns_away { Self::Emptied } else { named.map_or(Self::All, Self::One) }
    }

    /// What serves two selectors.
    pub fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Emptied, needed) | (needed, Self::Emptied) => needed,
            (one, other) if one == other => one,
            _ => Self::All,
        }
    }

    /// The text without what is not needed or `reader` may not see, unless that is nothing.
    /// Comments among the members go with them.
    pub fn excerpt(&self, group: &Group, reader: &Reader, access: ReadAccess) -> Option<String> {
        let layout = &group.layout;
        let kept = match (self, access) {
            (Self::Omitted, _) => {
                return Some(Splice::new(layout.list.clone()?, "").apply(&group.text));
            }
            (Self::All, ReadAccess::Whole) => return None,
            (Self::Emptied, _) | (Self::One(_), ReadAccess::Whole) => self.entry(group),
            (_, ReadAccess::OwnEntry) => {
                reader.ids(Class::Group).iter().find_map(|(_, id)| layout.entry(id))
            }
        };
        let kept = kept.map_or("", |entry| &group.text[entry]);
        Some(Splice::new(layout.list_content.clone()?, kept).apply(&group.text))
    }

    /// The text with spaces in place of what is not needed. That parses at next to no cost, and
    /// leaves every offset as it is in the document.
    pub fn blanked(&self, group: &Group) -> Option<String> {
        let content = group.layout.list_content.clone().filter(|_| *self != Self::All)?;
        let kept = self.entry(group).unwrap_or(content.end..content.end);
        let (before, after) =
            (" ".repeat(kept.start - content.start), " ".repeat(content.end - kept.end));
        let text = &*group.text;
        Some([&text[..content.start], &before, &text[kept], &after, &text[content.end..]].concat())
    }

    fn entry(&self, group: &Group) -> Option<Range<usize>> {
        let Self::One(id) = self else { return None };
        let listed = group
            .policy
            .members
            .get(id)
            .is_some_and(|member| member.services.contains(Service::Mcptt));
        if listed { group.layout.entry(id) } else { group.layout.last_entry.clone() }
    }
}
