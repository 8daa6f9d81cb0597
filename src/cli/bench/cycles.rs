//! The affiliation cycle, at a fixed rate or as fast as it is answered.

use std::time::{Duration, Instant};

use foldhash::HashMap;

use super::dialect::{Dialect, Publication, Verdict};
use super::lab::Lab;
use super::population::Population;
use super::process::Process;
use super::report::Report;
use super::{Cycles, Fallible};
use crate::cli::client::{Link, T1};
use crate::identity::SipUri;
use crate::sip::{Event, Failure, Incoming, Message, Name, Token};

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
    timed.permit(link.server())?;
    let process = timed.process(lab.as_ref());

    let mut clients = Clients::new(link, timed.dialect, population);
    clients.subscribe_all().await?;
    clients
        .run(Pace::Window(WARM_UP_WINDOW), Until::Started(options.users.into()))
        .await
        .require_all("the first PUBLISH")?;
    let paces = options
        .rate
        .iter()
        .map(|rate| Pace::Rate { rate: *rate, burst: options.burst })
        .chain(options.rate.is_empty().then_some(Pace::Window(options.window)));
    let mut wrong = 0;
    clients.next_alert = options.alerts.then(Instant::now);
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

/// The simulated clients of all the users. They share one socket.
pub struct Clients {
    link: Link,
    dialect: Dialect,
    population: Population,
    states: Vec<ClientState>,
    /// By request: its user.
    requests: HashMap<Token, u32>,
    /// By user.
    under_way: HashMap<u32, Cycle>,
    next: u64,
    next_alert: Option<Instant>,
}

#[derive(Clone, Default)]
struct ClientState {
    round: u32,
    tag: compact_str::CompactString,
    notified: bool,
}

struct Cycle {
    began: Instant,
    answered: bool,
    confirmed: bool,
}

#[derive(Clone, Copy)]
pub enum Pace {
    /// This many under way.
    Window(u32),
    /// `rate` are started each second, `burst` at a time.
    Rate { rate: u32, burst: u32 },
}

#[derive(Clone, Copy)]
pub enum Until {
    Time(Instant),
    Started(u64),
}

#[derive(Default)]
pub struct Tally {
    started: u64,
    pub latencies: Vec<Duration>,
    /// When the last one was confirmed.
    last: Option<Instant>,
    shed: u64,
    lost: u64,
    wrong: u64,
    alerts: Vec<Token>,
    alerts_taken: u64,
}

impl Clients {
    pub fn new(link: Link, dialect: Dialect, population: Population) -> Self {
        let states = vec![ClientState::default(); population.0.users as usize];
        Self {
            link,
            dialect,
            population,
            states,
            requests: HashMap::default(),
            under_way: HashMap::default(),
            next: 0,
            next_alert: None,
        }
    }

    /// Gives each user a subscription to itself, and waits for all their first NOTIFYs.
    pub async fn subscribe_all(&mut self) -> Fallible<()> {
        let (mut sent, mut notified) = (0, 0);
        while notified < self.population.0.users || !self.requests.is_empty() {
            while sent < self.population.0.users && sent - notified < WARM_UP_WINDOW {
                self.subscribe(sent);
                sent += 1;
            }
            let deadline = self.link.now() + TIMEOUT;
            match self.link.next(deadline).await.ok_or("the server does not answer SUBSCRIBE")? {
                Event::Outcome(id, outcome) => match (self.requests.remove(&id), outcome?.status())
                {
                    (_, Some(200 | 202)) => {}
                    (Some(user), Some(503)) => self.subscribe(user),
                    (_, status) => {
                        return Err(format!(
                            "a SUBSCRIBE was answered with {}",
                            status.unwrap_or(0)
                        )
                        .into());
                    }
                },
                Event::Request(notify) => {
                    let state =
                        addressee(&notify).and_then(|user| self.states.get_mut(user as usize));
                    notified += u32::from(
                        state.is_some_and(|state| !std::mem::replace(&mut state.notified, true)),
                    );
                    self.link.respond(notify, 200);
                }
            }
        }
        Ok(())
    }

    /// Starts cycles, and then waits for those under way.
    pub async fn run(&mut self, pace: Pace, until: Until) -> Tally {
        let (began, mut tally) = (Instant::now(), Tally::default());
        let mut stopped = None;
        loop {
            let now = Instant::now();
            let left = match until {
                Until::Time(end) => {
                    if now < end {
                        u64::MAX
                    } else {
                        0
                    }
                }
                Until::Started(count) => count - (tally.started - tally.shed),
            };
            let due = match pace {
                Pace::Window(window) => {
                    u64::from(window).saturating_sub(self.under_way.len() as u64)
                }
                Pace::Rate { rate, burst } => {
                    let all = ((now - began).as_secs_f64() * f64::from(rate)) as u64;
                    (all - all % u64::from(burst)).saturating_sub(tally.started)
                }
            };
            for _ in
                0..due.min(left).min(BURST).min((self.states.len() - self.under_way.len()) as u64)
            {
                self.start(now, &mut tally);
            }
            if self.next_alert.is_some_and(|at| at <= now) && left > 0 {
                self.next_alert = Some(now + Duration::from_secs(1));
                tally.alerts.push(self.link.send(self.dialect.alert(&self.population, 0)));
            }
            let stalled = now - tally.last.unwrap_or(began) > TIMEOUT * 2;
            if (left == 0 || stalled)
                && (self.under_way.is_empty() || now - *stopped.get_or_insert(now) > TIMEOUT)
            {
                tally.lost += self.under_way.len() as u64;
                self.under_way.drain().for_each(|(user, _)| self.states[user as usize].round += 1);
                self.requests.clear();
                return tally;
            }
            let mut deadline = self.link.now() + Duration::from_millis(1);
            self.link.read().await;
            // Answers come first, or a rate that cannot be kept would leave them all unread.
            while let Some(event) = self.link.next(deadline).await {
                self.take(event, &mut tally);
                deadline = Default::default();
            }
        }
    }

