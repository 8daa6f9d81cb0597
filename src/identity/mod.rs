//! Who and what a request is about: services, URIs and the identities made of them.

mod flow;
mod id;
mod service;
mod spelt;
mod uri;

pub use flow::{Flow, Transport};
pub use id::{ClientId, GroupId, PublicId, UserId};
pub use service::{Service, ServiceSet};
pub use spelt::ById;
pub use uri::SipUri;
