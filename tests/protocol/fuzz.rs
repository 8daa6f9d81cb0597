//! The fuzzer's checks, on its seeds and on a few seeded mutations of each.

#[path = "../fuzz/checks.rs"]
mod checks;
#[path = "../fuzz/script.rs"]
mod script;

use std::fs;
use std::path::{Path, PathBuf};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

fn seeds(target: &str) -> Vec<PathBuf> {
    let dir = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fuzz/seeds").join(target);
    fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path()).collect()
}

// RFC 4475 1
#[test]
fn checks_hold_for_the_seeds_and_their_mutations() {
    const MARKS: &[u8] = b"<>\"'&%;:@[]/=\\ \r\n\0\xff";
    for (target, check) in checks::TARGETS {
        for path in seeds(target) {
            let (seed, mut dice) = (fs::read(&path).unwrap(), StdRng::seed_from_u64(4475));
            for round in 0..20 {
                let mut input = seed.clone();
                for _ in 0..round % 4 {
                    let at = dice.random_range(0..input.len());
                    input[at] = MARKS[dice.random_range(0..MARKS.len())];
                }
                let outcome = std::panic::catch_unwind(|| check(&input));
                assert!(outcome.is_ok(), "{path:?} as {}", input.escape_ascii());
            }
        }
    }
}

// A seed that is refused at the door would leave its procedure unfuzzed.
#[test]
fn sip_seeds_reach_their_procedures() {
    for path in seeds("sip").iter().filter(|path| !path.ends_with("methods")) {
        let sent =
            String::from_utf8_lossy(&script::play(&fs::read(path).unwrap()).concat()).into_owned();
        let refused = sent.contains("SIP/2.0 4") && !path.ends_with("gateway");
        assert!(sent.contains("SIP/2.0 200") && !refused, "{path:?}:\n{sent}");
    }
}
