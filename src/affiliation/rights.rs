//! What a user may do besides changing its own affiliations (TS 24.379 6.3.3.1.13, 9.2.2.2.4,
//! 9.2.2.3.9).

use std::sync::Arc;

use super::participating::User;
use crate::identity::{AliasId, GroupId, IdKind, PublicId, Service, UserId};
use crate::policy::{AliasPolicy, GroupRight, Policies, Profile, Reason, Refusal, UserRight};

/// The rights of one user, as its request came.
pub struct Rights<'a> {
    pub service: Service,
    pub user: &'a UserId,
    pub asserted_by: AssertedBy<'a>,
    pub state: Arc<User>,
    pub policies: &'a dyn Policies,
    /// Whether there is no identity server, so that a profile is all that a user needs.
    pub open: bool,
}

/// Who says that a request is that user's.
#[derive(Clone, Copy)]
pub enum AssertedBy<'a> {
    /// The IMS core, by this public identity.
    Core(&'a PublicId),
    /// The user's own server. It is of the system `partner`, unless it is of ours.
    Server {
        partner: Option<&'a str>,
        remote_change: bool,
    },
    /// A server that acts in its own name, and so has no profile.
    Itself {
        partner: Option<&'a str>,
    },
    Administrator,
}

impl<'a> Rights<'a> {
    /// The user's system, unless it is ours.
    pub fn partner(&self) -> Option<&'a str> {
        match self.asserted_by {
            AssertedBy::Server { partner, .. } | AssertedBy::Itself { partner } => partner,
            AssertedBy::Core(_) | AssertedBy::Administrator => None,
        }
    }

    /// The profile that the user's latest client, of the asserted identity if any, has selected.
    pub fn profile(&self) -> Option<Arc<Profile>> {
        let client = self.state.clients().iter().rfind(|client| match self.asserted_by {
            AssertedBy::Core(identity) => client.is_bound_to(identity),
            _ => true,
        });
        let index = client.and_then(|client| client.profile_index());
        self.policies.profile(self.service, self.user, index)
    }

    /// Requires one of `rights`. With none, the user need only be known.
    pub fn require(&self, rights: &[UserRight]) -> Result<(), Refusal> {
        let (user, profile) = (self.user, self.profile());
        match self.asserted_by {
            AssertedBy::Core(_) if self.open && profile.is_none() => {
                return Err(Reason::UnknownUser.because(format_args!("{user} has no user profile")));
            }
            AssertedBy::Core(identity) if !self.open && !self.state.is_bound_to(identity) => {
                return Err(Reason::UnknownUser.into());
            }
            AssertedBy::Server { remote_change: false, .. }
                if rights.iter().any(|right| OVER_OTHERS.contains(right)) =>
            {
                return Err(Reason::NotAuthorised.because(
                    "users of that partner may not watch or change the users of this system",
                ));
            }
            // The user's own server has checked its profile. One that is here as well counts too.
            AssertedBy::Server { .. } if profile.is_none() => return Ok(()),
            AssertedBy::Itself { .. } => return Ok(()),
            _ => {}
        }
        let granted = |profile: Arc<Profile>| rights.iter().any(|right| profile.grants(*right));
        match rights.first() {
            Some(first) if !profile.is_some_and(granted) => Err(Reason::NotAuthorised
                .because(format_args!("the profile of {user} does not have {}", first.element()))),
            _ => Ok(()),
        }
    }

    /// What every subscription needs. In open mode, one outlives its subscriber's profile.
    pub fn may_subscribe(&self) -> Result<(), Refusal> {
        match self.asserted_by {
            AssertedBy::Core(_) if self.open => Ok(()),
            _ => self.require(&[]),
        }
    }

    /// TS 24.379 9.2.2.2.4 and 9A.2.2.2.4.
    pub fn may_watch_user(&self, kind: IdKind, target: &UserId) -> Result<(), Refusal> {
        if target == self.user {
            return self.may_subscribe();
        }
        self.may_watch_others(kind)?;
        let known = matches!(self.asserted_by, AssertedBy::Itself { .. })
            || self.policies.profile(self.service, target, None).is_some();
        known.then_some(()).ok_or_else(|| {
            Reason::UnknownUser.because(format_args!("{target} has no user profile"))
        })
    }

    pub fn may_watch_others(&self, kind: IdKind) -> Result<(), Refusal> {
        self.require(&[match kind {
            IdKind::Group => UserRight::WatchOthers,
            IdKind::Alias => UserRight::QueryAliases,
        }])
    }

    /// TS 24.379 9A.2.2.3.7 leaves it to local policy who may ask for an alias's holders: those who
    /// may hold it, and those who may see the aliases of others. `policy` is at hand only at its owner.
    pub fn may_watch_holders(
        &self,
        alias: &AliasId,
        policy: Option<&AliasPolicy>,
    ) -> Result<(), Refusal> {
        self.may_subscribe()?;
        let profile = self.profile().filter(|profile| profile.enabled);
        let may_hold = match (policy, self.asserted_by) {
            (_, AssertedBy::Itself { partner: None }) => true,
            (Some(policy), AssertedBy::Itself { partner }) => {
                policy.users.iter().any(|user| user.domain() == partner)
            }
            (_, AssertedBy::Core(_)) if profile.is_none() => false,
            (Some(policy), _) => policy.users.contains(self.user),
            (None, _) => profile.as_ref().is_some_and(|profile| profile.aliases.contains(alias)),
        };
        let may_query = profile.is_some_and(|profile| profile.grants(UserRight::QueryAliases));
        (may_hold || may_query).then_some(()).ok_or_else(|| {
            Reason::NotAuthorised.because(format_args!(
                "the holders of {alias} are shown to those who may hold it, or have {}",
                UserRight::QueryAliases.element()
            ))
        })
    }

    /// TS 24.379 9.2.2.3.9.
    pub fn may_watch_group(&self, group: &GroupId) -> Result<(), Refusal> {
        self.may_subscribe()?;
        let policy = self.policies.group(group).ok_or(Reason::UnknownGroup)?;
        if !policy.services.contains(self.service) {
            return Err(Reason::ServiceNotSupported.into());
        }
        if self.partner().is_some_and(|domain| !policy.permits_partner(self.service, domain)) {
            return Err(Reason::PartnerNotPermitted.into());
        }
        match self.asserted_by {
            AssertedBy::Itself { .. } => Ok(()),
            AssertedBy::Core(_) if !self.profile().is_some_and(|profile| profile.enabled) => {
                Err(Reason::ProfileDisabled.into())
            }
            _ if policy.grants(self.user, GroupRight::ReadAffiliations(self.service)) => Ok(()),
            _ => Err(Reason::NotAuthorised
                .because("no rule of the group lets the user see who is affiliated")),
        }
    }
}

const OVER_OTHERS: [UserRight; 4] = [
    UserRight::QueryAliases,
    UserRight::WatchOthers,
    UserRight::ChangeOthers,
    UserRight::RecommendToOthers,
];
