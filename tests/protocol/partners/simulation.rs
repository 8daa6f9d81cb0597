//! Users come and go while the network misbehaves and servers restart. Then all is left alone,
//! and both systems must agree.

use std::cell::Cell;
use std::rc::Rc;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;

// TS 23.280 10.8.3.2, 10.8.3.2a
#[test]
fn both_sides_come_to_agree() {
    let seeds = std::env::var("SIMULATION_SEEDS").map_or(6, |count| count.parse().unwrap());
    let confirmed: usize = (0..seeds).map(simulate).sum();
    assert!(confirmed > 0, "no run ended with anything to agree on");
}

/// Gives the number of affiliations that stood at the end.
fn simulate(seed: u64) -> usize {
    let mut dice = StdRng::seed_from_u64(seed);
    let systems = if seed.is_multiple_of(2) { Systems::direct() } else { Systems::hidden("", "") };
    let phones = ["alice", "alice", "bob"].map(|user| systems.home.phone(user));
    let nodes: Vec<&World> =
        [&systems.home, &systems.away].into_iter().chain(&systems.gateways).collect();
    let cut = Rc::new(Cell::new(false));
    misbehave(&systems.home, StdRng::seed_from_u64(!seed), cut.clone());

    let mut wishes = [false; 3];
    for _ in 0..30 {
        let (node, phone) =
            (nodes[dice.random_range(0..nodes.len())], dice.random_range(0..phones.len()));
        match dice.random_range(0..20) {
            0 | 1 => node.restart(),
            2 => {
                node.restart_empty();
                wishes = wishes.map(|wish| wish && node.address != systems.home.address);
            }
            3 | 4 => cut.set(!cut.get()),
            _ => {
                wishes[phone] = dice.random_bool(0.6);
                phones[phone].affiliate(if wishes[phone] { &[FIRE, "ems"] } else { &["ems"] });
            }
        }
        systems.home.advance(millis([1, 50, 700, 5000, 20_000][dice.random_range(0..5)]));
    }
    heal(&systems.home);
    systems.home.advance(seconds(200));

    let (serving, owning) = (roster(&systems.home, "mcptt", FIRE), systems.owners_roster("mcptt"));
    assert_eq!(serving, owning, "seed {seed}");
    for (phone, wish) in phones.iter().zip(wishes) {
        assert!(
            wish || !owning.contains(&short(&phone.client).into()),
            "seed {seed}: {} had left",
            phone.client
        );
        assert!(!phone.status().contains("affiliating"), "seed {seed}: {}", phone.status());
    }
    owning.len()
}

/// Between servers, a fifth is lost, a tenth repeated, and a fifth overtaken.
fn misbehave(world: &World, mut dice: StdRng, cut: Rc<Cell<bool>>) {
    world.on_packet(move |packet| {
        let of_phone = [packet.from, packet.to]
            .iter()
            .any(|address| address.ip().to_string().starts_with("198."));
        match dice.random_range(0..10) {
            _ if of_phone => Fate::Deliver,
            _ if cut.get() => Fate::Lose,
            0 | 1 => Fate::Lose,
            2 => Fate::Repeat,
            3 | 4 => Fate::Delay(millis(dice.random_range(1..8000))),
            _ => Fate::Deliver,
        }
    });
}
