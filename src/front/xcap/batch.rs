//! Small writes wait for one thread, which stores all that have gathered with one sync.

use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};

use super::Failure;
use crate::gms::{Gms, Reply, Request, XcapError};

pub struct Batcher(mpsc::Sender<Job>);

/// Each has the GMS, so that the idle task keeps no store open.
type Job = (Arc<Gms>, Request, Answer);
type Answer = oneshot::Sender<Result<Reply, XcapError>>;

impl Batcher {
    /// Its task ends when it is dropped.
    pub fn start() -> Self {
        let (jobs, mut queue) = mpsc::channel(BATCH);
        tokio::spawn(async move {
            let mut batch = Vec::new();
            while queue.recv_many(&mut batch, BATCH).await > 0 {
                let batch = std::mem::take(&mut batch);
                let served = tokio::task::spawn_blocking(move || serve(batch)).await;
                served.into_iter().flatten().for_each(|(answer, reply)| _ = answer.send(reply));
            }
        });
        Self(jobs)
    }

    pub async fn put(&self, gms: Arc<Gms>, request: Request) -> Result<Reply, Failure> {
        let (answer, answered) = oneshot::channel();
        _ = self.0.send((gms, request, answer)).await;
        Ok(answered.await.map_err(|_| Failure::Interrupted)??)
    }
}

fn serve(batch: Vec<Job>) -> Vec<(Answer, Result<Reply, XcapError>)> {
    let Some((gms, ..)) = batch.first() else { return Vec::new() };
    let replies = gms.put_all(batch.iter().map(|(_, request, _)| request));
    batch.into_iter().map(|(.., answer)| answer).zip(replies).collect()
}

const BATCH: usize = 128;
