//! What lies between the nodes and the phones: the wire, the clock and the stores.

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use muster::Config;
use muster::internals::gms::Change;
use muster::internals::{
    Flow, Input, Listener, Message, Node, Output, Store, StoreError, Timestamp, Transmit,
    Transport, Write, assemble,
};

use super::documents::XcapServers;
use super::phone::Handset;
use super::{START, Sip, schemas};

#[derive(Clone, Debug)]
pub struct Packet {
    pub from: SocketAddr,
    pub to: SocketAddr,
    pub transport: Transport,
    /// Since the world began.
    pub at: Duration,
    pub bytes: Vec<u8>,
}

impl Packet {
    pub fn sip(&self) -> Sip {
        Sip::parse(self)
    }
}

/// What the wire does with a packet.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fate {
    Deliver,
    Lose,
    Repeat,
    Delay(Duration),
}

/// What a store does with a node's batches.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Commits {
    Complete,
    Hold,
    Fail,
}

pub struct Host {
    pub address: SocketAddr,
    /// A gateway's `inside_listen`.
    inside: Option<SocketAddr>,
    pub node: Node,
    pub config: Config,
    pub store: Arc<Store>,
    pub commits: Commits,
    pub batch: Option<Vec<Write>>,
    pub holds_changes: bool,
    /// Whether it has been killed and not started again.
    pub stopped: bool,
    /// How long each message is said to have been queued.
    pub lag: Duration,
    changes: mpsc::Receiver<Change>,
}

impl Host {
    pub fn start(
        address: SocketAddr,
        config: Config,
        store: Arc<Store>,
        xcap: &XcapServers,
        now: Timestamp,
    ) -> Self {
        let listener = |transport, bound: SocketAddr| Listener {
            inside: bound != address,
            transport,
            bound,
            advertised: Some(bound.to_string()),
        };
        let gateway = muster::internals::settings(&config).gateway.clone();
        let inside = gateway.and_then(|gateway| Some(gateway.inside_listen.first()?.address));
        let listeners = [address].into_iter().chain(inside);
        let listeners = listeners
            .flat_map(|at| [Transport::Udp, Transport::Tcp].map(|it| listener(it, at)))
            .collect();
        let mut node = assemble(&config, store.clone(), listeners, now).unwrap();
        xcap.connect(address, &mut node);
        let (sender, changes) = mpsc::channel();
        node.gms().on_change(move |changes| {
            changes.iter().for_each(|change| _ = sender.send(change.clone()))
        });
        let (commits, lag) = (Commits::Complete, Duration::ZERO);
        Self {
            address,
            inside,
            node,
            config,
            store,
            commits,
            batch: None,
            holds_changes: false,
            stopped: false,
            lag,
            changes,
        }
    }

    /// Ends the batch that waits, and says whether there was one.
    pub fn finish_commit(&mut self, succeeds: bool, now: Timestamp) -> bool {
        let Some(writes) = self.batch.take() else { return false };
        let result = match succeeds {
            true => self.store.commit(writes),
            false => Err(StoreError::Failed("the disk is full".into())),
        };
        self.node.committed(&result, now);
        true
    }

    /// Gives the node one thing that it waits for, and says whether there was any.
    fn step(&mut self, now: Timestamp) -> bool {
        if self.stopped {
            return false;
        }
        if !self.holds_changes
            && let Ok(change) = self.changes.try_recv()
        {
            self.node.document_changed(&change, now);
            return true;
        }
        if self.node.next_timeout().is_some_and(|at| at <= now) {
            self.node.expire(now);
            return true;
        }
        while let Some(work) = self.node.poll_background() {
            work()(&mut self.node, now);
        }
        self.batch = self.batch.take().or_else(|| self.node.poll_commit());
        self.commits != Commits::Hold && self.finish_commit(self.commits == Commits::Complete, now)
    }
}

pub type Hook = Box<dyn FnMut(&Packet) -> Fate>;

#[derive(Default)]
pub struct Network {
    pub elapsed: Duration,
    pub hosts: Vec<Host>,
    pub handsets: BTreeMap<SocketAddr, Handset>,
    pub names: BTreeMap<String, SocketAddr>,
    pub xcap: XcapServers,
    pub hook: Option<Hook>,
    pub sent: Vec<Packet>,
    pub serial: u32,
    pub skips_checks: bool,
    /// In order of arrival.
    under_way: VecDeque<Packet>,
}

