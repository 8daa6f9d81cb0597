//! The member list is nearly all of a large group, and most requests need little or none of it.

use std::ops::Range;

use super::Reader;
use super::access::ReadAccess;
use super::document::Group;
use super::selector::Selector;
use super::usage::Class;
use crate::identity::{Service, UserId};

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
        let own_entry = || reader.ids(Class::Group).iter().find_map(|(_, id)| layout.entry(id));
        let (cut, kept) = match (self, access) {
            (Self::Omitted, _) => (layout.list.clone(), None),
            (Self::Emptied, _) => (layout.list_content.clone(), None),
            (_, ReadAccess::OwnEntry) => (layout.list_content.clone(), own_entry()),
            (Self::One(_), _) => (layout.list_content.clone(), self.entry(group)),
            (Self::All, _) => (None, None),
        };
        let hidden = if access == ReadAccess::Whole { &[][..] } else { &layout.server_rows };
        if cut.is_none() && hidden.is_empty() {
            return None;
        }
        let cut = cut.unwrap_or_default();
        let mut text = String::new();
        for piece in [0..cut.start, kept.unwrap_or_default(), cut.end..group.text.len()] {
            let rows = &hidden[hidden.partition_point(|row| row.start < piece.start)..];
            let mut from = piece.start;
            for row in rows.iter().take_while(|row| row.end <= piece.end) {
                text += &group.text[from..row.start];
                from = row.end;
            }
            text += &group.text[from..piece.end];
        }
        Some(text)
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
