//! Retransmissions, timers, and where a response goes.

use muster::internals::Transport;

use crate::support::*;

fn times(messages: &[Sip]) -> Vec<u128> {
    messages.iter().map(|message| message.at.as_millis()).collect()
}

// RFC 3261 17.2.2
#[test]
fn repeated_request_gets_the_same_response_and_no_second_change() {
    let alice = World::lab().phone("alice").ready(&[]);
    for request in
        [alice.publish(&["fire"]), alice.subscribe(), alice.publish(&["ems"]).set("Expires", 1)]
    {
        let first = request.send();
        alice.affiliate(&["rescue"]);
        alice.received();
        alice.world.advance(seconds(31));
        assert_eq!(request.send().text, first.text);
        assert_eq!(alice.notified(), NOTHING);
    }
}

// RFC 3261 17.2.2
#[test]
fn transaction_is_forgotten_after_timer_j() {
    let alice = World::lab().phone("alice");
    let request = alice.publish(&["fire"]);
    let first = request.expect(200);
    alice.world.advance(seconds(33));
    assert_ne!(request.expect(200).header("SIP-ETag"), first.header("SIP-ETag"));
}

// RFC 3261 17.2.3
#[test]
fn client_without_branches_is_still_understood() {
    let alice = World::lab().phone("alice").ready(&[]);
    let via = format!("SIP/2.0/UDP {}", alice.address);
    let [first, second] = ["fire", "ems"].map(|group| alice.publish(&[group]).set("Via", &via));
    for request in [&first, &second, &first] {
        request.expect(200);
    }
    assert_eq!(alice.outcome(), "ems:affiliated");
}

// RFC 4320 4.1
#[test]
fn slow_request_gets_100_only_once_timer_e_has_reached_t2() {
    let world = World::lab();
    let alice = world.phone("alice");
    world.commits(Commits::Hold);
    let request = alice.publish(&["fire"]);
    request.post();
    world.advance(millis(3499));
    request.post();
    assert!(alice.received().is_empty());
    world.advance(millis(1));
    request.post();
    assert_eq!(alice.statuses(), [100, 100]);
    world.advance(seconds(60));
    assert!(alice.received().is_empty(), "no 408 (RFC 4320 4.2)");
    world.commits(Commits::Complete);
    assert_eq!(alice.statuses(), [200]);
}

// RFC 3261 17.1.2.2
#[test]
fn notify_is_repeated_by_timer_e_until_timer_f() {
    for t1 in [500, 100] {
        let alice = World::with(&format!("sip.t1_ms = {t1}")).phone("alice");
        alice.answer_with(None);
        alice.subscribe().expect(200);
        alice.world.advance(seconds(100));
        let copies = alice.received();
        assert_eq!(
            times(&copies),
            [0, 1, 3, 7, 15, 23, 31, 39, 47, 55, 63].map(|count| count * t1)
        );
        assert!(copies.iter().all(|copy| copy.text == copies[0].text));
    }
}

// RFC 3261 17.1.2.2
#[test]
fn provisional_response_slows_repeats_and_a_final_one_stops_them() {
    let alice = World::lab().phone("alice");
    alice.answer_with(None);
    alice.subscribe().expect(200);
    let notify = alice.notify();
    alice.answer(&notify, 100);
    alice.world.advance(seconds(9));
    assert_eq!(times(&alice.received()), [500, 4500, 8500]);
    alice.answer(&notify, 200);
    alice.world.advance(seconds(60));
    assert!(alice.received().is_empty());
}

// RFC 3261 17.1.3
#[test]
fn response_of_another_transaction_is_ignored() {
    let alice = World::lab().phone("alice");
    alice.answer_with(None);
    alice.subscribe().expect(200);
    let answer = alice.notify().response(200, &[]);
    alice.post(answer.replace(" NOTIFY", " MESSAGE"));
    alice.post(answer.replace("z9hG4bK", "z9hG4bK0"));
    alice.world.advance(millis(500));
    assert_eq!(times(&alice.received()), [500]);
}

// RFC 3261 17.1.2.2
#[test]
fn nothing_is_repeated_over_tcp() {
    let mut alice = World::lab().phone("alice");
    alice.listen_on_tcp();
    alice.transport = Transport::Tcp;
    alice.answer_with(None);
    let accepted = alice.subscribe().expect(200);
    alice.world.advance(seconds(32));
    assert_eq!(times(&alice.received()), [0]);
    alice.resubscribe(&accepted).expect(481);
}

// RFC 3261 17
#[test]
fn every_packet_twice_changes_nothing() {
    let world = World::lab();
    let alice = world.phone("alice").ready(&[]);
    world.on_packet(|_| Fate::Repeat);
    alice.affiliate(&["fire"]);
    let mut seen = alice.notified();
    seen.dedup();
    assert_eq!(seen, ["fire:affiliating", "fire:affiliated"]);
}

// RFC 3261 18.2.2, RFC 3581 4
#[test]
fn response_goes_to_the_source_address_and_with_rport_to_its_port() {
    let world = World::lab();
    let (alice, listener) = (world.phone("alice"), world.phone_at("alice", "198.51.100.1:5070"));
    alice.request("OPTIONS").set("Via", "SIP/2.0/UDP 10.0.0.1:5070;branch=z9hG4bKa").post();
    let via = "SIP/2.0/UDP 10.0.0.1:5070;branch=z9hG4bKa;received=198.51.100.1";
    assert_eq!(listener.received()[0].header("Via"), via);
    let request =
        alice.request("OPTIONS").set("Via", "SIP/2.0/UDP 10.0.0.1:5070;rport;branch=z9hG4bKb");
    let via = "SIP/2.0/UDP 10.0.0.1:5070;branch=z9hG4bKb;rport=5060;received=198.51.100.1";
    assert_eq!(request.expect(200).header("Via"), via);
}

// RFC 3261 8.2.6.2
#[test]
fn response_copies_every_via_in_order() {
    let alice = World::lab().phone("alice");
    let more = ["SIP/2.0/TCP [2001:db8::1];branch=z9hG4bKb", "SIP/2.0/TLS c", "SIP/2.0/UDP d:1"];
    let request = alice.request("OPTIONS").also("v", more[..2].join(" , ")).also("Via", more[2]);
    assert_eq!(request.expect(200).list("Via"), [request.header("Via"), more[0], more[1], more[2]]);
}

// RFC 3261 17
#[test]
fn lost_and_late_packets_delay_the_outcome_and_keep_its_order() {
    let world = World::lab();
    let alice = world.phone("alice").ready(&[]);
    let mut fates = [Fate::Deliver, Fate::Lose, Fate::Lose, Fate::Delay(millis(1200))].into_iter();
    world.on_packet(move |_| fates.next().unwrap_or(Fate::Deliver));
    let request = alice.publish(&["fire"]);
    request.post();
    world.advance(seconds(2));
    request.expect(200);
    let seen: Vec<_> =
        alice.received().iter().map(|notify| (notify.at.as_millis(), notify.summary())).collect();
    let (pending, outcome) = (String::from("fire:affiliating"), String::from("fire:affiliated"));
    assert_eq!(seen, [(1500, pending.clone()), (1500, outcome), (1700, pending)]);
}
