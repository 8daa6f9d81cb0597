//! A SIP endpoint on its sockets, with one server.

use std::future::poll_fn;
use std::net::{IpAddr, SocketAddr};
use std::task::Poll;
use std::time::Duration;

use super::options::{Options, ServerUrl};
use super::{Fallible, printable};
use crate::auth::Secret;
use crate::config;
use crate::identity::{Flow, SipUri, Transport};
use crate::server::TlsContexts;
use crate::sip::net::{self, Network, NetworkOptions, Socket};
use crate::sip::{
    self, Dial, Endpoint, Event, Incoming, Input, Message, Output, Request, Response, Target,
    Token, Transmit,
};
use crate::time::{Clock, Timestamp};

pub struct Link {
    endpoint: Endpoint<Token>,
    network: Network,
    clock: Clock,
    flow: Flow,
    /// Where every request goes, as through an outbound proxy.
    next_hop: String,
    verbose: bool,
    masked: Option<Secret>,
    diversion: Option<Diversion>,
}

/// Sees each message before the endpoint does, and says whether it has taken it.
pub type Diversion = Box<dyn FnMut(&Message, Flow) -> bool + Send>;

impl Link {
    pub async fn open(options: &Options, masked: Option<Secret>) -> Fallible<Self> {
        let Options { ca, certificate, key, .. } = options;
        let tls = config::Tls {
            ca: Some(ca.clone()),
            certificate: certificate.clone(),
            key: key.clone(),
            mutual: false,
        };
        let link = Self::connect(&options.server, options.bind, Some(&tls)).await?;
        Ok(Self { verbose: options.verbose, masked, ..link })
    }

    /// `tls` is read only if the server's URL asks for TLS.
    pub async fn connect(
        server: &ServerUrl,
        bind: Option<IpAddr>,
        tls: Option<&config::Tls>,
    ) -> Fallible<Self> {
        let transport = server.transport;
        let remote = locate(server).await?;
        let source = bind.or_else(|| net::source_for(remote));
        let source = source.ok_or_else(|| format!("there is no route to {remote}"))?;
        let sockets = bind_sockets(transport, source)
            .map_err(|error| format!("cannot send from {source}: {error}"))?;
        let listeners: Vec<_> = sockets.iter().map(|socket| socket.listener(None, None)).collect();
        let flow = Flow { transport, local: listeners[0].bound, remote };
        let (next_hop, tls) = match transport {
            // By name, which the certificate must prove.
            Transport::Tls => {
                let contexts =
                    TlsContexts::load(tls.ok_or("TLS needs a CA to verify the server by")?, "--")?;
                (format!("sip:{}:{};transport=tls", server.host, server.port), contexts.sip)
            }
            _ => (flow.remote_uri(), net::Tls::default()),
        };
        let endpoint = Endpoint::new(sip::Options {
            t1: T1,
            tcp_for_large: false,
            transactions: 10_000,
            listeners,
            source_for: net::source_for,
        });
        let limits = NetworkOptions {
            trusts: Box::new(|_| true),
            datagram_limit: usize::MAX,
            stream_limit: 64 << 20,
            io_timeout: T1 * 64,
            keepalive: Some(Duration::from_secs(110)),
            connections: 16,
            dns_servers: Vec::new(),
            tls,
        };
        let network = Network::start(sockets, limits, tokio::runtime::Handle::current())?;
        Ok(Self {
            endpoint,
            network,
            clock: Clock::start(),
            flow,
            next_hop,
            verbose: false,
            masked: None,
            diversion: None,
        })
    }

    pub fn server(&self) -> SocketAddr {
        self.flow.remote
    }

    /// Sends later requests to another server, of the same transport and address family.
    pub fn redirect(&mut self, server: SocketAddr) {
        self.flow.remote = server;
        self.next_hop = self.flow.remote_uri();
    }

    pub fn flow(&self) -> Flow {
        self.flow
    }

    pub fn next_hop(&self) -> &str {
        &self.next_hop
    }

    pub fn now(&mut self) -> Timestamp {
        self.clock.now()
    }

    pub fn contact(&self) -> String {
        self.contact_of("client")
    }

    pub fn contact_of(&self, user: &str) -> String {
        self.endpoint.contact(user, &self.flow)
    }

