//! Every kind of sender against every SIP operation.

use super::operations::*;
use super::senders::Kind::{self, *};
use super::senders::{ALL, Sender};
use super::system::*;
use crate::support::*;

/// An operation's name, how it is written, and the senders for whom it has an effect.
type Row<'a> = (&'a str, fn(&Sender, &System) -> Request, &'a [&'a [Kind]]);

/// Those who are served as the user that they are bound to, whatever else they claim.
const USERS: &[Kind] = &[User, Dispatcher, UserForDispatcher, Handset];
/// All that comes from the core's addresses. The core vouches for its REGISTERs and its dialogs.
const CORE: &[Kind] = &[User, Dispatcher, Unauthorised, UserForDispatcher, PhoneAsPartner];
const PEERS: &[Kind] = &[Participating, Controlling, Gms];
/// Servers that speak for their own users. `fire` does not permit the hills.
const FOR_FIRE: &[Kind] = &[ParticipatingForItsUser, CoastForItsUser];
const FOR_OWN_USER: &[Kind] = &[ParticipatingForItsUser, CoastForItsUser, HillsForItsUser];
/// The coast under its own identity. What it tells of its own group may be in anybody's name.
const AS_COAST: &[Kind] =
    &[Coast, CoastForItsUser, CoastForOurUser, CoastForHillsUser, CoastForItself];
const AT_COAST: &[Kind] = &[CoastAsAlice, CoastAsPeer];
const AS_CONTROLLING: &[Kind] = &[Controlling, ControllingForUser];

// TS 24.379 7.3, 13.2.4, RFC 3325 5
#[test]
fn who_may_authorise_log_off_and_locate() {
    check(&[
        ("authorise with a token", authorise, &[CORE, &[Handset, HandsetWithoutToken]]),
        ("de-register Alice", deregister_alice, &[CORE]),
        ("log Alice off", log_alice_off, &[]),
        (
            "watch Alice's settings",
            |it, _| watch(it, "alice").set("Event", "poc-settings").without("Accept"),
            &[],
        ),
        ("report a location", report_location, &[USERS]),
    ]);
}

// TS 24.379 9.2.2.2.3, 9.2.2.3.3, 9.2.2.3.4
#[test]
fn who_may_affiliate() {
    check(&[
        ("affiliate", affiliate, &[USERS]),
        ("publish to fire's owner", |it, _| publish_to_owner(it, "fire"), &[FOR_FIRE]),
        ("publish to ems's owner", |it, _| publish_to_owner(it, "ems"), &[FOR_OWN_USER]),
        ("publish to us about the sea", |it, _| publish_to_owner(it, SEA), &[]),
        ("follow a member of fire", |it, _| follow_member(it, "fire"), &[FOR_FIRE, PEERS]),
    ]);
}

// TS 24.379 9.2.2.2.8, 9.2.2.2.9
#[test]
fn who_may_change_others() {
    check(&[
        (
            "change Alice",
            |it, of| change(it, "alice", &of.alice.client),
            &[&[Dispatcher], FOR_OWN_USER],
        ),
        ("propose to Alice", |it, _| propose(it, "alice"), &[&[Dispatcher], FOR_OWN_USER]),
        (
            "change a partner's user",
            |it, _| change(it, "ida@hills.example.net", "ida-1"),
            &[&[Dispatcher]],
        ),
        (
            "propose to a partner's user",
            |it, _| propose(it, "ida@hills.example.net"),
            &[&[Dispatcher]],
        ),
    ]);
}

// TS 24.379 9.2.2.2.4, 9.2.2.2.10, 9.2.2.2.16, 9.2.2.3.9
#[test]
fn who_may_watch_users_and_groups() {
    // An owner may ask in its own name, and sees only its own groups.
    let owners = &[Controlling, Coast, Hills];
    check(&[
        ("watch Alice", |it, _| watch(it, "alice"), &[&[Dispatcher], FOR_OWN_USER, owners]),
        ("watch a partner's user", |it, _| watch(it, "ida@hills.example.net"), &[&[Dispatcher]]),
        ("watch fire", |it, _| watch(it, "fire"), &[USERS, FOR_FIRE, PEERS]),
        ("watch ems", |it, _| watch(it, "ems"), &[USERS, FOR_OWN_USER, PEERS]),
        ("watch the sea", |it, _| watch(it, SEA), &[USERS, PEERS]),
    ]);
}

// TS 24.379 12.1.2, 12.1.3
#[test]
fn who_may_raise_and_cancel() {
    check(&[
        ("alert fire", |it, _| signal(it, "fire", &[("alert-ind", "true")]), &[USERS, FOR_FIRE]),
        ("alert the sea", |it, _| signal(it, SEA, &[("alert-ind", "true")]), &[USERS]),
        (
            "cancel an alert",
            |it, _| signal(it, "fire", &[("alert-ind", "false"), ("originated-by", "alice")]),
            &[USERS, FOR_FIRE],
        ),
        (
            "cancel an emergency",
            |it, _| signal(it, "fire", &[("emergency-ind", "false")]),
            &[&[Dispatcher], FOR_FIRE],
        ),
    ]);
}

