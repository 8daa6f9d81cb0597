//! A standby's copy of the active node's state, which follows its commits through the database.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::StartError;
use super::term::{Stage, Term};
use crate::front::sip::Node;
use crate::gms::{Change, Gms};
use crate::store::{Candidate, Follower, Position, Postgres, Store, StoreError};
use crate::time::Timestamp;

pub struct Replica {
    node: Node,
    store: Arc<Store>,
    /// `None` after a fault, until a new session is opened.
    follower: Option<Follower>,
    position: Position,
    /// The latest changes of policy, oldest first.
    recent: VecDeque<(Instant, Change)>,
}

impl Replica {
    /// Reads the whole store, unless the active node cannot be followed.
    ///
    /// What is read may be of several moments. The commits since `position` then put that right.
    pub fn load(stage: &Stage, candidate: &Candidate) -> Result<Option<Self>, StartError> {
        let follower = candidate.follower().map_err(StartError::new)?;
        let Some(position) = follower.position().map_err(StartError::new)? else { return Ok(None) };
        let store = Arc::new(Store::new(follower.clone()).map_err(StartError::new)?);
        let gms = Gms::new(stage.settings.clone(), store.clone());
        gms.load_as_standby().map_err(StartError::new)?;
        let node = stage.node(&store, gms)?;
        Ok(Some(Self { node, store, follower: Some(follower), position, recent: VecDeque::new() }))
    }

    /// Takes every commit that there is. `false` says that one was missed, and the copy is of no use.
    pub fn catch_up(&mut self, candidate: &Candidate) -> Result<bool, StoreError> {
        let follower = self.follower.take().map_or_else(|| candidate.follower(), Ok)?;
        let began = Instant::now();
        loop {
            let before = self.position;
            let Some(writes) = follower.advance(&mut self.position)? else { return Ok(false) };
            for write in &writes {
                let changes = self
                    .node
                    .follow(write, Timestamp::wall())
                    .and_then(|()| self.node.gms().follow(write));
                let Ok(changes) = changes else { return Ok(false) };
                let of_policy = changes.into_iter().filter(|it| matches!(it, Change::Policy(_)));
                self.recent.extend(of_policy.map(|change| (began, change)));
            }
            self.recent.drain(..self.recent.len().saturating_sub(MOST_RECENT));
            if self.position == before || writes.len() < FEW {
                break;
            }
        }
        while self.recent.pop_front_if(|(at, _)| at.elapsed() > RECENT).is_some() {}
        self.follower = Some(follower);
        Ok(true)
    }

    /// Makes it the active node, or gives `writer` back if it cannot be brought up to date. The old
    /// writer is fenced off, so its last commit is there to be read.
    pub fn promote(
        mut self,
        stage: &Stage,
        candidate: &Candidate,
        writer: Postgres,
    ) -> Result<Result<Term, StartError>, Box<Postgres>> {
        // A session that has broken since the last look gets one more try.
        let mut faults = 0;
        loop {
            let before = self.position;
            match self.catch_up(candidate) {
                Ok(true) if self.position == before => break,
                Ok(true) => {}
                Err(_) if faults == 0 => faults += 1,
                _ => return Err(writer.into()),
            }
        }
        if !writer.has_written(&self.position) {
            return Err(writer.into());
        }
        self.store.switch_to(writer);
        let recent: Vec<_> = self.recent.into_iter().map(|(_, change)| change).collect();
        Ok(stage.promoted(self.node, self.store, &recent))
    }
}

/// With fewer records than this in a batch, the copy is as good as up to date.
const FEW: usize = 1000;
/// An older change has had its effects stored, or else is found by the review of all state.
const RECENT: Duration = Duration::from_secs(60);
const MOST_RECENT: usize = 10_000;
