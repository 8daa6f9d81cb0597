//! Each outcome that is reported is true, across devices, partners and restarts.

use muster::internals::GroupStatus;

use super::policy::{CITY, ROOT, beside_a_gms, following, read_from};
use super::*;

fn results(dispatch: &Phone) -> Vec<String> {
    let notifies = dispatch.requests("NOTIFY");
    notifies.iter().flat_map(|notify| notify.attributes("change-result", "outcome")).collect()
}

fn answer_slowly(owner: &World) {
    let address = owner.address;
    owner.on_packet(
        move |it| if it.from == address { Fate::Delay(millis(100)) } else { Fate::Deliver },
    );
}

fn forbid_leaving(owner: &World, group: &str, user: &str) {
    let forbidden =
        format!("<entry uri='{}'><mu:deaffiliation-forbidden/></entry></list>", uri(user));
    owner.put_group(group, &group_document(group, &[], "").replace("</list>", &forbidden));
}

// TS 23.379 10.3.5.1.2
#[test]
fn only_the_targets_own_publish_accepts() {
    type Event = fn(&World, &Phone);
    let events: [(bool, Event); 6] = [
        (false, |world, _| world.delete(&group_path("fire"))),
        (false, |_, alice| _ = alice.log_off(&alice.authorise().expect(200)).expect(200)),
        (false, |world, _| {
            _ = world.order("mcptt", "mandatory", None, &[("alice", &[], &["fire"])])
        }),
        (true, |world, _| {
            _ = world.order("mcptt", "mandatory", None, &[("alice", &["fire"], &[])])
        }),
        (true, |world, alice| {
            _ = world.phone("dispatch").publish_for(alice, &["fire"]).expect(200)
        }),
        (true, |_, alice| _ = alice.alert("fire").expect(200)),
    ];
    for (joins, event) in events {
        let world = World::with_tokens("");
        let (join, leave): (&[_], &[_]) = if joins { (&["fire"], &[]) } else { (&[], &["fire"]) };
        let (alice, dispatch) =
            (world.phone("alice").ready(leave), world.phone("dispatch").ready(&[]));
        dispatch.subscribe_to("alice").expect(200);
        dispatch.propose("alice", join, leave).expect(200);
        event(&world, &alice);
        world.advance(seconds(30));
        assert_eq!(results(&dispatch), ["timed-out"]);
    }
}

// TS 23.379 10.3.5.2
#[test]
fn only_the_targets_own_publish_accepts_at_another_server() {
    let systems = Systems::direct();
    let (bob, ems) = ("bob@partner.example.net", "ems@partner.example.net");
    let _phone = systems.away.phone("bob").ready(&[FIRE]);
    systems.home.order("mcptt", "negotiated", Some("dispatch"), &[(bob, &[ems], &[FIRE])]);
    systems.away.order("mcptt", "mandatory", None, &[(bob, &[ems], &[])]);
    systems.away.delete(&group_path(FIRE));
    systems.home.advance(seconds(30));
    assert_eq!(systems.home.results(), [ems, FIRE].map(|group| format!("{bob} {group} timed-out")));
}

// TS 23.379 10.3.2.8
#[test]
fn swap_at_n2_is_not_reported_until_the_owner_has_let_the_user_go() {
    for (forbidden, outcomes) in [
        (false, ["affiliated", "deaffiliated"]),
        (true, ["refused n2-exceeded", "refused not-authorised"]),
    ] {
        let systems = Systems::direct();
        systems.home.put_profile(
            "mcptt",
            "alice",
            1,
            &profile_document("alice", &["fire", "ems", FIRE], 1, &[]),
        );
        if forbidden {
            forbid_leaving(&systems.away, FIRE, "alice");
        }
        let _alice = systems.home.phone("alice").ready(&[FIRE]);
        let results =
            systems.home.order("mcptt", "mandatory", None, &[("alice", &["ems"], &[FIRE])]);
        assert_eq!(
            results,
            [format!("alice ems {}", outcomes[0]), format!("alice {FIRE} {}", outcomes[1])]
        );
    }
}

