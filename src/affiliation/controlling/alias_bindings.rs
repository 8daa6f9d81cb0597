//! The functional alias by which one user goes in each group (TS 24.379 9A.4.2.3), and the hold of
//! aliases on affiliation (9.2.2.3.3 step 10). This is a storage format.

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::{RemoteUserContext, admit};
use crate::identity::{AliasId, GroupId, Service, UserId};
use crate::policy::{GroupPolicy, Reason, Refusal};

/// A binding neither activates nor affiliates, and outlasts both.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct AliasBindings(IndexMap<GroupId, AliasId, RandomState>);

#[derive(Clone, Debug)]
pub enum BindingCommand {
    Bind(AliasId, Vec<GroupId>),
    Unbind(AliasId, Vec<GroupId>),
    /// Policy may have changed.
    Review,
}

/// What a group's owner knows of aliases: those of its own users, and those that it owns.
pub trait KnownAliases {
    fn is_active(&self, service: Service, user: &UserId, alias: &AliasId) -> bool;

    /// The users who have bound an alias to a group, are affiliated to it, and are not leaving.
    fn bound_members(&self, service: Service, group: &GroupId, alias: &AliasId) -> Vec<UserId>;
}

impl AliasBindings {
    /// A binding that is there already, or not there to remove, is no fault.
    pub fn apply(
        &mut self,
        command: BindingCommand,
        context: &RemoteUserContext<'_>,
    ) -> Result<(), Refusal> {
        let RemoteUserContext { service, user, partner, policies, .. } = *context;
        let admit = |group: &_| admit(policies.group(group).as_deref(), service, user, partner);
        match command {
            BindingCommand::Bind(alias, groups) => {
                for group in groups {
                    admit(&group)?;
                    if *self.0.entry(group).or_insert_with(|| alias.clone()) != alias {
                        return Err(Reason::BindingExists.into());
                    }
                }
            }
            BindingCommand::Unbind(alias, groups) => {
                let groups: foldhash::HashSet<_> = groups.into_iter().collect();
                self.0.retain(|group, bound| *bound != alias || !groups.contains(group));
            }
            BindingCommand::Review => {
                self.0.retain(|group, _| matches!(admit(group), Ok(_) | Err(Reason::GroupDisabled)))
            }
        }
        Ok(())
    }

    pub fn get(&self, group: &GroupId) -> Option<&AliasId> {
        self.0.get(group)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&GroupId, &AliasId)> {
        self.0.iter()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// Whether a user's last client may leave a group by its own wish. Only MCPTT has this test.
pub fn admit_leaving(
    policy: &GroupPolicy,
    service: Service,
    user: &UserId,
    aliases: &dyn KnownAliases,
) -> Result<(), Reason> {
    let is_active = |user: &UserId, alias: &AliasId| aliases.is_active(service, user, alias);
    let is_last = |alias: &AliasId| {
        let members = aliases.bound_members(service, &policy.id, alias);
        members.iter().filter(|member| is_active(member, alias)).eq([user])
    };
    match service {
        Service::Mcptt if policy.kept_with_alias.iter().any(|alias| is_active(user, alias)) => {
            Err(Reason::AliasForbidsLeaving)
        }
        Service::Mcptt if policy.kept_if_last_with_alias.iter().any(is_last) => {
            Err(Reason::LastWithAlias)
        }
        _ => Ok(()),
    }
}
