//! Load that keeps a ledger of what was acknowledged, against which a server can be audited.

use std::io::{BufReader, Write};
use std::net::TcpStream;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::Duration;

use super::sip::{Message, Peer, connect};
use super::{Server, eventually, id};

/// Two users who change their groups, and two group documents that are renamed.
pub struct Ledger([Account; 4]);

struct Account {
    name: &'static str,
    is_user: bool,
    /// The number of the last change that was acknowledged. The next may or may not be stored.
    acknowledged: AtomicUsize,
}

impl Ledger {
    pub fn open(server: &Server) -> Self {
        let accounts = [("alice", true), ("carol", true), ("fire", false), ("police", false)];
        let account = |(name, is_user)| Account { name, is_user, acknowledged: 0.into() };
        let ledger = Self(accounts.map(account));
        ledger.expect_changes(server, 200);
        ledger
    }

    /// Changes everything without a pause, and brings about `fault` at a random moment. Each
    /// account stops at its first change that is not acknowledged.
    pub fn load_until(&self, server: &Server, fault: impl FnOnce()) {
        let before = self.0.each_ref().map(|account| account.acknowledged.load(SeqCst));
        thread::scope(|scope| {
            let workers = self.0.each_ref().map(|account| {
                scope.spawn(|| (0..MOST).take_while(|_| account.change(server) == 200).count())
            });
            eventually("every account has changed", || {
                (0..4).all(|at| self.0[at].acknowledged.load(SeqCst) > before[at])
            });
            thread::sleep(Duration::from_micros(rand::random_range(0..50_000)));
            fault();
            for worker in workers {
                assert!(worker.join().unwrap() < MOST, "the fault stopped nothing");
            }
        });
    }

    /// Makes the next change of each account.
    #[track_caller]
    pub fn expect_changes(&self, server: &Server, status: u16) {
        for account in &self.0 {
            assert_eq!(account.change(server), status, "{}", account.name);
        }
    }

    /// The server must hold each account's last acknowledged change, or the one sent after it.
    pub fn audit(&self, server: &Server) {
        for account @ Account { name, is_user, acknowledged } in &self.0 {
            let last = acknowledged.load(SeqCst);
            let found = match is_user {
                true => server.groups_of(name).join(" "),
                false => title(&server.group_document(name, "GET", "").expect(200).body).into(),
            };
            let stored = (last..=last + 1).find(|number| account.state(*number) == found);
            let expected = account.state(last);
            let stored = stored.unwrap_or_else(|| panic!("{name}: {found:?}, not {expected:?}"));
            acknowledged.store(stored, SeqCst);
        }
    }

    pub fn total(&self) -> usize {
        self.0.iter().map(|account| account.acknowledged.load(SeqCst)).sum()
    }
}

impl Account {
    /// The status of the answer, or 0 if the connection failed.
    fn change(&self, server: &Server) -> u16 {
        let number = self.acknowledged.load(SeqCst) + 1;
        let state = self.state(number);
        let Ok(mut socket) = TcpStream::connect(server.address(self.listener())) else { return 0 };
        socket.set_read_timeout(Some(super::PATIENCE)).unwrap();
        let request = if self.is_user {
            let peer = Peer::over("tcp", socket.local_addr().unwrap(), socket.try_clone().unwrap());
            peer.publication(self.name, &state.split(' ').collect::<Vec<_>>())
        } else {
            let path = server.setup.path(&format!("documents/groups/{}.xml", self.name));
            let text = std::fs::read_to_string(path).unwrap();
            let renamed = text.replacen(&format!(">{}<", title(&text)), &format!(">{state}<"), 1);
            group_request(self.name, "PUT", &renamed)
        };
        _ = socket.write_all(request.text().as_bytes());
        let status = Message::read(&mut BufReader::new(socket)).map_or(0, |it| it.status());
        if status == 200 {
            self.acknowledged.store(number, SeqCst);
        }
        status
    }

    fn listener(&self) -> &'static str {
        if self.is_user { "tcp" } else { "http" }
    }

    /// A user goes through the seven sets that three groups make.
    fn state(&self, number: usize) -> String {
        let groups = ["ems", "fire", "rescue"].into_iter().enumerate();
        let chosen = groups.filter(|(bit, _)| (number % 7 + 1) >> bit & 1 == 1).map(|it| it.1);
        if self.is_user { chosen.collect::<Vec<_>>().join(" ") } else { format!("No. {number}") }
    }
}

impl Server {
    /// An administrator's XCAP request for the document of a lab group.
    pub fn group_document(&self, group: &str, method: &str, body: &str) -> Message {
        let mut socket = connect(self.address("http"));
        socket.write_all(group_request(group, method, body).text().as_bytes()).unwrap();
        Message::read(&mut BufReader::new(socket)).expect("no HTTP response")
    }
}

fn group_request(group: &str, method: &str, body: &str) -> Message {
    let head = format!(
        "{method} /xcap-root/org.openmobilealliance.groups/global/byGroupID/{} HTTP/1.1\n\
         Host: localhost\nX-3GPP-Asserted-Identity: {}\n\
         Content-Type: application/vnd.oma.poc.groups+xml",
        id(group),
        id("admin")
    );
    Message::new(&head, body)
}

fn title(document: &str) -> &str {
    document.split_once("<display-name").unwrap().1.split(['>', '<']).nth(1).unwrap()
}

/// How many rounds a test of faults makes: a few, unless `variable` says more.
pub fn rounds(variable: &str) -> usize {
    std::env::var(variable).map_or(3, |text| text.parse().expect(variable))
}

/// The most changes of one account in one round.
const MOST: usize = 20_000;
