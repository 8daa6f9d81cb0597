//! Route sets, targets and the transport of a NOTIFY.

use muster::internals::Transport;

use crate::support::*;

const ROUTES: [&str; 3] =
    ["<sip:198.51.100.50;lr>", "<sip:b.example.org;lr;x=1>", "<sip:c.example.org;lr>;y"];

// RFC 3261 12.1.1
#[test]
fn every_record_route_is_copied_and_used_in_order() {
    for lines in [vec![ROUTES.join(" , ")], vec![ROUTES[0].into(), ROUTES[1..].join(",")]] {
        let world = World::lab();
        let (alice, proxy) = (world.phone("alice"), world.phone_at("proxy", "198.51.100.50:5060"));
        let request = lines
            .iter()
            .fold(alice.subscribe(), |request, line| request.also("Record-Route", line));
        assert_eq!(request.expect(200).list("Record-Route"), ROUTES);
        let notify = proxy.notify();
        assert_eq!((notify.uri(), notify.list("Route")), (&*alice.contact(), ROUTES.to_vec()));
    }
}

// RFC 3261 12.2.1.1
#[test]
fn strict_router_gets_the_target_as_the_last_route() {
    let world = World::lab();
    let (alice, proxy) = (world.phone("alice"), world.phone_at("proxy", "198.51.100.50:5060"));
    alice
        .subscribe()
        .also("Record-Route", "<sip:198.51.100.50>")
        .also("Record-Route", ROUTES[1])
        .expect(200);
    let (notify, target) = (proxy.notify(), format!("<{}>", alice.contact()));
    assert_eq!(
        (notify.uri(), notify.list("Route")),
        ("sip:198.51.100.50", vec![ROUTES[1], &target])
    );
}

// RFC 3261 12.2.2
#[test]
fn refresh_changes_the_target_and_not_the_route_set() {
    let world = World::lab();
    let (alice, proxy) = (world.phone("alice"), world.phone_at("proxy", "198.51.100.50:5060"));
    let accepted = alice.subscribe().set("Record-Route", ROUTES[0]).expect(200);
    proxy.notify();
    let refresh = alice.resubscribe(&accepted).set("Contact", "<sip:moved@[2001:db8::1]:5070>");
    refresh.set("Record-Route", ROUTES[1]).expect(200);
    let notify = proxy.notify();
    assert_eq!(
        (notify.uri(), notify.list("Route")),
        ("sip:moved@[2001:db8::1]:5070", vec![ROUTES[0]])
    );
}

// RFC 3261 12.2.2
#[test]
fn request_outside_the_dialog_or_out_of_order_changes_nothing() {
    let alice = World::lab().phone("alice");
    let accepted = alice.subscribe().set("CSeq", "2 SUBSCRIBE").expect(200);
    let end = || alice.resubscribe(&accepted).set("Expires", 0);
    end().set("CSeq", "1 SUBSCRIBE").expect(500);
    end().set("Call-ID", "other").expect(481);
    end().set("From", "<sip:alice@mc.example.org>;tag=other").expect(481);
    end().set("To", "<sip:alice@mc.example.org>;tag=other").expect(481);
    end().set("Event", "presence;id=2").expect(481);
    alice.request("NOTIFY").set("Event", "presence").expect(481);
    alice.affiliate(&["fire"]);
    assert_eq!(alice.outcome(), "fire:affiliated");
}

// RFC 3263 4
#[test]
fn contact_with_a_name_is_looked_up() {
    let world = World::lab();
    let alice = world.phone("alice");
    let subscribe = || alice.subscribe().set("Contact", "<sip:a@ue.example.org>").expect(200);
    let unreachable = subscribe();
    assert!(logged().contains("no such name"));
    alice.resubscribe(&unreachable).expect(481);
    world.name("ue.example.org", alice.address);
    subscribe();
    assert_eq!(alice.notify().uri(), "sip:a@ue.example.org");
}

/// The transports of the NOTIFYs that follow a change: some are large, and the last is small.
fn transports(phone: &Phone) -> Vec<Transport> {
    phone.publish(&["fire"]).edit(">p<", &format!(">{}<", "p".repeat(900))).expect(200);
    phone.affiliate(&[]);
    phone.requests("NOTIFY").iter().map(|notify| notify.transport).collect()
}

// RFC 3261 18.1.1
#[test]
fn large_notify_goes_by_tcp_unless_that_is_turned_off() {
    for (toml, large) in
        [("", Transport::Tcp), ("sip.tcp_for_large_requests = false", Transport::Udp)]
    {
        let alice = World::with(toml).phone("alice").ready(&[]);
        alice.listen_on_tcp();
        assert_eq!(transports(&alice), [large, large, Transport::Udp, Transport::Udp]);
    }
}

// RFC 3261 18.1.1
#[test]
fn refused_tcp_falls_back_to_udp_at_once_and_is_remembered() {
    let alice = World::lab().phone("alice").ready(&[]);
    assert_eq!(transports(&alice), [Transport::Udp; 4]);
    alice.listen_on_tcp();
    assert_eq!(transports(&alice), [Transport::Udp; 4]);
    alice.world.advance(seconds(600));
    assert_eq!(transports(&alice)[0], Transport::Tcp);
}

// RFC 3261 18.1.1
#[test]
fn subscribers_connection_is_reused() {
    let mut alice = World::lab().phone("alice");
    alice.listen_on_tcp();
    alice.transport = Transport::Tcp;
    let accepted = alice.subscribe().set("Contact", "<sip:a@10.0.0.1:9;transport=tcp>").expect(200);
    assert!(accepted.header("Contact").contains(";transport=tcp"));
    assert!(alice.notify().header("Via").starts_with("SIP/2.0/TCP 192.0.2.1:5060;"));
}

// RFC 3261 18.1.1
#[test]
fn notify_that_no_datagram_holds_ends_its_subscription_with_the_cause() {
    let alice = World::lab().phone("alice");
    let accepted = alice.watch();
    let names: Vec<_> = (0..700).map(|number| format!("g{number}")).collect();
    let world = &alice.world;
    let groups: Vec<_> = names.iter().map(String::as_str).collect();
    world.put_profile("mcptt", "alice", 1, &profile_document("alice", &groups, 1000, &[]));
    alice.affiliate(&groups);
    assert!(logged().contains("its NOTIFY failed: message too long"));
    alice.resubscribe(&accepted).expect(481);
}
