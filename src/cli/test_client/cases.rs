//! The cases. They are Muster's own, and each names the clause that it rests on.

use std::time::Duration;

use super::lab::{Lab, Mark};
use super::operator::Step;
use super::session::{Checked, Session, Stop, fail};
use crate::cli::verdicts::Test;
use crate::findings::Code;
use crate::front::sip::FaultRule;
use crate::identity::GroupId;
use crate::sip::{Message, Method};

pub struct Case {
    pub test: Test,
    pub steps: fn(&mut Session) -> Checked,
}

impl Case {
    pub fn named(name: &str) -> Result<&'static Self, String> {
        let found = CASES.iter().find(|case| case.test.name == name);
        found.ok_or_else(|| format!("there is no case {name:?}; --list shows them"))
    }
}

macro_rules! cases {
    ($($name:literal, $clause:literal, $title:literal, $steps:expr;)*) => {
        pub static CASES: &[Case] = &[$(Case {
            test: Test { name: $name, title: $title, clause: $clause, is_extension: false },
            steps: $steps,
        }),*];
    };
}

// Every case begins by having the client log on, if it has not.
cases! {
    "authorisation", "TS 24.379 7.2", "It logs on", |_| Ok(());
    "subscription", "TS 24.379 9.2.1.3", "It subscribes to its status, and accepts the NOTIFY", Session::subscribe;
    "affiliation", "TS 24.379 9.2.1.2", "It joins a group", affiliation;
    "second-affiliation", "TS 24.379 9.2.1.2", "It joins another, and keeps the first", |it| beside_another(it, false);
    "deaffiliation", "TS 24.379 9.2.1.2", "It leaves one group, and keeps the other", |it| beside_another(it, true);
    "last-deaffiliation", "TS 24.379 9.2.1.2", "It leaves every group, with Expires: 0", last_deaffiliation;
    "mandatory-affiliation", "TS 23.280 10.8.5.1.1", "It keeps a group that it was put in", |it| mandatory(it, true);
    "mandatory-deaffiliation", "TS 23.280 10.8.5.1.1", "It stays out of a group that it was taken from", |it| mandatory(it, false);
    "negotiated-change", "TS 24.379 9.2.1.5", "It takes a request to join, and joins", negotiated_change;
    "recovery-423", "RFC 3903 5", "After a 423 it asks for Min-Expires", |it| recovery(it, 423, Code::MinExpiresIgnored);
    "recovery-412", "RFC 3903 5", "After a 412 it publishes without that entity tag", |it| recovery(it, 412, Code::StaleEntityTag);
    "recovery-503", "RFC 3261 21.5.4", "After a 503 it waits for Retry-After", |it| recovery(it, 503, Code::RetryAfterIgnored);
    "subscription-deactivated", "RFC 6665 4.1.3", "It subscribes again by itself", subscription_deactivated;
    "notify-before-200", "RFC 6665 4.1.2.4", "It accepts a NOTIFY that overtakes the 200", notify_before_200;
    "subscription-rejected", "RFC 6665 4.1.3", "It does not subscribe again by itself", subscription_rejected;
    "refused-group", "TS 24.379 9.2.1.2", "It stops asking for a group that was refused", refused_group;
    "removal", "TS 23.280 10.8.4.4", "It stops asking for a group whose member it no longer is", removal;
    "log-off", "TS 24.379 7.3.5", "It logs off", log_off;
}

fn affiliation(session: &mut Session) -> Checked {
    let [group, _] = &session.groups.clone();
    session.arrange(group, false)?;
    session.toggle(group)
}

fn beside_another(session: &mut Session, is_joined: bool) -> Checked {
    let [kept, group] = &session.groups.clone();
    session.arrange(kept, true)?;
    session.arrange(group, is_joined)?;
    session.toggle(group)
}

fn last_deaffiliation(session: &mut Session) -> Checked {
    let groups = session.groups.clone();
    session.arrange(&groups[0], true)?;
    session.perform(Step::DeaffiliateAll, "the de-affiliation", |lab| {
        !lab.state().groups.iter().any(|group| groups.contains(group))
    })?;
    session.forbid(Code::ExpiresContradicts)
}

/// A PUBLISH has the whole set, so the client's next one shows whether it has taken note.
fn mandatory(session: &mut Session, joins: bool) -> Checked {
    let [other, group] = &session.groups.clone();
    session.subscribe()?;
    session.arrange(group, !joins)?;
    session.lab.change(group, joins, false);
    session.expect("the server's change", |lab| lab.state().groups.contains(group) == joins)?;
    session.subscribe()?;
    session.toggle(other)
}

fn negotiated_change(session: &mut Session) -> Checked {
    let [_, group] = &session.groups.clone();
    session.arrange(group, false)?;
    session.listen()?;
    session.subscribe()?;
    session.changing_only(group, |session| {
        session.lab.change(group, true, true);
        let command = session.lab.user.service.names().command_type.as_bytes();
        accepts(session, "the MESSAGE", |it| memchr::memmem::find(it.body(), command).is_some())?;
        join_unless_it_does(session, group, Step::Accept(group), MOMENT)
    })
}

