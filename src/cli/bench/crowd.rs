//! Every member joins one group at once, while dispatchers watch it.

use std::time::Instant;

use memchr::memmem;

use super::clients::{Clients, Pace, TIMEOUT, Until, WARM_UP_WINDOW};
use super::dialect::Dialect;
use super::lab::Lab;
use super::population::Population;
use super::process::Process;
use super::report::Report;
use super::{Crowd, Fallible};
use crate::cli::client::Link;
use crate::identity::Transport;
use crate::sip::Event;

pub async fn run(Crowd { members, watchers, setup, json }: &Crowd) -> Fallible<()> {
    let population = Population::crowd(*members);
    let lab = Lab::start(setup, &population, true)?;
    let mut clients =
        Clients::new(lab.link(setup.transport).await?, Dialect::Mc, population.clone());
    clients.subscribe_all().await?;
    // The list of a large group does not fit a datagram.
    let mut dispatchers = lab.link(Transport::Tcp).await?;
    let group = population.requested_groups(0, 0).next().unwrap_or_default();
    for watcher in 0..*watchers {
        dispatchers.send(Dialect::Mc.subscribe(
            &population,
            watcher % members,
            &group,
            &dispatchers.contact_of(&watcher.to_string()),
        ));
    }
    await_members(&mut dispatchers, *watchers, 0).await?;

    let (process, began) = (Some(Process(lab.pid())), Instant::now());
    let cpu = process.and_then(Process::cpu);
    let join = async {
        let tally =
            clients.run(Pace::Window(WARM_UP_WINDOW), Until::Started((*members).into())).await;
        tally.require_all("the PUBLISH").map(|tally| (tally, began.elapsed()))
    };
    let ((mut tally, confirmed), notifies) =
        tokio::try_join!(join, await_members(&mut dispatchers, *watchers, *members as usize))?;
    let report = Report::new("crowd")
        .figure("confirmed_s", confirmed.as_secs_f64())
        .figure("all_seen_s", began.elapsed().as_secs_f64())
        .count("notifies", notifies);
    report
        .throughput(&mut tally.latencies, confirmed)
        .cpu(process, cpu, *members as usize)
        .memory(process)
        .print(*json)
}

/// Waits until each watcher has been shown `members`, and says how many NOTIFYs that took.
async fn await_members(dispatchers: &mut Link, watchers: u32, members: usize) -> Fallible<usize> {
    let (mut satisfied, mut notifies) = (foldhash::HashSet::default(), 0);
    while satisfied.len() < watchers as usize {
        let deadline = dispatchers.now() + TIMEOUT;
        match dispatchers.next(deadline).await.ok_or("a watcher was not shown every member")? {
            Event::Outcome(_, outcome) if outcome.clone()?.status() == Some(200) => {}
            Event::Outcome(..) => return Err("a watcher's SUBSCRIBE was refused".into()),
            Event::Request(notify) => {
                notifies += 1;
                if memmem::find_iter(notify.body(), b" client=\"").count() == members {
                    satisfied.insert(notify.uri().to_owned());
                }
                dispatchers.respond(notify, 200);
            }
        }
    }
    Ok(notifies)
}
