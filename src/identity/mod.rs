//! Who and what a request is about: services, URIs and the identities made of them.

mod flow;
mod id;
mod interned;
mod service;
mod short_name;
mod tel;
mod uri;

pub use flow::{Flow, Transport};
pub use id::{AliasId, ClientId, GroupId, IdError, IdKind, PublicId, UserId};
pub use interned::ById;
pub use service::{Service, ServiceSet};
pub use short_name::complete;
pub use uri::SipUri;
