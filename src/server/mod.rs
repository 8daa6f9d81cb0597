//! Wiring: opens the store, binds the listeners, starts the threads, and stops them again.

mod admin_token;
mod capture;
mod descriptors;
mod driver;
mod http;
mod load;
mod tls;

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;

use tokio::sync::{oneshot, watch};
use tokio::task::{JoinSet, spawn_blocking};

pub use self::load::{assemble, check};
pub use self::tls::Contexts as TlsContexts;
use crate::auth::Verifier;
use crate::config::{Config, Listen, Settings};
use crate::front::admin::{self, Admin};
use crate::front::{Handle, xcap};
use crate::gms::Gms;
use crate::identity::Transport;
use crate::observe::capture::Capture;
use crate::sip::Listener;
use crate::sip::net::{self, Socket};
use crate::time::Timestamp;

/// A running server. Dropping it stops it without waiting.
pub struct Server {
    settings: Arc<Settings>,
    gms: Arc<Gms>,
    node: Handle,
    /// Resolves when the node's thread has ended.
    node_ended: oneshot::Receiver<()>,
    listeners: Vec<Listen>,
    http: JoinSet<()>,
    stopping: watch::Sender<bool>,
    capture: Option<Capture>,
}

/// Why a server did not start, or its documents were not reloaded, in words for a person.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct StartError(String);

impl StartError {
    pub(crate) fn new(cause: impl fmt::Display) -> Self {
        Self(cause.to_string())
    }
}

impl Server {
    /// Returns once every listener is served. It must be called within a tokio runtime.
    pub async fn start(config: Config) -> Result<Self, StartError> {
        Self::launch(config, false).await
    }

    /// With `fresh`, whatever the store holds is deleted first.
    pub(crate) async fn launch(config: Config, fresh: bool) -> Result<Self, StartError> {
        let runtime = tokio::runtime::Handle::current();
        spawn_blocking(move || Self::build(&config, fresh, runtime))
            .await
            .map_err(StartError::new)?
    }

    /// The first listener of a kind: `udp`, `tcp`, `tls`, `http`, `https` or `admin`. Where the
    /// configuration says port 0, this has the port that was taken.
    pub fn address(&self, kind: &str) -> Option<SocketAddr> {
        self.listeners
            .iter()
            .find(|listener| listener.scheme == kind)
            .map(|listener| listener.address)
    }

    /// Applies the files of `provision.dir` that changed. If any is bad, nothing changes.
    pub async fn reload(&self) -> Result<(), StartError> {
        let (settings, gms) = (self.settings.clone(), self.gms.clone());
        spawn_blocking(move || load::provision(&settings, &gms).map(drop))
            .await
            .map_err(StartError::new)?
    }

    /// Refuses new requests, finishes those under way, and closes the store.
    pub async fn stop(mut self) {
        self.node.tell(|node, _| node.drain());
        _ = self.stopping.send(true);
        while self.http.join_next().await.is_some() {}
        _ = (&mut self.node_ended).await;
        if let Some(capture) = self.capture.take() {
            _ = spawn_blocking(|| capture.finish()).await;
        }
    }

    #[doc(hidden)]
    pub fn gms(&self) -> &Arc<Gms> {
        &self.gms
    }

    pub(crate) fn listeners(&self) -> &[Listen] {
        &self.listeners
    }

    /// Resolves if the node stops by itself, which only a fault of its own can make it do.
    pub(crate) async fn failed(&self) {
        self.node.closed().await;
    }

