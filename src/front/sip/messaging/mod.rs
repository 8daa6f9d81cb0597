//! All that travels by MESSAGE: negotiated changes, alerts, emergencies and locations.

pub mod announce;
pub mod changes;
pub mod emergency;
pub mod message;
pub mod negotiate;
pub mod post;
pub mod welcome;
