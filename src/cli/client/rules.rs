//! A profile's rules for affiliation, which a client follows as its user's aliases come and go
//! (TS 24.379 9.2.1.7.2).

use indexmap::IndexSet;

use crate::identity::{AliasId, GroupId, Service};
use crate::policy::{AffiliationRule, Point};
use crate::xml::{Element, XmlError, profile};

#[derive(Default)]
pub struct Rules {
    joining: Vec<AffiliationRule>,
    leaving: Vec<AffiliationRule>,
    /// Whether the profile has anything to do with aliases.
    pub names_aliases: bool,
}

impl Rules {
    pub fn read(service: Service, root: Element<'_>) -> Result<Self, XmlError> {
        let joining = profile::affiliation_rules(service, root, "RulesForAffiliation")?;
        let leaving = profile::affiliation_rules(service, root, "RulesForDeaffiliation")?;
        let names_aliases = !profile::read(service, root)?.aliases.is_empty()
            || joining.iter().chain(&leaving).any(|rule| !rule.aliases.is_empty());
        Ok(Self { joining, leaving, names_aliases })
    }

    /// Each group to join (`true`) or leave, now that the active aliases are `new` in place of `old`.
    ///
    /// A rule fires when one of its aliases becomes active. An alias that is in both rules of a group
    /// joins it then, and leaves it when the last of the joining rule's aliases goes.
    pub fn changes(
        &self,
        old: &IndexSet<AliasId>,
        new: &IndexSet<AliasId>,
        position: Option<Point>,
    ) -> Vec<(GroupId, bool)> {
        let holds = |rule: &AffiliationRule, is_active: &dyn Fn(&AliasId) -> bool| {
            !rule.aliases.is_empty() && rule.holds(position, is_active)
        };
        let came = |alias: &AliasId| new.contains(alias) && !old.contains(alias);
        let went = |alias: &AliasId| old.contains(alias) && !new.contains(alias);
        let leaves = |rule: &&AffiliationRule| {
            let joining = || self.joining.iter().filter(|other| other.group == rule.group);
            let joins_by = |alias: &AliasId| joining().any(|other| other.aliases.contains(alias));
            let is_kept = joining().any(|other| holds(other, &|alias| new.contains(alias)));
            holds(rule, &|alias| {
                if joins_by(alias) { went(alias) && !is_kept } else { came(alias) }
            })
        };
        let joins =
            self.joining.iter().filter(|rule| holds(rule, &came)).map(|rule| (&rule.group, true));
        let changes =
            joins.chain(self.leaving.iter().filter(leaves).map(|rule| (&rule.group, false)));
        changes.map(|(group, joins)| (group.clone(), joins)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ids(names: &str) -> impl Iterator<Item = AliasId> {
        names.chars().map(|name| format!("sip:{name}@h").parse().unwrap())
    }

    // TS 24.379 9.2.1.7.2
    #[test]
    fn rule_fires_when_its_alias_comes_or_goes() {
        let group: GroupId = "sip:group@h".parse().unwrap();
        let rule = |aliases| {
            vec![AffiliationRule {
                group: group.clone(),
                enter: vec![],
                exit: vec![],
                aliases: ids(aliases).collect(),
            }]
        };
        let rules = Rules { joining: rule("abc"), leaving: rule("abx"), names_aliases: true };
        for (old, new, joins) in [
            ("", "a", Some(true)),
            ("a", "a", None),
            ("a", "", Some(false)),
            ("ab", "b", None),
            ("c", "", None),
            ("", "x", Some(false)),
            ("x", "", None),
        ] {
            let changes = rules.changes(&ids(old).collect(), &ids(new).collect(), None);
            assert_eq!(
                changes,
                Vec::from_iter(joins.map(|joins| (group.clone(), joins))),
                "{old} {new}"
            );
        }
    }
}
