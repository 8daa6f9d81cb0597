//! The controlling function: the owner of a group (TS 24.379 9.2.2.3).

use foldhash::HashMap;

use super::{Devices, OwnerAnswer, OwnerRequest};
use crate::identity::{Service, UserId};
use crate::policy::{GroupPolicy, Reason};

/// TS 24.379 9.2.2.3.3. The answer counts once it is stored and passed to [`Roster::set`].
pub fn decide(
    request: OwnerRequest,
    service: Service,
    user: &UserId,
    policy: Option<&GroupPolicy>,
) -> OwnerAnswer {
    match policy.map_or(Err(Reason::UnknownGroup), |policy| policy.admit(service, user)) {
        Ok(member) if request.leaving && member.deaffiliation_forbidden => {
            OwnerAnswer::Refused(Reason::DeaffiliationForbidden)
        }
        Ok(_) => OwnerAnswer::Holds(request.clients),
        Err(reason) => OwnerAnswer::Refused(reason),
    }
}

/// Who is affiliated to one group in one service (TS 24.379 9.2.2.3.2).
#[derive(Debug, Default)]
pub struct Roster(HashMap<UserId, Devices>);

impl Roster {
    /// Replaces a user's clients. With none, the user is gone.
    pub fn set(&mut self, user: &UserId, devices: Devices) {
        match devices.is_empty() {
            true => self.0.remove(user),
            false => self.0.insert(user.clone(), devices),
        };
    }

    pub fn members(&self) -> impl Iterator<Item = (&UserId, &Devices)> {
        self.0.iter()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The users who may not stay under `policy` (TS 23.280 10.8.4.4).
    pub fn unwelcome(&self, service: Service, policy: Option<&GroupPolicy>) -> Vec<UserId> {
        let welcome = |user| policy.is_some_and(|policy| policy.admit(service, user).is_ok());
        self.0.keys().filter(|user| !welcome(user)).cloned().collect()
    }
}