// TS 24.379 12.1.2.2, 12.1.2.3
#[test]
fn who_may_tell_a_user_of_a_group() {
    fn emergency(it: &Sender, group: &str) -> Request {
        tell_alice(it, &[("calling-group-id", group), ("emergency-ind", "true")])
    }
    check(&[
        ("tell of the sea", |it, _| emergency(it, SEA), &[AS_COAST]),
        ("tell of the depot", |it, _| emergency(it, DEPOT), &[AS_CONTROLLING]),
        ("tell of fire", |it, _| emergency(it, "fire"), &[]),
        ("tell of a group that she lacks", |it, _| emergency(it, PEAK), &[]),
        (
            "send a receipt",
            |it, _| tell_alice(it, &[("alert-ind-rcvd", "true")]),
            &[AS_COAST, AS_CONTROLLING],
        ),
    ]);
}

// TS 24.481 6.3.13, TS 24.482 A.2.3
#[test]
fn who_may_watch_documents() {
    const UE: &str = "org.3gpp.mcptt.ue-config/users/radio-7/ue-config.xml";
    const STATUS: &str = "org.muster.affiliation-status/global/byGroupID/sip:fire@mc.example.org";
    let pat = &[ParticipatingForItsUser];
    check(&[
        (
            "fire",
            |it, _| watch_document(it, &group_path("fire")),
            &[USERS, PEERS, FOR_FIRE, &[Coast]],
        ),
        (
            "ems",
            |it, _| watch_document(it, &group_path("ems")),
            &[USERS, PEERS, FOR_OWN_USER, &[Coast, Hills]],
        ),
        ("the sea", |it, _| watch_document(it, &group_path(SEA)), &[USERS, PEERS, pat]),
        (
            "Alice's profile",
            |it, _| watch_document(it, &profile_path("mcptt", "alice", 1)),
            &[PEERS],
        ),
        ("who is in fire", |it, _| watch_document(it, STATUS), &[USERS, PEERS, pat]),
        ("a UE's configuration", |it, _| watch_document(it, UE), &[USERS, PEERS, pat]),
    ]);
}

// RFC 6665 4.1.3, 4.2.1.2
#[test]
fn who_may_write_in_a_dialog() {
    check(&[
        ("refresh Alice's", |it, of| it.phone.resubscribe(&of.subscribed), &[CORE]),
        (
            "refresh the coast's",
            |it, of| it.phone.resubscribe(&of.coast_subscribed),
            &[CORE, AS_COAST, AT_COAST],
        ),
        ("notify as the coast", notify, &[CORE, AS_COAST, AT_COAST]),
    ]);
}

/// Whoever is not listed is refused, and nothing is stored or sent for it.
fn check(rows: &[Row]) {
    let mut wrong = Vec::new();
    for kind in ALL {
        // A request that had no effect leaves the system fit for the next.
        let mut unchanged = None;
        for (name, operation, allowed) in rows {
            let (system, sender) = unchanged.take().unwrap_or_else(|| {
                let system = System::start();
                let sender = Sender::new(kind, &system);
                (system, sender)
            });
            let request = operation(&sender, &system);
            let (response, has_effect) = play(&system, &sender, &request);
            let is_right = match (allowed.concat().contains(&kind), response.status()) {
                (true, status) => status == 200 && has_effect,
                // A handset can register only its own flow, whomever it names.
                (false, 200) => {
                    *name == "de-register Alice" && system.alice.status().contains("fire")
                }
                (false, status) => [400, 403, 404, 412, 481].contains(&status) && !has_effect,
            };
            if !is_right {
                let (status, warning) = (response.status(), response.header("Warning"));
                wrong.push(format!("{name}, {kind:?}: {status} {warning}; effect: {has_effect}"));
            }
            unchanged = (!has_effect).then_some((system, sender));
        }
    }
    wrong.sort();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

/// Gives the answer, and whether the request made the server store anything or send any request.
fn play(System { world, .. }: &System, sender: &Sender, request: &Request) -> (Sip, bool) {
    let answers = || sender.phone.take(|it| it.status() >= 200);
    _ = (world.wire(), answers());
    world.commits(Commits::Hold);
    request.post();
    let early = answers().pop();
    let is_stored = world.finish_commit(true);
    world.commits(Commits::Complete);
    // What a MESSAGE or a NOTIFY tells us is acknowledged as received, and not as stored.
    let only_tells = ["MESSAGE", "NOTIFY"].iter().any(|it| request.header("CSeq").ends_with(it));
    assert!(early.is_none() || !is_stored || only_tells, "{early:?} left before its commit");
    let sent = world.wire().iter().any(|it| it.from == world.address && it.sip().status() == 0);
    (early.or_else(|| answers().pop()).expect("a final response"), is_stored || sent)
}
