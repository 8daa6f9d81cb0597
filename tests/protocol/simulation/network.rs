//! What the network does to the packets between servers. Those of phones always arrive at once.

use std::net::SocketAddr;
use std::time::Duration;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Links {
    /// Every packet arrives after this time, and so in order.
    Sound(Duration),
    /// By the dice of this seed, a fifth is lost, a tenth repeated, and a fifth overtaken.
    Lossy(u64),
    Cut,
}

impl Links {
    pub fn apply(self, world: &World) {
        let mut dice = StdRng::seed_from_u64(if let Self::Lossy(seed) = self { seed } else { 0 });
        world.on_packet(move |packet| match self {
            _ if is_phone(packet.from) || is_phone(packet.to) => Fate::Deliver,
            Self::Sound(latency) => Fate::Delay(latency),
            Self::Cut => Fate::Lose,
            Self::Lossy(_) => match dice.random_range(0..10) {
                0 | 1 => Fate::Lose,
                2 => Fate::Repeat,
                3 | 4 => Fate::Delay(millis(dice.random_range(1..8000))),
                _ => Fate::Deliver,
            },
        });
    }
}

fn is_phone(address: SocketAddr) -> bool {
    address.ip().to_string().starts_with("198.51.100.")
}
