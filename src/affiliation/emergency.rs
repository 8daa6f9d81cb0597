//! The user profile's part in raising and cancelling alerts, emergencies and imminent perils
//! (TS 24.379 6.3.3.1.13, 12.1.3.2, 12.1.3.3).

use super::controlling::{GroupCommand, GroupStatus};
use super::rights::Rights;
use crate::identity::{ClientId, GroupId, Service, UserId};
use crate::policy::{AlertGroup, Reason, Refusal, UserRight};

/// `alert-ind`, `emergency-ind` and `imminentperil-ind`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Indications {
    pub alert: Option<bool>,
    pub emergency: Option<bool>,
    pub imminent_peril: Option<bool>,
}

/// How a request to cancel fares. Each of its parts needs its own right.
pub struct Cancellation {
    /// For each part that was asked for, whether it still stands.
    pub stands: Indications,
    /// What is carried out, if any part is allowed.
    pub command: Result<GroupCommand, Refusal>,
    /// The answer after that, if the alert may not be cancelled.
    pub refusal: Option<Refusal>,
}

impl Indications {
    /// What a refusal of the whole request says: the opposite of each thing asked for.
    pub fn refused(self) -> Self {
        let stands = |flag: Option<bool>| (flag == Some(false)).then_some(true);
        Self {
            alert: self.alert.map(|raise| !raise),
            emergency: stands(self.emergency),
            imminent_peril: stands(self.imminent_peril),
        }
    }

    /// The status that an owner's notification leaves the group in, if it is about the status.
    pub fn status(self) -> Option<GroupStatus> {
        match (self.emergency, self.imminent_peril) {
            (Some(true), _) => Some(GroupStatus::Emergency),
            (_, Some(true)) => Some(GroupStatus::InPeril),
            (None, None) => None,
            _ => Some(GroupStatus::Normal),
        }
    }
}

/// TS 24.379 6.3.3.1.13.1. It gives the user's organisation.
pub fn authorise_alert(rights: &Rights<'_>, group: &GroupId) -> Result<Option<String>, Refusal> {
    require(rights, UserRight::RaiseAlert)?;
    let Some(profile) = rights.profile() else { return Ok(None) };
    match &profile.alert_group {
        AlertGroup::Dedicated(only) if only != group => Err(Reason::AlertNotAllowed
            .because(format_args!("the user's profile allows alerts only to {only}"))),
        _ => Ok(profile.organisation.as_deref().map(String::from)),
    }
}

/// `originator` raised the alert, and `in_force` is the group's status.
pub fn authorise_cancellation(
    rights: &Rights<'_>,
    asked: Indications,
    originator: &UserId,
    in_force: GroupStatus,
    client: Option<ClientId>,
) -> Cancellation {
    let alert_right = match rights.service {
        Service::Mcdata if originator != rights.user => UserRight::CancelAnyAlert,
        _ => UserRight::CancelAlert,
    };
    let parts = [
        (asked.alert, alert_right),
        (asked.emergency, UserRight::CancelEmergency),
        (asked.imminent_peril, UserRight::CancelPeril),
    ]
    .map(|(flag, right)| (flag == Some(false)).then(|| require(rights, right)));
    let [alert, emergency, imminent_peril] =
        parts.each_ref().map(|part| part.as_ref().map(Result::is_err));
    let alert_of = (alert == Some(false)).then(|| originator.clone());
    // A group has one status, so of two that may be cancelled it is the one in force.
    let status = match (emergency == Some(false), imminent_peril == Some(false)) {
        (true, true) if in_force == GroupStatus::InPeril => Some(GroupStatus::InPeril),
        (true, _) => Some(GroupStatus::Emergency),
        (false, peril) => peril.then_some(GroupStatus::InPeril),
    };
    let refusal = parts[0].clone().and_then(Result::err);
    let command = match parts.into_iter().flatten().find_map(Result::err) {
        Some(refusal) if alert_of.is_none() && status.is_none() => Err(refusal),
        _ => Ok(GroupCommand::Cancel { by: rights.user.clone(), client, alert_of, status }),
    };
    Cancellation { stands: Indications { alert, emergency, imminent_peril }, command, refusal }
}

fn require(rights: &Rights<'_>, right: UserRight) -> Result<(), Refusal> {
    rights.require(&[right]).map_err(|refusal| match refusal.reason {
        Reason::NotAuthorised => Reason::AlertNotAllowed.because(refusal.detail()),
        _ => refusal,
    })
}
