//! The node's thread: gives it the network, the store and the time.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use tokio::runtime;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep};

use super::StartError;
use crate::config::Settings;
use crate::front::sip::Node;
use crate::front::{Handle, Task};
use crate::sip::Output;
use crate::sip::net::{Network, NetworkOptions, Socket, Tls};
use crate::store::{Lease, Store};
use crate::time::{Clock, Timestamp, seconds};

struct Driver {
    node: Node,
    network: Network,
    store: Arc<Store>,
    lease: Lease,
    handle: Handle,
    tasks: mpsc::UnboundedReceiver<Task>,
}

pub fn network_options(settings: &Settings, connections: usize, tls: Tls) -> NetworkOptions {
    let Settings { sip, limits, .. } = settings;
    let (core, direct, peers) = (sip.trusted.clone(), sip.direct.clone(), settings.peers());
    NetworkOptions {
        datagram_limit: limits.udp_message_bytes.get(),
        stream_limit: limits.stream_message_bytes.get(),
        io_timeout: seconds(limits.incomplete_message_seconds.get()),
        keepalive: (sip.keepalive_seconds > 0).then(|| seconds(sip.keepalive_seconds)),
        connections,
        trusts: Box::new(move |ip| {
            core.contains(ip)
                || direct.contains(ip)
                || peers.all.iter().any(|peer| peer.trusted.contains(ip))
        }),
        dns_servers: sip.dns_servers.clone(),
        tls,
    }
}

/// Runs the node until it has drained. The receiver resolves when its thread has let go of all.
pub fn spawn(
    node: Node,
    sockets: Vec<Socket>,
    options: NetworkOptions,
    (store, lease): (Arc<Store>, Lease),
    (handle, tasks): (Handle, mpsc::UnboundedReceiver<Task>),
) -> Result<oneshot::Receiver<()>, StartError> {
    let shared = runtime::Handle::current();
    let own =
        runtime::Builder::new_current_thread().enable_all().build().map_err(StartError::new)?;
    let network = {
        let _entered = own.enter();
        Network::start(sockets, options, shared).map_err(StartError::new)?
    };
    let (ended, on_end) = oneshot::channel();
    let run = move || {
        own.block_on(Driver { node, network, store, lease, handle, tasks }.run());
        _ = ended.send(());
    };
    std::thread::Builder::new().name("node".into()).spawn(run).map_err(StartError::new)?;
    Ok(on_end)
}

impl Driver {
    async fn run(mut self) {
        let mut clock = Clock::start();
        let mut alarm = pin!(sleep(Duration::ZERO));
        let mut armed = None;
        let mut drain_began = None;
        let mut tasks = Vec::new();
        loop {
            let now = clock.now();
            let is_active = self.lease.is_held();
            self.node.follow_store(is_active, self.store.is_failing());
            tasks.drain(..).for_each(|task: Task| task(&mut self.node, now));
            let more = self.turn(now);

            let mut wake = self.node.next_timeout().unwrap_or(now + IDLE).min(now + IDLE);
            if let Some((unstored, unanswered)) = self.node.unfinished(now) {
                let waited = now - *drain_began.get_or_insert(now);
                let store_grace = if is_active { STORE_GRACE } else { ANSWER_GRACE };
                if !(unstored && waited < store_grace || unanswered && waited < ANSWER_GRACE) {
                    return self.network.close().await;
                }
                wake = wake.min(now + ANSWER_GRACE / 10);
            }
            // An early alarm costs one idle turn, which is less than moving it after every message.
            if armed.is_none_or(|at| wake < at) || alarm.is_elapsed() {
                alarm.as_mut().reset(Instant::now() + (wake - now));
                armed = Some(wake);
            }
            if more {
                tokio::task::yield_now().await;
            }
            poll_fn(|cx| {
                let has_tasks = self.tasks.poll_recv_many(cx, &mut tasks, TURN).is_ready();
                let has_input = self.network.poll_inputs(cx).is_ready();
                if has_tasks || has_input { Poll::Ready(()) } else { alarm.as_mut().poll(cx) }
            })
            .await;
        }
    }

    /// Handles some inputs and the timers, and says whether more inputs may be waiting.
    fn turn(&mut self, now: Timestamp) -> bool {
        let mut handled = 0;
        while handled < TURN
            && let Some(input) = self.network.next_input()
        {
            self.node.handle(input, now);
            handled += 1;
        }
        if self.node.next_timeout().is_some_and(|at| at <= now) {
            self.node.expire(now);
        }
        while let Some(work) = self.node.poll_background() {
            let handle = self.handle.clone();
            tokio::task::spawn_blocking(move || handle.tell(work()));
        }
        if let Some(writes) = self.node.poll_commit() {
            let handle = self.handle.clone();
            let (observer, began) = (self.node.observer().clone(), Instant::now());
            self.store.submit(writes, move |result| {
                observer.metrics.committed(began.elapsed(), result.is_ok());
                handle.tell(move |node, now| node.committed(&result, now))
            });
        }
        // Sent together, they wake their receiver once.
        self.transmit();
        handled == TURN
    }

    fn transmit(&mut self) {
        // Checked for each message, since the process may have been paused after making it.
        let may_leave = |output: &Output| self.lease.is_held() || is_refusal(output);
        self.network.send_all(std::iter::from_fn(|| self.node.poll_output()).filter(may_leave));
    }
}

/// Whether it is a response that says nothing about the state, as one of 4xx might.
fn is_refusal(output: &Output) -> bool {
    matches!(output, Output::Transmit(transmit) if transmit.bytes.starts_with(b"SIP/2.0 503"))
}

/// The most inputs, and the most tasks, before the sockets are read again.
const TURN: usize = 32;
/// The longest sleep, so that a step of the wall clock is noticed.
const IDLE: Duration = Duration::from_secs(10);
const STORE_GRACE: Duration = Duration::from_secs(10);
const ANSWER_GRACE: Duration = Duration::from_millis(500);
