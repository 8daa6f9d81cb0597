//! What the cases are made of: steps that are asked for, and checks of what the server then sees.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use super::lab::{Lab, Mark};
use super::operator::{Operator, Step};
use crate::findings::{Code, Severity};
use crate::identity::GroupId;

pub struct Session {
    // Its commands end before the server does.
    operator: Operator,
    pub lab: Lab,
    /// Two groups that the user may join and leave.
    pub groups: [GroupId; 2],
    /// One that its profile lists and its owner refuses.
    pub refused: Option<GroupId>,
    timeout: Duration,
    /// Where the present case began.
    mark: Mark,
}

/// Why a case did not pass.
pub enum Stop {
    Failed(String),
    /// A failure after which no case can run.
    Unauthorised(String),
    Skipped(String),
    /// The run cannot go on, and the client is not to blame.
    Aborted(String),
}

pub type Checked = Result<(), Stop>;

impl Session {
    pub fn new(lab: Lab, operator: Operator, timeout: Duration) -> Result<Self, String> {
        let (usable, refused) = lab.groups();
        let groups = usable.first_chunk().cloned().ok_or_else(|| {
            format!("{} needs two groups on this server that it may join and leave", lab.user.id)
        })?;
        let refused = refused.into_iter().next();
        Ok(Self { operator, lab, groups, refused, timeout, mark: Mark::default() })
    }

    /// Runs a case on a client that is logged on, and gives its findings too. An error fails it.
    pub fn play(&mut self, steps: fn(&mut Self) -> Checked) -> (Checked, Vec<String>) {
        let mut outcome = self.log_on().and_then(|()| steps(self));
        self.lab.set_faults(None, None);
        let (since, findings) = (self.mark, self.lab.findings(self.mark));
        self.mark = self.lab.mark();
        if let Err(Stop::Failed(why) | Stop::Unauthorised(why)) = &mut outcome {
            let is_telling = |outcome| {
                ["refused", "ignored", "subscription-ended", "message-failed"].contains(&outcome)
            };
            let decisions =
                self.lab.decisions(since).into_iter().filter(|it| is_telling(it.outcome));
            let lines: BTreeSet<_> =
                decisions.map(|it| format!("\nserver: {}: {}", it.outcome, it.detail)).collect();
            why.extend(lines.into_iter().take(MOST_LINES));
            why.extend(self.operator.last_output().lines().map(|it| format!("\ncommand: {it}")));
        } else if let Some(error) = findings.iter().find(|it| it.severity == Severity::Error.name())
        {
            outcome = outcome.and(fail(format!("a message has the error {}", error.code)));
        }
        let lines = findings.iter().map(|it| {
            format!("{} {}: {}: {} [{}]", it.severity, it.code, it.place, it.detail, it.clause)
        });
        (outcome, lines.collect())
    }

    /// Asks for a step, and waits until the server has seen `what`.
    pub fn perform(
        &mut self,
        step: Step<'_>,
        what: &str,
        is_seen: impl Fn(&Lab) -> bool,
    ) -> Checked {
        self.ask(step)?;
        self.expect(what, is_seen)?;
        if !matches!(step, Step::Watch) {
            // The next step must not find the client still at work on this one.
            self.poll(self.timeout, |this| {
                !this.operator.is_busy() && !this.lab.state().awaits_answer
            })?;
        }
        Ok(())
    }

    pub fn expect(&mut self, what: &str, is_seen: impl Fn(&Lab) -> bool) -> Checked {
        match self.within(self.timeout, is_seen)? {
            true => Ok(()),
            false => fail(format!("{what} did not come within {} s", self.timeout.as_secs())),
        }
    }

    pub fn within(&mut self, span: Duration, is_seen: impl Fn(&Lab) -> bool) -> Result<bool, Stop> {
        self.poll(span, |this| is_seen(&this.lab))
    }

