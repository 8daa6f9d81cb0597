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
    let (alice, other) = (world.phone("alice"), world.phone("other"));
    world.name("ue.example.org", other.address);
    alice.subscribe().set("Contact", "<sip:a@ue.example.org>").expect(200);
    assert_eq!(other.notify().uri(), "sip:a@ue.example.org");
}

// RFC 3263 4
#[test]
fn name_or_address_that_leads_nowhere_stands_for_the_sender() {
    for (name, value) in [
        ("Contact", "<sip:a@x7.invalid>"),
        ("Record-Route", "<sip:ims_scscf:6060;lr>"),
        ("Record-Route", "<sip:0.0.0.0;lr>"),
    ] {
        let alice = World::lab().phone("alice");
        alice.subscribe().set(name, value).expect(200);
        alice.notify();
    }
}

/// A request as it comes from a client that believes itself to be at `own`.
fn from_behind_nat(request: Request, own: &str) -> Request {
    let via = format!(
        "SIP/2.0/UDP {own};rport;branch=z9hG4bK{}",
        request.header("CSeq").replace(' ', "")
    );
    request.set("Via", via).set("Contact", format!("<sip:a@{own}>"))
}

// RFC 3581 4
#[test]
fn client_behind_nat_is_notified_at_its_latest_source() {
    for own in ["192.168.1.5:5060", "203.0.113.5", "198.51.100.9:5060", "[fd00::5]:5060"] {
        let world = World::lab();
        let [before, after] =
            [40001, 40002].map(|port| world.phone_at("alice", &format!("198.51.100.9:{port}")));
        let accepted = from_behind_nat(before.subscribe(), own).expect(200);
        assert_eq!(before.notify().uri(), format!("sip:a@{own}"));

        let refresh = after.resubscribe(&accepted).set("CSeq", "9000 SUBSCRIBE");
        from_behind_nat(refresh, own).without("Contact").expect(200);
        after.notify();
        world.restart();
        after.affiliate(&["fire"]);
        assert_eq!(after.outcome(), "fire:affiliated");
        assert!(before.requests("NOTIFY").is_empty());
    }
}

// RFC 3581 4
#[test]
fn client_behind_nat_gets_its_messages() {
    for publishes in [true, false] {
        let world = World::lab();
        let alice = world.phone_at("alice", "198.51.100.9:40001");
        let request = if publishes { alice.publish(&["ems"]) } else { alice.subscribe() };
        from_behind_nat(request, "192.168.1.5:5060").expect(200);
        alice.received();
        world.phone("dispatch").propose(&alice.user, &["fire"], &[]).post();
        assert_eq!(alice.requests("MESSAGE").len(), 1, "{publishes}");
    }
}

// RFC 3261 12.2.1.1
#[test]
fn contact_is_used_unless_it_is_out_of_reach() {
    for (source, contact, proxied, used) in [
        ("198.51.100.9:5060", "0.0.0.0:5070", false, false),
        ("198.51.100.9:5060", "[::]:5070", false, false),
        ("198.51.100.9:5060", "127.0.0.1:5060", false, false),
        ("198.51.100.9:5060", "10.0.0.5:5060", false, false),
        ("198.51.100.9:5060", "100.64.0.5:5060", false, false),
        ("198.51.100.9:5060", "10.0.0.5:5060", true, true),
        ("198.51.100.9:5060", "198.51.100.9:5070", false, true),
        ("198.51.100.9:5060", "198.51.100.8:5060", false, true),
        ("10.0.0.9:5060", "10.0.0.5:5060", false, true),
    ] {
        let world = World::with("sip.trusted = ['0.0.0.0/0']");
        let (alice, named) = (world.phone_at("alice", source), world.phone_at("named", contact));
        let request = alice.subscribe().set("Contact", format!("<sip:a@{contact}>"));
        let via = format!("SIP/2.0/UDP {contact};branch=z9hG4bKfirst");
        if proxied { request.also("Via", via) } else { request }.expect(200);
        let notified = [&named, &alice].map(|phone| !phone.requests("NOTIFY").is_empty());
        assert_eq!(notified, [used, !used], "{contact} from {source}");
    }
}

// RFC 3261 12.1.1
#[test]
fn sips_request_gets_no_contact_that_nothing_listens_at() {
    let alice = World::lab().phone("alice");
    let accepted = alice.subscribe().uri("sips:mcptt-pf@mc.example.org").expect(200);
    assert_eq!(accepted.header("Contact"), "<sip:mcptt-pf@192.0.2.1:5060>");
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
