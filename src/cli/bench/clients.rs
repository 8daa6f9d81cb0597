//! The clients of a run, and the cycles that they make.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use foldhash::HashMap;

use super::Fallible;
use super::dialect::{Dialect, Publication, Verdict};
use super::population::Population;
use crate::cli::client::Link;
use crate::identity::SipUri;
use crate::sip::{Event, Failure, Incoming, Message, Name, Token};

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
    /// Whether the server has acknowledged the last PUBLISH, and its tag is yet to be checked.
    is_unchecked: bool,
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
    /// So many users have had their turn. One that gets 503 tries again.
    Started(u64),
    /// No cycle is confirmed for this long. Those under way are then given up.
    Silence(Duration),
}

#[derive(Default)]
pub struct Tally {
    pub started: u64,
    pub latencies: Vec<Duration>,
    /// When the last one was confirmed.
    pub last: Option<Instant>,
    pub shed: u64,
    /// The users that got 503, and have not tried again.
    shed_users: Vec<u32>,
    pub lost: u64,
    pub wrong: u64,
    pub alerts: Vec<Token>,
    pub alerts_taken: u64,
}

/// What a server said of the tags that it, or the one before it, had acknowledged.
#[derive(Default)]
pub struct TagCheck {
    pub kept: u64,
    pub lost: u64,
    pub first_answer: Option<Instant>,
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

    /// Has each user subscribe, and make its first cycle.
    pub async fn warm_up(&mut self) -> Fallible<()> {
        self.subscribe_all().await?;
        let all = Until::Started(self.population.0.users.into());
        self.run(Pace::Window(WARM_UP_WINDOW), all).await.require_all("the first PUBLISH").map(drop)
    }

    /// From now on, one each second.
    pub fn raise_alerts(&mut self) {
        self.next_alert = Some(Instant::now());
    }

