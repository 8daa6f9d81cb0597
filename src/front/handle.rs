//! How other threads reach the node.

use tokio::sync::{mpsc, oneshot};

use super::sip::{Node, Task};
use crate::policy::{Reason, Refusal};
use crate::time::Timestamp;

/// Each sender has one task out at a time (a connection, a commit, a document's writer), which
/// bounds the queue.
#[derive(Clone)]
pub struct Handle(mpsc::UnboundedSender<Task>);

impl Handle {
    pub fn new() -> (Self, mpsc::UnboundedReceiver<Task>) {
        let (sender, tasks) = mpsc::unbounded_channel();
        (Self(sender), tasks)
    }

    pub fn tell(&self, task: impl FnOnce(&mut Node, Timestamp) + Send + 'static) {
        _ = self.0.send(Box::new(task));
    }

    /// Resolves when the node has stopped.
    pub async fn closed(&self) {
        self.0.closed().await;
    }

    /// Runs a task, which answers at once or keeps the sender for later.
    pub async fn ask<T: Send + 'static>(
        &self,
        task: impl FnOnce(&mut Node, Timestamp, oneshot::Sender<Result<T, Refusal>>) + Send + 'static,
    ) -> Result<T, Refusal> {
        let (sender, answer) = oneshot::channel();
        self.tell(|node, now| task(node, now, sender));
        answer.await.unwrap_or_else(|_| Err(Reason::ShuttingDown.into()))
    }
}
