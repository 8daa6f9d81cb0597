//! One whole affiliation cycle without sockets: parse a PUBLISH of four groups that swaps one,
//! decide, write the 200 and the NOTIFY, take the NOTIFY's 200, and run the timers.
//!
//! And one alert to 1,000 affiliated members, from parsing it to taking the last member's 200.
//!
//! Only the server's work is timed. No log is written, and the store is `memory:`.

use std::time::{Duration, Instant};

use criterion::{Criterion, criterion_group, criterion_main};
use muster::Config;
use muster::internals::{
    Flow, Input, Listener, Memory, Message, Node, Output, Store, Timestamp, Transport, assemble,
};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const USERS: u64 = 10_000;
const MEMBERS: u64 = 1000;
const GROUPS: [&str; 5] = ["fire", "ems", "rescue", "north", "south"];
/// Virtual time between cycles: 10,000 a second, so 320,000 transactions await Timer J.
const PACE: Duration = Duration::from_micros(100);

const CONFIG: &str = "system.domain = 'mc.example.org'
sip.trusted = ['192.0.2.2/32']
auth.mode = 'open'
store.url = 'memory:'
provision.dir = '.'
affiliation.notify_pending = false
affiliation.subscription_seconds = 2000000";

struct Bench {
    node: Node,
    flow: Flow,
    serial: u64,
    elapsed: Duration,
    sent: Vec<Output>,
}

impl Bench {
    fn new() -> Self {
        let dir = tempfile::tempdir().unwrap();
        for (number, text) in documents().enumerate() {
            std::fs::write(dir.path().join(format!("{number}.xml")), text).unwrap();
        }
        let [local, remote] =
            ["192.0.2.1:5060", "192.0.2.2:5060"].map(|text| text.parse().unwrap());
        let flow = Flow { transport: Transport::Udp, local, remote };
        let listener = Listener {
            transport: flow.transport,
            inside: false,
            bound: local,
            advertised: Some(local.to_string()),
        };
        let config = Config::from_toml(CONFIG, dir.path()).unwrap();
        let store = Store::new(Memory::default()).unwrap().into();
        let node = assemble(&config, store, vec![listener], Timestamp::from_secs(START)).unwrap();
        Self { node, flow, serial: 0, elapsed: Duration::ZERO, sent: Vec::new() }
    }

    /// The sender and the members, affiliated to the first group.
    fn with_members() -> Self {
        let mut bench = Self::new();
        for user in 0..=MEMBERS {
            bench.timed(&publish(user, user, [GROUPS[0], GROUPS[1], GROUPS[2], GROUPS[3]]));
        }
        bench
    }

    fn alert(&mut self) -> Duration {
        self.serial += 1;
        self.elapsed += Duration::from_secs(1);
        let body = info(0).replace("user0", GROUPS[0]).replace("</mcptt-Params>", RAISE);
        let alert = request("MESSAGE", 0, self.serial, INFO_TYPE, &body);
        let mut spent =
            self.timed(&alert.replace("Event: presence\r\nExpires: 4294967295", ACCEPT_CONTACT));
        let text = |output| match output {
            Output::Transmit(transmit) => String::from_utf8(transmit.bytes.to_vec()).unwrap(),
            Output::Resolve(..) => panic!("every address is known"),
        };
        let mut sent: Vec<_> = self.sent.drain(..).map(text).collect();
        sent.retain(|text| text.starts_with("MESSAGE"));
        assert_eq!(sent.len() as u64, MEMBERS + 1, "one for each member, and the receipt");
        sent.iter().for_each(|message| spent += self.timed(&ok(message)));
        spent
    }

    /// Every user subscribed, and the server in its steady state.
    fn start() -> Self {
        let mut bench = Self::new();
        for user in 0..USERS {
            bench.exchange(&request("SUBSCRIBE", user, user, INFO_TYPE, &info(user)));
        }
        // Until transactions end as fast as they begin.
        (0..33 * USERS).for_each(|_| _ = bench.cycle());
        bench
    }

    fn cycle(&mut self) -> Duration {
        let (user, round) = (self.serial * 7919 % USERS, self.serial / USERS);
        self.serial += 1;
        self.elapsed += PACE;
        let groups = [GROUPS[0], GROUPS[1], GROUPS[2], GROUPS[3 + round as usize % 2]];
        let (spent, notify) = self.exchange(&publish(user, self.serial, groups));
        assert_eq!(notify.matches("status=\"affiliated\"").count(), 4);
        assert!(notify.contains(groups[3]));
        spent
    }

    /// Sends a request, and answers the NOTIFY that follows its 200.
    fn exchange(&mut self, request: &str) -> (Duration, String) {
        let first = self.timed(request);
        let [Output::Transmit(answer), Output::Transmit(notify)] = &self.sent[..] else {
            panic!("a response and a NOTIFY were expected");
        };
        assert!(answer.bytes.starts_with(b"SIP/2.0 200"));
        let notify = String::from_utf8(notify.bytes.to_vec()).unwrap();
        (first + self.timed(&ok(&notify)), notify)
    }

    /// What the driver does for one datagram. Not inlined, so that a profiler can select it.
    #[inline(never)]
    fn timed(&mut self, text: &str) -> Duration {
        let now = Timestamp::from_secs(START) + self.elapsed;
        let began = Instant::now();
        self.sent.clear();
        let message = Message::parse(text.as_bytes()).unwrap();
        self.node.handle(Input::Message { message, flow: self.flow, waited: Duration::ZERO }, now);
        if self.node.next_timeout().is_some_and(|at| at <= now) {
            self.node.expire(now);
        }
        self.sent.extend(std::iter::from_fn(|| self.node.poll_output()));
        began.elapsed()
    }
}