    /// Gives each user a subscription to itself, and waits for all their first NOTIFYs.
    pub async fn subscribe_all(&mut self) -> Fallible<()> {
        let (mut sent, mut notified, mut accepted) = (0, 0, Instant::now());
        while notified < self.population.0.users || !self.requests.is_empty() {
            while sent < self.population.0.users && sent - notified < WARM_UP_WINDOW {
                self.subscribe(sent);
                sent += 1;
            }
            let deadline = self.link.now() + TIMEOUT;
            match self.link.next(deadline).await.ok_or("the server does not answer SUBSCRIBE")? {
                Event::Outcome(id, outcome) => {
                    // A standby's answer to OPTIONS may come after the active's.
                    let Some(user) = self.requests.remove(&id) else { continue };
                    match outcome?.status().unwrap_or(0) {
                        200 | 202 => accepted = Instant::now(),
                        503 if accepted.elapsed() < TIMEOUT * 2 => self.subscribe(user),
                        status => {
                            return Err(format!("a SUBSCRIBE was answered with {status}").into());
                        }
                    }
                }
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
                Until::Time(end) if now >= end => 0,
                Until::Time(_) | Until::Silence(_) => u64::MAX,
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
                let again = tally.shed_users.pop_if(|_| matches!(until, Until::Started(_)));
                let user = again.unwrap_or_else(|| self.next_user());
                self.start(user, now);
                tally.started += 1;
            }
            if self.next_alert.is_some_and(|at| at <= now) && left > 0 {
                self.next_alert = Some(now + Duration::from_secs(1));
                tally.alerts.push(self.link.send(self.dialect.alert(&self.population, 0)));
            }
            let silence = now - tally.last.unwrap_or(began);
            let has_ended = (left == 0 || silence > TIMEOUT * 2)
                && (self.under_way.is_empty() || now - *stopped.get_or_insert(now) > TIMEOUT);
            if has_ended || matches!(until, Until::Silence(limit) if silence > limit) {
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

    /// Asks each server with OPTIONS until one is active, and goes on with that one.
    pub async fn find_active(&mut self, servers: &[SocketAddr]) -> Fallible<SocketAddr> {
        let (began, mut asked) = (Instant::now(), HashMap::default());
        while began.elapsed() < LONGEST_OUTAGE {
            for server in servers {
                // One that is silent would otherwise gather requests.
                if asked.values().filter(|other| *other == server).count() < UNANSWERED_OPTIONS {
                    self.link.redirect(*server);
                    asked.insert(self.link.send(self.dialect.options(&self.population)), *server);
                }
            }
            let deadline = self.link.now() + OPTIONS_INTERVAL;
            while let Some(event) = self.link.next(deadline).await {
                match event {
                    Event::Outcome(id, outcome) => match asked.remove(&id) {
                        Some(server) if outcome.is_ok_and(|response| response.is_success()) => {
                            self.link.redirect(server);
                            return Ok(server);
                        }
                        _ => {}
                    },
                    Event::Request(notify) => self.link.respond(notify, 200),
                }
            }
        }
        Err(format!("no server has been active for {} s", LONGEST_OUTAGE.as_secs()).into())
    }

    /// Refreshes each publication that was acknowledged since the last check. A tag is stored with
    /// the change that it was given for, so a 412 shows that the change is lost (RFC 3903 4.3).
    pub async fn check_tags(&mut self) -> Fallible<TagCheck> {
        let unchecked = (0..).zip(&self.states).filter(|(_, state)| state.is_unchecked);
        let mut due: Vec<u32> = unchecked.map(|(user, _)| user).collect();
        let mut check = TagCheck::default();
        while !due.is_empty() || !self.requests.is_empty() {
            while self.requests.len() < WARM_UP_WINDOW as usize
                && let Some(user) = due.pop()
            {
                let tag = &self.states[user as usize].tag;
                let id = self.link.send(self.dialect.refresh(&self.population, user, tag));
                self.requests.insert(id, user);
            }
            let deadline = self.link.now() + TIMEOUT;
            let (id, outcome) = match self.link.next(deadline).await {
                Some(Event::Outcome(id, outcome)) => (id, outcome),
                Some(Event::Request(notify)) => {
                    self.link.respond(notify, 200);
                    continue;
                }
                None => return Err("the server does not answer PUBLISH".into()),
            };
            let Some(user) = self.requests.remove(&id) else { continue };
            let (response, state) = (outcome?, &mut self.states[user as usize]);
            match (response.status().unwrap_or(0), response.header(Name::SipETag)) {
                (200, Some(tag)) => (state.tag, check.kept) = (tag.into(), check.kept + 1),
                (412, _) => check.lost += 1,
                (503, _) => {
                    due.push(user);
                    continue;
                }
                (status, _) => return Err(format!("a refresh was answered with {status}").into()),
            }
            state.is_unchecked = false;
            check.first_answer.get_or_insert_with(Instant::now);
        }
        Ok(check)
    }

    /// Answers whatever comes, and starts nothing.
    pub async fn idle(&mut self, span: Duration) {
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
    fn next_user(&mut self) -> u32 {
        loop {
            self.next += 1;
            let user = (self.next * STRIDE % self.states.len() as u64) as u32;
            if !self.under_way.contains_key(&user) {
                return user;
            }
        }
    }

    fn start(&mut self, user: u32, now: Instant) {
        let ClientState { round, tag, is_unchecked, .. } = &mut self.states[user as usize];
        *is_unchecked = false;
        let id = self.link.send(self.dialect.publish(
            &self.population,
            Publication { user, round: *round },
            tag,
        ));
        self.requests.insert(id, user);
        self.under_way.insert(user, Cycle { began: now, answered: false, confirmed: false });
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
                let state = &mut self.states[user as usize];
                (state.tag, state.is_unchecked) = (tag.into(), true);
                return cycle.answered = true;
            }
            Some((Some(503), _)) => {
                tally.shed += 1;
                tally.shed_users.push(user);
            }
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
const LONGEST_OUTAGE: Duration = Duration::from_secs(600);
const OPTIONS_INTERVAL: Duration = Duration::from_millis(20);
const UNANSWERED_OPTIONS: usize = 4;
/// The most cycles started before answers are read again.
const BURST: u64 = 64;
/// A prime above any number of users, so that each has its turn.
const STRIDE: u64 = 15_485_863;
