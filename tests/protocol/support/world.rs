//! Nodes on one network, under one clock.

use std::cell::{RefCell, RefMut};
use std::net::SocketAddr;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use muster::Config;
use muster::internals::{Memory, Node, Store, Timestamp};
use tempfile::TempDir;

use super::network::{Host, Network};
use super::{Commits, DOMAIN, Fate, Packet, Phone, issuer_key};

/// The network as seen from one of its nodes. Time and the wire are common to all; phones,
/// commits, documents and restarts are this node's.
#[derive(Clone)]
pub struct World {
    network: Rc<RefCell<Network>>,
    index: usize,
    dir: Rc<TempDir>,
    pub address: SocketAddr,
    pub domain: String,
    /// Whether `auth.mode` is `open`.
    pub open: bool,
}

/// Phones are in 198.51.100.0/24. The URL only makes the node durable: the store is in memory.
const DEFAULTS: &str = "\
system.domain = 'mc.example.org'
sip.trusted = ['198.51.100.0/24']
xcap.administrators = ['sip:admin@mc.example.org']
auth.mode = 'open'
auth.issuer_keys = ['issuer.pem']
store.url = 'sqlite://unused.db'
location.configure = 'never'
provision.lab = true";

impl World {
    /// The lab's users and groups in open mode, at 192.0.2.1:5060.
    pub fn lab() -> Self {
        Self::with("")
    }

    /// The lab with `toml` over it: dotted keys, one a line, and after them any `[[tables]]`.
    pub fn with(toml: &str) -> Self {
        Self::start(Rc::default(), "192.0.2.1:5060", toml, &[])
    }

    /// The lab, where users need a token and their identity is `sip:…@ims.example.org`.
    pub fn with_tokens(toml: &str) -> Self {
        Self::with(&format!("auth.mode = 'token'\n{toml}"))
    }

    /// A node in open mode that has these documents alone.
    pub fn of(documents: &[String]) -> Self {
        Self::start(Rc::default(), "192.0.2.1:5060", "", documents)
    }

    /// Another node, with the lab's documents, or with `documents` alone if there are any.
    pub fn add(&self, address: &str, toml: &str, documents: &[String]) -> Self {
        Self::start(self.network.clone(), address, toml, documents)
    }

    fn start(
        network: Rc<RefCell<Network>>,
        address: &str,
        toml: &str,
        documents: &[String],
    ) -> Self {
        super::log::capture();
        let dir = tempfile::tempdir().unwrap();
        std::fs::write(dir.path().join("issuer.pem"), issuer_key()).unwrap();
        for (number, text) in documents.iter().enumerate() {
            std::fs::write(dir.path().join(format!("{number}.xml")), text).unwrap();
        }
        let toml =
            if documents.is_empty() { toml.into() } else { format!("provision.dir = '.'\n{toml}") };
        let value = |key| Some(setting(&toml, key)?.trim_matches([' ', '=', '\'', '"']));
        let (address, now) = (address.parse().unwrap(), network.borrow().now());
        let config = configure(&toml, dir.path());
        let host = Host::start(address, config, empty_store(), &network.borrow().xcap, now);
        let index = network.borrow().hosts.len();
        network.borrow_mut().hosts.push(host);
        network.borrow_mut().settle();
        let domain = value("system.domain").unwrap_or(DOMAIN).into();
        let open = value("auth.mode") != Some("token");
        Self { network, index, dir: dir.into(), address, domain, open }
    }

    /// A new device of a user. The first of `alice` has the client ID `urn:test:alice-1`.
    pub fn phone(&self, user: &str) -> Phone {
        let last = u8::try_from(self.network().handsets.len() + 1).unwrap();
        self.phone_at(user, &format!("198.51.100.{last}:5060"))
    }

    /// A phone at an address of choice, which may stand for a proxy, a stranger or a partner.
    pub fn phone_at(&self, user: &str, address: &str) -> Phone {
        Phone::new(self, user, address.parse().unwrap())
    }

    pub fn now(&self) -> Timestamp {
        self.network().now()
    }