// TS 23.379 10.3.2.8
#[test]
fn outcome_is_that_of_the_user_and_not_of_one_device() {
    for mode in ["mandatory", "negotiated"] {
        let world = World::with_tokens("");
        let [outside, inside] = [OUTSIDE, INSIDE].map(|place| {
            let phone = world.phone("alice").ready(&[]);
            phone.report(place).expect(200);
            phone
        });
        world.order("mcptt", mode, None, &[("alice", &["city"], &[])]);
        if mode == "negotiated" {
            outside.affiliate(&["city"]);
            assert_eq!(world.results(), ["alice city pending"]);
            inside.affiliate(&["city"]);
        }
        assert_eq!(world.results(), ["alice city affiliated"]);
    }
}

// TS 23.379 10.3.5.1.2
#[test]
fn proposal_to_leave_is_accepted_when_the_last_device_has_left() {
    let world = World::with_tokens("");
    let [first, second] = [(); 2].map(|()| world.phone("alice").ready(&["fire"]));
    world.order("mcptt", "negotiated", None, &[("alice", &[], &["fire"])]);
    first.affiliate(&[]);
    assert_eq!(world.results(), ["alice fire pending"]);
    second.affiliate(&[]);
    assert_eq!(world.results(), ["alice fire deaffiliated"]);
}

// TS 23.280 10.8.4.5
#[test]
fn owner_lets_go_at_once_a_user_whom_its_server_has_removed() {
    for systems in Systems::both() {
        forbid_leaving(&systems.away, FIRE, "alice");
        let [first, second] = [(); 2].map(|()| systems.home.phone("alice").ready(&[FIRE]));
        first.affiliate(&[]);
        assert_eq!(systems.owners_roster("mcptt"), ["alice-1", "alice-2"]);
        second.log_off(&second.authorise().expect(200)).expect(200);
        assert_eq!(systems.owners_roster("mcptt"), ["alice-1"]);
        systems.home.put_profile("mcptt", "alice", 1, &profile_document("alice", &["ems"], 1, &[]));
        assert_eq!(systems.owners_roster("mcptt"), NOTHING);
    }
}

// TS 23.280 10.8.4.5
#[test]
fn owner_lets_go_at_once_a_user_who_may_not_leave_and_has_left_the_area() {
    let (systems, _) = following();
    let entry = format!("{}\"", uri("alice"));
    let forbidden = format!("{entry}><mu:deaffiliation-forbidden/></entry>");
    systems.away.edit_group(CITY, &format!("{entry}/>"), &forbidden);
    let alice = systems.home.phone("alice").ready(&[]);
    alice.report(INSIDE).expect(200);
    alice.affiliate(&[CITY]);
    alice.affiliate(&[]);
    assert_eq!(systems.away.roster("mcptt", CITY), ["alice-1"]);
    alice.report(OUTSIDE).expect(200);
    assert_eq!(systems.away.roster("mcptt", CITY), NOTHING);
}

// TS 23.280 10.8.5.2.1 step 3
#[test]
fn owner_learns_who_made_a_mandatory_change() {
    for systems in Systems::both() {
        let alice = systems.home.phone("alice").ready(&[]);
        systems.home.phone("dispatch").publish_for(&alice, &[FIRE]).expect(200);
        let decisions = systems.away.run(|node, _| node.observer().decisions());
        let joined = decisions.newest_first().find(|it| it.entry.outcome == "affiliated").unwrap();
        assert_eq!(joined.detail(), format!("a mandatory change by {}", uri("dispatch")));
    }
}

// TS 23.379 10.3.3.2
#[test]
fn partners_emergency_outlasts_a_restart_and_what_was_missed_is_told() {
    let chief = "dispatch@partner.example.net";
    for (meanwhile, told) in [
        (GroupStatus::Emergency, None),
        (GroupStatus::InPeril, Some(format!("{FIRE} by:{chief} emergency:false peril:true"))),
        (GroupStatus::Normal, Some(format!("{FIRE} emergency:false"))),
    ] {
        let systems = Systems::direct();
        let alice = systems.home.phone("alice").ready(&[FIRE]);
        systems.away.set_status("mcptt", FIRE, GroupStatus::Emergency, chief);
        systems.home.advance(seconds(5));
        assert_eq!(alice.told().len(), 1);
        partition(&systems.home);
        systems.away.set_status("mcptt", FIRE, meanwhile, chief);
        systems.away.restart();
        heal(&systems.home);
        systems.home.restart();
        assert_eq!(alice.notify().attributes("affiliation", "group-status"), ["emergency"]);
        systems.home.advance(seconds(5));
        assert_eq!(alice.told(), Vec::from_iter(told));
        let shown = alice.status().contains(meanwhile.name());
        assert_eq!(shown, meanwhile != GroupStatus::Normal);
    }
}

