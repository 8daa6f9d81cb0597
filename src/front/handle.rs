//! How other threads reach the node.

use tokio::sync::{mpsc, oneshot};

use super::sip::{Errand, Node};
use crate::policy::{Reason, Refusal};
use crate::time::Timestamp;

/// Each sender has one errand out at a time (a connection, a commit, a document's writer), which
/// bounds the queue.
#[derive(Clone)]
pub struct Handle(mpsc::UnboundedSender<Errand>);

impl Handle {
    pub fn new() -> (Self, mpsc::UnboundedReceiver<Errand>) {
        let (sender, errands) = mpsc::unbounded_channel();
        (Self(sender), errands)
    }

    pub fn tell(&self, errand: impl FnOnce(&mut Node, Timestamp) + Send + 'static) {
        _ = self.0.send(Box::new(errand));
    }

    /// Resolves when the node has stopped.
    pub async fn closed(&self) {
        self.0.closed().await;
    }

    /// Runs an errand, which answers at once or keeps the sender for later.
    pub async fn ask<T: Send + 'static>(
        &self,
        errand: impl FnOnce(&mut Node, Timestamp, oneshot::Sender<Result<T, Refusal>>) + Send + 'static,
    ) -> Result<T, Refusal> {
        let (sender, answer) = oneshot::channel();
        self.tell(|node, now| errand(node, now, sender));
        answer.await.unwrap_or_else(|_| Err(Reason::ShuttingDown.into()))
    }
}
