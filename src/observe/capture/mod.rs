//! Copies of all SIP messages, in the clear and without tokens, for Wireshark, Homer or sngrep.

mod hep;
mod pcap;

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::JoinHandle;

use prometheus_client::metrics::counter::Counter;

pub use self::hep::Hep;
pub use self::pcap::Pcap;
use super::{Direction, MessageMeta, Observer, mask};

/// Where messages go.
pub trait Sink: Send {
    fn write(&mut self, meta: &MessageMeta, message: &[u8]) -> io::Result<()>;
}

/// The thread that writes a capture.
pub struct Capture(Sender<Option<CapturedMessage>>, JoinHandle<()>);

/// The node's end, which never waits: past [`BACKLOG`] a message is dropped and counted.
pub(super) struct Tap {
    queue: Sender<Option<CapturedMessage>>,
    queued_bytes: Arc<AtomicUsize>,
    dropped: Counter,
}

type CapturedMessage = (MessageMeta, Vec<u8>);

impl Capture {
    pub fn start(observer: &Observer, sinks: Vec<Box<dyn Sink>>) -> io::Result<Self> {
        let (queue, messages) = mpsc::channel();
        let (queued, dropped) = (Arc::default(), observer.metrics.capture_dropped.clone());
        let tap = Tap {
            queue: queue.clone(),
            queued_bytes: Arc::clone(&queued),
            dropped: dropped.clone(),
        };
        let write = move || run(&messages, sinks, &queued, &dropped);
        let thread = std::thread::Builder::new().name("capture".into()).spawn(write)?;
        _ = observer.tap.set(tap);
        Ok(Self(queue, thread))
    }

    /// Returns when all that is queued has been written.
    pub fn finish(self) {
        _ = self.0.send(None);
        _ = self.1.join();
    }
}

impl Tap {
    pub fn offer(&self, meta: MessageMeta, parts: &[&[u8]]) {
        if self.queued_bytes.load(Relaxed) > BACKLOG {
            self.dropped.inc();
            return;
        }
        self.queued_bytes.fetch_add(meta.length, Relaxed);
        _ = self.queue.send(Some((meta, parts.concat())));
    }
}

fn run(
    messages: &Receiver<Option<CapturedMessage>>,
    sinks: Vec<Box<dyn Sink>>,
    queued_bytes: &AtomicUsize,
    dropped: &Counter,
) {
    let mut sinks: Vec<_> = sinks.into_iter().map(|sink| (sink, false)).collect();
    while let Ok(Some((meta, mut message))) = messages.recv() {
        mask(&mut message);
        for (sink, failing) in &mut sinks {
            let fault = sink.write(&meta, &message).err();
            if let Some(cause) = fault.as_ref().filter(|_| !*failing) {
                tracing::warn!(%cause, "a message was not captured");
            }
            *failing = fault.is_some();
            dropped.inc_by((*failing).into());
        }
        queued_bytes.fetch_sub(meta.length, Relaxed);
    }
}

/// The source and the destination, in one family.
fn ends(MessageMeta { direction, flow, .. }: &MessageMeta) -> [SocketAddr; 2] {
    let mut ends = match direction {
        Direction::Received => [flow.remote, flow.local],
        Direction::Sent => [flow.local, flow.remote],
    };
    if flow.local.is_ipv4() != flow.remote.is_ipv4() {
        for end in &mut ends {
            if let IpAddr::V4(ip) = end.ip() {
                end.set_ip(ip.to_ipv6_mapped().into());
            }
        }
    }
    ends
}

const BACKLOG: usize = 32 << 20;
