//! The subscriptions that we serve (RFC 6665 4.2): what each is about, and what it is sent.

pub mod documents;
pub mod feed;
pub mod notify;
pub mod status;
pub mod subscribe;
pub mod subscriptions;
pub mod topics;
