//! One node on one store, from its loading to its end. A standby's sockets are served by a node on
//! an empty store that holds no lease.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};

use super::{StartError, TlsContexts, driver, http, load, rekey};
use crate::auth::{Role, Secret, Verifier};
use crate::config::{Listen, Settings};
use crate::front::admin::{self, Admin, Problem};
use crate::front::sip::Node;
use crate::front::xcap::relay::Relay;
use crate::front::{Handle, Task, idms, xcap};
use crate::gms::{Change, FileDigests, Gms};
use crate::observe::Observer;
use crate::parallel;
use crate::policy::{Reason, Refusal};
use crate::sip::Listener;
use crate::sip::net::Socket;
use crate::store::{self, Kind, Lease, Memory, Store, StoreError, Write};
use crate::time::Timestamp;

/// What lasts from one term to the next.
pub struct Stage {
    pub settings: Arc<Settings>,
    pub sockets: Vec<Socket>,
    pub listeners: Vec<Listener>,
    pub connections: usize,
    pub tls: TlsContexts,
    pub verifier: Arc<Verifier>,
    pub observer: Arc<Observer>,
    pub token: Option<Secret>,
    pub idms: Option<Arc<idms::Provider>>,
    /// What a server that started as a standby knows of its files, until it takes over.
    pub file_digests: Mutex<FileDigests>,
}

/// A node that is loaded, and has no thread yet.
pub struct Term {
    pub serving: Serving,
    pub xcap: http::Handler,
    pub admin: http::Handler,
    node: Node,
    store: Arc<Store>,
    tasks: mpsc::UnboundedReceiver<Task>,
}

/// How other threads reach the node of a term.
#[derive(Clone)]
pub struct Serving {
    pub node: Handle,
    pub gms: Arc<Gms>,
    pub lease: Lease,
}

impl Term {
    /// Nobody is served until the lease of the node before has run out.
    fn await_lease(&self) {
        std::thread::sleep(self.serving.lease.begins.saturating_duration_since(Instant::now()));
    }
}

impl Stage {
    /// Returns when the node may serve. `bad_files` decides whether a fault in `provision.dir` stops it.
    pub fn active(
        &self,
        store: Store,
        bad_files: fn(StartError) -> Result<(), StartError>,
    ) -> Result<Term, StartError> {
        let store = Arc::new(store);
        rekey::rekey(&store).map_err(StartError::new)?;
        let gms = Gms::new(self.settings.clone(), store.clone());
        // A node looks at no document until it is resumed.
        let (provisioned, node) = parallel::join(
            || load::documents(&self.settings, &gms),
            || self.node(&store, gms.clone()),
        );
        let provisioned = provisioned?;
        let has_edits = provisioned.as_ref().is_ok_and(|it| it.applied + it.removed > 0);
        provisioned.map(drop).or_else(bad_files)?;
        let term = self.resumed(node?, store, has_edits)?;
        term.await_lease();
        Ok(term)
    }

    /// The same for a node that has followed the active one, and is up to date with `store`.
    pub fn promoted(
        &self,
        node: Node,
        store: Arc<Store>,
        recent: &[Change],
    ) -> Result<Term, StartError> {
        let mut term = self.resumed(node, store, false)?;
        // The active may not have lived to store what these edits meant for the users.
        recent.iter().for_each(|change| term.node.document_changed(change, Timestamp::wall()));
        let (settings, gms) = (self.settings.clone(), term.serving.gms.clone());
        let known = std::mem::take(&mut *self.file_digests.lock());
        let (done, provisioned) = std::sync::mpsc::channel::<()>();
        tokio::task::spawn_blocking(move || {
            if let Err(error) = load::provision_beside_service(&settings, &gms, &known) {
                tracing::error!(error = error.to_string(), "taking over without the files");
            }
            drop(done);
        });
        _ = provisioned.recv_timeout(WAIT_FOR_FILES);
        term.await_lease();
        Ok(term)
    }

    pub fn standby(&self) -> Result<Term, StartError> {
        let store = Arc::new(Store::new(Memory::default()).map_err(StartError::new)?);
        let gms = Gms::open(self.settings.clone(), store.clone()).map_err(StartError::new)?;
        let mut node = self.node(&store, gms)?;
        node.resume(true, false, Timestamp::wall());
        Ok(self.term(node, store, Lease::lacking()))
    }

    /// One that has read `store`, and does not serve yet.
    pub fn node(&self, store: &Store, gms: Arc<Gms>) -> Result<Node, StartError> {
        let (verifier, observer) = (self.verifier.clone(), self.observer.clone());
        let (settings, listeners) = (self.settings.clone(), self.listeners.clone());
        Node::load(settings, gms, verifier, observer, listeners, store, Timestamp::wall())
            .map_err(StartError::new)
    }

    /// Gives the node the SIP sockets and a thread. The receiver resolves when that has ended.
    pub fn start(&self, term: Term) -> Result<oneshot::Receiver<()>, StartError> {
        let Term { serving, node, store, tasks, .. } = term;
        let sockets = self.sockets.iter().map(Socket::try_clone).collect::<Result<_, _>>();
        let sockets = sockets.map_err(StartError::new)?;
        let options =
            driver::network_options(&self.settings, self.connections, self.tls.sip.clone());
        driver::spawn(node, sockets, options, (store, serving.lease), (serving.node, tasks))
    }

