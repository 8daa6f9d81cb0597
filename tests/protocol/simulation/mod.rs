//! Seeded runs in which users, dispatchers and administrators act at random on several servers,
//! held against a simple model whenever all has come to rest.
//!
//! `SIMULATION_SEEDS=300` runs that many seeds, and `SIMULATION_SEEDS=17..18` those of a range.
//! A seed that fails prints its actions, and with `SIMULATION_WIRE` set, every message too.

mod actions;
mod changes;
mod checks;
mod clients;
mod model;
mod network;
mod policy;
mod run;
mod systems;

use std::ops::Range;
use std::panic::catch_unwind;

use self::run::Run;

// TS 23.280 10.8.3, 10.8.4, 10.8.5, 10.1.5.5
#[test]
fn all_views_agree_at_rest_and_every_outcome_was_true() {
    let (mut failed, mut affiliations) = (Vec::new(), 0);
    for seed in seeds() {
        match catch_unwind(|| Run::new(seed).play()) {
            Ok(checked) => affiliations += checked,
            Err(_) => failed.push(seed),
        }
    }
    assert!(failed.is_empty(), "these seeds failed: {failed:?}");
    assert!(affiliations > 0, "no run had anything to agree on");
}

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var("SIMULATION_SEEDS") else { return 0..8 };
    let (first, end) = text.split_once("..").unwrap_or(("0", &text));
    let number = |text: &str| text.parse().expect("SIMULATION_SEEDS is a count or a range");
    number(first)..number(end)
}
