//! Many clients on a network that loses, repeats and reorders.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::support::*;

const GROUPS: [&str; 3] = ["a", "b", "c"];

/// Retransmits as a client does. Of repeated answers, any will do.
fn insist(phone: &Phone, request: &Request) {
    let answers =
        |sip: &Sip| sip.status() >= 200 && sip.header("Call-ID") == request.header("Call-ID");
    for wait in [500, 1000, 2000, 4000, 4000, 4000, 4000, 4000, 4000, 4000] {
        request.post();
        phone.world.advance(millis(20));
        if let Some(answer) = phone.take(answers).pop() {
            return drop(answer.expect(200));
        }
        phone.world.advance(millis(wait));
    }
    panic!("no answer came");
}

// RFC 3261 17, RFC 6665 4.2.2
#[test]
fn every_client_ends_in_the_right_state_when_a_tenth_is_lost() {
    let names: Vec<_> = (0..100).map(|number| format!("user{number}")).collect();
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    let groups = GROUPS.iter().map(|group| group_document(group, &names, ""));
    let profiles = names.iter().map(|user| profile_document(user, &GROUPS, 3, &[]));
    let world = World::of(&groups.chain(profiles).collect::<Vec<_>>());
    let mut dice = StdRng::seed_from_u64(17);
    world.on_packet(move |_| match dice.random_range(0..20) {
        0 | 1 => Fate::Lose,
        2 => Fate::Repeat,
        3 => Fate::Delay(millis(dice.random_range(1..1500))),
        _ => Fate::Deliver,
    });

    let phones: Vec<_> = names.iter().map(|user| world.phone(user)).collect();
    let wish = |number: usize, round: usize| {
        &GROUPS[(number + round) % 3..][..1 + usize::from((number + round) % 3 < 2)]
    };
    phones.iter().for_each(|phone| insist(phone, &phone.subscribe()));
    for round in 0..3 {
        for (number, phone) in phones.iter().enumerate() {
            insist(phone, &phone.publish(wish(number, round)));
        }
    }
    world.advance(seconds(40));

    world.on_packet(|_| Fate::Deliver);
    for (number, phone) in phones.iter().enumerate() {
        let wanted: Vec<_> =
            wish(number, 2).iter().map(|group| format!("{group}:affiliated")).collect();
        let believed =
            phone.requests("NOTIFY").into_iter().max_by_key(Sip::cseq).unwrap().summary();
        for state in [believed, phone.status()] {
            let mut state: Vec<_> = state.split(' ').collect();
            state.sort();
            assert_eq!(state, wanted, "{}", phone.user);
        }
    }
}
