//! The affiliation cycle, at a fixed rate or as fast as it is answered.

use std::time::{Duration, Instant};

use super::clients::{Clients, Pace, Until};
use super::lab::Lab;
use super::population::Population;
use super::process::Process;
use super::report::Report;
use super::{Cycles, Fallible, permit};
use crate::cli::client::{Link, T1};

pub async fn run(options: &Cycles) -> Fallible<()> {
    let Cycles { timed, .. } = options;
    let population = Population::teams(options.users);
    let mut lab = options
        .target
        .is_none()
        .then(|| Lab::start(&timed.setup, &population, options.notify_pending))
        .transpose()?;
    let link = match (&lab, &options.target) {
        (Some(lab), _) => lab.link(timed.setup.transport).await?,
        (_, target) => {
            Link::connect(target.as_ref().ok_or("there is no target")?, None, None).await?
        }
    };
    permit(link.server(), timed.allow_remote)?;
    let process = timed.process(lab.as_ref());

    let mut clients = Clients::new(link, timed.dialect, population);
    clients.warm_up().await?;
    let paces = options
        .rate
        .iter()
        .map(|rate| Pace::Rate { rate: *rate, burst: options.burst })
        .chain(options.rate.is_empty().then_some(Pace::Window(options.window)));
    let mut wrong = 0;
    if options.alerts {
        clients.raise_alerts();
    }
    for pace in paces {
        let (cpu, began) = (process.and_then(Process::cpu), Instant::now());
        let mut tally = clients.run(pace, Until::Time(began + timed.span())).await;
        let (done, late) =
            (tally.latencies.len(), tally.latencies.iter().filter(|time| **time >= T1).count());
        let report = Report::new("cycles")
            .count("users", options.users)
            .figure("offered_per_s", tally.started as f64 / timed.span().as_secs_f64())
            .throughput(
                &mut tally.latencies,
                tally.last.map_or(timed.span(), |last| last - began).max(timed.span()),
            )
            .figure(
                "loss_percent",
                100.0 * (tally.started - (done - late) as u64) as f64 / tally.started as f64,
            )
            .count("late", late)
            .count("refused_503", tally.shed)
            .count("unanswered", tally.lost)
            .count("wrong", tally.wrong);
        let report = if options.alerts {
            report.count("alerts", tally.alerts.len()).count("alerts_taken", tally.alerts_taken)
        } else {
            report
        };
        timed.print(&report.cpu(process, cpu, done).memory(process))?;
        wrong += tally.wrong;
    }
    if options.rest > 0 {
        clients.idle(Duration::from_secs(options.rest)).await;
        let each = process
            .and_then(Process::resident)
            .map(|bytes| bytes as f64 / f64::from(options.users));
        timed.print(&Report::new("at rest").memory(process).figure("bytes_each", each))?;
    }
    if let Some(lab) = lab.as_mut().filter(|_| options.restart) {
        let took = lab.restart()?;
        timed.print(
            &Report::new("restart")
                .figure("ready_s", took.as_secs_f64())
                .memory(Some(Process(lab.pid()))),
        )?;
    }
    if wrong == 0 { Ok(()) } else { Err(format!("{wrong} answers were wrong").into()) }
}
