//! Seeded random runs: against a simple model, against racing edits, and with damaged messages.

use std::collections::BTreeSet;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::support::*;

const GROUPS: [&str; 4] = ["fire", "ems", "rescue", "hazmat"];

fn config(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(24_379);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

#[derive(Clone, Debug)]
enum Step {
    Publish(usize, Vec<&'static str>),
    Member(&'static str, bool),
    N2(usize),
    Restart,
    /// These two only in races.
    Commit(bool),
    Announce,
}

fn calm_step() -> impl Strategy<Value = Step> {
    prop_oneof![
        8 => (0..2usize, vec(select(&GROUPS[..]), 0..5)).prop_map(|(at, set)| Step::Publish(at, set)),
        4 => (select(&GROUPS[..]), any::<bool>()).prop_map(|(group, is)| Step::Member(group, is)),
        1 => (1..4usize).prop_map(Step::N2),
        1 => Just(Step::Restart),
    ]
}

fn racing_step() -> impl Strategy<Value = Step> {
    prop_oneof![
        5 => calm_step(),
        3 => prop::bool::weighted(0.8).prop_map(Step::Commit),
        1 => Just(Step::Announce),
    ]
}

/// One user with two clients.
#[derive(Default)]
struct Model {
    clients: [BTreeSet<&'static str>; 2],
    /// In the order of joining.
    held: Vec<&'static str>,
    barred: BTreeSet<&'static str>,
    n2: usize,
}

impl Model {
    fn apply(&mut self, step: &Step) {
        match *step {
            Step::Publish(client, ref groups) => {
                self.clients[client].retain(|group| groups.contains(group));
                self.held.retain(|group| self.clients.iter().any(|set| set.contains(group)));
                for group in groups.iter().filter(|group| !self.barred.contains(*group)) {
                    self.clients[client].insert(group);
                    self.held.extend((!self.held.contains(group)).then_some(group));
                }
            }
            Step::Member(group, true) => _ = self.barred.remove(group),
            Step::Member(group, false) => _ = self.barred.insert(group),
            Step::N2(n2) => self.n2 = n2,
            _ => {}
        }
        self.held.retain(|group| !self.barred.contains(group));
        self.held.truncate(self.n2);
        self.clients.iter_mut().for_each(|set| set.retain(|group| self.held.contains(group)));
    }
}

/// Each phone watches its own client.
fn start() -> (World, [Phone; 2], Model) {
    let documents = GROUPS.map(|group| group_document(group, &["alice"], ""));
    let documents = [&documents[..], &[profile_document("alice", &GROUPS, 3, &[])]].concat();
    let world = World::of(&documents);
    let phones = [(); 2].map(|()| world.phone("alice"));
    for phone in &phones {
        phone.subscribe().part(tuple_filter(&phone.client)).expect(200);
    }
    (world, phones, Model { n2: 3, ..Model::default() })
}

fn perform(world: &World, phones: &[Phone], step: &Step) {
    match *step {
        Step::Publish(client, ref groups) => phones[client].publish(groups).post(),
        Step::Member(group, is) => {
            world.put_group(group, &group_document(group, &[if is { "alice" } else { "bob" }], ""))
        }
        Step::N2(n2) => {
            world.put_profile("mcptt", "alice", 1, &profile_document("alice", &GROUPS, n2, &[]))
        }
        Step::Restart => world.restart(),
        Step::Commit(succeeds) => _ = world.finish_commit(succeeds),
        Step::Announce => world.hold_changes(false),
    }
}

fn affiliated(summary: &str) -> BTreeSet<&str> {
    assert!(!summary.contains("affiliating"), "{summary}");
    summary.split(' ').filter_map(|word| word.strip_suffix(":affiliated")).collect()
}

fn damage() -> impl Strategy<Value = (Index, usize, Vec<u8>)> {
    const PIECES: &[&str] = &[
        "\rEvil: 1",
        "\n Evil: 1",
        "&#13;&#10;Evil: 1",
        "%0d%0aEvil: 1",
        "&quot;/&gt;&lt;evil a=&quot;",
        "&lt;evil/&gt;",
        "\"",
        "\\",
        "<",
        ">",
        ";",
        ",",
        ":",
        "@",
        "[",
        "%",
        "&amp;",
        "é",
        "\u{fffe}",
        "\r\n",
        "\r\n\r\n",
        "--part",
        "99999999999999999999",
    ];
    let piece = select(PIECES).prop_map(|piece| piece.as_bytes().to_vec());
    (
        any::<Index>(),
        prop_oneof![Just(0), 0..12usize],
        prop_oneof![3 => piece, 1 => vec(any::<u8>(), 0..3)],
    )
}

proptest! {
    #![proptest_config(config(48))]

    // TS 24.379 9.2.2.2.3
    #[test]
    fn subscribers_see_what_a_simple_model_holds(steps in vec(calm_step(), 1..30)) {
        let (world, phones, mut model) = start();
        let mut seen = [String::new(), String::new()];
        for step in &steps {
            perform(&world, &phones, step);
            model.apply(step);
            for ((phone, seen), expected) in phones.iter().zip(&mut seen).zip(&model.clients) {
                *seen = phone.notified().pop().unwrap_or(seen.clone());
                prop_assert_eq!(&affiliated(seen), expected, "after {:?}", step);
            }
        }
    }

    // TS 23.280 10.8.4.4
    #[test]
    fn racing_edits_never_leave_a_non_member_affiliated(steps in vec(racing_step(), 1..40)) {
        let (world, phones, mut model) = start();
        for step in &steps {
            world.commits(Commits::Hold);
            world.hold_changes(true);
            perform(&world, &phones, step);
            model.apply(step);
        }
        world.hold_changes(false);
        world.commits(Commits::Complete);
        world.advance(seconds(5));
        let status = phones[0].status();
        let held = affiliated(&status);
        prop_assert!(held.len() <= model.n2 && held.is_disjoint(&model.barred), "{}", status);
        let told = phones.each_ref().map(Phone::outcome).join(" ");
        prop_assert_eq!(affiliated(&told), held);
    }

    // RFC 4475 3
    #[test]
    fn damaged_messages_never_break_out_of_a_value(
        rounds in vec((0..6usize, vec(damage(), 1..3)), 60),
    ) {
        let (world, [alice, _], _) = start();
        let accepted = alice.subscribe().expect(200);
        let notify = alice.received().pop().unwrap();
        for (kind, damages) in rounds {
            let inner = alice.request("REGISTER").part(info("mcptt", &[("client-id", "a")])).text();
            let text = match kind {
                0 => alice.publish(&["fire", "police"]).text(),
                1 => alice.subscribe().set("Record-Route", "<sip:198.51.100.1;lr>").part(tuple_filter("a")).text(),
                2 => alice.resubscribe(&accepted).text(),
                3 => alice.authorise_with("token").text(),
                4 => alice.request("REGISTER").part(("message/sip".into(), inner)).text(),
                _ => notify.response(200, &[]),
            };
            let mut bytes = text.replace("Content-Length", "X").into_bytes();
            for (place, cut, piece) in damages {
                let start = place.index(bytes.len());
                bytes.splice(start..bytes.len().min(start + cut), piece);
            }
            world.wire();
            alice.post(bytes);
            for sent in world.wire().iter().filter(|packet| packet.from == world.address).map(Packet::sip) {
                prop_assert!(!sent.head().contains("\nEvil") && sent.texts("evil").is_empty(), "{:?}", sent);
            }
        }
        world.advance(seconds(40));
        alice.request("OPTIONS").expect(200);
    }
}
