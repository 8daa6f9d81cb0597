//! Handsets that come with no core (`sip.direct`).

use muster::internals::Transport;

use crate::support::*;

const DIRECT: &str = "sip.direct = ['203.0.113.0/24']";

fn in_both_modes(test: impl Fn(World)) {
    test(World::with(DIRECT));
    test(World::with_tokens(DIRECT));
}

/// Its public identity is a number that the server has never heard of.
fn handset(world: &World, user: &str, address: &str) -> Phone {
    Phone { identity: "sip:5550001@ims.example.org".into(), ..world.phone_at(user, address) }
}

fn ready(world: &World, user: &str, address: &str) -> Phone {
    let phone = handset(world, user, address);
    phone.authorise().without("P-Asserted-Identity").expect(200);
    phone.ready(&["fire"])
}

fn register(phone: &Phone, expires: u32) -> Request {
    phone.request("REGISTER").uri("sip:ims.example.org").set("Expires", expires)
}

// TS 24.379 7.3.3
#[test]
fn handset_is_whoever_its_token_says() {
    in_both_modes(|world| {
        let alice = handset(&world, "alice", "203.0.113.1:5060");
        alice.publish(&["fire"]).expect(404).warns("141");
        alice.authorise_with("not-a-token").expect(403).warns("101");
        alice.authorise().expect(200);
        alice.watch();
        alice.affiliate(&["fire"]);
        assert_eq!(alice.outcome(), "fire:affiliated");
        world.restart();
        assert_eq!(alice.status(), "fire:affiliated");
    });
}

// RFC 3325 5
#[test]
fn nobody_else_on_the_network_can_act_as_it() {
    in_both_modes(|world| {
        let alice = ready(&world, "alice", "203.0.113.1:5060");
        let dialog = alice.subscribe().expect(200);
        alice.received();
        for address in ["203.0.113.1:5062", "203.0.113.2:5060"] {
            for identity in [&alice.identity, &alice.user] {
                let (identity, client) = (identity.clone(), alice.client.clone());
                let other = Phone { identity, client, ..world.phone_at("alice", address) };
                other.publish(&[]).expect(404);
                other.subscribe().expect(404);
                other.alert("fire").expect(404);
                other.resubscribe(&dialog).expect(481);
                other.authorise().parts(&[settings(&alice.client, "manual", 1)]).expect(404);
                register(&other, 0).expect(200);
                assert_eq!(other.requests("NOTIFY").len(), 0);
            }
        }
        let bob = ready(&world, "bob", "203.0.113.3:5060");
        bob.publish_for(&alice, &[]).set("P-Asserted-Identity", &alice.user).expect(403);
        assert_eq!((alice.received().len(), alice.status()), (0, "fire:affiliated".into()));
    });
}

// RFC 3325 5
#[test]
fn core_cannot_assert_a_flow_or_refresh_its_subscription() {
    let world = World::with_tokens(DIRECT);
    let alice = ready(&world, "alice", "203.0.113.1:5060");
    let identity = "sip:udp-203.0.113.1-5060@direct.invalid".to_owned();
    let key =
        muster::internals::UserKey::new("mcptt".parse().unwrap(), &alice.user.parse().unwrap());
    let bound = world.run(|node, _| node.live().user(&key).clients()[0].identity.to_string());
    assert_eq!(bound, identity);
    let core = Phone { identity, client: alice.client.clone(), ..world.phone("alice") };
    core.publish(&[]).expect(400);
    register(&core, 0).expect(400);
    core.resubscribe(&alice.subscribe().expect(200)).expect(481);
    alice.resubscribe(&world.phone("bob").ready(&[]).subscribe().expect(200)).expect(403);
    assert_eq!(alice.status(), "fire:affiliated");
}

// RFC 5626 5.3
#[test]
fn requests_go_back_on_the_flow_whatever_the_handset_names() {
    let world =
        World::with_tokens(&format!("sip.outbound_proxy = 'udp://198.51.100.99'\n{DIRECT}"));
    let (elsewhere, proxy) =
        (world.phone_at("x", "203.0.113.9:5060"), world.phone_at("y", "198.51.100.99:5060"));
    for (transport, user) in [(Transport::Udp, "alice"), (Transport::Tcp, "bob")] {
        let address = format!("203.0.113.1:{}", 40_000 + user.len());
        let phone = Phone { transport, ..handset(&world, user, &address) };
        phone.listen_on_tcp();
        let astray = |request: Request| {
            let request = request.set("Record-Route", "<sip:203.0.113.9;lr>");
            request.set("Contact", format!("<{}>", elsewhere.contact())).expect(200)
        };
        astray(phone.authorise());
        astray(phone.subscribe());
        astray(phone.publish(&["fire"]));
        astray(phone.alert("fire"));
        let received = phone.received();
        assert!(received.iter().all(|request| request.transport == transport));
        assert!(received.iter().all(|request| request.uri() == elsewhere.contact()));
        let methods = ["NOTIFY", "MESSAGE"];
        assert!(methods.iter().all(|method| received.iter().any(|it| it.method() == *method)));
    }
    assert_eq!((elsewhere.received().len(), proxy.received().len()), (0, 0));
}

// RFC 3261 10.3, TS 24.379 7.3.2
#[test]
fn binding_ends_with_the_handsets_own_registration() {
    in_both_modes(|world| {
        for by_expiry in [true, false] {
            let alice = handset(&world, "alice", "203.0.113.1:5060");
            assert_eq!(register(&alice, 600_000).expect(200).header("Expires"), "3600");
            alice.authorise().expect(200);
            world.advance(seconds(3000));
            alice.affiliate(&["fire"]);
            match by_expiry {
                true => world.advance(seconds(601)),
                false => _ = register(&alice, 0).expect(200),
            }
            alice.publish(&["fire"]).expect(404);
        }
    });
}

// TS 24.379 7.3.2
#[test]
fn token_in_register_binds_the_flow() {
    in_both_modes(|world| {
        let alice = handset(&world, "alice", "203.0.113.1:5060");
        let with = |fields: &[(&str, &str)]| register(&alice, 600).part(info("mcptt", fields));
        with(&[("client-id", &alice.client)]).expect(200);
        alice.publish(&["fire"]).expect(404);
        with(&[("access-token", &sign(&claims("alice"))), ("client-id", &alice.client)])
            .expect(200);
        alice.affiliate(&["fire"]);
    });
}

// TS 24.379 7.3.3
#[test]
fn handset_that_moves_keeps_its_groups_and_its_old_flow_keeps_nothing() {
    in_both_modes(|world| {
        let old = ready(&world, "alice", "203.0.113.1:5060");
        let new =
            Phone { client: old.client.clone(), ..handset(&world, "alice", "203.0.113.2:5060") };
        new.authorise().expect(200);
        assert_eq!(new.status(), "fire:affiliated");
        let last = old.requests("NOTIFY").pop().unwrap();
        assert_eq!(last.header("Subscription-State"), "terminated;reason=rejected");
        old.publish(&[]).expect(404);
    });
}

#[test]
fn trusted_address_is_the_cores_and_any_other_is_refused() {
    let world = World::with("sip.direct = ['198.51.100.0/24']");
    world.phone("alice").affiliate(&["fire"]);
    world.phone_at("bob", "203.0.113.1:5060").authorise().expect(403).warns("sip.trusted");
}