    fn resumed(
        &self,
        mut node: Node,
        store: Arc<Store>,
        has_edits: bool,
    ) -> Result<Term, StartError> {
        let (has_moved, lease) = (self.has_moved(&store).map_err(StartError::new)?, store.lease());
        node.resume(has_edits, has_moved, Timestamp::wall());
        Ok(self.term(node, store, lease))
    }

    fn term(&self, mut node: Node, store: Arc<Store>, lease: Lease) -> Term {
        let (settings, gms) = (&self.settings, node.gms().clone());
        let (client, runtime) =
            (self.client(&settings.sip.listen), tokio::runtime::Handle::current());
        node.fetch_with(Arc::new(move |get| runtime.block_on(client.get(get))));
        let (handle, tasks) = Handle::new();
        let listener = handle.clone();
        gms.on_change(move |changes| {
            // A few at a time, so that requests are served between them.
            for few in changes.chunks(CHANGES_PER_TASK).map(<[_]>::to_vec) {
                listener.tell(move |node, now| {
                    few.iter().for_each(|change| node.document_changed(change, now))
                });
            }
        });

        let (xcap, admin) = (self.xcap(&node, &handle, &lease), self.admin(&node, &handle, &lease));
        let serving = Serving { node: handle, gms, lease };
        Term { serving, xcap, admin, node, store, tasks }
    }

    fn xcap(&self, node: &Node, handle: &Handle, lease: &Lease) -> http::Handler {
        let Self { settings, verifier, observer, .. } = self;
        let xcap = match &settings.gateway {
            Some(gateway) => {
                let inward = match gateway.inside_listen.is_empty() {
                    true => self.client(&settings.sip.listen),
                    false => self.client(&gateway.inside_listen),
                };
                let relay = Arc::new(Relay::new(
                    settings.clone(),
                    node.inner_root(),
                    inward,
                    self.client(&settings.sip.listen),
                ));
                http::handler(move |request, peer| {
                    let relay = relay.clone();
                    async move { relay.handle(request.into_parts().0, peer).await }
                })
            }
            None if !settings.system.roles.contains(&Role::Gms) => http::handler(|_, _| async {
                let text = "this server lacks the gms role: ask the GMS\n";
                (StatusCode::MISDIRECTED_REQUEST, text).into_response()
            }),
            None => {
                let front = Arc::new(xcap::Front::new(
                    node.gms().clone(),
                    verifier.clone(),
                    settings.clone(),
                ));
                http::handler(move |request, peer| {
                    let front = front.clone();
                    async move { front.handle(request, peer).await }
                })
            }
        };
        let refusal = || {
            let text = format!("{}\n", Refusal::from(Reason::Standby).detail());
            (StatusCode::SERVICE_UNAVAILABLE, text).into_response()
        };
        let xcap = http::awaiting_keys(xcap, verifier.clone());
        let mut xcap = http::inspected(xcap, &self.settings, observer);
        if let Some(provider) = self.idms.clone() {
            let front =
                idms::Front::new(provider, node.gms().clone(), handle.clone(), observer.clone());
            xcap = http::beside_idms(xcap, front);
        }
        let xcap = http::fenced(xcap, lease.clone(), |_| true, refusal);
        http::counted(xcap, observer.clone())
    }

    fn admin(&self, node: &Node, handle: &Handle, lease: &Lease) -> http::Handler {
        let Self { settings, observer, .. } = self;
        let admin = self.token.clone().map_or_else(Router::new, |token| {
            admin::router(Admin {
                token,
                settings: settings.clone(),
                peers: settings.peers(),
                node: handle.clone(),
                live: node.live().clone(),
                observer: observer.clone(),
                gms: node.gms().clone(),
            })
        });
        let refusal = || Problem::from(Refusal::from(Reason::Standby)).into_response();
        http::fenced(http::routed(admin), lease.clone(), |path| path.starts_with("/api/"), refusal)
    }

    /// One whose requests leave from the address of these listeners.
    fn client(&self, listeners: &[Listen]) -> xcap::Client {
        xcap::Client::new(&self.settings, self.tls.xcap.clone(), listeners)
    }

    /// Records where we are reached, and says whether the last node was reached only elsewhere.
    fn has_moved(&self, store: &Store) -> Result<bool, StoreError> {
        // The same wildcard on two machines is two addresses.
        let host = std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default();
        let address = |listener: &Listener| {
            let local = || format!("{}:{}", host.trim(), listener.bound.port());
            listener.advertised.clone().unwrap_or_else(local)
        };
        let ours: Vec<String> = self.listeners.iter().map(address).collect();
        let former = store.get(Kind::Node, ADDRESSES)?;
        let former = former.map(|value| store::from_json::<Vec<String>>(ADDRESSES, &value));
        let former = former.transpose()?;
        if former.as_ref() != Some(&ours) {
            store.commit(vec![Write::json(Kind::Node, ADDRESSES.into(), &ours)])?;
        }
        Ok(former.is_some_and(|former| !former.iter().any(|address| ours.contains(address))))
    }
}

const ADDRESSES: &str = "addresses";
const CHANGES_PER_TASK: usize = 32;
/// A few files are applied before a successor serves, and many while it does.
const WAIT_FOR_FILES: Duration = Duration::from_millis(250);
