//! Plays a script of SIP messages to a new node, and collects what the node sends.
//!
//! A script that begins with `G` is for a gateway. Each step begins with a line `#x`, where `x` is:
//! `u` or `t`, a message from the core by UDP or TCP; `p`, from the partner; `s`, from a stranger;
//! `a`, a 200 to every open request; `w`, a wait past Timer F. Tags are random, so a message
//! may hold the placeholders of [`Player::fill`].

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use muster::Config;
use muster::internals::gms::{Gms, Provision};
use muster::internals::{self, *};

pub struct Site {
    config: Config,
    pub gms: Arc<Gms>,
    store: Arc<Store>,
}

impl Site {
    /// The lab, where alice also has the partner's `fire`, and `fire` the partner's alice.
    pub fn new(toml: &str) -> Self {
        let config = Config::from_toml(&format!("{toml}\n{SETTINGS}"), "").unwrap();
        let store = Arc::new(Store::new(Memory::default()).unwrap());
        let gms = Gms::open(internals::settings(&config), store.clone()).unwrap();
        gms.provision(Provision::lab()).unwrap();
        Self { config, gms, store }
    }

    fn shared_with_partner(self) -> Self {
        for (path, ours, theirs) in [
            (
                "org.openmobilealliance.groups/global/byGroupID/sip:fire@mc.example.org",
                "dave",
                "alice",
            ),
            (
                "org.3gpp.mcptt.user-profile/users/sip:alice@mc.example.org/mcptt-user-profile-1.xml",
                "rescue",
                "fire",
            ),
        ] {
            let (kind, text) = self.xcap(gms::Method::Get, path, "", b"").unwrap().body.unwrap();
            let text = text.replace(
                &format!("{ours}@mc.example.org"),
                &format!("{theirs}@partner.example.net"),
            );
            self.xcap(gms::Method::Put, path, kind, text.as_bytes()).unwrap();
        }
        self
    }

    /// A request of the administrator.
    pub fn xcap(
        &self,
        method: gms::Method,
        uri: &str,
        kind: &str,
        body: &[u8],
    ) -> Result<gms::Reply, gms::XcapError> {
        self.gms.serve(&gms::Request {
            reader: gms::Reader::user("sip:admin@mc.example.org".parse().unwrap()),
            method,
            resource: gms::Resource::parse(uri)?,
            preconditions: Default::default(),
            content_type: Some(kind.into()),
            body: body.to_vec().into(),
        })
    }
}

pub fn play(script: &[u8]) -> Vec<Vec<u8>> {
    static SERVER: LazyLock<Site> = LazyLock::new(|| Site::new("").shared_with_partner());
    static GATEWAY: LazyLock<Site> = LazyLock::new(|| {
        Site::new("system.roles = ['gateway']\ngateway.inside = 'udp://198.51.100.1:5060'")
    });
    let mut player = Player::new(if script.starts_with(b"G") { &GATEWAY } else { &SERVER });
    let mut steps: Vec<Vec<u8>> = Vec::new();
    for line in script.split_inclusive(|byte| *byte == b'\n') {
        match (line, steps.last_mut()) {
            ([b'#', kind, b'\n'], _) => steps.push(vec![*kind]),
            (_, Some(step)) => step.extend(line),
            _ => {}
        }
    }
    steps.iter().take(12).for_each(|step| player.step(step[0], &step[1..]));
    player.sent
}

struct Player {
    node: Node,
    now: Timestamp,
    sent: Vec<Vec<u8>>,
    unanswered: Vec<(Flow, Vec<u8>)>,
}

impl Player {
    fn new(Site { config, gms, store }: &Site) -> Self {
        let (bound, now) = (NODE.parse().unwrap(), Timestamp::from_secs(1_800_000_000));
        let listener =
            |transport| Listener { transport, bound, advertised: Some(NODE.into()), inside: false };
        let listeners = [Transport::Udp, Transport::Tcp].map(listener).to_vec();
        let verifier = Verifier::load(&[], None, false).unwrap().into();
        let node = Node::load(
            internals::settings(config),
            gms.clone(),
            verifier,
            Observer::new(1 << 20, 1 << 20).into(),
            listeners,
            store,
            now,
        );
        let mut node = node.unwrap();
        node.resume(true, false, now);
        Self { node, now, sent: Vec::new(), unanswered: Vec::new() }
    }

