//! Who and what a request is about: services, URIs and the identities made of them.

mod id;
mod service;
mod uri;

pub use id::{ClientId, GroupId, IdError, PublicId, UserId};
pub use service::{Service, ServiceSet};
pub use uri::SipUri;