impl Network {
    pub fn now(&self) -> Timestamp {
        Timestamp::from_secs(START) + self.elapsed
    }

    pub fn send(&mut self, from: SocketAddr, to: SocketAddr, transport: Transport, bytes: Vec<u8>) {
        let mut packet = Packet { from, to, transport, at: self.elapsed, bytes };
        self.sent.push(packet.clone());
        let copies = match self.hook.as_mut().map_or(Fate::Deliver, |hook| hook(&packet)) {
            Fate::Deliver => 1,
            Fate::Lose => 0,
            Fate::Repeat => 2,
            Fate::Delay(delay) => {
                packet.at += delay;
                1
            }
        };
        let place = self.under_way.partition_point(|other| other.at <= packet.at);
        (0..copies).for_each(|_| self.under_way.insert(place, packet.clone()));
    }

    pub fn advance(&mut self, span: Duration) {
        let end = self.elapsed + span;
        loop {
            self.settle();
            let running = self.hosts.iter().filter(|host| !host.stopped);
            let timeouts = running.filter_map(|host| host.node.next_timeout());
            let next = timeouts.map(|at| at - Timestamp::from_secs(START));
            match next.chain(self.under_way.front().map(|packet| packet.at)).min() {
                Some(at) if at <= end => self.elapsed = at,
                _ => return self.elapsed = end,
            }
        }
    }

    /// Runs until nothing is left to do at this time.
    pub fn settle(&mut self) {
        let now = self.now();
        for _ in 0..1_000_000 {
            let mut busy = false;
            for index in 0..self.hosts.len() {
                busy |= self.hosts[index].step(now);
                while let Some(output) = self.hosts[index].node.poll_output() {
                    self.carry_out(index, output);
                    busy = true;
                }
            }
            match self.under_way.pop_front_if(|packet| packet.at <= self.elapsed) {
                Some(packet) => self.deliver(&packet),
                None if !busy => return,
                None => {}
            }
        }
        panic!("the world does not come to rest");
    }

    fn carry_out(&mut self, index: usize, output: Output) {
        let input = match output {
            Output::Transmit(Transmit { flow, transaction, .. }) if !self.connects(&flow) => {
                let Some(id) = transaction else { return };
                Input::Unsent(id, "connection refused".into())
            }
            Output::Transmit(Transmit { flow, bytes, transaction: Some(id), .. })
                if flow.transport == Transport::Udp && bytes.len() > 65_507 =>
            {
                Input::Unsent(id, "message too long".into())
            }
            Output::Transmit(Transmit { flow, bytes, .. }) => {
                self.send(flow.local, flow.remote, flow.transport, bytes.to_vec());
                if !self.skips_checks {
                    schemas::check(&self.sent.last().unwrap().sip());
                }
                return;
            }
            Output::Resolve(id, lookup) => {
                let transport = lookup.transport.unwrap_or(Transport::Udp);
                let found = self.names.get(&lookup.host).map(|address| vec![(transport, *address)]);
                Input::Resolved(id, found.ok_or_else(|| "no such name".into()))
            }
        };
        let now = self.now();
        self.hosts[index].node.handle(input, now);
    }

    fn connects(&self, flow: &Flow) -> bool {
        flow.transport == Transport::Udp
            || self.hosts.iter().any(|host| host.address == flow.remote && !host.stopped)
            || self.handsets.get(&flow.remote).is_some_and(|handset| handset.takes_tcp)
    }

    fn deliver(&mut self, packet: &Packet) {
        let (now, &Packet { from, to, transport, .. }) = (self.now(), packet);
        let listens =
            |host: &&mut Host| (host.address == to || host.inside == Some(to)) && !host.stopped;
        if let Some(host) = self.hosts.iter_mut().find(listens) {
            let Some(message) = Message::parse(&packet.bytes) else { return };
            let flow = Flow { transport, local: to, remote: from };
            host.node.handle(Input::Message { message, flow, waited: host.lag }, now);
        } else if let Some(handset) = self.handsets.get_mut(&to)
            && let Some(answer) = handset.receive(packet.sip())
        {
            self.send(to, from, transport, answer.into_bytes());
        }
    }
}
