//! What must hold whenever all has come to rest.

use std::collections::{BTreeMap, BTreeSet};

use muster::internals::{GroupKey, GroupStatus};

use super::clients::Condition;
use super::model::Affiliations;
use super::run::Run;
use super::systems::{DEVICES, GROUPS, Name, Systems, USERS, name_of, user_of};
use crate::support::*;

/// Gives the affiliations that everybody agrees on.
pub fn at_rest(run: &Run) -> Affiliations {
    let held = owners_rosters(&run.systems);
    serving_servers_agree(run, &held);
    model_agrees(run, &held);
    subscribers_agree(run, &held);
    gms_agrees(run, &held);
    members_were_told(run, &held);
    outcomes_were_true(run);
    held
}

/// A group's status at its owner, and the same as a NOTIFY gives it.
pub fn condition(systems: &Systems, group: Name) -> (GroupStatus, Condition) {
    let key = key(systems, group);
    let found = systems.of(group).controlling.run(|node, _| node.live().condition(&key));
    let Some(found) = found else { return (GroupStatus::Normal, None) };
    let by = found.modified_by.map(|user| name_of(user.as_str()));
    (found.status, Some((found.status.name().into(), by)))
}

fn owners_rosters(systems: &Systems) -> Affiliations {
    GROUPS
        .into_iter()
        .flat_map(|group| roster(systems, &systems.of(group).controlling, group))
        .collect()
}

fn serving_servers_agree(run: &Run, held: &Affiliations) {
    let systems = &run.systems;
    for user in USERS {
        let server = &systems.of(user).participating;
        let all = GROUPS.into_iter().flat_map(|group| roster(systems, server, group));
        let of_user = |(device, _): &(Name, Name)| user_of(device) == user;
        let served: Affiliations = all.filter(of_user).collect();
        let owned: Affiliations = held.iter().copied().filter(of_user).collect();
        assert_eq!(served, owned, "the server of {user} and the owners disagree");
    }
}

fn model_agrees(Run { model, systems, .. }: &Run, held: &Affiliations) {
    for (device, group) in held {
        assert!(model.allows(device, group), "{device} is in {group} against the policy");
        assert!(model.was_asked_for(device, group), "{device} is in {group} without cause");
    }
    let lost: Vec<_> = model.least.difference(held).collect();
    assert!(lost.is_empty(), "these are missing without cause: {lost:?}");
    for user in USERS {
        assert!(!model.is_over_n2(user, held), "{user} is over N2 in {held:?}");
    }
    for (group, possible) in &model.statuses {
        let (status, _) = condition(systems, group);
        assert!(possible.contains(&status), "{group} is {status:?}, not one of {possible:?}");
    }
}

fn subscribers_agree(run: &Run, held: &Affiliations) {
    let conditions = BTreeMap::from(GROUPS.map(|group| (group, condition(&run.systems, group).1)));
    for (name, client) in &run.clients {
        let expected = match (client.authorised.is_some(), DEVICES.contains(name)) {
            (false, _) => 0,
            (true, true) => 1,
            (true, false) => {
                USERS.len() + run.model.policy.groups.values().filter(|it| !it.deleted).count()
            }
        };
        let targets = Vec::from_iter(client.subscriptions.keys());
        assert!(targets.len() >= expected, "{name} can subscribe only to {targets:?}");
        let standing = client.subscriptions.iter().map(|it| (it, false));
        for ((target, subscription), is_fresh) in
            standing.chain(client.fetched.iter().map(|it| (it, true)))
        {
            let last = subscription.last.as_ref();
            let last = last.unwrap_or_else(|| panic!("{name} has no NOTIFY about {target}"));
            let shown = held.iter().filter(|(device, group)| {
                [user_of(device), group].contains(target)
                    && (!subscription.filtered || device == name)
            });
            let expected: BTreeMap<_, _> = shown.map(|pair| (*pair, "affiliated")).collect();
            let entries = last.entries.iter().map(|(pair, entry)| (*pair, entry.status.as_str()));
            assert_eq!(
                BTreeMap::from_iter(entries),
                expected,
                "the last NOTIFY to {name} about {target} is wrong"
            );
            // A group's new status is told by MESSAGE, and causes no NOTIFY about its members.
            for ((_, group), entry) in last.entries.iter().filter(|_| is_fresh) {
                assert_eq!(
                    entry.condition, conditions[group],
                    "{target} is shown a wrong status of {group}"
                );
            }
            let status = conditions.get(target).cloned().flatten();
            assert_eq!(last.condition, status, "{name} was notified of a wrong status of {target}");
        }
    }
}

fn gms_agrees(Run { model, systems, .. }: &Run, held: &Affiliations) {
    for group in GROUPS.into_iter().filter(|group| !model.policy.groups[group].deleted) {
        let path = format!("org.muster.affiliation-status/global/byGroupID/{}", systems.id(group));
        let text = systems.of(group).gms.get(&path);
        let listed: BTreeSet<_> =
            USERS.into_iter().filter(|user| text.contains(&systems.id(user))).collect();
        let members = held.iter().filter(|(_, of)| *of == group).map(|(device, _)| user_of(device));
        assert_eq!(listed, members.collect(), "the GMS is wrong about {group}");
    }
}

fn members_were_told(run: &Run, held: &Affiliations) {
    for (device, group) in held {
        let told = run.clients[device].told.get(group).copied().unwrap_or_default();
        let (status, _) = condition(&run.systems, group);
        assert_eq!(told, status, "the last MESSAGE to {device} about {group} is wrong");
    }
}

fn outcomes_were_true(run: &Run) {
    for outcome in &run.outcomes {
        let change = outcome.of.last().map(|at| run.history.change(*at));
        let is_true = run.history.bears_out(outcome, run.model.exact);
        assert!(is_true, "this outcome is false: {outcome:?} of {change:?}");
    }
    for (at, ..) in &run.orders {
        let change = run.history.change(*at);
        assert!(change.negotiated, "this is still pending: {change:?}");
    }
}

fn roster(systems: &Systems, node: &World, group: Name) -> Affiliations {
    let members = node.run(|node, _| node.live().members(&key(systems, group)));
    let devices = members.iter().flat_map(|(_, member)| &member.devices);
    devices.map(|device| (name_of(device.id.as_str()), group)).collect()
}

fn key(systems: &Systems, group: Name) -> GroupKey {
    GroupKey { service: "mcptt".parse().unwrap(), id: systems.id(group).parse().unwrap() }
}