fn ok(request: &str) -> String {
    let copied = |line: &&str| {
        ["Via:", "From:", "To:", "Call-ID:", "CSeq:"].iter().any(|name| line.starts_with(name))
    };
    let headers = request.lines().filter(copied).collect::<Vec<_>>().join("\r\n");
    format!("SIP/2.0 200 OK\r\n{headers}\r\nContent-Length: 0\r\n\r\n")
}

fn documents() -> impl Iterator<Item = String> {
    let members: String =
        (0..USERS).map(|user| format!("<entry uri='sip:user{user}@mc.example.org'/>")).collect();
    let entries = GROUPS
        .map(|group| format!("<entry><uri-entry>sip:{group}@mc.example.org</uri-entry></entry>"))
        .concat();
    let groups = GROUPS.map(|group| {
        format!(
            "<group xmlns='urn:oma:xml:poc:list-service'><list-service uri='sip:{group}@mc.example.org'>\
             <list>{members}</list>{}</list-service></group>",
            rule("<allow-MCPTT-emergency-alert xmlns='urn:3gpp:ns:mcpttGroupInfo:1.0'>true</allow-MCPTT-emergency-alert>")
        )
    });
    groups.into_iter().chain((0..USERS).map(move |user| {
        format!(
            "<mcptt-user-profile xmlns='urn:3gpp:mcptt:user-profile:1.0' XUI-URI='sip:user{user}@mc.example.org' \
             user-profile-index='1'><Status>true</Status><Common index='1'><MCPTTUserID>\
             <uri-entry>sip:user{user}@mc.example.org</uri-entry></MCPTTUserID></Common>\
             <OnNetwork index='1'><MCPTTGroupInfo>{entries}</MCPTTGroupInfo>\
             <MaxAffiliationsN2>8</MaxAffiliationsN2></OnNetwork>{}</mcptt-user-profile>",
            rule("<allow-activate-emergency-alert>true</allow-activate-emergency-alert>")
        )
    }))
}

fn rule(action: &str) -> String {
    format!(
        "<cp:ruleset xmlns:cp='urn:ietf:params:xml:ns:common-policy'><cp:rule id='all'>\
         <cp:actions>{action}</cp:actions></cp:rule></cp:ruleset>"
    )
}

fn publish(user: u64, serial: u64, groups: [&str; 4]) -> String {
    let groups = groups
        .map(|group| format!("<mcpttPI10:affiliation group=\"sip:{group}@mc.example.org\"/>"));
    let body = format!(
        "--part\r\nContent-Type: {INFO_TYPE}\r\n\r\n{}\r\n\
         --part\r\nContent-Type: application/pidf+xml\r\n\r\n{DECLARATION}\
         <presence xmlns=\"urn:ietf:params:xml:ns:pidf\" xmlns:mcpttPI10=\"urn:3gpp:ns:mcpttPresInfo:1.0\" \
         entity=\"sip:user{user}@mc.example.org\"><tuple id=\"urn:uuid:00000000-0000-4000-8000-{user:012}\">\
         <status>{}</status></tuple><mcpttPI10:p-id>{serial}</mcpttPI10:p-id></presence>\r\n--part--\r\n",
        info(user),
        groups.concat()
    );
    request("PUBLISH", user, serial, "multipart/mixed;boundary=part", &body)
}

fn info(user: u64) -> String {
    format!(
        "{DECLARATION}<mcpttinfo xmlns=\"urn:3gpp:ns:mcpttInfo:1.0\"><mcptt-Params><mcptt-request-uri type=\"Normal\">\
         <mcpttURI>sip:user{user}@mc.example.org</mcpttURI></mcptt-request-uri></mcptt-Params></mcpttinfo>"
    )
}

fn request(method: &str, user: u64, serial: u64, content_type: &str, body: &str) -> String {
    let identity = format!("<sip:user{user}@mc.example.org>");
    format!(
        "{method} sip:mcptt-pf@mc.example.org SIP/2.0\r\n\
         Via: SIP/2.0/UDP 192.0.2.2:5060;branch=z9hG4bK-{method}-{serial}\r\n\
         Max-Forwards: 70\r\nFrom: {identity};tag={serial}\r\nTo: {identity}\r\n\
         Call-ID: {method}-{serial}@192.0.2.2\r\nCSeq: 1 {method}\r\n\
         Contact: <sip:user{user}@192.0.2.2:5060>\r\nP-Asserted-Identity: {identity}\r\n\
         P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt\r\n\
         Event: presence\r\nExpires: 4294967295\r\n\
         Content-Type: {content_type}\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    )
}

fn cycle(criterion: &mut Criterion) {
    let mut bench = None;
    criterion.bench_function("cycle", |timer| {
        let bench = bench.get_or_insert_with(Bench::start);
        timer.iter_custom(|count| (0..count).map(|_| bench.cycle()).sum())
    });
}

fn alert(criterion: &mut Criterion) {
    let mut bench = None;
    criterion.bench_function("alert to 1,000 members", |timer| {
        let bench = bench.get_or_insert_with(Bench::with_members);
        timer.iter_custom(|count| (0..count).map(|_| bench.alert()).sum())
    });
}

const RAISE: &str =
    "<alert-ind type=\"Normal\"><mcpttBoolean>true</mcpttBoolean></alert-ind></mcptt-Params>";
const ACCEPT_CONTACT: &str =
    "Accept-Contact: *;+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt\"";
const START: u64 = 1_800_000_000;
const INFO_TYPE: &str = "application/vnd.3gpp.mcptt-info+xml";
const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n";

criterion_group!(benches, cycle, alert);
criterion_main!(benches);
