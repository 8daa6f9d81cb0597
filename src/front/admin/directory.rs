//! The lists of users, of groups and of a group's members. None of them troubles the node.

use std::sync::Arc;

use axum::extract::State;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::Admin;
use super::listing::{Listed, Listing, Params, Search, search_blocking, unless_empty};
use super::openapi::{IdPath, ServicePath};
use super::target::{InService, Page, Target};
use crate::affiliation::Device;
use crate::affiliation::controlling::GroupStatus;
use crate::affiliation::participating::{Client, Status, User};
use crate::engine::{GroupKey, UserKey};
use crate::identity::{GroupId, Service, UserId};
use crate::policy::{Policies, Profile};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Filter {
    /// Only the one with this ID.
    #[serde(default, deserialize_with = "unless_empty")]
    #[param(value_type = Option<String>)]
    id: Option<UserId>,
    /// Only users with a client, or groups with somebody affiliated; or only those without.
    #[serde(default, deserialize_with = "unless_empty")]
    active: Option<bool>,
}

#[derive(Serialize, ToSchema)]
pub struct UserRow {
    functional_aliases: Vec<GroupId>,
    id: UserId,
    name: Option<String>,
    organisation: Option<String>,
    enabled: bool,
    /// The most groups that the user may have at once.
    n2: Option<usize>,
    /// The groups that count towards N2.
    groups: Vec<GroupId>,
    clients: Vec<Device>,
}

#[derive(Serialize, ToSchema)]
pub struct GroupRow {
    id: GroupId,
    name: Option<String>,
    enabled: bool,
    /// The other server that owns it. Only the users of this one are counted then.
    owner: Option<String>,
    /// Not given for a group of another server.
    status: Option<GroupStatus>,
    modified_by: Option<UserId>,
    call_ongoing: bool,
    /// How many users have an alert outstanding.
    alerts: usize,
    /// How many users are affiliated.
    affiliated: usize,
    /// How many users its document lists for the service.
    members: Option<usize>,
}

#[derive(Serialize, ToSchema)]
pub struct MemberRow {
    functional_aliases: Vec<GroupId>,
    user: UserId,
    name: Option<String>,
    /// Whether the user has an alert outstanding.
    alert: bool,
    clients: Vec<Device>,
}

/// The users that have a profile, by ID
#[utoipa::path(get, path = "/api/v1/{service}/users", operation_id = "list_users",
    params(ServicePath, Filter, Search, Page), responses((status = OK, body = Listing<UserRow>)))]
pub async fn users(
    State(admin): State<Arc<Admin>>,
    InService(service): InService,
    Params(filter): Params<Filter>,
    Params(search): Params<Search>,
    page: Page,
) -> Listed<UserRow> {
    search_blocking(move || {
        let mut users = admin.gms.policies().all_users(service);
        let is_active = |id: &UserId| !admin.live.user(&UserKey::new(service, id)).is_empty();
        // A default profile with no groups stands for nobody.
        let is_nobody = |id: &UserId| {
            let profile = admin.gms.policies().profile(service, id, None);
            profile.is_some_and(|it| it.groups.is_empty() && admin.gms.is_default(&it))
        };
        users.retain(|id| {
            filter.id.as_ref().map_or_else(|| !is_nobody(id), |only| id == only)
                && filter.active.is_none_or(|active| is_active(id) == active)
                && admin.finds_user(&search, service, id)
        });
        page.of_sorted(users, Ord::cmp, |id| admin.user_row(&UserKey::new(service, id)))
    })
    .await
}

/// The groups of a service: first those with an emergency or an alert, then by ID
#[utoipa::path(get, path = "/api/v1/{service}/groups", operation_id = "list_groups",
    params(ServicePath, Filter, Search, Page), responses((status = OK, body = Listing<GroupRow>)))]
pub async fn groups(
    State(admin): State<Arc<Admin>>,
    InService(service): InService,
    Params(filter): Params<Filter>,
    Params(search): Params<Search>,
    page: Page,
) -> Listed<GroupRow> {
    search_blocking(move || {
        let own = admin.gms.policies().all_groups().into_iter().filter(|group| {
            group.services.contains(service)
                && admin.peers.owner_of(&group.id).is_none()
                && search.finds([Some(group.id.as_str()), group.name.as_deref()])
        });
        let remote = admin.live.occupied_groups().into_iter().filter(|key| {
            key.service == service
                && admin.peers.owner_of(&key.id).is_some()
                && search.finds([Some(key.id.as_str())])
        });
        let only = filter.id.map(GroupId::from);
        let is_active = |key: &_| !admin.live.with_roster(key, |roster| roster.is_empty());
        let groups = own
            .map(|group| GroupKey::new(service, &group.id))
            .chain(remote)
            .filter(|key| only.as_ref().is_none_or(|only| key.id == *only))
            .filter(|key| filter.active.is_none_or(|active| is_active(key) == active))
            .map(|key| (!admin.is_alarmed(&key), key));
        page.of_sorted(groups.collect(), Ord::cmp, |(_, key)| admin.group_row(key))
    })
    .await
}

