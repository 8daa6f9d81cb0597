//! A client joins and leaves groups.

use crate::support::*;

// TS 24.379 9.2.2.2.3, TS 24.281 8.2.2.2.3, TS 24.282 8.3.2.3
#[test]
fn client_joins_and_leaves_in_each_service() {
    for service in SERVICES {
        let world = World::with_tokens("");
        let alice = world.phone("alice").on(service).ready(&[]);
        alice.affiliate(&["fire", "police"]);
        assert_eq!(
            alice.notified(),
            ["fire:affiliating police:affiliating", "fire:affiliated refused:police:not-a-member"]
        );
        alice.affiliate(&[]);
        assert_eq!(alice.notified(), ["fire:deaffiliating", ""]);
    }
}
