//! Wiring: opens the store, binds the listeners, starts the threads, and stops them again.

mod admin_token;
mod capture;
mod descriptors;
mod driver;
mod failover;
mod http;
mod idms;
mod issuer_keys;
mod load;
mod rekey;
mod replica;
mod sockets;
mod term;
mod tls;
mod tls_verifiers;

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;

use tokio::sync::watch;
use tokio::task::{JoinSet, spawn_blocking};

use self::failover::Failover;
use self::issuer_keys::KeyFetcher;
pub use self::load::{assemble, check};
use self::sockets::Sockets;
use self::term::{Serving, Stage};
pub use self::tls::Contexts as TlsContexts;
use crate::auth::Verifier;
use crate::config::{Config, Listen, Settings};
use crate::front::Handle;
use crate::gms::Gms;
use crate::observe::capture::Capture;

/// A running server. Dropping it stops it without waiting.
pub struct Server {
    settings: Arc<Settings>,
    /// Its sender is dropped when the last node has stopped.
    serving: watch::Receiver<Serving>,
    listeners: Vec<Listen>,
    http: JoinSet<()>,
    stopping: watch::Sender<bool>,
    capture: Option<Capture>,
    tls: TlsContexts,
    verifier: Arc<Verifier>,
    key_fetcher: Arc<KeyFetcher>,
    issuer: Option<String>,
}

/// Why a server did not start, or its files were not reloaded, in words for a person.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct StartError(String);

impl StartError {
    pub(crate) fn new(cause: impl fmt::Display) -> Self {
        Self(cause.to_string())
    }
}

impl Server {
    /// Returns once every listener is served, if only by a standby. It must be called within a
    /// tokio runtime.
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

    /// Reads the TLS files, the issuer's keys and `provision.dir` again. Each of the three stays as
    /// it was if a file of its own is bad, and holds up no other.
    pub async fn reload(&self) -> Result<(), StartError> {
        let faults: Vec<_> = [self.reload_keys().await, self.reload_documents().await]
            .into_iter()
            .filter_map(|outcome| Some(outcome.err()?.0))
            .collect();
        faults.is_empty().then_some(()).ok_or_else(|| StartError(faults.join("; ")))
    }

    pub(crate) async fn reload_keys(&self) -> Result<(), StartError> {
        let (settings, verifier) = (self.settings.clone(), self.verifier.clone());
        let read = move || (TlsContexts::of_server(&settings), verifier.keys().read_files());
        let (tls, keys) = spawn_blocking(read).await.map_err(StartError::new)?;
        let tls = tls.map(|tls| self.tls.replace(&tls));
        self.key_fetcher.fetch_now();
        keys.map_err(StartError::new).and(tls)
    }

    /// Applies the files of `provision.dir` that changed. If any is bad, nothing changes.
    pub(crate) async fn reload_documents(&self) -> Result<(), StartError> {
        if !self.is_active() {
            return Err(StartError::new("a standby applies the files when it takes over"));
        }
        let (settings, gms) = (self.settings.clone(), self.gms());
        spawn_blocking(move || load::provision(&settings, &gms).map(drop))
            .await
            .map_err(StartError::new)?
    }

    /// Refuses new requests, finishes those under way, and closes the store.
    pub async fn stop(mut self) {
        _ = self.stopping.send(true);
        while self.http.join_next().await.is_some() {}
        self.failed().await;
        if let Some(capture) = self.capture.take() {
            _ = spawn_blocking(|| capture.finish()).await;
        }
    }

    #[doc(hidden)]
    pub fn gms(&self) -> Arc<Gms> {
        self.serving.borrow().gms.clone()
    }

    pub(crate) fn node(&self) -> Handle {
        self.serving.borrow().node.clone()
    }

    pub(crate) fn is_active(&self) -> bool {
        self.serving.borrow().lease.is_held()
    }

    /// The URL of our own identity server.
    pub(crate) fn issuer(&self) -> Option<&str> {
        self.issuer.as_deref()
    }

    pub(crate) fn listeners(&self) -> &[Listen] {
        &self.listeners
    }

    /// Resolves if the node stops by itself, which only a fault of its own can make it do.
    pub(crate) async fn failed(&self) {
        let mut serving = self.serving.clone();
        while serving.changed().await.is_ok() {}
    }

    fn build(
        config: &Config,
        fresh: bool,
        runtime: tokio::runtime::Handle,
    ) -> Result<Self, StartError> {
        let _entered = runtime.enter();
        let settings = config.0.clone();
        let tls = TlsContexts::of_server(&settings)?;
        let (verifier, observer) = (load::verifier(&settings)?, load::observer(&settings));
        let mut sockets = Sockets::bind(&settings)?;
        for (listen, socket) in &mut sockets.http {
            listen.address = socket.local_addr().map_err(StartError::new)?;
        }
        let sip_listeners = sockets.sip_listeners(&settings);
        let mut listeners: Vec<_> =
            sip_listeners.iter().map(|l| Listen::new(l.transport.name(), l.bound)).collect();
        listeners.extend(sockets.http.iter().map(|(listen, _)| listen.clone()));
        let opened = failover::open(&settings, fresh)?;
        let idms = idms::provider(&settings, &listeners, &verifier)?;
        let issuer = idms.as_ref().map(|provider| provider.issuer.clone());
        let token = settings
            .admin
            .listen
            .as_ref()
            .map(|_| admin_token::obtain(&settings.admin))
            .transpose()?;
        let capture = capture::start(&settings, &observer)?;
        let connections = descriptors::connections_each(&settings);
        let stopping = watch::Sender::new(false);
        let key_fetcher = runtime.block_on(KeyFetcher::start(
            verifier.clone(),
            tls.issuer.clone(),
            stopping.subscribe(),
        ));
        let stage = Stage {
            connections,
            settings: settings.clone(),
            sockets: sockets.sip,
            listeners: sip_listeners,
            tls: tls.clone(),
            verifier: verifier.clone(),
            observer,
            token,
            idms,
            file_digests: Default::default(),
        };
        let failover = Failover::begin(stage, opened)?;

        let mut http = JoinSet::new();
        for (listen, socket) in sockets.http {
            let (handler, tls) = match &settings.admin.listen {
                Some(admin) if listen.scheme == "admin" => {
                    (&failover.admin, admin.is_secure().then(|| tls.admin.clone()))
                }
                _ => (&failover.xcap, listen.is_secure().then(|| tls.xcap.clone())),
            };
            let server =
                http::HttpServer::new(handler.subscribe(), tls, &settings.limits, connections);
            let socket = tokio::net::TcpListener::from_std(socket).map_err(StartError::new)?;

            http.spawn(server.serve(socket, stopping.subscribe()));
        }
        let serving = failover.serving.subscribe();
        tokio::spawn(failover.run(stopping.subscribe()));
        Ok(Self {
            settings,
            serving,
            listeners,
            http,
            stopping,
            capture,
            tls,
            verifier,
            key_fetcher,
            issuer,
        })
    }
}
