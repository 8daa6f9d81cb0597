//! One node on one store, from its loading to its end. A standby is a node on an empty store
//! that holds no lease.

use std::sync::Arc;

use axum::Router;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use tokio::sync::{mpsc, oneshot};

use super::{StartError, TlsContexts, driver, http, load};
use crate::auth::{Role, Secret, Verifier};
use crate::config::{Listen, Settings};
use crate::front::admin::{self, Admin, Problem};
use crate::front::sip::Node;
use crate::front::xcap::relay::Relay;
use crate::front::{Handle, Task, idms, xcap};
use crate::gms::Gms;
use crate::observe::Observer;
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

impl Stage {
    /// Returns when the node may serve. `bad_files` decides whether a fault in `provision.dir` stops it.
    pub fn active(
        &self,
        store: Store,
        bad_files: fn(StartError) -> Result<(), StartError>,
    ) -> Result<Term, StartError> {
        let (lease, store) = (store.lease().clone(), Arc::new(store));
        let (gms, provisioned) = load::documents(&self.settings, store.clone())?;
        provisioned.map(drop).or_else(bad_files)?;
        let mut term = self.term(store, gms, lease)?;
        if self.has_moved(&term.store).map_err(StartError::new)? {
            term.node.disown_subscriptions();
        }
        let begins = term.serving.lease.begins;
        std::thread::sleep(begins.saturating_duration_since(std::time::Instant::now()));
        Ok(term)
    }

    pub fn standby(&self) -> Result<Term, StartError> {
        let store = Arc::new(Store::new(Memory::default()).map_err(StartError::new)?);
        let gms = Gms::open(self.settings.clone(), store.clone()).map_err(StartError::new)?;
        self.term(store, gms, Lease::lacking())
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

    fn term(&self, store: Arc<Store>, gms: Arc<Gms>, lease: Lease) -> Result<Term, StartError> {
        let Self { settings, verifier, observer, .. } = self;
        let node = Node::restore(
            settings.clone(),
            gms.clone(),
            verifier.clone(),
            observer.clone(),
            self.listeners.clone(),
            &store,
            Timestamp::wall(),
        );
        let mut node = node.map_err(StartError::new)?;
        let (client, runtime) =
            (self.client(&settings.sip.listen), tokio::runtime::Handle::current());
        node.fetch_with(Arc::new(move |get| runtime.block_on(client.get(get))));
        let (handle, tasks) = Handle::new();
        let listener = handle.clone();
        gms.on_change(move |changes| {
            // A few at a time, so that requests are served between them.
            for few in changes.chunks(CHANGES_PER_ERRAND).map(<[_]>::to_vec) {
                listener.tell(move |node, now| {
                    few.iter().for_each(|change| node.document_changed(change, now))
                });
            }
        });

        let (xcap, admin) = (self.xcap(&node, &handle, &lease), self.admin(&node, &handle, &lease));
        let serving = Serving { node: handle, gms, lease };
        Ok(Term { serving, xcap, admin, node, store, tasks })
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
const CHANGES_PER_ERRAND: usize = 32;
