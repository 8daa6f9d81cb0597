//! A client transaction among several servers, in virtual time.

use std::time::Duration;

use super::*;
use crate::identity::{Flow, Transport};
use crate::time::Timestamp;

struct Client {
    endpoint: Endpoint<()>,
    now: Timestamp,
    /// How the peer last reached us.
    known: Option<Flow>,
    lookups: usize,
}

const FIRST: &str = "192.0.2.11:5060";
const SECOND: &str = "192.0.2.12:5060";

impl Client {
    fn new() -> Self {
        let bound = "192.0.2.1:5060".parse().unwrap();
        let listener =
            Listener { transport: Transport::Udp, bound, advertised: None, inside: false };
        let endpoint = Endpoint::new(Options {
            t1: Duration::from_millis(500),
            tcp_for_large: true,
            transactions: 10,
            listeners: vec![listener],
            source_for: |_| None,
        });
        Self { endpoint, now: Timestamp::from_secs(0), known: None, lookups: 0 }
    }

    /// Sends a request to `uri`. DNS knows only `core`.
    fn send(&mut self, uri: &str) -> Transmit {
        let request = Request::standalone(Method::Message, uri, "sip:a@h");
        self.endpoint.send(request, Target { uri, flow: self.known }, (), self.now);
        self.sent().pop().unwrap()
    }

    fn sent(&mut self) -> Vec<Transmit> {
        let mut sent = Vec::new();
        while let Some(output) = self.endpoint.poll_output() {
            match output {
                Output::Transmit(transmit) => sent.push(transmit),
                Output::Resolve(id, lookup) => {
                    self.lookups += 1;
                    let servers = [FIRST, SECOND].map(|it| (Transport::Udp, it.parse().unwrap()));
                    let found = (lookup.host == "core").then(|| servers.to_vec());
                    self.endpoint.handle(Input::Resolved(id, found.ok_or("no".into())), self.now);
                }
            }
        }
        sent
    }

    fn icmp(&mut self, about: &Transmit) -> Option<Transmit> {
        self.endpoint.handle(Input::Unreachable(about.transaction.unwrap(), "".into()), self.now);
        self.sent().pop()
    }

    fn answer(&mut self, request: &Transmit) {
        let (_, headers) = str::from_utf8(&request.bytes).unwrap().split_once('\n').unwrap();
        let message = Message::parse(format!("SIP/2.0 200 OK\r\n{headers}").as_bytes()).unwrap();
        let input = Input::Message { message, flow: request.flow, waited: Duration::ZERO };
        self.endpoint.handle(input, self.now);
        assert!(matches!(self.endpoint.poll_event(), Some(Event::Outcome((), Ok(_)))));
    }

    /// Gives the last message of that time.
    fn wait(&mut self, seconds: u64) -> Option<Transmit> {
        self.now = self.now + Duration::from_secs(seconds);
        self.endpoint.expire(self.now);
        self.sent().pop()
    }

    /// Sends a request, requires it to go to `server` first, and answers it.
    #[track_caller]
    fn exchange(&mut self, uri: &str, server: &str) {
        let request = self.send(uri);
        assert_eq!(request.flow.remote.to_string(), server);
        self.answer(&request);
    }
}

// RFC 3263 4.3
#[test]
fn server_that_failed_is_tried_last_until_one_request_finds_it_back() {
    let failures: [fn(&mut Client, &Transmit) -> Option<Transmit>; 3] = [
        Client::icmp,
        |client, _| client.wait(32),
        |client, request| {
            let unsent = Input::Unsent(request.transaction.unwrap(), "refused".into());
            client.endpoint.handle(unsent, client.now);
            client.sent().pop()
        },
    ];
    for fail in failures {
        let mut client = Client::new();
        let request = client.send("sip:core");
        let again = fail(&mut client, &request).unwrap();
        assert_eq!(
            [request.flow.remote, again.flow.remote].map(|it| it.to_string()),
            [FIRST, SECOND]
        );
        client.answer(&again);
        client.wait(59);
        client.exchange("sip:core", SECOND);

        client.wait(1);
        let probe = client.send("sip:core");
        assert_eq!(probe.flow.remote.to_string(), FIRST);
        client.exchange("sip:core", SECOND);
        client.answer(&probe);
        client.exchange("sip:core", FIRST);
    }
}

// RFC 3261 18.4
#[test]
fn last_server_is_tried_on_after_an_icmp_error_and_dead_ones_are_not_given_up() {
    let mut client = Client::new();
    let first = client.send("sip:core");
    let second = client.icmp(&first).unwrap();
    assert!(client.icmp(&second).is_none());
    client.exchange("sip:core", FIRST);
    assert_eq!(client.wait(1).unwrap().bytes, second.bytes);
    client.answer(&second);
}

// RFC 3263 4.2
#[test]
fn unknown_name_leads_to_the_peer_and_is_looked_up_again_after_a_minute() {
    let mut client = Client::new();
    let (local, remote) = (client.endpoint.listeners()[0].bound, SECOND.parse().unwrap());
    client.known = Some(Flow { transport: Transport::Udp, local, remote });
    for (wait, lookups) in [(0, 1), (59, 1), (1, 2)] {
        client.wait(wait);
        client.exchange("sip:ims_scscf:6060;lr", SECOND);
        assert_eq!(client.lookups, lookups);
    }

    client.wait(60);
    let target = Target { uri: "sip:ims_scscf", flow: client.known };
    let request = Request::standalone(Method::Message, target.uri, "sip:a@h");
    client.endpoint.send(request, target, (), client.now);
    assert!(matches!(client.endpoint.poll_output(), Some(Output::Resolve(..))));
    client.exchange(target.uri, SECOND);
    assert_eq!(client.lookups, 2, "no other request waits for that lookup");
}
