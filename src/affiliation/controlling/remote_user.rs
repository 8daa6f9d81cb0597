//! A user whom another server serves, as the owner of its groups keeps it (TS 24.379 9.2.2.3.2).
//! This is a storage format.

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::{KnownAliases, admit, admit_change};
use crate::affiliation::participating::EntityTag;
use crate::affiliation::{Device, Devices, Initiator};
use crate::identity::{ClientId, GroupId, Service, UserId};
use crate::policy::{Policies, Reason, Refusal};
use crate::time::Timestamp;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct RemoteUser {
    /// The name of the server that last spoke for it.
    pub server: String,
    groups: IndexMap<GroupId, RemoteAffiliation, RandomState>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct RemoteAffiliation {
    devices: Devices,
    published: Timestamp,
    tag: Option<EntityTag>,
}

#[derive(Clone, Debug)]
pub enum RemoteUserCommand {
    /// TS 24.379 9.2.2.3.3: all the clients that want the group.
    Publish {
        server: String,
        group: GroupId,
        devices: Devices,
        p_id: Option<String>,
        tag: EntityTag,
        initiator: Initiator,
    },
    /// RFC 3903 4.3.
    Refresh { group: GroupId, matched: EntityTag, tag: EntityTag },
    /// TS 23.280 10.8.4.4: the owner's administrator removes one client, or all.
    Evict { groups: Vec<GroupId>, client: Option<ClientId> },
    /// TS 24.379 9.2.2.3.7: one more client, because it raised an alert.
    Imply { server: String, group: GroupId, device: Device },
    /// Policy may have changed.
    Review,
    /// The user's server said, when asked at `asked`, that it has only these groups.
    Reconcile { groups: Vec<GroupId>, asked: Timestamp },
}

/// What the server that subscribes to one user in one group, or with one alias, is to be told
/// (TS 24.379 9.2.2.3.5, 9A.2.2.3.5).
#[derive(Clone, Debug, PartialEq)]
pub struct MemberReport {
    pub group: GroupId,
    pub p_id: Option<String>,
    /// Why the owner ended it.
    pub removed: Option<Reason>,
    pub initiator: Initiator,
}

impl MemberReport {
    pub(super) fn answer(group: GroupId, p_id: Option<String>) -> Self {
        Self { group, p_id, removed: None, initiator: Initiator::User }
    }

    pub(super) fn removal(group: GroupId, reason: Reason) -> Self {
        Self { group, p_id: None, removed: Some(reason), initiator: Initiator::User }
    }
}

/// What a remote user's procedure may read besides its state.
pub struct RemoteUserContext<'a> {
    pub service: Service,
    pub user: &'a UserId,
    /// The user's system, unless it is ours.
    pub partner: Option<&'a str>,
    pub policies: &'a dyn Policies,
    pub aliases: &'a dyn KnownAliases,
    pub now: Timestamp,
}

impl RemoteUser {
    pub fn apply(
        &mut self,
        command: RemoteUserCommand,
        context: &RemoteUserContext<'_>,
    ) -> Result<Vec<MemberReport>, Refusal> {
        let admit = |group: &GroupId| {
            admit(
                context.policies.group(group).as_deref(),
                context.service,
                context.user,
                context.partner,
            )
        };
        let (server, group, devices, p_id, tag, initiator) = match command {
            RemoteUserCommand::Publish { server, group, devices, p_id, tag, initiator } => {
                (server, group, devices, p_id, Some(tag), initiator)
            }
            RemoteUserCommand::Refresh { group, matched, tag } => {
                let affiliation = self
                    .groups
                    .get_mut(&group)
                    .filter(|affiliation| affiliation.tag == Some(matched));
                let affiliation = affiliation.ok_or(Reason::UnknownEntityTag)?;
                (affiliation.tag, affiliation.published) = (Some(tag), context.now);
                return Ok(Vec::new());
            }
            RemoteUserCommand::Evict { groups, client } => {
                return Ok(self.evict(groups, client.as_ref()));
            }
            RemoteUserCommand::Imply { server, group, device } => {
                let mut devices = self.devices(&group);
                if devices.iter().any(|known| known.id == device.id) {
                    return Ok(Vec::new());
                }
                devices.push(device);
                let tag = self.groups.get(&group).and_then(|affiliation| affiliation.tag);
                (server, group, devices, None, tag, Initiator::User)
            }
            RemoteUserCommand::Review => return Ok(self.remove(|group, _| admit(group).err())),
            RemoteUserCommand::Reconcile { groups, asked } => {
                let listed: foldhash::HashSet<_> = groups.into_iter().collect();
                let forgotten = |group: &GroupId, affiliation: &RemoteAffiliation| {
                    affiliation.published < asked && !listed.contains(group)
                };
                return Ok(self.remove(|group, affiliation| {
                    forgotten(group, affiliation).then_some(Reason::Forgotten)
                }));
            }
        };
        // The clause tests this after its 200, when it is too late to say so.
        let held = self.devices(&group);
        // A client that another takes the place of has logged off, which nobody can forbid.
        let leaving = initiator != Initiator::Server
            && devices.len() < held.len()
            && devices.iter().all(|new| held.iter().any(|old| old.id == new.id));
        let RemoteUserContext { service, user, partner, policies, aliases, .. } = *context;
        let (policy, remaining) = (policies.group(&group), leaving.then_some(devices.len()));
        admit_change(policy.as_deref(), service, (user, partner), remaining, aliases)?;
        self.server = server;
        match devices.is_empty() {
            true => self.groups.shift_remove(&group),
            false => self
                .groups
                .insert(group.clone(), RemoteAffiliation { devices, published: context.now, tag }),
        };
        Ok(vec![MemberReport { group, p_id, removed: None, initiator }])
    }

    pub fn groups(&self) -> impl Iterator<Item = &GroupId> {
        self.groups.keys()
    }

    pub fn tags(&self) -> impl Iterator<Item = (EntityTag, &GroupId)> {
        self.groups.iter().filter_map(|(group, affiliation)| Some((affiliation.tag?, group)))
    }

    pub fn devices(&self, group: &GroupId) -> Devices {
        self.groups.get(group).map(|affiliation| affiliation.devices.clone()).unwrap_or_default()
    }

    /// When the group that has gone longest without a PUBLISH last had one.
    pub fn last_confirmed(&self) -> Option<Timestamp> {
        self.groups.values().map(|affiliation| affiliation.published).min()
    }

    pub fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    fn evict(&mut self, groups: Vec<GroupId>, client: Option<&ClientId>) -> Vec<MemberReport> {
        let report = |group| {
            let devices = &mut self.groups.get_mut(&group)?.devices;
            let before = devices.len();
            devices.retain(|device| client.is_some_and(|client| *client != device.id));
            (devices.len() < before).then(|| MemberReport::removal(group, Reason::PartnerRefused))
        };
        let reports = groups.into_iter().filter_map(report).collect();
        self.groups.retain(|_, affiliation| !affiliation.devices.is_empty());
        reports
    }

    fn remove(
        &mut self,
        judge: impl Fn(&GroupId, &RemoteAffiliation) -> Option<Reason>,
    ) -> Vec<MemberReport> {
        let mut reports = Vec::new();
        self.groups.retain(|group, affiliation| {
            let removed = judge(group, affiliation);
            reports.extend(removed.map(|reason| MemberReport::removal(group.clone(), reason)));
            removed.is_none()
        });
        reports
    }
}
