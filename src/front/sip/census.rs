//! What the node holds, by which a leak shows.

use super::Node;

impl Node {
    /// The tables that are not empty, each with its number of entries.
    pub fn census(&self) -> Vec<(&'static str, usize)> {
        let own = [
            ("transactions", self.endpoint.entries()),
            ("subscriptions", self.subscriptions.entries()),
            ("registrations", self.registering.len()),
            ("feeds", self.feeds.entries()),
            ("changes", self.changes.entries() + self.changes.deadlines.entries()),
            ("proposals", self.asking.len() + self.remote_orders.len()),
            ("upstreams", self.upstreams.entries() + self.upstreams.deadlines.entries()),
            ("links", self.links.entries() + self.links.deadlines.entries()),
            ("bridges", self.bridging.len()),
            ("welcomes", self.welcomes.deadlines.entries()),
            ("conditions", self.remote_conditions.len()),
        ];
        let all = own.into_iter().chain(self.engine.census()).chain(self.live().census());
        all.filter(|(_, entries)| *entries > 0).collect()
    }
}
