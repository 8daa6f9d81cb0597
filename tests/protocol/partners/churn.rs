//! When everybody has gone, by taking leave or by falling silent, no node holds anything.

use super::*;

// RFC 3261 17.2.2, RFC 3903 6, RFC 6665 4.2.2
#[test]
fn every_table_returns_to_empty() {
    for systems in Systems::both() {
        let (home, nodes) = (&systems.home, [&systems.home, &systems.away]);
        let census = |world: &World| world.run(|node, _| node.census());
        let mut seen = Vec::new();
        for round in 0..6 {
            let [alice, dispatch] = ["alice", "dispatch"].map(|user| home.phone(user));
            alice
                .request("REGISTER")
                .set("Expires", 90)
                .part(info("mcptt", &[("client-id", &alice.client)]))
                .expect(200);
            let watching = alice.subscribe().set("Expires", 60).expect(200);
            alice.affiliate(&[FIRE, "ems"]);
            for group in ["fire", FIRE] {
                dispatch.subscribe_to(group).set("Expires", 60).part(members_filter()).post();
            }
            alice.answer_with((round % 3 == 0).then_some(200));
            dispatch.propose("alice", &["fire"], &[]).post();
            seen.extend(nodes.into_iter().flat_map(census).map(|(table, _)| table));
            if round % 2 == 0 {
                alice.affiliate(&[]);
                alice.resubscribe(&watching).set("Expires", 0).expect(200);
                alice.request("REGISTER").set("Expires", 0).expect(200);
            }
            if round == 4 {
                partition(home);
            }
            home.advance(seconds(25));
        }
        heal(home);
        home.advance(seconds(4000));

        for table in [
            "transactions",
            "subscriptions",
            "group data",
            "changes",
            "own subscriptions",
            "owner exchanges",
            "bindings",
            "deadlines",
            "remote users",
        ] {
            assert!(seen.contains(&table), "{table} was never used");
        }
        for node in nodes.into_iter().chain(&systems.gateways) {
            assert_eq!(census(node), [], "{}", node.address);
        }
    }
}
