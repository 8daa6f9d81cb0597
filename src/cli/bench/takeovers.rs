//! Cycles against whichever node of a set is active, while somebody else makes them fail.

use std::time::{Duration, Instant};

use super::clients::{Clients, Pace, Until};
use super::dialect::Dialect;
use super::population::Population;
use super::report::Report;
use super::{Fallible, Takeovers, permit};
use crate::cli::client::{Link, ServerUrl};
use crate::identity::Transport;

pub async fn run(options: &Takeovers) -> Fallible<()> {
    let Takeovers { nodes, users, window, count, allow_remote, json } = options;
    nodes.iter().try_for_each(|node| permit(*node, *allow_remote))?;
    let first = nodes.first().ok_or("there is no node")?;
    let url =
        ServerUrl { transport: Transport::Udp, host: first.ip().to_string(), port: first.port() };
    let link = Link::connect(&url, None, None).await?;
    let mut clients = Clients::new(link, Dialect::Mc, Population::teams(*users));
    let mut active = clients.find_active(nodes).await?;
    clients.warm_up().await?;
    Report::new("ready").count("users", *users).print(*json)?;

    let (mut lost, mut wrong) = (0, 0);
    for _ in 0..*count {
        let (began, former) = (Instant::now(), active);
        let (mut latencies, mut last) = (Vec::new(), began);
        // A node that is only slow for a moment is found again.
        while active == former {
            let mut tally = clients.run(Pace::Window(*window), Until::Silence(SILENCE)).await;
            latencies.append(&mut tally.latencies);
            (last, wrong) = (tally.last.unwrap_or(last), wrong + tally.wrong);
            active = clients.find_active(nodes).await?;
        }
        let check = clients.check_tags().await?;
        Report::new("takeover")
            .throughput(&mut latencies, last - began)
            .figure("outage_s", check.first_answer.map(|first| (first - last).as_secs_f64()))
            .count("changes_kept", check.kept)
            .count("changes_lost", check.lost)
            .print(*json)?;
        lost += check.lost;
    }
    match (lost, wrong) {
        (0, 0) => Ok(()),
        _ => {
            Err(format!("{lost} acknowledged changes were lost, and {wrong} answers were wrong")
                .into())
        }
    }
}

const SILENCE: Duration = Duration::from_millis(250);
