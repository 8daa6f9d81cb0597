//! Alerts and emergencies in a group that has members in both systems.

use super::*;

// TS 24.379 12.1.2.1, 12.1.3.1, 12.1.3.2
#[test]
fn alert_crosses_both_ways_and_is_cancelled() {
    for systems in Systems::both() {
        for service in SERVICES {
            let alice = systems.home.phone("alice").on(service).ready(&[]);
            let members = [&systems.home, &systems.away]
                .map(|world| world.phone("bob").on(service).ready(&[FIRE]));
            alice.signal(FIRE, &[("alert-ind", "true")]).expect(200);
            assert_eq!(alice.outcome(), JOINED);
            assert_eq!(
                alice
                    .requests("MESSAGE")
                    .iter()
                    .flat_map(|receipt| receipt.texts("alert-ind-rcvd"))
                    .collect::<Vec<_>>(),
                ["true"]
            );
            alice.signal(FIRE, &[("alert-ind", "false")]).expect(200);
            for bob in &members {
                let told = bob.requests("MESSAGE");
                assert_eq!(
                    told.iter().flat_map(|message| message.texts("alert-ind")).collect::<Vec<_>>(),
                    ["true", "false"]
                );
                assert_eq!(told[0].texts(&format!("{service}-calling-user-id")), [uri("alice")]);
            }
        }
    }
}

// TS 24.379 9.2.2.2.14
#[test]
fn refused_alert_leaves_no_affiliation() {
    let systems = Systems::direct();
    systems.away.edit_group(
        FIRE,
        "allow-MCPTT-emergency-alert>true",
        "allow-MCPTT-emergency-alert>false",
    );
    let alice = systems.home.phone("alice").ready(&[]);
    assert_eq!(
        alice.signal(FIRE, &[("alert-ind", "true")]).expect(403).texts("alert-ind"),
        ["false"]
    );
    assert_eq!((alice.outcome(), systems.owners_roster("mcptt")), (String::new(), vec![]));
}

// TS 23.379 10.4.2 step 5a, TS 24.379 12.1.3.3
#[test]
fn late_joiner_learns_of_the_emergency_and_of_its_end() {
    for systems in Systems::both() {
        systems.away.set_status(
            "mcptt",
            FIRE,
            muster::internals::GroupStatus::Emergency,
            "bob@partner.example.net",
        );
        let alice = systems.home.phone("alice").ready(&[]);
        alice.affiliate(&[FIRE]);
        assert_eq!(alice.outcome(), format!("{JOINED}:emergency:bob@partner.example.net"));
        let flags = || {
            alice
                .requests("MESSAGE")
                .iter()
                .flat_map(|message| message.texts("emergency-ind"))
                .collect::<Vec<_>>()
        };
        assert_eq!(flags(), ["true"]);

        alice.signal(FIRE, &[("emergency-ind", "false")]).expect(403);
        systems.away.phone("dispatch").signal(FIRE, &[("emergency-ind", "false")]).expect(200);
        assert_eq!((flags(), alice.status()), (vec!["false".into()], JOINED.into()));
    }
}
