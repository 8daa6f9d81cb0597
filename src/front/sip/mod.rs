//! The SIP server, without sockets or a clock.
//!
//! [`Node`] only routes. The functions in [`read`] turn a request into an action, and each
//! [`part::Part`] keeps the state of one job. `docs/architecture.md` has a diagram.

mod admission;
mod authority;
mod bodies;
mod capabilities;
mod context;
mod delivery;
mod faults;
mod forward;
mod gateway;
mod interconnect;
mod kind;
mod node;
mod notifier;
mod outgoing;
mod part;
mod policy_fetch;
mod psi;
mod read;
mod registration;
mod remote_change;
mod retry;
mod routes;
mod subscriber;
#[cfg(test)]
mod tests;
mod topic;
mod topology;
mod transaction;
mod trust;

pub use self::bodies::Bodies;
pub use self::faults::FaultRule;
pub use self::node::{Node, Task};
pub use self::notifier::SubscriptionSummary;
pub use self::outgoing::with_accept_contact;
pub use self::remote_change::ChangeRequest;