    fn build(
        config: &Config,
        fresh: bool,
        runtime: tokio::runtime::Handle,
    ) -> Result<Self, StartError> {
        let settings = config.0.clone();
        let tls = tls::Contexts::load(&settings.tls, "tls.")?;
        let verifier = load::verifier(&settings)?;
        let sockets = Sockets::bind(&settings)?;
        let store = load::store(&settings, fresh)?;
        let token =
            settings.admin.listen.map(|_| admin_token::obtain(&settings.admin)).transpose()?;

        let advertise = settings.sip.advertise.as_ref();
        let (host, port) = (advertise.map(|a| a.host.as_str()), advertise.and_then(|a| a.port));
        let sip_listeners: Vec<_> = sockets
            .sip
            .iter()
            .enumerate()
            .map(|(at, socket)| match at < settings.sip.listen.len() {
                true => socket.listener(host, port),
                false => Listener { inside: true, ..socket.listener(None, None) },
            })
            .collect();
        let mut listeners: Vec<_> = sip_listeners
            .iter()
            .map(|l| Listen { scheme: l.transport.name().into(), address: l.bound })
            .collect();
        let mut node =
            load::node(config, store.clone(), verifier.clone(), sip_listeners, Timestamp::wall())?;
        let client = |listeners| xcap::Client::new(&settings, tls.sip.connector.clone(), listeners);
        let (outward, fetching) = (client(&settings.sip.listen), runtime.clone());
        let relay = settings.gateway.as_ref().map(|gateway| {
            let inward = if gateway.inside_listen.is_empty() {
                outward.clone()
            } else {
                client(&gateway.inside_listen)
            };
            xcap::relay::router(settings.clone(), inward, outward.clone())
        });
        node.fetch_with(Arc::new(move |get| fetching.block_on(outward.get(get))));
        let (gms, live) = (node.gms().clone(), node.live().clone());
        let observer = node.observer().clone();
        let capture = capture::start(&settings, &observer)?;

        let (handle, errands) = Handle::new();
        let listener = handle.clone();
        gms.on_change(move |change| {
            listener.tell(move |node, now| node.document_changed(&change, now))
        });
        let connections = descriptors::connections_each(&settings);
        let options = driver::network_options(&settings, connections, tls.sip);
        let node_ended =
            driver::spawn(node, sockets.sip, options, store, (handle.clone(), errands))?;

        let _entered = runtime.enter();
        let (stopping, mut http) = (watch::Sender::new(false), JoinSet::new());
        let xcap = relay.unwrap_or_else(|| {
            xcap::router(gms.clone(), Arc::<Verifier>::clone(&verifier), settings.clone())
        });
        let xcap = http::counted(xcap, observer.clone());
        let admin = token.map(|token| {
            admin::router(Admin {
                token,
                settings: settings.clone(),
                peers: settings.peers(),
                node: handle.clone(),
                live,
                observer,
                gms: gms.clone(),
            })
        });
        for (listen, socket) in sockets.http {
            let router =
                admin.clone().filter(|_| listen.scheme == "admin").unwrap_or_else(|| xcap.clone());
            let site = http::Site::new(
                router,
                tls.https.clone().filter(|_| listen.is_secure()),
                &settings.limits,
                connections,
            );
            let socket = tokio::net::TcpListener::from_std(socket).map_err(StartError::new)?;
            listeners
                .push(Listen { address: socket.local_addr().map_err(StartError::new)?, ..listen });
            http.spawn(site.serve(socket, stopping.subscribe()));
        }
        Ok(Self { settings, gms, node: handle, node_ended, listeners, http, stopping, capture })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.node.tell(|node, _| node.drain());
    }
}

/// Everything is bound before anything is loaded, so that a taken port changes nothing.
struct Sockets {
    sip: Vec<Socket>,
    http: Vec<(Listen, std::net::TcpListener)>,
}

impl Sockets {
    fn bind(settings: &Settings) -> Result<Self, StartError> {
        let failed = |key: &str, what: &dyn fmt::Display, error: std::io::Error| {
            let remedy = match error.kind() {
                std::io::ErrorKind::AddrInUse => "stop the program that has the port, or change",
                _ => "change",
            };
            let variable = key.to_uppercase().replace('.', "__");
            StartError::new(format_args!(
                "cannot listen on {what}: {error}; {remedy} {key} (MUSTER_{variable})"
            ))
        };
        let mut sockets = Self { sip: Vec::new(), http: Vec::new() };
        let inside = settings
            .gateway
            .iter()
            .flat_map(|gateway| &gateway.inside_listen)
            .map(|listen| ("gateway.inside_listen", listen));
        for (key, listen) in
            settings.sip.listen.iter().map(|listen| ("sip.listen", listen)).chain(inside)
        {
            let transport = Transport::parse(&listen.scheme).unwrap_or(Transport::Udp);
            sockets.sip.push(
                Socket::bind(transport, listen.address)
                    .map_err(|error| failed(key, listen, error))?,
            );
        }
        for listen in &settings.xcap.listen {
            sockets.http.push((
                listen.clone(),
                net::listen(listen.address)
                    .map_err(|error| failed("xcap.listen", listen, error))?,
            ));
        }
        if let Some(address) = settings.admin.listen {
            let socket =
                net::listen(address).map_err(|error| failed("admin.listen", &address, error))?;
            sockets.http.push((Listen { scheme: "admin".into(), address }, socket));
        }
        Ok(sockets)
    }
}