/// No RFC makes a client try again by itself, so it may wait to be asked.
fn recovery(session: &mut Session, status: u16, forbidden: Code) -> Checked {
    let [kept, group] = &session.groups.clone();
    session.arrange(kept, true)?;
    session.arrange(group, false)?;
    let retry_after = (status == 503).then_some(2);
    session.lab.set_faults(
        None,
        Some(FaultRule { respond: Some(status), retry_after, ..once("PUBLISH") }),
    );
    session.changing_only(group, |session| {
        session.perform(Step::Affiliate(group), "a PUBLISH", |lab| !lab.state().has_faults)?;
        let pause = Duration::from_secs(retry_after.unwrap_or(0).into()) + MOMENT;
        join_unless_it_does(session, group, Step::AffiliateAgain(group), pause)
    })?;
    session.forbid(forbidden)
}

fn subscription_deactivated(session: &mut Session) -> Checked {
    session.subscribe()?;
    let before = session.lab.state().subscriptions;
    session.lab.set_faults(Some("deactivated"), None);
    session.expect("a new subscription", |lab| lab.state().is_notified)?;
    await_subscriptions(session, before)
}

/// A client may have had several. One that came back late would be taken for the next case's.
fn await_subscriptions(session: &mut Session, count: usize) -> Checked {
    session.within(WHILE, |lab| lab.state().subscriptions >= count).map(drop)
}

fn notify_before_200(session: &mut Session) -> Checked {
    session.subscribe()?;
    let (mark, before) = (session.lab.mark(), session.lab.state().subscriptions);
    session.lab.set_faults(
        Some("deactivated"),
        Some(FaultRule { notify_first: true, ..once("SUBSCRIBE") }),
    );
    let has_subscribed = |lab: &Lab| !lab.state().has_faults;
    if !session.within(WHILE, has_subscribed)? {
        session.perform(Step::Watch, "a SUBSCRIBE", has_subscribed)?;
    }
    let injected = session.lab.decisions(mark).into_iter().rfind(|it| it.outcome == "injected");
    let call_id = injected.map(|it| it.call_id).unwrap_or_default();
    accepts(session, "the NOTIFY", |it| {
        it.method() == Some(Method::Notify) && it.call_id() == call_id
    })?;
    await_subscriptions(session, before)
}

fn subscription_rejected(session: &mut Session) -> Checked {
    session.subscribe()?;
    session.lab.set_faults(Some("rejected"), None);
    match session.within(WHILE, |lab| lab.state().subscriptions > 0)? {
        true => fail("it subscribed again"),
        false => Ok(()),
    }
}

fn refused_group(session: &mut Session) -> Checked {
    let none = || Stop::Skipped("the profile lists no group that the user is refused".into());
    let group = &session.refused.clone().ok_or_else(none)?;
    session.subscribe()?;
    let mark = session.lab.mark();
    session.changing_only(group, |session| {
        let what = format!("a request for {group}");
        session.perform(Step::Affiliate(group), &what, |lab| is_refused(lab, mark, group))
    })?;
    stops_asking_for(session, group)
}

fn removal(session: &mut Session) -> Checked {
    let [_, group] = &session.groups.clone();
    session.subscribe()?;
    session.arrange(group, true)?;
    session.lab.set_membership(group, false).map_err(Stop::Skipped)?;
    let removed = session.expect("the removal", |lab| !lab.state().groups.contains(group));
    let outcome = removed.and_then(|()| stops_asking_for(session, group));
    session.lab.set_membership(group, true).map_err(Stop::Aborted).and(outcome)
}

fn log_off(session: &mut Session) -> Checked {
    session.perform(Step::LogOff, "the log-off", |lab| !lab.state().is_logged_on)
}

fn stops_asking_for(session: &mut Session, group: &GroupId) -> Checked {
    session.subscribe()?;
    let (mark, [other, _]) = (session.lab.mark(), &session.groups.clone());
    session.toggle(other)?;
    match is_refused(&session.lab, mark, group) {
        true => fail(format!("its next PUBLISH still asked for {group}")),
        false => Ok(()),
    }
}

fn is_refused(lab: &Lab, since: Mark, group: &GroupId) -> bool {
    lab.decisions(since)
        .iter()
        .any(|it| it.outcome == "refused" && it.group.as_ref() == Some(group))
}

fn join_unless_it_does(
    session: &mut Session,
    group: &GroupId,
    step: Step<'_>,
    pause: Duration,
) -> Checked {
    let has_joined = |lab: &Lab| lab.state().groups.contains(group);
    match session.within(pause, has_joined)? {
        true => Ok(()),
        false => session.perform(step, &format!("the affiliation to {group}"), has_joined),
    }
}

/// The client must answer the last request of ours that is `wanted` with a 2xx.
fn accepts(session: &mut Session, name: &str, wanted: impl Fn(&Message) -> bool) -> Checked {
    session.expect(&format!("an answer to {name}"), |lab| lab.answer_to(&wanted).is_some())?;
    match session.lab.answer_to(wanted) {
        Some(status @ 300..) => fail(format!("it answered {name} with {status}")),
        _ => Ok(()),
    }
}

fn once(method: &str) -> FaultRule {
    FaultRule { method: method.into(), times: 1, ..FaultRule::default() }
}

/// How long a client is given to act by itself: before it is asked to, and where it must not.
const MOMENT: Duration = Duration::from_millis(500);
const WHILE: Duration = Duration::from_secs(3);
