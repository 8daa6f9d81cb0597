//! Identities: compared by URI rules, shown as they were spelt, and cheap to clone.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;
use std::num::NonZero;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::flow::Flow;
use super::interned::{Interned, Interner};
use super::uri::{self, SipUri};
use crate::search::has_any;
use crate::text::Excerpt;

/// Why a text is not an identity.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum IdError {
    #[error("{} is not a valid URI", Excerpt(.0))]
    NotAUri(String),
    #[error("{} is empty or holds a control character", Excerpt(.0))]
    NotPrintable(String),
    #[error("an identity is longer than {MAX_LENGTH} bytes")]
    TooLong,
}

macro_rules! identity {
    ($(#[$doc:meta])* $name:ident, $intern:ident) => {
        $(#[$doc])*
        #[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, utoipa::ToSchema)]
        #[schema(value_type = String)]
        pub struct $name(Interned);

        impl $name {
            /// The identity as it was spelt.
            pub fn as_str(&self) -> &str {
                self.0.spelling()
            }

            /// The form that all spellings share.
            pub fn key(&self) -> &str {
                self.0.key()
            }
        }

        /// White space around the identity is dropped.
        impl FromStr for $name {
            type Err = IdError;

            fn from_str(text: &str) -> Result<Self, IdError> {
                let text = text.trim();
                if text.len() > MAX_LENGTH {
                    return Err(IdError::TooLong);
                }
                $intern(text).map(Self)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(self.as_str())
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Debug::fmt(self.as_str(), f)
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.as_str())
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_str(Parsed(PhantomData))
            }
        }
    };
}

identity!(
    /// An MC service ID, such as `sip:alice@mc.example.org`.
    UserId,
    intern_uri
);
identity!(
    /// An MC service group ID.
    GroupId,
    intern_group
);
identity!(
    /// What the IMS core asserts: a user's public identity (IMPU) or a server's (PSI).
    ///
    /// More spellings are equal than of a URI: `sip:+1555@h;user=phone` is `tel:+1555`.
    PublicId,
    intern_public
);
identity!(
    /// One installation of a client: normally a `urn:uuid:`, but any printable text will do.
    ClientId,
    intern_opaque
);

/// A functional alias (TS 24.379 9A). It shares the groups' space of IDs, and its owner is found
/// in the same way.
pub type AliasId = GroupId;

/// The two things that a user asks an owner for.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(rename_all = "lowercase")]
pub enum IdKind {
    #[default]
    Group,
    Alias,
}

impl IdKind {
    pub fn is_group(&self) -> bool {
        *self == Self::Group
    }
}

impl UserId {
    /// The host of a SIP URI, in lower case.
    pub fn domain(&self) -> Option<&str> {
        SipUri::parse(self.key()).map(|uri| uri.host)
    }
}

impl PublicId {
    /// Whether it is spelt as a SIP URI, which its key need not be.
    pub fn is_sip(&self) -> bool {
        SipUri::parse(self.as_str()).is_some()
    }

    /// Stands for a handset that comes with no core, and so has no asserted identity. A connection
    /// has a number as well, since the next one may come from the same port.
    pub fn of_flow(flow: Flow, connection: Option<NonZero<u64>>) -> Result<Self, IdError> {
        let address = flow.remote.ip().to_canonical().to_string().replace(':', "_");
        let (transport, port) = (flow.transport.name(), flow.remote.port());
        let number = connection.map(|number| format!("-{number:x}")).unwrap_or_default();
        format!("sip:{transport}-{address}-{port}{number}{FLOW_DOMAIN}").parse()
    }

    /// Whether [`Self::of_flow`] made it. No header can assert such an identity.
    pub fn is_of_flow(&self) -> bool {
        self.key().ends_with(FLOW_DOMAIN)
    }
}

const FLOW_DOMAIN: &str = "@direct.invalid";

/// Where there is no identity server, the asserted identity is the MC service ID.
impl From<PublicId> for UserId {
    fn from(id: PublicId) -> Self {
        Self(convert(id.0, intern_uri))
    }
}

impl From<UserId> for PublicId {
    fn from(id: UserId) -> Self {
        Self(convert(id.0, intern_public))
    }
}

/// A `request-uri` is read as a user, and may turn out to be a group.
impl From<UserId> for GroupId {
    fn from(id: UserId) -> Self {
        Self(id.0)
    }
}

/// The MCOP client does the same by default.
impl From<UserId> for ClientId {
    fn from(id: UserId) -> Self {
        Self(Interned::new(id.as_str(), id.as_str()))
    }
}

impl From<GroupId> for UserId {
    fn from(id: GroupId) -> Self {
        Self(id.0)
    }
}

/// Reads an identity without copying its text.
struct Parsed<T>(PhantomData<T>);

impl<T: FromStr<Err = IdError>> de::Visitor<'_> for Parsed<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        text.parse().map_err(E::custom)
    }
}

