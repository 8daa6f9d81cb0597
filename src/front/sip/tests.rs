//! Each part by itself: with an endpoint, but with no node, no engine and no other part.

use std::net::SocketAddr;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use super::admission::Admission;
use super::authority::Authority;
use super::context::Context;
use super::delivery::{Delivery, LateEntry};
use super::gateway;
use super::interconnect::Owners;
use super::notifier::Notifier;
use super::outgoing::Content;
use super::part::{
    self, Answer, Callback, DeliveryOutcome, Io, Output, Part, Parts, Recipients, Route,
    SubscriptionEvent, UserMessage,
};
use super::policy_fetch::PolicyFetch;
use super::registration::Registrar;
use super::remote_change::RemoteChanges;
use super::subscriber::Subscriber;
use super::topic::{NewSubscription, Package, SubscribeRequest, Topic};
use super::transaction::{About, Transaction};
use crate::Config;
use crate::affiliation::participating::{Change, Command, Outcome, Reply};
use crate::affiliation::{OwnerAnswer, OwnerRequest};
use crate::auth::Verifier;
use crate::engine::{GroupKey, Job, UserKey, Work};
use crate::gms::Gms;
use crate::identity::{Flow, Service, Transport};
use crate::policy::Reason;
use crate::sip::{self, Endpoint, Incoming, Listener, Message, Method, Name, Token};
use crate::store::{Memory, Store};
use crate::time::Timestamp;

struct Harness {
    cx: Context,
    endpoint: Endpoint<Callback<Answer>>,
    outputs: Vec<(crate::observe::Trace, Output)>,
    parts: Parts,
    now: Timestamp,
}

impl Harness {
    fn new(toml: &str) -> Self {
        let toml = format!(
            "system.domain = 'mc.test'\nauth.mode = 'open'\nsip.trusted = ['192.0.2.2/32']\n{toml}"
        );
        let Config(settings) = Config::from_toml(&toml, std::path::Path::new(".")).unwrap();
        let gms =
            Gms::open(settings.clone(), Store::new(Memory::default()).unwrap().into()).unwrap();
        let listener = Listener {
            transport: Transport::Udp,
            bound: address(1),
            advertised: Some(address(1).to_string()),
            inside: false,
        };
        let cx = Context::new(
            settings,
            gms,
            Arc::<Verifier>::default(),
            crate::observe::Observer::new(0, 0).into(),
            vec![listener],
        );
        Self {
            endpoint: cx.endpoint(),
            cx,
            outputs: Vec::new(),
            parts: Parts::default(),
            now: Timestamp::from_secs(1),
        }
    }

    fn io(&mut self) -> (&mut Parts, Io<'_>) {
        let Self { cx, endpoint, outputs, parts, now } = self;
        (parts, Io { cx, now: *now, endpoint, outputs })
    }