// TS 23.280 10.8.3.1
#[test]
fn user_whose_log_off_never_reached_the_owner_is_told_of_the_emergency_on_joining_again() {
    let Systems { home, away, .. } = Systems::direct();
    let alice = home.phone("alice").ready(&[FIRE]);
    away.set_status("mcptt", FIRE, GroupStatus::Emergency, "dispatch@partner.example.net");
    home.advance(seconds(5));
    let told = alice.told();
    assert_eq!(told.len(), 1);
    partition(&home);
    alice.log_off(&alice.authorise().expect(200)).expect(200);
    alice.affiliate(&[FIRE]);
    home.advance(seconds(33));
    heal(&home);
    home.advance(seconds(10));
    assert_eq!(alice.told(), told);
}

// TS 23.280 10.8.5.1.1
#[test]
fn separate_gms_is_asked_for_a_requester_and_a_target_who_have_sent_nothing() {
    let server = beside_a_gms(&[]);
    let _alice = server.phone("alice").ready(&[]);
    let order = |by, user| server.order("mcptt", "mandatory", Some(by), &[(user, &["ems"], &[])]);
    assert_eq!(order("dispatch", "alice"), ["alice ems affiliated"]);
    assert_eq!(order("dispatch", "bob"), ["bob ems refused logged-off"]);
    assert_eq!(order("carol", "alice"), ["alice ems refused not-authorised"]);
}

// TS 23.379 10.3.5.1.2 step 2
#[test]
fn proposal_is_checked_against_the_policy_of_another_servers_group() {
    let peer = |role, at| {
        format!("[[peer]]\nrole = '{role}'\nnext_hop = 'udp://{at}:5060'\ntrusted = ['{at}']\n")
    };
    let owner = World::with(&format!(
        "system.roles = ['controlling', 'gms']\nxcap.public_root = '{ROOT}'\n{}",
        peer("participating", "10.1.0.1")
    ));
    let peers = peer("gms", "192.0.2.1") + &peer("controlling", "192.0.2.1");
    let apart = owner.add(
        "10.1.0.1:5060",
        &format!("system.roles = ['participating']\nprovision.lab = false\n{peers}"),
        &[],
    );
    _ = read_from(&apart, &owner, ROOT);
    let (systems, _) = following();
    for (server, refused, allowed) in [(apart, "police", "ems"), (systems.home, POLICE, CITY)] {
        let (alice, dispatch) = (server.phone("alice").ready(&[]), server.phone("dispatch"));
        dispatch.propose("alice", &[refused], &[]).expect(403);
        let results =
            server.order("mcptt", "negotiated", None, &[("alice", &[refused, allowed], &[])]);
        assert_eq!(
            results,
            [format!("alice {refused} refused not-a-member"), format!("alice {allowed} pending")]
        );
        assert_eq!(alice.told(), [format!("join:{allowed}")]);
    }
}

// TS 24.379 9.3.2
#[test]
fn subscription_filtered_to_one_client_hears_of_no_other() {
    let world = World::lab();
    let [first, second] = [(); 2].map(|()| world.phone("alice"));
    let only = format!("//pidf:presence/pidf:tuple[@id=\"{}\"]", first.client);
    first.subscribe().part(filter(&[&only])).expect(200);
    first.received();
    second.affiliate(&["fire"]);
    world.edit_group("fire", &uri("alice"), &uri("zoe"));
    assert_eq!(first.notified(), NOTHING);
    first.affiliate(&["ems"]);
    first.affiliate(&["ems"]);
    assert_eq!(first.notified(), ["ems:affiliating", "ems:affiliated", "ems:affiliated"]);
}

// TS 23.379 10.3.5.1.2
#[test]
fn later_publish_does_not_accept_what_somebody_else_has_changed() {
    for (join, leave) in [(&["fire"][..], &[][..]), (&[], &["fire"])] {
        let world = World::with_tokens("");
        let _first = world.phone("alice").ready(leave);
        let dispatch = world.phone("dispatch").ready(&[]);
        dispatch.subscribe_to("alice").expect(200);
        dispatch.propose("alice", join, leave).expect(200);
        world.order("mcptt", "mandatory", None, &[("alice", join, leave)]);
        world.phone("alice").ready(&["ems"]);
        world.advance(seconds(30));
        assert_eq!(results(&dispatch), ["timed-out"]);
    }
}

