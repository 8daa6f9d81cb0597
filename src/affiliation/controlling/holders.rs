//! The users who hold one functional alias, as its owner keeps them (TS 24.379 9A.2.2.3.2).
//! This is a storage format.

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::MemberReport;
use crate::affiliation::participating::EntityTag;
use crate::identity::{AliasId, Service, UserId};
use crate::policy::{AliasPolicy, Policies, Reason, UserRight};
use crate::time::Timestamp;

/// Oldest first.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Holders(IndexMap<UserId, Holder, RandomState>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Holder {
    /// The name of the server that speaks for the user, unless it is this one.
    pub server: Option<String>,
    pub published: Timestamp,
    pub tag: Option<EntityTag>,
}

#[derive(Clone, Debug)]
pub enum HolderCommand {
    /// TS 24.379 9A.2.2.3.3, for a user of this server or from another.
    Publish { publication: Box<AliasPublication>, is_local: bool },
    /// RFC 3903 4.3.
    Refresh { user: UserId, matched: EntityTag, tag: EntityTag },
    /// The administrator takes the alias from a user (TS 24.379 9A.2.2.3.6).
    Evict(UserId),
    /// The user's server said, when asked at `asked`, that the user does not have the alias.
    Forget { user: UserId, asked: Timestamp },
    /// Policy may have changed.
    Review,
}

#[derive(Clone, Debug)]
pub struct AliasPublication {
    pub user: UserId,
    /// `None` gives the alias up.
    pub holder: Option<Holder>,
    pub take_over: bool,
    pub p_id: Option<String>,
}

/// What an alias's procedure may read besides its state.
pub struct HolderContext<'a> {
    pub service: Service,
    pub alias: &'a AliasId,
    /// `None` if this server does not define and own the alias.
    pub policy: Option<&'a AliasPolicy>,
    pub policies: &'a dyn Policies,
}

impl Holders {
    /// Gives what each user's server is to be told. Whoever loses the alias comes first.
    pub fn apply(
        &mut self,
        command: HolderCommand,
        context: &HolderContext<'_>,
    ) -> Result<Vec<(UserId, MemberReport)>, Reason> {
        Ok(match command {
            HolderCommand::Publish { publication, .. } => self.publish(*publication, context)?,
            HolderCommand::Refresh { user, matched, tag } => {
                let holder = self.0.get_mut(&user).filter(|holder| holder.tag == Some(matched));
                holder.ok_or(Reason::UnknownEntityTag)?.tag = Some(tag);
                Vec::new()
            }
            HolderCommand::Evict(user) => {
                self.remove(context, |id, _| (*id == user).then_some(Reason::AliasWithdrawn))
            }
            HolderCommand::Forget { user, asked } => self.remove(context, |id, holder| {
                (*id == user && holder.published < asked).then_some(Reason::Forgotten)
            }),
            HolderCommand::Review => {
                let mut kept = 0;
                self.remove(context, |user, _| match admit_to_alias(context.policy, user) {
                    Ok(policy) => {
                        kept += 1;
                        (kept > policy.max_holders).then_some(Reason::AliasFull)
                    }
                    Err(reason) => Some(reason),
                })
            }
        })
    }

    pub fn get(&self, user: &UserId) -> Option<&Holder> {
        self.0.get(user)
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&UserId, &Holder)> {
        self.0.iter()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Steps 4 to 14. A holder's own refresh and a take-over are not held against the limit.
    fn publish(
        &mut self,
        AliasPublication { user, holder, take_over, p_id }: AliasPublication,
        context: &HolderContext<'_>,
    ) -> Result<Vec<(UserId, MemberReport)>, Reason> {
        let report = (user.clone(), MemberReport::answer(context.alias.clone(), p_id));
        let Some(holder) = holder else {
            if self.0.shift_remove(&user).is_none() && context.policy.is_none() {
                return Err(Reason::UnknownAlias);
            }
            return Ok(vec![report]);
        };
        let policy = admit_to_alias(context.policy, &user)?;
        let mut reports = Vec::new();
        if self.0.len() >= policy.max_holders && !self.0.contains_key(&user) {
            // The user's own server has checked its profile. One that is here as well counts too.
            let profile = context.policies.profile(context.service, &user, None);
            let has_right = holder.server.is_none()
                || profile.is_none_or(|profile| profile.grants(UserRight::TakeOverAlias));
            match (take_over, policy.allows_take_over && has_right) {
                (true, true) => {}
                (true, false) => return Err(Reason::TakeOverNotAllowed),
                (false, true) => return Err(Reason::TakeOverPossible),
                (false, false) => return Err(Reason::AliasFull),
            }
            let oldest = self.0.keys().next().cloned();
            reports = self.remove(context, |id, _| {
                (Some(id) == oldest.as_ref()).then_some(Reason::TakenOver)
            });
        }
        self.0.insert(user, holder);
        reports.push(report);
        Ok(reports)
    }

    fn remove(
        &mut self,
        context: &HolderContext<'_>,
        mut judge: impl FnMut(&UserId, &Holder) -> Option<Reason>,
    ) -> Vec<(UserId, MemberReport)> {
        let mut reports = Vec::new();
        self.0.retain(|user, holder| {
            let Some(reason) = judge(user, holder) else { return true };
            reports.push((user.clone(), MemberReport::removal(context.alias.clone(), reason)));
            false
        });
        reports
    }
}

/// Whether a user may hold an alias at all (TS 24.379 9A.2.2.3.3 steps 4 and 4a).
pub fn admit_to_alias<'a>(
    policy: Option<&'a AliasPolicy>,
    user: &UserId,
) -> Result<&'a AliasPolicy, Reason> {
    let policy = policy.ok_or(Reason::UnknownAlias)?;
    policy.users.contains(user).then_some(policy).ok_or(Reason::AliasNotPermitted)
}
