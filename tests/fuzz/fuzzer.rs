//! Runs the check that `FUZZ_TARGET` names under libFuzzer. A failure does not end the run: the
//! shortest input for each is kept in the directory `FUZZ_FINDINGS`, beside its message.

#![no_main]

mod checks;
mod script;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{LazyLock, Mutex};
use std::{env, fs, panic};

static CHECK: LazyLock<checks::Check> = LazyLock::new(|| {
    let name = env::var("FUZZ_TARGET").expect("FUZZ_TARGET is set");
    checks::TARGETS.iter().find(|(known, _)| *known == name).expect("FUZZ_TARGET is a target").1
});
/// The last panic, as its place and message.
static PANIC: Mutex<String> = Mutex::new(String::new());
/// By the head of its message, each finding's number and the length of its shortest input.
static FOUND: Mutex<BTreeMap<String, (usize, usize)>> = Mutex::new(BTreeMap::new());

libfuzzer_sys::fuzz_target!(
    init: {
        LazyLock::force(&CHECK);
        panic::set_hook(Box::new(|panic| *PANIC.lock().unwrap() = panic.to_string()));
    },
    |input: &[u8]| {
        if panic::catch_unwind(|| CHECK(input)).is_err() {
            keep(input, &PANIC.lock().unwrap().clone());
        }
    }
);

fn keep(input: &[u8], message: &str) {
    let mut found = FOUND.lock().unwrap();
    let kind = message.lines().take(2).flat_map(|line| line.chars().take(48)).collect();
    let next = found.len().min(MOST_FINDINGS);
    let (number, shortest) = found.entry(kind).or_insert((next, usize::MAX));
    if input.len() < *shortest {
        *shortest = input.len();
        let dir = env::var("FUZZ_FINDINGS").expect("FUZZ_FINDINGS is set");
        let path = Path::new(&dir).join(number.to_string());
        fs::write(&path, input).unwrap();
        fs::write(path.with_extension("txt"), message).unwrap();
    }
}

const MOST_FINDINGS: usize = 50;