    fn with<P: Part + Default, R>(&mut self, step: impl FnOnce(&mut P, &mut Io<'_>) -> R) -> R {
        let (parts, mut io) = self.io();
        step(parts.get(), &mut io)
    }

    fn call<R>(&mut self, callback: Callback<R>, result: R) {
        let (parts, mut io) = self.io();
        callback(parts, &mut io, result);
    }

    /// Runs the callbacks among the outputs, and gives the rest.
    fn outputs(&mut self) -> Vec<Output> {
        let mut rest = Vec::new();
        while !self.outputs.is_empty() {
            match self.outputs.remove(0).1 {
                Output::Callback(callback) => self.call(callback, ()),
                other => rest.push(other),
            }
        }
        rest
    }

    fn sent(&mut self) -> Vec<Message> {
        let read = |output| match output {
            sip::Output::Transmit(transmit) => Message::parse(&transmit.bytes),
            sip::Output::Resolve(..) => None,
        };
        std::iter::from_fn(|| self.endpoint.poll_output()).filter_map(read).collect()
    }

    fn statuses(&mut self) -> Vec<Option<u16>> {
        self.sent().iter().map(Message::status).collect()
    }

    fn receive(&mut self, from: u8, text: &str) -> sip::Event<Callback<Answer>> {
        let flow = Flow { transport: Transport::Udp, local: address(1), remote: address(from) };
        let message = Message::parse(text.as_bytes()).unwrap();
        self.endpoint
            .handle(sip::Input::Message { message, flow, waited: Duration::ZERO }, self.now);
        self.endpoint.poll_event().unwrap()
    }

    fn request(&mut self, from: u8, method: &str, more: &str) -> Incoming {
        let (id, host) = (Token::random(), address(from));
        let text = format!(
            "{method} sip:mcptt-pf@mc.test SIP/2.0\r\nVia: SIP/2.0/UDP {host};branch=z9hG4bK{id}\r\n\
             From: <sip:ann@mc.test>;tag=1\r\nTo: <sip:ann@mc.test>\r\nCall-ID: {id}\r\n\
             CSeq: 1 {method}\r\nContact: <sip:{host}>\r\n{more}\r\n"
        );
        let sip::Event::Request(request) = self.receive(from, &text) else { panic!("{text}") };
        request
    }

    fn answer(&mut self, request: &Message, status: u16) {
        let [via, from, to, id, cseq] = [Name::Via, Name::From, Name::To, Name::CallId, Name::CSeq]
            .map(|name| request.header(name).unwrap());
        let text = format!(
            "SIP/2.0 {status} X\r\nVia: {via}\r\nFrom: {from}\r\nTo: {to}\r\nCall-ID: {id}\r\nCSeq: {cseq}\r\n\r\n"
        );
        let sip::Event::Outcome(answered, answer) = self.receive(2, &text) else {
            panic!("{text}")
        };
        self.call(answered, answer);
    }
}

fn address(host: u8) -> SocketAddr {
    ([192, 0, 2, host], 5060).into()
}

fn ann() -> UserKey {
    UserKey { service: Service::Mcptt, id: "sip:ann@mc.test".parse().unwrap() }
}

fn joining(group: &str) -> OwnerRequest {
    let clients = ["urn:test:1".parse().unwrap()].into();
    OwnerRequest {
        kind: Default::default(),
        take_over: false,
        group: group.parse().unwrap(),
        clients,
        leaving: false,
        initiator: Default::default(),
    }
}

fn owner_answer(outputs: &[Output]) -> &OwnerAnswer {
    match outputs {
        [Output::Run(Job { work: Work::User(_, Command::Owner { answer, .. }), .. })] => answer,
        _ => panic!("the procedure got no answer, or more than that"),
    }
}

const PARTNER: &str = "[[partner]]\ndomain = 'far.test'\nnext_hop = 'udp://192.0.2.3:5060'\ntrusted = ['192.0.2.3/32']";

#[test]
fn admission_refuses_a_stranger_and_a_call() {
    let mut test = Harness::new("");
    for (from, method, reason) in [
        (2, "PUBLISH", None),
        (9, "PUBLISH", Some(Reason::Untrusted)),
        (2, "INVITE", Some(Reason::MethodNotAllowed)),
    ] {
        let request = test.request(from, method, "");
        let admitted = Admission::default().admit(&test.io().1, &request, (0, Duration::ZERO));
        assert_eq!(admitted.err().map(|refusal| refusal.reason), reason);
    }
}

#[test]
fn admission_takes_only_an_alert_under_overload() {
    let mut test = Harness::new("");
    for (more, taken) in [("", false), ("\r\n<alert-ind/>", true)] {
        let request = test.request(2, "MESSAGE", more);
        let admitted =
            Admission::default().admit(&test.io().1, &request, (1 << 20, Duration::ZERO));
        assert_eq!(admitted.is_ok(), taken);
    }
}

fn subscribe(test: &mut Harness) -> Callback<part::Stored> {
    let request = test.request(2, "SUBSCRIBE", "Event: poc-settings\r\n");
    let watcher = Authority { user: ann(), identity: ann().id.into(), server: None };
    let new = NewSubscription::new(&request, 60, watcher, Topic::Settings, test.now).unwrap();
    test.with(|notifier: &mut Notifier, io| notifier.accept(io, Transaction::new(request), *new));
    let Some(Output::Save(_, stored)) = test.outputs().pop() else { panic!("nothing is stored") };
    stored
}

// RFC 6665 4.2.1.1
#[test]
fn the_notifier_answers_and_notifies_only_once_the_subscription_is_stored() {
    let mut test = Harness::new("");
    let stored = subscribe(&mut test);
    assert!(test.sent().is_empty());
    test.call(stored, Ok(Reply::default()));
    let sent = test.sent();
    assert_eq!((sent[0].status(), sent[1].method()), (Some(200), Some(Method::Notify)));
}

#[test]
fn the_notifier_forgets_a_subscription_that_could_not_be_stored() {
    let mut test = Harness::new("");
    let stored = subscribe(&mut test);
    test.call(stored, Err(Reason::StoreFailed.into()));
    assert_eq!(test.statuses(), [Some(503)]);
    assert_eq!(test.parts.get::<Notifier>().count(), 0);
}

#[test]
fn delivery_reports_how_a_message_fared() {
    for (status, outcome) in
        [(200, DeliveryOutcome::Delivered), (486, DeliveryOutcome::Refused(486))]
    {
        let (mut test, (sender, outcomes)) = (Harness::new(""), mpsc::channel());
        let mut message = UserMessage::new(&ann(), Recipients::All, Content::default());
        message.answered = Some(part::then(move |_, outcome| sender.send(outcome).unwrap()));
        let route = Route {
            identity: ann().id.into(),
            next_hop: "sip:192.0.2.2".into(),
            is_proxy: false,
            flow: None,
        };
        test.with(|delivery: &mut Delivery, io| delivery.send(io, message, Some(route)));
        let request = test.sent().remove(0);
        test.answer(&request, status);
        test.outputs();
        assert_eq!(outcomes.try_recv(), Ok(outcome));
    }
}

#[test]
fn late_entry_waits_for_the_notify_no_longer_than_t1() {
    let (mut test, mut late) = (Harness::new(""), LateEntry::default());
    let group = GroupKey { service: Service::Mcptt, id: "sip:fire@mc.test".parse().unwrap() };
    late.joined(&mut test.io().1, group, &ann(), Vec::new());
    late.expire(&mut test.io().1);
    assert!(late.holds(&ann()));
    test.now = test.now + test.cx.t1();
    late.expire(&mut test.io().1);
    assert!(!late.holds(&ann()));
}

#[test]
fn the_registrar_answers_when_the_last_service_has_run_and_with_any_refusal() {
    let mut test = Harness::new("");
    let (request, commands) =
        (test.request(2, "REGISTER", ""), vec![Work::User(ann(), Command::Review); 2]);
    test.with(|registrar: &mut Registrar, io| {
        registrar.register(io, Transaction::new(request), commands, Ok(60))
    });
    let results = [Err(Reason::AuthorisationFailed.into()), Ok(Reply::default())];
    for (output, result) in test.outputs().into_iter().zip(results) {
        assert!(test.sent().is_empty());
        let Output::Run(Job { reply_to: Some(stored), .. }) = output else { panic!("no command") };
        test.call(stored, result);
    }
    assert_eq!(test.statuses(), [Some(403)]);
}

// TS 24.379 9.2.2.2.6
#[test]
fn an_owners_refusal_and_its_failure_are_told_apart() {
    for (status, answer) in
        [(403, OwnerAnswer::Refused(Reason::PartnerRefused)), (500, OwnerAnswer::Unreachable)]
    {
        let mut test = Harness::new(PARTNER);
        test.with(|owners: &mut Owners, io| owners.ask(io, ann(), joining("sip:fire@far.test")));
        let publish = test.sent().remove(0);
        test.answer(&publish, status);
        assert_eq!(*owner_answer(&test.outputs()), answer);
    }
}

// TS 24.379 9.2.2.2.7
#[test]
fn an_owner_that_accepts_is_subscribed_to() {
    let mut test = Harness::new(PARTNER);
    test.with(|owners: &mut Owners, io| owners.ask(io, ann(), joining("sip:fire@far.test")));
    let publish = test.sent().remove(0);
    test.answer(&publish, 200);
    assert!(
        matches!(&test.outputs()[..], [Output::Subscribe(_, request, _)] if request.uri == "sip:mcptt-cf@far.test")
    );
}

#[test]
fn the_subscriber_reports_a_refusal_and_keeps_nothing() {
    let (mut test, (sender, ends)) = (Harness::new(""), mpsc::channel());
    let request = SubscribeRequest::new(
        Package::Presence,
        Service::Mcptt,
        "sip:gms@mc.test".into(),
        "sip:192.0.2.2".into(),
    );
    let handler = Arc::new(move |_: &mut Parts, _: &mut Io<'_>, event| {
        if let SubscriptionEvent::Ended(by) = event {
            sender.send(by.and_then(|by| by.status())).unwrap();
        }
    });
    test.with(|subscriber: &mut Subscriber, io| {
        subscriber.subscribe(io, Token::random(), request, handler)
    });
    let subscribe = test.sent().remove(0);
    test.answer(&subscribe, 403);
    test.outputs();
    assert_eq!(ends.try_recv(), Ok(Some(403)));
    assert_eq!(test.parts.get::<Subscriber>().next_timeout(), None);
}

