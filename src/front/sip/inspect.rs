//! What only the node knows, for the admin API. Each look takes a bounded time.

use std::ops::Range;

use compact_str::CompactString;

use super::Node;
use super::watch::subscriptions::{Subscription, Topic};
use crate::engine::UserKey;
use crate::identity::Flow;
use crate::time::Timestamp;

/// A subscription that this server serves.
pub struct Watching {
    pub watcher: UserKey,
    pub server: Option<Box<str>>,
    pub topic: &'static str,
    pub target: String,
    pub call_id: CompactString,
    pub flow: Option<Flow>,
    pub expires: Timestamp,
    /// Whether a NOTIFY waits for its answer.
    pub in_flight: bool,
    pub answered: Option<(Timestamp, u16)>,
}

impl Node {
    pub fn subscription_count(&self) -> usize {
        self.subscriptions.all().len()
    }

    /// Those with these numbers, which run from 0 to [`Self::subscription_count`].
    pub fn watching(&self, numbers: Range<usize>) -> Vec<Watching> {
        let all = self.subscriptions.all();
        numbers.map_while(|at| all.get_index(at)).map(|(_, found)| describe(found)).collect()
    }

    /// How many changes wait to be stored.
    pub fn queue_depth(&self, now: Timestamp) -> usize {
        self.engine.backlog(now).0
    }
}

fn describe(
    Subscription { notifier, watcher, server, topic, delivery, .. }: &Subscription,
) -> Watching {
    let (topic, target) = match topic {
        Topic::Status { user, .. } => ("status", user.to_string()),
        Topic::Settings => ("settings", watcher.id.to_string()),
        Topic::Group { group, .. } => ("group", group.to_string()),
        Topic::Member(group) => ("member", group.to_string()),
        Topic::Documents(watch) => {
            ("documents", watch.resources().take(NAMED_RESOURCES).collect::<Vec<_>>().join(" "))
        }
        Topic::Relayed(offer) => ("relayed", offer.uri.clone()),
    };
    Watching {
        watcher: watcher.clone(),
        server: server.clone(),
        topic,
        target,
        call_id: notifier.dialog.call_id.as_str().into(),
        flow: notifier.dialog.flow,
        expires: notifier.expires,
        in_flight: notifier.in_flight(),
        answered: delivery.answered.map(|(time, status)| (time, status.get())),
    }
}

const NAMED_RESOURCES: usize = 8;
