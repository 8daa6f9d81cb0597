//! The open connections, and which of them a message may take.

use std::io;
use std::sync::Arc;

use bytes::Bytes;
use dashmap::DashMap;

use super::outbox::Outbox;
use crate::identity::Flow;
use crate::sip::Token;

/// A TLS connection of ours is known by the name that its server proved as well, since it serves
/// no other name at that address (RFC 5922 7.3, RFC 5923 9.3).
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct ConnectionId {
    pub flow: Flow,
    pub verified: Option<Arc<str>>,
}

#[derive(Default)]
pub struct Pool {
    open: DashMap<ConnectionId, Outbox>,
    /// The names of our TLS connections that have brought requests on a flow, latest last.
    requesters: DashMap<Flow, Vec<Arc<str>>>,
}

impl Pool {
    pub fn insert(&self, id: ConnectionId, outbox: Outbox) {
        self.open.insert(id, outbox);
    }

    /// Forgets a connection whose queue is closed, unless another has taken its place.
    pub fn remove(&self, id: &ConnectionId) {
        if self.open.remove_if(id, |_, outbox| outbox.is_closed()).is_some() {
            self.requesters.remove_if_mut(&id.flow, |_, names| {
                names.retain(|name| Some(name) != id.verified.as_ref());
                names.is_empty()
            });
        }
    }

    pub fn clear(&self) {
        self.open.clear();
    }

    /// Queues bytes on a connection. `None` if it is not open.
    pub fn push(
        &self,
        id: &ConnectionId,
        bytes: &Bytes,
        transaction: Option<Token>,
    ) -> Option<io::Result<()>> {
        Some(self.open.get(id)?.push(bytes.clone(), transaction))
    }

    pub fn brought_request(&self, id: &ConnectionId) {
        if let Some(name) = &id.verified {
            let mut names = self.requesters.entry(id.flow).or_default();
            names.retain(|other| other != name);
            names.push(name.clone());
        }
    }

    /// The connection on which the peer of `flow` has reached us. Where several names have done
    /// so, a response takes the latest, and a request none: it must find its server by name.
    pub fn back_to(&self, flow: Flow, is_request: bool) -> ConnectionId {
        let names = self.requesters.get(&flow).filter(|names| !is_request || names.len() == 1);
        ConnectionId { flow, verified: names.and_then(|names| names.last().cloned()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::identity::Transport;
    use crate::sip::net::budget::Budget;

    // RFC 5923 9.3
    #[test]
    fn request_goes_back_only_on_a_connection_that_no_other_name_can_have_meant() {
        let address = "192.0.2.1:5061".parse().unwrap();
        let flow = Flow { transport: Transport::Tls, local: address, remote: address };
        let pool = Pool::default();
        let [a, b] = ["a", "b"].map(|name| ConnectionId { flow, verified: Some(name.into()) });
        for id in [&a, &b] {
            pool.insert(id.clone(), Outbox::new(Budget::new(0)).0);
        }
        let back = || [true, false].map(|is_request| pool.back_to(flow, is_request).verified);
        assert_eq!(back(), [None, None]);
        pool.brought_request(&a);
        assert_eq!(back(), [a.verified.clone(), a.verified.clone()]);
        pool.brought_request(&b);
        assert_eq!(back(), [None, b.verified.clone()]);
        pool.remove(&a);
        pool.remove(&b);
        assert!(pool.requesters.is_empty());
    }
}