#[test]
fn policy_fetch_subscribes_once_for_all_who_wait_for_a_group() {
    let mut test = Harness::new(&format!("{PARTNER}\nxcap_root = 'http://192.0.2.3/root'"));
    for _ in 0..2 {
        assert!(test.with(|fetch: &mut PolicyFetch, io| fetch.holds_back(
            io,
            &ann(),
            &joining("sip:fire@far.test")
        )));
    }
    assert!(
        matches!(&test.outputs()[..], [Output::Subscribe(_, request, _)] if request.package == Package::Documents)
    );
}

#[test]
fn policy_fetch_refuses_a_group_that_no_gms_has() {
    let mut test = Harness::new("");
    test.with(|fetch: &mut PolicyFetch, io| {
        fetch.holds_back(io, &ann(), &joining("sip:fire@mc.test"))
    });
    assert_eq!(*owner_answer(&test.outputs()), OwnerAnswer::Refused(Reason::UnknownGroup));
}

// TS 23.280 10.8.5.1.1
#[test]
fn a_remote_change_needs_its_requesters_right_and_its_targets_profile() {
    for (by, reason) in
        [(Some("sip:bob@mc.test"), Reason::NotAuthorised), (None, Reason::NotInProfile)]
    {
        let mut test = Harness::new("");
        let change = Change {
            by: by.map(|by| by.parse().unwrap()),
            client: None,
            affiliate: vec!["sip:fire@mc.test".parse().unwrap()],
            deaffiliate: Vec::new(),
        };
        let id = test
            .parts
            .get::<RemoteChanges>()
            .open(Service::Mcptt, false, 1, None, test.now)
            .next()
            .unwrap();
        test.with(|changes: &mut RemoteChanges, io| changes.start(io, id, ann(), change, false));
        let Some(Output::Require(_, known)) = test.outputs().pop() else {
            panic!("no policy is asked for")
        };
        test.call(known, Ok(()));
        let target = test.parts.get::<RemoteChanges>().history().get(id.request).unwrap().targets
            [0]
        .clone()
        .unwrap();
        assert_eq!(target.items[0].outcome, Outcome::Refused(reason));
    }
}

// TS 24.379 6.8.2
#[test]
fn the_gateway_refuses_a_loop_and_what_is_for_no_partner() {
    let mut test = Harness::new(&format!(
        "system.roles = ['gateway']\ngateway.inside = 'udp://192.0.2.2:5060'\n{PARTNER}"
    ));
    for (more, reason) in
        [("Max-Forwards: 0\r\n", Reason::TooManyHops), ("", Reason::ServiceNotShared)]
    {
        let request = test.request(2, "PUBLISH", more);
        let read =
            gateway::read(&test.cx, Method::Publish, &request, &mut About::default(), test.now);
        assert_eq!(read.err().map(|refusal| refusal.reason), Some(reason));
    }
}
