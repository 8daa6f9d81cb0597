//! The procedures with an owner that answers late, as one in another system does.

use std::sync::Arc;

use super::*;
use crate::affiliation::registration::Reach;
use crate::affiliation::{Initiator, OwnerAnswer, OwnerRequest};
use crate::identity::{Flow, GroupId, Transport};
use crate::policy::{GroupPolicy, Reason};

struct Alice {
    profile: Arc<Profile>,
    state: User,
    /// What the last step decided.
    verdicts: Vec<Verdict>,
}

impl Policies for Arc<Profile> {
    fn group(&self, _: &GroupId) -> Option<Arc<GroupPolicy>> {
        None
    }

    fn profile(&self, _: Service, _: &UserId, _: Option<u8>) -> Option<Arc<Profile>> {
        Some(self.clone())
    }
}

fn fire() -> GroupId {
    "sip:fire@partner.example.net".parse().unwrap()
}

fn asks(clients: &[&str], leaving: bool) -> OwnerRequest {
    let clients = clients.iter().map(|client| client.parse().unwrap()).collect();
    OwnerRequest {
        group: fire(),
        clients,
        leaving,
        initiator: Initiator::User,
        kind: Default::default(),
        take_over: false,
    }
}

fn holds(clients: &[&str]) -> OwnerAnswer {
    OwnerAnswer::Holds(asks(clients, false).clients)
}

impl Alice {
    fn new() -> Self {
        let mut profile = Profile::new(Service::Mcptt, "sip:alice@mc.example.org".parse().unwrap());
        profile.groups.insert(fire());
        Self { profile: profile.into(), state: User::default(), verdicts: Vec::new() }
    }

    fn affiliated(client: &str) -> Self {
        let mut alice = Self::new();
        alice.publish(client, &[fire()]);
        alice.answer(holds(&[client]));
        alice
    }

    /// Runs one step, and gives the requests that it makes due.
    fn step(&mut self, action: impl FnOnce(&mut Procedure<'_>)) -> Vec<OwnerRequest> {
        let context = Context {
            service: Service::Mcptt,
            user: &self.profile.user,
            policies: &self.profile,
            is_remote: &|_| true,
            options: Options {
                fetches_policy: false,
                require_location: false,
                configure_location: super::Configure::Never,
                open: true,
                notify_pending: true,
                strict_expires: true,
                max_aliases: 1,
                max_clients: 2,
            },
            now: Timestamp::from_secs(1_800_000_000),
        };
        let mut procedure = Procedure::new(self.state.clone(), context);
        action(&mut procedure);
        let requests = procedure.owner_requests();
        let (state, effects) = procedure.finish();
        // Each step goes through the storage format, as if the server were restarted.
        self.state = serde_json::from_value(serde_json::to_value(state).unwrap()).unwrap();
        self.verdicts = effects.rulings.iter().map(|ruling| ruling.verdict).collect();
        requests
    }

    fn publish(&mut self, client: &str, groups: &[GroupId]) -> Vec<OwnerRequest> {
        let address = "192.0.2.1:5060".parse().unwrap();
        let flow = Flow { transport: Transport::Udp, local: address, remote: address };
        let reach = Reach { flow, contact: None, direct: false, mark: None };
        let clients = vec![(client.parse().unwrap(), groups.to_vec())];
        let publication = Publication {
            by: None,
            sender: Sender {
                identity: self.profile.user.clone().into(),
                reach,
                registration: None,
            },
            expires: Some(u32::MAX),
            if_match: None,
            tag: EntityTag::read("7"),
            has_body: true,
            client: None,
            wanted: Some(Wanted { about_user: true, clients, p_id: None }),
        };
        self.step(|procedure| _ = procedure.run(Command::Publish(publication.into())).unwrap())
    }

    fn answer(&mut self, answer: OwnerAnswer) -> Vec<OwnerRequest> {
        self.step(|procedure| procedure.owner_answered(&fire(), &answer))
    }

    fn statuses(&self) -> Vec<Status> {
        let entries = self.state.groups.values().flat_map(|affiliation| &affiliation.entries);
        entries.map(|entry| entry.status).collect()
    }
}

// TS 24.379 9.2.2.2.6
#[test]
fn one_request_is_in_flight_and_the_later_state_follows() {
    let mut alice = Alice::new();
    assert_eq!(alice.publish("a", &[fire()]), [asks(&["a"], false)]);
    assert_eq!(alice.publish("a", &[]), []);
    assert_eq!(alice.answer(holds(&["a"])), [asks(&[], true)]);
    assert_eq!(alice.statuses(), [Status::Deaffiliating]);
    assert_eq!(alice.answer(holds(&[])), []);
    assert_eq!((alice.statuses(), alice.verdicts), (vec![], vec![Verdict::Deaffiliated]));
}

// TS 24.379 9.2.2.2.6
#[test]
fn request_names_every_client_that_wants_the_group() {
    let mut alice = Alice::affiliated("a");
    assert_eq!(alice.publish("b", &[fire()]), [asks(&["a", "b"], false)]);
    alice.answer(holds(&["a", "b"]));
    assert_eq!(alice.publish("a", &[]), [asks(&["b"], true)]);
}

// TS 24.379 9.2.2.2.7
#[test]
fn answer_to_an_overtaken_request_does_not_undo_a_new_wish() {
    let mut alice = Alice::affiliated("a");
    alice.publish("a", &[]);
    alice.publish("a", &[fire()]);
    assert_eq!(alice.answer(holds(&[])), [asks(&["a"], false)]);
    alice.answer(holds(&["a"]));
    assert_eq!(alice.statuses(), [Status::Affiliated]);
}

// TS 24.379 9.2.2.2.6
#[test]
fn refusal_ends_the_group_for_every_client() {
    let (mut alice, reason) = (Alice::affiliated("a"), Reason::NotAMember);
    alice.publish("b", &[fire()]);
    alice.answer(OwnerAnswer::Refused(reason));
    assert_eq!(alice.verdicts, [Verdict::Removed(reason), Verdict::Refused(reason)]);
    assert_eq!(alice.statuses(), []);
}

// TS 23.280 10.8.4.2
#[test]
fn client_that_joins_beside_one_that_may_not_leave_asks_again() {
    let mut alice = Alice::affiliated("a");
    let forbidden = || OwnerAnswer::Refused(Reason::DeaffiliationForbidden);
    alice.publish("a", &[]);
    alice.publish("b", &[fire()]);
    assert_eq!(alice.answer(forbidden()), [asks(&["b"], true)]);
    assert_eq!(alice.answer(forbidden()), [asks(&["a", "b"], false)]);
}

// TS 24.379 7.3.5
#[test]
fn owner_learns_of_a_log_off_that_came_while_it_was_asked() {
    let mut alice = Alice::new();
    alice.publish("a", &[fire()]);
    assert_eq!(alice.step(|procedure| _ = procedure.run(Command::LogOff).unwrap()), []);
    let by_server = OwnerRequest { initiator: Initiator::Server, ..asks(&[], false) };
    assert_eq!(alice.answer(holds(&["a"])), [by_server]);
    alice.answer(holds(&[]));
    assert!(alice.state.is_empty());
}

// TS 23.280 10.8.3.1
#[test]
fn owner_is_not_asked_about_a_group_outside_the_profile() {
    let mut alice = Alice::new();
    assert_eq!(alice.publish("a", &["sip:other@partner.example.net".parse().unwrap()]), []);
    assert_eq!(alice.verdicts, [Verdict::Refused(Reason::NotInProfile)]);
}
