//! The controlling function: the owner of a group or of a functional alias (TS 24.379 9.2.2.3,
//! 9A.2.2.3, 12.1.3).

mod alias_bindings;
mod holders;
mod remote_user;
mod state;

use alias_bindings::admit_leaving;
pub use alias_bindings::{AliasBindings, BindingCommand, KnownAliases};
use foldhash::HashMap;
pub use holders::{
    AliasPublication, Holder, HolderCommand, HolderContext, Holders, admit_to_alias,
};
pub use remote_user::{MemberReport, RemoteUser, RemoteUserCommand, RemoteUserContext};
pub use state::{Alert, Aliases, Condition, GroupCommand, GroupState, GroupStatus, Notice, Update};

use super::{Devices, OwnerAnswer, OwnerRequest};
use crate::identity::{Service, UserId};
use crate::policy::{GroupPolicy, GroupRight, Membership, Reason, Refusal};
use crate::time::Timestamp;

/// TS 24.379 9.2.2.3.3 for a user of this server. The answer counts once it is stored and passed
/// to [`Roster::set`].
pub fn decide(
    request: OwnerRequest,
    service: Service,
    user: &UserId,
    policy: Option<&GroupPolicy>,
    aliases: &dyn KnownAliases,
) -> OwnerAnswer {
    let leaves = request.leaving.then_some(request.clients.len());
    match admit_change(policy, service, (user, None), leaves, aliases) {
        Ok(()) => OwnerAnswer::Holds(request.clients),
        Err(reason) => OwnerAnswer::Refused(reason),
    }
}

/// [`admit`], and if a client asks to leave so that `remaining` stay, whether it may.
fn admit_change(
    policy: Option<&GroupPolicy>,
    service: Service,
    (user, partner): (&UserId, Option<&str>),
    remaining: Option<usize>,
    aliases: &dyn KnownAliases,
) -> Result<(), Reason> {
    let member = admit(policy, service, user, partner)?;
    match (remaining, policy) {
        (Some(_), _) if member.deaffiliation_forbidden => Err(Reason::DeaffiliationForbidden),
        (Some(0), Some(policy)) => admit_leaving(policy, service, user, aliases),
        _ => Ok(()),
    }
}

/// Whether a user, of ours or of the system `partner`, may take part (TS 24.379 9.2.2.3.6).
pub fn admit(
    policy: Option<&GroupPolicy>,
    service: Service,
    user: &UserId,
    partner: Option<&str>,
) -> Result<Membership, Reason> {
    let policy = policy.ok_or(Reason::UnknownGroup)?;
    if partner.is_some_and(|domain| !policy.permits_partner(service, domain)) {
        return Err(Reason::PartnerNotPermitted);
    }
    policy.admit(service, user)
}

/// The group's part in authorising an alert or a cancellation (TS 24.379 12.1.3.1 steps 1 to 3).
pub fn admit_alert(
    policy: Option<&GroupPolicy>,
    service: Service,
    user: &UserId,
    partner: Option<&str>,
    raising: bool,
) -> Result<(), Refusal> {
    admit(policy, service, user, partner).map_err(|reason| match reason {
        Reason::UnknownGroup => Refusal::from(reason).with_status(404),
        Reason::NotAMember | Reason::ServiceNotSupported => {
            Reason::NotAffiliated.because(reason.sentence())
        }
        _ => reason.into(),
    })?;
    match policy.filter(|_| raising) {
        Some(policy) if policy.preconfigured_only => Err(Reason::PreconfiguredGroup.into()),
        Some(policy) if !policy.grants(user, GroupRight::RaiseAlert(service)) => {
            Err(Reason::AlertNotAllowed
                .because("no rule of the group lets the user raise an alert"))
        }
        _ => Ok(()),
    }
}

/// Who is affiliated to one group in one service (TS 24.379 9.2.2.3.2).
#[derive(Debug, Default)]
pub struct Roster(HashMap<UserId, Member>);

#[derive(Clone, Debug)]
pub struct Member {
    pub devices: Devices,
    pub expires: Timestamp,
}

impl Roster {
    /// Replaces a user's clients. With none, the user is gone.
    pub fn set(&mut self, user: &UserId, member: Member) {
        match member.devices.is_empty() {
            true => self.0.remove(user),
            false => self.0.insert(user.clone(), member),
        };
    }

    pub fn member(&self, user: &UserId) -> Option<&Member> {
        self.0.get(user)
    }

    pub fn members(&self) -> impl ExactSizeIterator<Item = (&UserId, &Member)> {
        self.0.iter()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The users whom `policy` may not let stay (TS 23.280 10.8.4.4). Where it depends on a
    /// location or a partner system, that is all of them.
    pub fn in_doubt(&self, service: Service, policy: Option<&GroupPolicy>) -> Vec<UserId> {
        let policy = policy
            .filter(|policy| policy.mandatory_area.is_none() && policy.partner_systems.is_none());
        self.0.keys().filter(|user| admit(policy, service, user, None).is_err()).cloned().collect()
    }
}
