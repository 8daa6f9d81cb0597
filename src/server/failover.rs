//! Failover: a server stands by, takes over, and stands by again if it loses its lease.
//!
//! What a node serves after a promotion it has read from the store, never kept from an earlier term.
//! So memory agrees with the store even after a commit whose outcome was never learnt.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{oneshot, watch};
use tokio::task::spawn_blocking;

use super::http::Handler;
use super::replica::Replica;
use super::term::{Serving, Stage, Term};
use super::{StartError, load};
use crate::config::{Settings, StoreUrl};
use crate::store::{Candidate, Memory, Sqlite, Store, StoreError};

pub struct Failover {
    pub xcap: watch::Sender<Handler>,
    pub admin: watch::Sender<Handler>,
    stage: Arc<Stage>,
    candidate: Option<Arc<Mutex<Candidate>>>,
    is_standby: bool,
    node_ended: Option<oneshot::Receiver<()>>,
    /// This is dropped last, so its closing shows that nothing else still uses the store.
    pub serving: watch::Sender<Serving>,
}

/// The store if it is ours now, and the means to claim it if it is shared.
pub struct OpenedStore(Option<Store>, Option<Candidate>);

/// With `fresh`, the store is emptied, and so must be ours at once.
pub fn open(settings: &Settings, fresh: bool) -> Result<OpenedStore, StartError> {
    let mut candidate = None;
    let store = match &settings.store.url {
        StoreUrl::Memory => Store::new(Memory::default()),
        StoreUrl::Sqlite(path) => Sqlite::open(path).and_then(Store::new),
        StoreUrl::Postgres(url) => {
            candidate.insert(settings.store.candidate(url)).claim().and_then(Store::new)
        }
    };
    let store = match store {
        Ok(store) if fresh => store.clear().map(|()| Some(store)),
        Err(StoreError::InUse(_) | StoreError::Unreachable(_) | StoreError::Unreplicated)
            if candidate.is_some() && !fresh =>
        {
            Ok(None)
        }
        other => other.map(Some),
    };
    Ok(OpenedStore(store.map_err(StartError::new)?, candidate))
}

impl Failover {
    /// Starts the first term. It blocks.
    pub fn begin(
        stage: Stage,
        OpenedStore(store, candidate): OpenedStore,
    ) -> Result<Self, StartError> {
        let is_standby = store.is_none();
        let term = match store {
            Some(store) => stage.active(store, Err)?,
            None => {
                *stage.file_digests.lock() =
                    load::check_standby_files(&stage.settings, candidate.as_ref())?;
                stage.standby()?
            }
        };
        Ok(Self {
            serving: watch::Sender::new(term.serving.clone()),
            xcap: watch::Sender::new(term.xcap.clone()),
            admin: watch::Sender::new(term.admin.clone()),
            node_ended: Some(stage.start(term)?),
            stage: stage.into(),
            candidate: candidate.map(|candidate| Arc::new(candidate.into())),
            is_standby,
        })
    }

    /// Ends on `stopping`, or when a node fails.
    pub async fn run(mut self, mut stopping: watch::Receiver<bool>) {
        loop {
            let node = self.serving.borrow().node.clone();
            let next = tokio::select! {
                next = self.next_term() => next,
                () = node.closed() => break,
                _ = stopping.changed() => break,
            };
            if let Err(error) = async { self.hand_over(next?).await }.await {
                tracing::error!(%error, "no node could be started");
                break;
            }
        }
        drain(&self.serving.borrow());
        self.await_node_end().await;
    }

    async fn next_term(&self) -> Result<Term, StartError> {
        let Some(candidate) = &self.candidate else { return std::future::pending().await };
        if self.is_standby {
            return self.campaign(candidate).await;
        }
        let lease = self.serving.borrow().lease.clone();
        lease.lost().await;
        tracing::error!("no longer the active node");
        self.stage.standby()
    }