    fn step(&mut self, kind: u8, text: &[u8]) {
        let (transport, remote) = match kind {
            b'w' => return self.wait(),
            b'a' => return self.answer(),
            b't' => (Transport::Tcp, "198.51.100.1:5060"),
            b'p' => (Transport::Udp, "203.0.113.1:5060"),
            b's' => (Transport::Udp, "203.0.113.99:5060"),
            _ => (Transport::Udp, "198.51.100.1:5060"),
        };
        let flow =
            Flow { transport, local: NODE.parse().unwrap(), remote: remote.parse().unwrap() };
        self.deliver(flow, &self.fill(text));
    }

    fn fill(&self, text: &[u8]) -> Vec<u8> {
        let last = |start: &str, names: &[(&str, &str)]| {
            let found = self.sent.iter().rfind(|sent| sent.starts_with(start.as_bytes()));
            found.map_or(String::new(), |sent| copy(sent, names))
        };
        let lines = text.split_inclusive(|byte| *byte == b'\n').map(|line| match line {
            b"$ANSWER\n" => {
                self.unanswered.last().map_or(Vec::new(), |(_, sent)| copy(sent, &ECHOED).into())
            }
            b"$DIALOG\n" => last("SIP/2.0 200", &ECHOED[1..4]).into(),
            b"$ETAG\n" => last("SIP/2.0 200", &[("SIP-ETag", "SIP-If-Match")]).into(),
            b"$SUBSCRIBER\n" => last("SUBSCRIBE", &[("From", "To"), ("Call-ID", "Call-ID")]).into(),
            _ => line.to_vec(),
        });
        lines.collect::<Vec<_>>().concat()
    }

    fn answer(&mut self) {
        for (flow, request) in std::mem::take(&mut self.unanswered) {
            self.deliver(
                flow,
                format!("SIP/2.0 200 OK\r\n{}\r\n", copy(&request, &ECHOED)).as_bytes(),
            );
        }
    }

    fn wait(&mut self) {
        for _ in 0..3 {
            self.now = self.now + Duration::from_secs(20);
            self.node.expire(self.now);
            self.settle();
        }
    }

    fn deliver(&mut self, flow: Flow, bytes: &[u8]) {
        if let Some(message) = Message::parse(bytes) {
            self.node.handle(Input::Message { message, flow, waited: Duration::ZERO }, self.now);
            self.settle();
        }
    }

    fn settle(&mut self) {
        for _ in 0..10_000 {
            if let Some(work) = self.node.poll_background() {
                work()(&mut self.node, self.now);
            } else if self.node.poll_commit().is_some() {
                self.node.committed(&Ok(()), self.now);
            } else if self.node.next_timeout().is_some_and(|at| at <= self.now) {
                self.node.expire(self.now);
            } else {
                match self.node.poll_output() {
                    Some(Output::Transmit(Transmit { flow, bytes, transaction, .. })) => {
                        self.unanswered.extend(transaction.map(|_| (flow, bytes.to_vec())));
                        self.sent.push(bytes.into());
                    }
                    Some(Output::Resolve(id, _)) => {
                        let found = vec![(Transport::Udp, "198.51.100.2:5060".parse().unwrap())];
                        self.node.handle(Input::Resolved(id, Ok(found)), self.now);
                    }
                    None => return,
                }
            }
        }
        panic!("the node does not come to rest");
    }
}

/// Header lines of a message, each under a new name.
fn copy(message: &[u8], names: &[(&str, &str)]) -> String {
    let text = String::from_utf8_lossy(message);
    let fields =
        text.lines().take_while(|line| !line.is_empty()).filter_map(|line| line.split_once(": "));
    let renamed = fields.filter_map(|(name, value)| {
        names.iter().find(|(old, _)| *old == name).map(|(_, new)| format!("{new}: {value}\r\n"))
    });
    renamed.collect()
}

const ECHOED: [(&str, &str); 5] =
    [("Via", "Via"), ("From", "From"), ("To", "To"), ("Call-ID", "Call-ID"), ("CSeq", "CSeq")];
const NODE: &str = "192.0.2.1:5060";
const SETTINGS: &str = "\
system.domain = 'mc.example.org'
sip.trusted = ['198.51.100.0/24']
xcap.administrators = ['sip:admin@mc.example.org']
auth.mode = 'open'
store.url = 'sqlite://unused.db'
[[partner]]
domain = 'partner.example.net'
next_hop = 'udp://203.0.113.1:5060'
trusted = ['203.0.113.1']";
