//! Users race for an alias's last place while commits are slow, fail, or are cut off by a crash.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::*;

const USERS: [&str; 3] = ["alice", "bob", "dispatch"];

#[derive(Clone, Debug)]
enum Step {
    Ask(usize, bool),
    TakeOver,
    Commit(bool),
    Wait,
    Crash,
}

fn step(take_overs: u32) -> impl Strategy<Value = Step> {
    prop_oneof![
        8 => (0..USERS.len(), prop::bool::weighted(0.7)).prop_map(|(at, wants)| Step::Ask(at, wants)),
        take_overs => Just(Step::TakeOver),
        12 => prop::bool::weighted(0.85).prop_map(Step::Commit),
        2 => Just(Step::Wait),
        1 => Just(Step::Crash),
    ]
}

/// Plays the steps, and calls `check` after each with those whose last NOTIFY says `activated`.
fn play(steps: &[Step], check: impl Fn(&[&str])) {
    let world = World::lab();
    let phones = USERS.map(|user| world.phone(user).watching_aliases());
    let mut told = USERS.map(|_| String::new());
    let mut activated = || {
        for (phone, told) in phones.iter().zip(&mut told) {
            phone.aliases_notified().into_iter().for_each(|later| *told = later);
        }
        let pending = told.iter().any(|it| it.contains("activating"));
        let users =
            USERS.into_iter().zip(&told).filter(|(_, it)| it.starts_with("chief:activated"));
        (users.map(|(user, _)| user).collect::<Vec<_>>(), pending)
    };
    world.commits(Commits::Hold);
    for step in steps {
        match *step {
            Step::Ask(at, wants) => phones[at].activate(&["chief"][..usize::from(wants)]).post(),
            Step::TakeOver => phones[2].take_over(&["chief"]).post(),
            Step::Commit(succeeds) => _ = world.finish_commit(succeeds),
            Step::Wait => world.advance(seconds(1)),
            Step::Crash => {
                world.restart();
                world.advance(millis(10));
                world.commits(Commits::Hold);
            }
        }
        assert!(world.holders("mcptt", "chief").len() <= 1);
        check(&activated().0);
    }
    world.commits(Commits::Complete);
    world.advance(seconds(5));
    let (users, pending) = activated();
    assert_eq!(
        (world.holders("mcptt", "chief"), pending),
        (users.into_iter().map(String::from).collect(), false)
    );
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: RngSeed::Fixed(24_379),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    // TS 24.379 9A.2.2.3.3
    #[test]
    fn two_users_never_both_get_the_last_place(steps in vec(step(0), 10..60)) {
        play(&steps, |activated| assert!(activated.len() <= 1, "{activated:?}"));
    }

    // TS 23.280 10.13.6
    #[test]
    fn displaced_user_is_told_whatever_fails_meanwhile(steps in vec(step(3), 10..60)) {
        // Its NOTIFY may come after the new holder's, so the two agree only at rest.
        play(&steps, |_| {});
    }
}
