//! Functional aliases. In the lab, `chief` has one place and can be taken over, which only dispatch
//! may do. `medic` has two.

mod activation;
mod groups;
mod races;

use crate::support::*;

/// Runs a test in each service, with tokens. It is given a maker of phones that watch their aliases.
fn in_each_service(test: impl Fn(&World, &'static str, &dyn Fn(&str) -> Phone)) {
    for service in SERVICES {
        let world = World::with_tokens("");
        test(&world, service, &|user| world.phone(user).on(service).watching_aliases());
    }
}

fn entry(user: &str) -> String {
    format!("<entry><uri-entry>{}</uri-entry></entry>", uri(user))
}