    /// Resolves when this node has won the election and is up to date with the store.
    async fn campaign(&self, candidate: &Arc<Mutex<Candidate>>) -> Result<Term, StartError> {
        let (mut logged, mut replica) = (String::new(), None);
        loop {
            let (stage, candidate) = (self.stage.clone(), candidate.clone());
            let outcome;
            (outcome, replica) = spawn_blocking(move || {
                (attempt(&stage, &mut candidate.lock(), &mut replica), replica)
            })
            .await
            .map_err(StartError::new)?;
            let (cause, pause) = match outcome {
                Ok(Ok(term)) => return Ok(term),
                Err(StoreError::InUse(_)) if replica.is_some() => {
                    ("another node is active, and this one follows its commits".into(), POLL)
                }
                Err(StoreError::InUse(_)) => ("another node is active".into(), POLL),
                Err(error @ (StoreError::Unreachable(_) | StoreError::Unreplicated)) => {
                    (error.to_string(), POLL)
                }
                Err(error) => (error.to_string(), AFTER_FAULT),
                Ok(Err(error)) => (error.to_string(), AFTER_FAULT),
            };
            if cause != logged {
                tracing::warn!(cause, "standing by");
                logged = cause;
            }
            tokio::time::sleep(pause).await;
        }
    }

    /// HTTP moves first, so that `/healthz` waits for the new node and never meets a stopped one.
    async fn hand_over(&mut self, term: Term) -> Result<(), StartError> {
        _ = self.xcap.send_replace(term.xcap.clone());
        _ = self.admin.send_replace(term.admin.clone());
        let former = self.serving.send_replace(term.serving.clone());
        drain(&former);
        self.await_node_end().await;
        // The last reference to a large store is slow to drop.
        spawn_blocking(|| drop(former));
        self.node_ended = Some(self.stage.start(term)?);
        self.is_standby = !self.is_standby;
        if !self.is_standby {
            tracing::warn!("took over as the active node");
        }
        Ok(())
    }

    async fn await_node_end(&mut self) {
        if let Some(ended) = self.node_ended.take() {
            _ = ended.await;
        }
    }
}

impl Drop for Failover {
    fn drop(&mut self) {
        drain(&self.serving.borrow());
    }
}

/// Claims the store, and while another node has it keeps `replica` up to date. It blocks.
fn attempt(
    stage: &Stage,
    candidate: &mut Candidate,
    replica: &mut Option<Replica>,
) -> Result<Result<Term, StartError>, StoreError> {
    let mut writer = candidate.claim().inspect_err(|error| {
        if let StoreError::InUse(_) = error {
            follow(stage, candidate, replica)
        }
    })?;
    if let Some(replica) = replica.take() {
        match replica.promote(stage, candidate, writer) {
            Ok(term) => return Ok(term),
            Err(unused) => writer = *unused,
        }
    }
    tracing::info!("this node has not followed every commit, so it reads the whole store");
    Ok(stage.active(Store::new(writer)?, |error| {
        tracing::error!(error = error.to_string(), "taking over without the files");
        Ok(())
    }))
}

fn follow(stage: &Stage, candidate: &Candidate, replica: &mut Option<Replica>) {
    if replica.is_none() {
        *replica = Replica::load(stage, candidate).unwrap_or_else(|error| {
            tracing::warn!(error = error.to_string(), "the store could not be read");
            std::thread::sleep(AFTER_FAULT);
            None
        });
    }
    match replica.as_mut().map(|replica| replica.catch_up(candidate)) {
        Some(Ok(false)) => *replica = None,
        Some(Err(error)) => tracing::info!(%error, "the active node's commits could not be read"),
        _ => {}
    }
}

fn drain(serving: &Serving) {
    serving.node.tell(|node, _| node.drain());
}

const POLL: Duration = Duration::from_millis(200);
/// Long enough for another standby to have its turn.
const AFTER_FAULT: Duration = Duration::from_secs(2);