    pub fn advance(&self, span: Duration) {
        self.network().advance(span);
    }

    /// Decides the fate of every packet from now on. The hook must not call the world.
    pub fn on_packet(&self, hook: impl FnMut(&Packet) -> Fate + 'static) {
        self.network().hook = Some(Box::new(hook));
    }

    /// Takes all that anyone has sent since the last call, lost packets too.
    pub fn wire(&self) -> Vec<Packet> {
        std::mem::take(&mut self.network().sent)
    }

    /// Leaves the nodes' messages unchecked against their schemas, which takes most of a long test's time.
    pub fn skip_checks(&self) {
        self.network().skips_checks = true;
    }

    /// Adds a host to DNS.
    pub fn name(&self, host: &str, address: SocketAddr) {
        self.network().names.insert(host.into(), address);
    }

    /// Applies to the batch that waits, and to all later ones.
    pub fn commits(&self, mode: Commits) {
        self.host(|host, _| host.commits = mode);
    }

    /// Completes or fails the one batch that is held, and says whether there was one.
    pub fn finish_commit(&self, succeeds: bool) -> bool {
        self.host(|host, now| host.finish_commit(succeeds, now))
    }

    /// While held, an edit is in force but the node has not been told of it.
    pub fn hold_changes(&self, held: bool) {
        self.host(|host, _| host.holds_changes = held);
    }

    /// Makes each message seem to have waited this long to be read.
    pub fn lag(&self, lag: Duration) {
        self.host(|host, _| host.lag = lag);
    }

    /// Kills the node. The rest of the world goes on until it is restarted.
    pub fn stop(&self) {
        self.network().xcap.disconnect(self.address);
        self.host(|host, _| host.stopped = true);
    }

    pub fn is_running(&self) -> bool {
        !self.network().hosts[self.index].stopped
    }

    /// Kills the node and starts it on its store. A held batch is lost.
    pub fn restart(&self) {
        self.restart_after(Duration::ZERO);
    }

    /// The same, with the clock jumping between the two.
    pub fn restart_after(&self, downtime: Duration) {
        self.network().elapsed += downtime;
        self.replace(None, None);
    }

    pub fn restart_empty(&self) {
        self.restart_on(empty_store());
    }

    pub fn restart_on(&self, store: Arc<Store>) {
        self.replace(None, Some(store));
    }

    /// Restarts with `toml` over the lab, in place of what the node had.
    pub fn restart_with(&self, toml: &str) {
        self.replace(Some(configure(toml, self.dir.path())), None);
    }

    pub fn run<R>(&self, action: impl FnOnce(&mut Node, Timestamp) -> R) -> R {
        self.host(|host, now| action(&mut host.node, now))
    }

    pub(super) fn network(&self) -> RefMut<'_, Network> {
        self.network.borrow_mut()
    }

    fn replace(&self, config: Option<Config>, store: Option<Arc<Store>>) {
        let xcap = self.network().xcap.clone();
        self.host(|host, now| {
            let config = config.unwrap_or_else(|| host.config.clone());
            let store = store.unwrap_or_else(|| host.store.clone());
            *host = Host::start(host.address, config, store, &xcap, now);
        });
    }

    fn host<R>(&self, action: impl FnOnce(&mut Host, Timestamp) -> R) -> R {
        let (now, mut network) = (self.now(), self.network());
        let result = action(&mut network.hosts[self.index], now);
        network.settle();
        result
    }
}

fn configure(toml: &str, dir: &Path) -> Config {
    let kept =
        DEFAULTS.lines().filter(|line| setting(toml, line.split(' ').next().unwrap()).is_none());
    Config::from_toml(&kept.chain([toml]).collect::<Vec<_>>().join("\n"), dir).unwrap()
}

/// The rest of the line that sets a dotted key.
fn setting<'a>(toml: &'a str, key: &str) -> Option<&'a str> {
    toml.lines().find_map(|line| line.trim().strip_prefix(key))
}

fn empty_store() -> Arc<Store> {
    Store::new(Memory::default()).unwrap().into()
}
