//! For how long a node may act on what it has read from a store that others could take over.

use std::time::Instant;

use tokio::sync::watch;

/// Once it has run out it is never held again, and what was read under it must be read anew.
#[derive(Clone)]
pub struct Lease {
    term: Option<watch::Sender<Option<Instant>>>,
    /// When the lease of the node before has run out. Nobody may be served until then.
    pub begins: Instant,
}

impl Lease {
    /// Of a store that nobody else can take.
    pub fn permanent() -> Self {
        Self { term: None, begins: Instant::now() }
    }

    /// A standby's.
    pub fn lacking() -> Self {
        Self { term: Some(watch::Sender::new(None)), begins: Instant::now() }
    }

    pub(super) fn between(begins: Instant, ends: Instant) -> Self {
        Self { term: Some(watch::Sender::new(Some(ends))), begins }
    }

    pub fn is_held(&self) -> bool {
        self.term.as_ref().is_none_or(|term| is_running(*term.borrow()))
    }

    /// Resolves when it is no longer held.
    pub async fn lost(&self) {
        let Some(term) = &self.term else { return std::future::pending().await };
        let mut changes = term.subscribe();
        loop {
            let ends = *changes.borrow_and_update();
            let Some(ends) = ends.filter(|_| is_running(ends)) else { return };
            _ = tokio::time::timeout_at(ends.into(), changes.changed()).await;
        }
    }

    pub(super) fn extend(&self, to: Instant) {
        if let Some(term) = &self.term {
            term.send_modify(|ends| *ends = is_running(*ends).then_some(to));
        }
    }

    pub(super) fn revoke(&self) {
        if let Some(term) = &self.term {
            term.send_replace(None);
        }
    }
}

fn is_running(ends: Option<Instant>) -> bool {
    ends.is_some_and(|ends| Instant::now() < ends)
}
