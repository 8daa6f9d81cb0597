//! An administrator's edit de-affiliates exactly those whom it affects.

use crate::support::*;

const BOTH: &str = "fire:affiliated ems:affiliated";

/// What alice's MCPTT, alice's MCVideo and carol's MCPTT subscriptions are told of an edit.
fn told(edit: impl FnOnce(&World)) -> [String; 3] {
    let world = World::with_tokens("");
    let phones = [("alice", "mcptt"), ("alice", "mcvideo"), ("carol", "mcptt")]
        .map(|(user, service)| world.phone(user).on(service).ready(&["fire", "ems"]));
    edit(&world);
    phones.map(|phone| {
        let told = phone.notified().join(" | ");
        let kept = told.split("removed").next().unwrap().trim();
        assert_eq!(phone.status(), if told.is_empty() { BOTH } else { kept });
        told
    })
}

fn lost_fire(reason: &str) -> String {
    format!("ems:affiliated removed:fire:{reason}")
}

// TS 23.280 10.8.4.4
#[test]
fn removed_member_loses_the_group_in_every_service() {
    let lost = &*lost_fire("not-a-member");
    assert_eq!(told(|world| world.edit_group("fire", "sip:alice@", "sip:erin@")), [lost, lost, ""]);
}

// TS 23.280 10.8.4.4
#[test]
fn removed_service_ends_only_its_affiliations() {
    let edit = |world: &World| world.edit_group("fire", "icsi.mcvideo", "icsi.mcdata.fd");
    assert_eq!(told(edit), ["", &lost_fire("service-not-supported"), ""]);
}

// TS 23.280 10.8.4.4
#[test]
fn disabled_or_deleted_group_loses_everyone() {
    let disable = |world: &World| {
        world.edit_group("fire", "</list-service>", "<g:on-network-disabled/></list-service>")
    };
    assert_eq!(told(disable), [&*lost_fire("group-disabled"); 3]);
    assert_eq!(told(|world| world.delete(&group_path("fire"))), [&*lost_fire("unknown-group"); 3]);
}

// TS 23.280 10.8.4.4
#[test]
fn narrowed_profile_loses_the_group() {
    let edit = |world: &World| world.edit_profile("mcptt", "alice", "sip:fire@", "sip:other@");
    assert_eq!(told(edit), [&lost_fire("not-in-profile"), "", ""]);
}

// TS 23.280 10.8.4.4
#[test]
fn disabled_or_deleted_profile_loses_every_group() {
    let disable =
        |world: &World| world.edit_profile("mcptt", "alice", "<Status>true", "<Status>false");
    assert_eq!(told(disable), ["removed:fire:not-authorised removed:ems:not-authorised", "", ""]);
    let delete = |world: &World| world.delete(&profile_path("mcptt", "carol", 1));
    assert_eq!(told(delete), ["", "", "removed:fire:not-in-profile removed:ems:not-in-profile"]);
}

// RFC 6665 4.2.2
#[test]
fn subscription_of_open_mode_outlives_its_users_profile() {
    let world = World::lab();
    let alice = world.phone("alice").ready(&["fire"]);
    world.delete(&profile_path("mcptt", "alice", 1));
    let last = alice.requests("NOTIFY").pop().unwrap();
    assert!(last.header("Subscription-State").starts_with("active"), "{last:?}");
}

// TS 23.280 10.8.4.4
#[test]
fn lowered_n2_ends_the_newest_group() {
    let edit = |world: &World| world.edit_profile("mcvideo", "alice", "N2>3", "N2>1");
    assert_eq!(told(edit), ["", "fire:affiliated removed:ems:n2-exceeded", ""]);
}

// TS 23.280 10.8.4.4
#[test]
fn harmless_edits_tell_nobody() {
    let edit = |world: &World| {
        world.edit_group("fire", "sip:bob@", "sip:erin@");
        world.edit_group("ems", "<list>", "<list><entry uri='sip:erin@mc.example.org'/>");
        world.edit_profile("mcptt", "alice", "N2>3", "N2>2");
    };
    assert_eq!(told(edit), ["", "", ""]);
}

// TS 23.280 10.8.4.4
#[test]
fn member_who_may_not_leave_is_removed_all_the_same() {
    let world = World::lab();
    let alice = world.phone("alice").ready(&["command"]);
    world.edit_profile("mcptt", "alice", "sip:command@", "sip:other@");
    assert_eq!(alice.notified(), ["removed:command:not-in-profile"]);
}

// TS 23.280 10.8.4.4
#[test]
fn edit_while_an_affiliation_is_being_stored_undoes_it() {
    let world = World::lab();
    let alice = world.phone("alice").ready(&[]);
    world.commits(Commits::Hold);
    alice.publish(&["fire"]).post();
    world.edit_group("fire", "sip:alice@", "sip:erin@");
    world.commits(Commits::Complete);
    assert_eq!(alice.outcome(), "removed:fire:not-a-member");
}

// TS 23.280 10.8.4.4
#[test]
fn removal_that_cannot_be_stored_is_tried_again() {
    let world = World::lab();
    let alice = world.phone("alice").ready(&["fire"]);
    world.commits(Commits::Fail);
    world.delete(&group_path("fire"));
    world.advance(seconds(5));
    assert_eq!(alice.notified(), NOTHING);
    world.commits(Commits::Complete);
    world.advance(seconds(5));
    assert_eq!(alice.notified(), ["removed:fire:unknown-group"]);
}

// TS 23.280 10.8.4.4
#[test]
fn edit_that_a_crash_kept_from_acting_acts_at_start_up() {
    let world = World::lab();
    let alice = world.phone("alice").ready(&["fire", "ems"]);
    world.hold_changes(true);
    world.edit_group("fire", "sip:alice@", "sip:erin@");
    world.restart();
    world.advance(seconds(1));
    assert_eq!(alice.outcome(), lost_fire("not-a-member"));
}