static URIS: Interner = Interner::new();
/// Groups are few and named often, so a table of their own stays in the processor's cache.
static GROUPS: Interner = Interner::new();
/// Public identities with parameters. The others have the key of their URI, and are kept as one.
static PUBLIC: Interner = Interner::new();
static OPAQUE: Interner = Interner::new();

fn intern_uri(text: &str) -> Result<Interned, IdError> {
    URIS.intern(text, uri_key)
}

fn intern_group(text: &str) -> Result<Interned, IdError> {
    GROUPS.intern(text, uri_key)
}

fn intern_public(text: &str) -> Result<Interned, IdError> {
    match has_any(text, |byte| byte == b';') {
        true => PUBLIC.intern(text, |text| Ok(uri::public_identity(&uri_key(text)?).into())),
        false => intern_uri(text),
    }
}

fn intern_opaque(text: &str) -> Result<Interned, IdError> {
    OPAQUE.intern(text, opaque_key)
}

/// Reads a URI as a public identity or the reverse. Both accept the same texts.
fn convert(id: Interned, intern: fn(&str) -> Result<Interned, IdError>) -> Interned {
    if has_any(id.spelling(), |byte| byte == b';') {
        intern(id.spelling()).unwrap_or(id)
    } else {
        id
    }
}

fn uri_key(text: &str) -> Result<Cow<'_, str>, IdError> {
    let key = uri::canonical(text).ok_or_else(|| IdError::NotAUri(text.into()))?;
    // Escapes can make the key the longer, and it too must read back.
    if key.len() > MAX_LENGTH { Err(IdError::TooLong) } else { Ok(key) }
}

/// The case of a UUID does not count (RFC 9562 4).
fn opaque_key(text: &str) -> Result<Cow<'_, str>, IdError> {
    if text.is_empty()
        || text.contains(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'))
    {
        return Err(IdError::NotPrintable(text.into()));
    }
    let uuid = text.get(..9).is_some_and(|head| head.eq_ignore_ascii_case("urn:uuid:"));
    let fold = uuid && text.bytes().any(|b| b.is_ascii_uppercase());
    Ok(if fold { text.to_ascii_lowercase().into() } else { text.into() })
}

const MAX_LENGTH: usize = 1024;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spelling_is_kept_and_does_not_count() {
        let spelt: GroupId = "\n sip:fire@MC.example.org ".parse().unwrap();
        assert_eq!(spelt, "sip:fire@mc.example.org".parse().unwrap());
        assert_eq!(spelt.as_str(), "sip:fire@MC.example.org");
    }

    // RFC 3261 10.3, 19.1.6
    #[test]
    fn public_identity_is_its_number_or_its_address_of_record() {
        for (text, key) in [
            ("sip:+1-555-0100@ims.example.org;user=phone", "tel:+15550100"),
            ("sips:%2b15550100;npdi;rn=+1@h;USER=Phone", "tel:+15550100"),
            ("tel:+15550100;cpc=ordinary;verstat=TN-Validation-Passed", "tel:+15550100"),
            ("sip:+15550100;isub=3;ext=1-2@h;user=phone", "tel:+15550100;ext=12;isub=3"),
            ("sip:0100;phone-context=+1-555@h;user=phone", "tel:0100;phone-context=+1555"),
            ("sip:0100@H;user=phone", "sip:0100@h"),
            ("sip:+ana@h;user=phone", "sip:+ana@h"),
            ("sip:+15550100@h", "sip:+15550100@h"),
            ("sip:+15550100@h;user=ip", "sip:+15550100@h"),
            ("sip:ana@h:5070;transport=tcp;gr=1", "sip:ana@h:5070"),
            ("sip:a;b@h;gr=1", "sip:a;b@h"),
            ("urn:x:a;b", "urn:x:a;b"),
        ] {
            let (public, user) =
                (text.parse::<PublicId>().unwrap(), text.parse::<UserId>().unwrap());
            assert_eq!((public.key(), public.as_str()), (key, text));
            assert_eq!(public, key.parse().unwrap());
            assert_eq!(
                (UserId::from(public.clone()), PublicId::from(user.clone())),
                (user, public)
            );
        }
    }

    #[test]
    fn mc_service_id_keeps_its_domain() {
        let user = UserId::from("sip:+1555@h;user=phone".parse::<PublicId>().unwrap());
        assert_eq!((user.key(), user.domain()), ("sip:+1555@h;user=phone", Some("h")));
    }

    #[test]
    fn client_ids_are_opaque_but_for_the_case_of_a_uuid() {
        let client = |text: &str| text.parse::<ClientId>().unwrap();
        assert_eq!(client("urn:uuid:7B1E"), client("urn:uuid:7b1e"));
        assert_ne!(client("Radio 1"), client("radio 1"));
    }
}