    /// The outcome comes from [`Self::next`], under the token that is returned.
    pub fn send(&mut self, request: Request) -> Token {
        let (id, now) = (Token::random(), self.now());
        self.endpoint.send(request, Target { uri: &self.next_hop, flow: None }, id, now);
        id
    }

    pub fn respond(&mut self, request: Incoming, status: u16) {
        let now = self.now();
        self.endpoint.respond(request, &Response::new(status), now);
        self.flush();
    }

    pub fn divert(&mut self, diversion: Diversion) {
        self.diversion = Some(diversion);
    }

    /// Sends a message that belongs to no transaction here.
    pub fn transmit(&mut self, flow: Flow, bytes: Vec<u8>) {
        let dial = Dial::Connect { name: None, within: T1 * 64 };
        let transmit = Transmit { flow, bytes: bytes.into(), dial, transaction: None };
        self.network.send(Output::Transmit(transmit));
    }

    /// The next event, or `None` at `deadline`. Cancelling it loses nothing.
    pub async fn next(&mut self, deadline: Timestamp) -> Option<Event<Token>> {
        loop {
            let now = self.now();
            while let Some(input) = self.network.next_input() {
                if let Input::Message { message, flow, .. } = &input {
                    if self.verbose {
                        let head = message.head().trim_end().as_bytes();
                        self.trace("<<< from", flow, &[head, b"\n\n", message.body()].concat());
                    }
                    if self.diversion.as_mut().is_some_and(|takes| takes(message, *flow)) {
                        continue;
                    }
                }
                self.endpoint.handle(input, now);
            }
            self.endpoint.expire(now);
            self.flush();
            match self.endpoint.poll_event() {
                None if now < deadline => {}
                event => return event,
            }
            let wake = self.endpoint.next_timeout().map_or(deadline, |at| at.min(deadline));
            let input = poll_fn(|cx| self.network.poll_inputs(cx));
            _ = tokio::time::timeout(wake.max(now) - now, input).await;
        }
    }

    /// Takes in what has arrived, without waiting for more.
    pub async fn read(&mut self) {
        self.flush();
        tokio::task::yield_now().await;
        poll_fn(|cx| Poll::Ready(self.network.poll_inputs(cx).is_ready())).await;
    }

    pub async fn close(self) {
        self.network.close().await;
    }

    fn flush(&mut self) {
        while let Some(output) = self.endpoint.poll_output() {
            if let Output::Transmit(transmit) = &output {
                self.trace(">>> to", &transmit.flow, &transmit.bytes);
            }
            self.network.send(output);
        }
    }

    fn trace(&self, direction: &str, flow: &Flow, bytes: &[u8]) {
        if self.verbose {
            let mut text = printable(&String::from_utf8_lossy(bytes));
            if let Some(token) = &self.masked {
                text = text.replace(token.expose(), "[access token]");
            }
            let shown = format!("{direction} {flow}\n{}\n\n", text.trim_end());
            _ = std::io::Write::write_all(&mut std::io::stderr(), shown.as_bytes());
        }
    }
}

/// Whoever listens on UDP listens on TCP at the same port, for large requests (RFC 3261 18.2.1).
fn bind_sockets(transport: Transport, source: IpAddr) -> std::io::Result<Vec<Socket>> {
    let attempt = || {
        let socket = Socket::bind(transport, SocketAddr::new(source, 0))?;
        let address = socket.listener(None, None).bound;
        let stream = (transport == Transport::Udp).then(|| Socket::bind(Transport::Tcp, address));
        [Ok(socket)].into_iter().chain(stream).collect::<std::io::Result<Vec<_>>>()
    };
    (0..8).find_map(|_| attempt().ok()).map_or_else(attempt, Ok)
}

async fn locate(ServerUrl { host, port, .. }: &ServerUrl) -> Result<SocketAddr, String> {
    if let Some(ip) = SipUri::ip_of(host) {
        return Ok(SocketAddr::new(ip, *port));
    }
    let found = tokio::net::lookup_host((host.as_str(), *port)).await;
    let found = found.map_err(|error| format!("cannot find {host}: {error}"))?;
    found.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| format!("{host} has no address"))
}

/// RFC 3261 17.1.1.1.
pub const T1: Duration = Duration::from_millis(500);