    /// Answers whatever comes, and starts nothing.
    async fn idle(&mut self, span: Duration) {
        let deadline = self.link.now() + span;
        while let Some(event) = self.link.next(deadline).await {
            self.take(event, &mut Tally::default());
        }
    }

    fn subscribe(&mut self, user: u32) {
        let (subject, contact) = (
            self.dialect.user(&self.population, user),
            self.link.contact_of(itoa::Buffer::new().format(user)),
        );
        let id = self.link.send(self.dialect.subscribe(&self.population, user, &subject, &contact));
        self.requests.insert(id, user);
    }

    /// The users take turns in a scattered order, so that no cache has the next one ready.
    fn start(&mut self, now: Instant, tally: &mut Tally) {
        let user = loop {
            self.next += 1;
            let user = (self.next * STRIDE % self.states.len() as u64) as u32;
            if !self.under_way.contains_key(&user) {
                break user;
            }
        };
        let ClientState { round, tag, .. } = &self.states[user as usize];
        let id = self.link.send(self.dialect.publish(
            &self.population,
            Publication { user, round: *round },
            tag,
        ));
        self.requests.insert(id, user);
        self.under_way.insert(user, Cycle { began: now, answered: false, confirmed: false });
        tally.started += 1;
    }

    fn take(&mut self, event: Event<Token>, tally: &mut Tally) {
        let user = match event {
            Event::Outcome(id, outcome) if tally.alerts.contains(&id) => {
                return tally.alerts_taken +=
                    u64::from(outcome.is_ok_and(|response| response.status() == Some(200)));
            }
            Event::Outcome(id, outcome) => {
                self.requests.remove(&id).inspect(|user| self.answered(*user, outcome, tally))
            }
            Event::Request(notify) => {
                let user = addressee(&notify).inspect(|user| self.notified(*user, &notify, tally));
                self.link.respond(notify, 200);
                user
            }
        };
        let finished = |user: &u32| {
            self.under_way.get(user).is_some_and(|cycle| cycle.answered && cycle.confirmed)
        };
        if let Some((user, cycle)) =
            user.filter(finished).and_then(|user| self.under_way.remove_entry(&user))
        {
            self.states[user as usize].round += 1;
            tally.latencies.push(*tally.last.insert(Instant::now()) - cycle.began);
        }
    }

    fn answered(&mut self, user: u32, outcome: Result<Message, Failure>, tally: &mut Tally) {
        let Some(cycle) = self.under_way.get_mut(&user) else { return };
        let response = outcome.ok();
        match response.as_ref().map(|response| (response.status(), response.header(Name::SipETag)))
        {
            Some((Some(200), Some(tag))) => {
                self.states[user as usize].tag = tag.into();
                return cycle.answered = true;
            }
            Some((Some(503), _)) => tally.shed += 1,
            Some(_) => tally.wrong += 1,
            None => tally.lost += 1,
        }
        self.under_way.remove(&user);
    }

    fn notified(&mut self, user: u32, notify: &Message, tally: &mut Tally) {
        let Some(cycle) = self.under_way.get_mut(&user) else { return };
        match self.dialect.judge(
            &self.population,
            Publication { user, round: self.states[user as usize].round },
            notify.body(),
        ) {
            Verdict::Confirmed => cycle.confirmed = true,
            Verdict::Pending | Verdict::Stale => {}
            Verdict::Wrong => {
                tally.wrong += 1;
                self.under_way.remove(&user);
            }
        }
    }
}

impl Tally {
    pub fn require_all(self, what: &str) -> Fallible<Self> {
        match (self.wrong, self.lost) {
            (0, 0) => Ok(self),
            (wrong, lost) => Err(format!(
                "{what} was answered wrongly for {wrong} users, and not at all for {lost}"
            )
            .into()),
        }
    }
}

/// A user's Contact is its number.
fn addressee(notify: &Incoming) -> Option<u32> {
    SipUri::parse(notify.uri())?.user?.parse().ok()
}

pub const WARM_UP_WINDOW: u32 = 256;
pub const TIMEOUT: Duration = Duration::from_secs(10);
/// The most cycles started before answers are read again.
const BURST: u64 = 64;
/// A prime above any number of users, so that each has its turn.
const STRIDE: u64 = 15_485_863;