// TS 23.379 10.3.5.2
#[test]
fn proposal_that_the_targets_server_refuses_is_not_rejected_by_the_target() {
    let (bob, ems) = ("bob@partner.example.net", "ems@partner.example.net");
    for systems in Systems::both() {
        let phone = systems.away.phone("bob").ready(&[]);
        let propose = |groups: &[&str]| {
            systems.home.order("mcptt", "negotiated", Some("dispatch"), &[(bob, groups, &[])])
        };
        systems.away.edit_group(FIRE, &uri(bob), "sip:zoe@partner.example.net");
        assert_eq!(propose(&[FIRE]), [format!("{bob} {FIRE} refused not-a-member")]);
        let both = [FIRE, ems].map(|group| format!("{bob} {group} refused partner-refused"));
        assert_eq!(propose(&[FIRE, ems]), both);
        assert_eq!(phone.told(), NOTHING);
        for status in [403, 404, 486, 500] {
            phone.answer_with(Some(status));
            assert_eq!(propose(&[ems]), [format!("{bob} {ems} rejected")]);
        }
    }
}

// TS 23.280 10.8.4.5
#[test]
fn group_that_the_profile_lost_meanwhile_is_not_kept_when_its_owner_forbids_leaving() {
    let systems = Systems::direct();
    forbid_leaving(&systems.away, FIRE, "alice");
    let alice = systems.home.phone("alice").ready(&[FIRE]);
    answer_slowly(&systems.away);
    alice.affiliate(&[]);
    systems.home.put_profile("mcptt", "alice", 1, &profile_document("alice", &["ems"], 1, &[]));
    systems.home.advance(seconds(1));
    assert_eq!(alice.status(), "");
    assert_eq!(systems.owners_roster("mcptt"), NOTHING);
}

// TS 24.379 12.1.3.3
#[test]
fn other_device_of_the_user_who_cancels_an_emergency_is_told() {
    let world = World::with_tokens("");
    let [sender, other] = [(); 2].map(|()| world.phone("dispatch").ready(&["fire"]));
    world.set_status("mcptt", "fire", GroupStatus::Emergency, "bob");
    _ = (sender.told(), other.told());
    sender.signal("fire", &[("emergency-ind", "false")]).expect(200);
    assert_eq!(sender.told(), ["fire emergency:false receipt:true"]);
    assert_eq!(other.told(), ["fire by:dispatch emergency:false"]);
}

// TS 23.280 10.1.5.5.1
#[test]
fn partner_learns_that_an_emergency_stands_in_another_users_name() {
    let systems = Systems::direct();
    let alice = systems.home.phone("alice").ready(&[FIRE]);
    for by in ["dispatch@partner.example.net", "bob@partner.example.net"] {
        systems.away.set_status("mcptt", FIRE, GroupStatus::Emergency, by);
        systems.home.advance(seconds(2));
        assert_eq!(alice.status(), format!("{JOINED}:emergency:{by}"));
    }
    assert_eq!(alice.told().len(), 1);
}

// TS 23.379 10.3.5.1.2
#[test]
fn refused_publish_to_join_does_not_accept_a_proposal_to_leave() {
    let systems = Systems::direct();
    let alice = systems.home.phone("alice").ready(&[]);
    answer_slowly(&systems.away);
    alice.affiliate(&[POLICE]);
    systems.home.order("mcptt", "negotiated", None, &[("alice", &[], &[POLICE])]);
    systems.home.advance(seconds(30));
    assert_eq!(alice.notified()[1..], [format!("refused:{POLICE}:not-a-member")]);
    assert_eq!(systems.home.results(), [format!("alice {POLICE} timed-out")]);
}

// TS 23.379 10.3.5.2
#[test]
fn proposal_that_the_targets_server_refuses_does_not_refuse_what_another_device_has() {
    let (bob, ems) = ("bob@partner.example.net", "ems@partner.example.net");
    let systems = Systems::direct();
    let _phones = [&[ems][..], &[]].map(|groups| systems.away.phone("bob").ready(groups));
    let results =
        systems.home.order("mcptt", "negotiated", Some("dispatch"), &[(bob, &[ems, GHOST], &[])]);
    assert_eq!(
        results,
        [format!("{bob} {ems} unchanged"), format!("{bob} {GHOST} refused partner-refused")]
    );
}
