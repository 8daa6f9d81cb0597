//! Who is asking: access tokens, and the addresses that may assert an identity.

mod certificate;
mod key;
mod keyring;
mod passwords;
mod peers;
mod secret;
mod share;
mod token;
mod trust;

pub use certificate::{ClientCertificate, proves_sip_domain};
pub use keyring::{KeySource, Keyring, REFETCH_SECONDS};
pub use passwords::{PasswordHash, Passwords};
pub use peers::{Peer, Peers, Role, Source};
pub use secret::Secret;
pub use share::{Shard, Share};
pub use token::{Claims, EARLY_SCOPES, TokenError, Verifier};
pub use trust::Networks;
