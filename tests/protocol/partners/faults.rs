//! Silence, partitions and restarts.

use super::*;

// TS 24.379 9.2.2.2.6
#[test]
fn silent_partner_delays_no_other_group_and_frees_n2() {
    for systems in Systems::both() {
        let alice = systems.home.phone("alice").ready(&[]);
        partition(&systems.home);
        alice.affiliate(&[FIRE, "ems", "fire"]);
        assert_eq!(alice.outcome(), format!("{FIRE}:affiliating ems:affiliated fire:affiliated"));
        systems.home.advance(seconds(33));
        assert_eq!(
            alice.notified(),
            [format!("ems:affiliated fire:affiliated refused:{FIRE}:partner-unreachable")]
        );
        alice.affiliate(&["ems", "fire", "city"]);
        assert_eq!(alice.outcome(), "ems:affiliated fire:affiliated city:affiliated");
    }
}

// TS 23.280 10.8.4.3
#[test]
fn missed_deaffiliation_is_retried_with_back_off_across_a_restart() {
    let systems = Systems::direct();
    let alice = systems.home.phone("alice").ready(&[FIRE]);
    partition(&systems.home);
    systems.home.wire();
    alice.affiliate(&[]);
    systems.home.advance(seconds(300));
    let mut attempts: Vec<_> = systems
        .home
        .wire()
        .iter()
        .map(Packet::sip)
        .filter(|sent| sent.uri().contains("-cf@") && sent.method() == "PUBLISH")
        .collect();
    attempts.dedup_by_key(|attempt| attempt.header("Call-ID").to_owned());
    let gaps: Vec<_> =
        attempts.windows(2).map(|pair| (pair[1].at - pair[0].at).as_secs() - 32).collect();
    // The entry expires during the second attempt, and that change follows at once.
    assert_eq!(gaps, [1, 0, 2, 4, 8, 16, 32]);
    assert_eq!(
        (alice.outcome(), systems.owners_roster("mcptt")),
        (String::new(), vec!["alice-1".into()])
    );

    systems.home.restart();
    heal(&systems.home);
    let owner = systems.away.address;
    systems.home.on_packet(move |packet| {
        if packet.from == owner && packet.sip().method() == "SUBSCRIBE" {
            Fate::Lose
        } else {
            Fate::Deliver
        }
    });
    systems.home.advance(seconds(64));
    assert_eq!(systems.owners_roster("mcptt"), NOTHING);
}

// RFC 3261 17.1.2
#[test]
fn affiliation_whose_answer_was_lost_is_taken_back() {
    let systems = Systems::direct();
    let (alice, owner) = (systems.home.phone("alice").ready(&[]), systems.away.address);
    systems
        .home
        .on_packet(move |packet| if packet.from == owner { Fate::Lose } else { Fate::Deliver });
    alice.affiliate(&[FIRE]);
    assert_eq!(systems.owners_roster("mcptt"), ["alice-1"]);
    systems.home.advance(seconds(34));
    assert_eq!(
        (alice.outcome(), systems.owners_roster("mcptt")),
        (format!("refused:{FIRE}:partner-unreachable"), vec![])
    );
}

#[test]
fn pending_affiliation_completes_after_a_restart() {
    let systems = Systems::direct();
    let alice = systems.home.phone("alice").ready(&[]);
    partition(&systems.home);
    alice.affiliate(&[FIRE]);
    heal(&systems.home);
    systems.home.restart();
    assert_eq!(
        (alice.outcome(), systems.owners_roster("mcptt")),
        (JOINED.into(), vec!["alice-1".into()])
    );
}

#[test]
fn owner_that_lost_its_store_is_told_again() {
    for systems in Systems::both() {
        let alice = systems.home.phone("alice").ready(&[FIRE]);
        let dispatch = systems.home.phone("dispatch");
        dispatch.subscribe_to(FIRE).part(members_filter()).expect(200);
        systems.away.restart_empty();
        systems.away.phone("bob").affiliate(&[FIRE]);
        systems.home.advance(seconds(40));
        assert_eq!(systems.owners_roster("mcptt"), ["alice-1", "bob-1"]);
        assert_eq!(alice.notified(), NOTHING, "the user notices nothing");
        assert_eq!(dispatch.requests("NOTIFY").last().unwrap().texts("tuple").len(), 2);
    }
}

#[test]
fn serving_server_that_lost_its_store_is_asked() {
    for systems in Systems::both() {
        systems.home.phone("alice").affiliate(&[FIRE]);
        systems.home.restart_empty();
        systems.home.phone("bob").affiliate(&[FIRE]);
        systems.home.advance(seconds(70));
        assert_eq!(systems.owners_roster("mcptt"), ["bob-1"]);
    }
}

// TS 23.280 10.8.4.4
#[test]
fn removal_during_a_partition_reaches_the_user_afterwards() {
    for systems in Systems::both() {
        let alice = systems.home.phone("alice").ready(&[FIRE]);
        partition(&systems.home);
        systems.away.edit_group(
            FIRE,
            "uri=\"sip:alice@mc.example.org\"",
            "uri=\"sip:zoe@mc.example.org\"",
        );
        systems.home.advance(seconds(200));
        assert_eq!(alice.notified(), NOTHING);
        heal(&systems.home);
        systems.home.advance(seconds(70));
        assert_eq!(alice.notified(), [format!("removed:{FIRE}:not-a-member")]);
    }
}

#[test]
fn audit_keeps_its_pace() {
    let systems = Systems::direct();
    for service in SERVICES {
        ["alice", "bob"]
            .iter()
            .for_each(|user| drop(systems.home.phone(user).on(service).affiliate(&[FIRE])));
    }
    systems.home.wire();
    let toml = format!(
        "provision.dir = '.'\naffiliation.audits_per_second = 2\n{}",
        partner(AWAY, "10.2.0.1", "")
    );
    systems.home.restart_with(&toml);
    systems.home.advance(seconds(29));
    let publishes =
        systems.home.wire().into_iter().filter(|packet| packet.sip().method() == "PUBLISH");
    assert_eq!(
        publishes.map(|packet| packet.at.as_millis()).collect::<Vec<_>>(),
        [0, 500, 1000, 1500, 2000, 2500]
    );
}