/// The users that are affiliated to a group: first those with an alert, then by ID
#[utoipa::path(get, path = "/api/v1/{service}/groups/{id}/members", operation_id = "list_members",
    params(IdPath, Search, Page), responses((status = OK, body = Listing<MemberRow>)))]
pub async fn members(
    State(admin): State<Arc<Admin>>,
    Target(key): Target<GroupId>,
    Params(search): Params<Search>,
    page: Page,
) -> Listed<MemberRow> {
    search_blocking(move || {
        let state = admin.live.group(&key);
        let alerts: foldhash::HashSet<_> = state.alerts().map(|alert| &alert.user).collect();
        let users = crate::gms::AffiliationStatus::affiliated(&*admin.live, key.service, &key.id);
        let found = users.into_iter().filter(|id| admin.finds_user(&search, key.service, id));
        let ranked = found.map(|id| (!alerts.contains(&id), id)).collect();
        page.of_sorted(ranked, Ord::cmp, |(calm, user)| {
            let member = admin.live.with_roster(&key, |roster| roster.member(user).cloned());
            MemberRow {
                user: user.clone(),
                name: admin.user_name(key.service, user),
                alert: !calm,
                functional_aliases: admin.active_aliases(&UserKey::new(key.service, user)),
                clients: member.into_iter().flat_map(|member| member.devices).collect(),
            }
        })
    })
    .await
}

impl Admin {
    /// The profile that the user's first client has chosen, or would get.
    pub(super) fn profile_of(&self, key: &UserKey, user: &User) -> Option<Arc<Profile>> {
        let index = user.clients().first().and_then(Client::profile_index);
        self.gms.policies().profile(key.service, &key.id, index)
    }

    pub(super) fn is_alarmed(&self, key: &GroupKey) -> bool {
        let state = self.live.group(key);
        state.condition.abnormal().is_some() || state.alerts().next().is_some()
    }

    pub(super) fn group_row(&self, key: &GroupKey) -> GroupRow {
        let (policy, state) = (self.gms.policies().group(&key.id), self.live.group(key));
        let owner = self.peers.owner_of(&key.id).map(|owner| owner.name.clone());
        GroupRow {
            id: key.id.clone(),
            name: policy.as_ref().and_then(|policy| policy.name.as_deref().map(Into::into)),
            enabled: policy.as_ref().is_none_or(|policy| policy.enabled),
            status: owner.is_none().then_some(state.condition.status),
            owner,
            modified_by: state.condition.modified_by.clone(),
            call_ongoing: state.call_ongoing,
            alerts: state.alerts().count(),
            affiliated: self.live.with_roster(key, |roster| roster.members().len()),
            members: policy.map(|policy| {
                policy.members.values().filter(|it| it.services.contains(key.service)).count()
            }),
        }
    }

    fn user_row(&self, key: &UserKey) -> UserRow {
        let user = self.live.user(key);
        let profile = self.profile_of(key, &user);
        let profile = profile.as_deref();
        let device = |client: &Client| Device { id: client.id.clone(), contact: client.contact() };
        UserRow {
            id: key.id.clone(),
            name: profile.and_then(|profile| profile.name.as_deref().map(Into::into)),
            organisation: profile.and_then(|it| it.organisation.as_deref().map(Into::into)),
            enabled: profile.is_some_and(|profile| profile.enabled),
            n2: profile.and_then(|profile| profile.max_affiliations),
            groups: counted_groups(&user).cloned().collect(),
            functional_aliases: self.active_aliases(key),
            clients: user.clients().iter().map(device).collect(),
        }
    }

    fn active_aliases(&self, user: &UserKey) -> Vec<GroupId> {
        self.live.aliases.active(user).into_iter().map(|(alias, _)| alias).collect()
    }

    pub(super) fn user_name(&self, service: Service, id: &UserId) -> Option<String> {
        self.gms.policies().profile(service, id, None)?.name.as_deref().map(Into::into)
    }

    pub(super) fn finds_user(&self, search: &Search, service: Service, id: &UserId) -> bool {
        search.finds([Some(id.as_str())]) || search.finds([self.user_name(service, id).as_deref()])
    }
}

/// The groups that count towards N2.
pub fn counted_groups(user: &User) -> impl Iterator<Item = &GroupId> {
    user.groups().filter(|group| user.holders(group).any(|(_, it)| it != Status::Deaffiliating))
}