    /// Returns once the client has a subscription, and has accepted all its NOTIFYs.
    pub fn subscribe(&mut self) -> Checked {
        let (what, is_seen) =
            ("a subscription whose NOTIFY the client accepts", |lab: &Lab| lab.state().is_notified);
        match self.lab.state().subscriptions > 0 {
            true => self.expect(what, is_seen),
            false => self.perform(Step::Watch, what, is_seen),
        }
    }

    /// A MESSAGE goes to where its client was last heard, which must not be a command that has ended.
    pub fn listen(&mut self) -> Checked {
        if self.operator.is_command() {
            let mark = self.lab.mark();
            self.ask(Step::Watch)?;
            self.poll(self.timeout, |this| {
                !this.operator.is_busy()
                    || this.lab.decisions(mark).iter().any(|it| it.outcome == "subscribed")
            })?;
        }
        Ok(())
    }

    /// Has the client join or leave a group, unless that is so already.
    pub fn arrange(&mut self, group: &GroupId, joined: bool) -> Checked {
        let is_so = |lab: &Lab| lab.state().groups.contains(group) == joined;
        match (is_so(&self.lab), joined) {
            (true, _) => Ok(()),
            (_, true) => {
                self.perform(Step::Affiliate(group), &format!("the affiliation to {group}"), is_so)
            }
            (_, false) => self.perform(
                Step::Deaffiliate(group),
                &format!("the de-affiliation from {group}"),
                is_so,
            ),
        }
    }

    /// Has the client join a group that it lacks or leave one that it has, and change no other.
    pub fn toggle(&mut self, group: &GroupId) -> Checked {
        self.changing_only(group, |this| {
            this.arrange(group, !this.lab.state().groups.contains(group))
        })
    }

    pub fn changing_only(
        &mut self,
        group: &GroupId,
        steps: impl FnOnce(&mut Self) -> Checked,
    ) -> Checked {
        let before = self.lab.state().groups;
        steps(self)?;
        match self.lab.state().groups.symmetric_difference(&before).find(|other| *other != group) {
            Some(other) if before.contains(other) => fail(format!("it also left {other}")),
            Some(other) => fail(format!("it also joined {other}")),
            None => Ok(()),
        }
    }

    /// Fails the case for a finding that is only a warning.
    pub fn forbid(&self, code: Code) -> Checked {
        match self.lab.findings(self.mark).iter().any(|it| it.code == code.name()) {
            true => fail(format!("a message has the warning {}", code.name())),
            false => Ok(()),
        }
    }

    fn ask(&mut self, step: Step<'_>) -> Checked {
        self.operator
            .ask(step)
            .map_err(|error| Stop::Aborted(format!("cannot ask for a step: {error}")))
    }

    fn log_on(&mut self) -> Checked {
        let is_seen = |lab: &Lab| lab.state().is_logged_on;
        if is_seen(&self.lab) {
            return Ok(());
        }
        self.perform(Step::LogOn, "a service authorisation", is_seen).map_err(|stop| match stop {
            Stop::Failed(why) => Stop::Unauthorised(why),
            other => other,
        })
    }

    fn poll(&mut self, span: Duration, holds: impl Fn(&mut Self) -> bool) -> Result<bool, Stop> {
        let start = Instant::now();
        while !holds(self) {
            if self.lab.is_interrupted() {
                return Err(Stop::Aborted("the run was interrupted".into()));
            } else if self.operator.is_unusable() {
                return Err(Stop::Aborted(format!(
                    "--run failed: {}",
                    self.operator.last_output()
                )));
            } else if start.elapsed() >= span {
                return Ok(false);
            }
            std::thread::sleep(POLL_INTERVAL);
        }
        Ok(true)
    }
}

pub fn fail(why: impl Into<String>) -> Checked {
    Err(Stop::Failed(why.into()))
}

const POLL_INTERVAL: Duration = Duration::from_millis(20);
const MOST_LINES: usize = 8;
