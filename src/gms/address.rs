//! Document selectors (RFC 4825 6.2), and the one spelling under which a document is known.

use std::borrow::{Borrow, Cow};
use std::fmt;
use std::sync::Arc;

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::XcapError;
use super::usage::{Class, Usage};
use crate::identity::{GroupId, Service, UserId};
use crate::text::Excerpt;

/// The path of a document below the XCAP root, or with a final `/` of a collection, in the form
/// that all its spellings share.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Key(Arc<str>);

impl Key {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The collections that hold this document, from the root down, and then the key itself.
    pub fn ancestors_and_self(&self) -> impl Iterator<Item = &str> {
        let collections = self.0.match_indices('/').map(|(at, _)| &self.0[..=at]);
        [""].into_iter().chain(collections).chain([self.as_str()])
    }
}

impl From<&str> for Key {
    fn from(path: &str) -> Self {
        Self(path.into())
    }
}

impl Borrow<str> for Key {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Where a document is, or would be.
#[derive(Clone, Debug)]
pub struct Address {
    pub usage: &'static Usage,
    pub location: Location,
}

/// A `name` is percent-encoded, so a `/` in it stands for a subdirectory.
#[derive(Clone, Debug)]
pub enum Location {
    /// In a user's directory. The XUI is in the form that all its spellings share.
    Home {
        xui: String,
        name: String,
    },
    Global {
        name: String,
    },
    /// Under `global/byGroupID` (TS 24.481 7.2.10.2).
    Group(GroupId),
}

impl Address {
    /// Reads a percent-encoded path below the XCAP root.
    pub fn parse(path: &str) -> Result<Self, XcapError> {
        let unknown = || XcapError::NotFound(format!("{} does not name a document", Excerpt(path)));
        let segments = path.split(['/']).map(decode).collect::<Result<SmallVec<[_; 6]>, _>>()?;
        let segments: SmallVec<[&str; 6]> = segments.iter().map(|segment| &**segment).collect();
        let (auid, rest) = segments.split_first().ok_or_else(unknown)?;
        let usage = usage_of(auid)?;
        if rest.iter().any(|segment| matches!(*segment, "" | "." | "..")) {
            return Err(unknown());
        }
        let name =
            |segments: &[&str]| segments.iter().map(|s| encode(s)).collect::<Vec<_>>().join("/");
        let location = match (usage.class, rest) {
            // Some clients write `byGroup`.
            (
                Class::Group | Class::AffiliationStatus,
                ["global", "byGroupID" | "byGroup", id @ ..],
            ) => Location::Group(id.join("/").parse().map_err(|_| unknown())?),
            (Class::Capabilities, ["global", "index"]) => Location::Global { name: "index".into() },
            (Class::Capabilities | Class::AffiliationStatus, _) => return Err(unknown()),
            (_, ["users", xui, file @ ..]) if !file.is_empty() => Location::Home {
                xui: canonical_xui(usage, xui).ok_or_else(unknown)?,
                name: name(file),
            },
            (Class::InitialConfiguration | Class::Configuration, ["global", file @ ..])
                if !file.is_empty() =>
            {
                Location::Global { name: name(file) }
            }
            _ => return Err(unknown()),
        };
        Ok(Self { usage, location })
    }

    pub fn of_group(usage: &'static Usage, id: &GroupId) -> Self {
        Self { usage, location: Location::Group(id.clone()) }
    }

    /// Where a profile belongs (TS 24.484 8.3.2.6).
    pub fn of_profile(service: Service, user: &UserId, index: u8) -> Self {
        let (xui, name) = (user.key().into(), format!("{service}-user-profile-{index}.xml"));
        Self { usage: Usage::of_profile(service), location: Location::Home { xui, name } }
    }

    /// The collection of a user's profiles in one service.
    pub fn profile_directory(service: Service, user: &UserId) -> String {
        format!("{}/users/{}/", Usage::of_profile(service).auid, encode(user.key()))
    }

    /// The user, if this names a profile without its index, as the MCOP client does.
    pub fn unindexed_profile(&self) -> Option<(Service, UserId)> {
        let (Class::Profile(service), Location::Home { xui, name }) =
            (self.usage.class, &self.location)
        else {
            return None;
        };
        let unindexed = name.strip_suffix(".xml").unwrap_or(name) == self.usage.root;
        unindexed.then(|| Some((service, xui.parse().ok()?)))?
    }

    /// The XUI of the directory, if it is in the users tree.
    pub fn xui(&self) -> Option<&str> {
        match &self.location {
            Location::Home { xui, .. } => Some(xui),
            _ => None,
        }
    }

    pub fn key(&self) -> Key {
        let auid = self.usage.auid;
        let path = match &self.location {
            Location::Home { xui, name } => [auid, "/users/", &encode(xui), "/", name].concat(),
            Location::Global { name } => [auid, "/global/", name].concat(),
            Location::Group(id) => [auid, "/global/byGroupID/", &encode(id.key())].concat(),
        };
        Key(path.into())
    }

    /// Where a read looks, in order. A UE with no configuration of its own gets the default of
    /// its directory, else the global one.
    pub fn search_path(&self) -> impl Iterator<Item = Key> {
        let defaults = self.usage.default_name().zip(self.xui()).map(|(name, xui)| {
            [Location::Home { xui: xui.into(), name: name.clone() }, Location::Global { name }]
        });
        let defaults = defaults
            .into_iter()
            .flatten()
            .map(|location| Self { usage: self.usage, location }.key());
        [self.key()].into_iter().chain(defaults)
    }
}

/// Reads the path of a collection. For a user's directory it also gives an address in it: that of
/// the default configuration, where the usage has one.
pub fn collection(path: &str) -> Result<(Key, Option<Address>), XcapError> {
    let segments = path.split_terminator('/').map(decode).collect::<Result<Vec<_>, _>>()?;
    let mut segments: Vec<&str> = segments.iter().map(|segment| &**segment).collect();
    let Some(auid) = segments.first() else { return Ok(("".into(), None)) };
    let usage = usage_of(auid)?;
    let xui = segments
        .get(2)
        .filter(|_| segments[1] == "users")
        .and_then(|xui| canonical_xui(usage, xui));
    match (&mut segments[..], &xui) {
        ([_, _, spelt, ..], Some(xui)) => *spelt = xui,
        ([_, "global", spelt @ "byGroup"], _) => *spelt = "byGroupID",
        _ => {}
    }
    let key = segments.iter().fold(String::new(), |key, segment| key + &encode(segment) + "/");
    let name = usage.default_name().unwrap_or_else(|| "index".into());
    Ok((Key(key.into()), xui.map(|xui| Address { usage, location: Location::Home { xui, name } })))
}

fn usage_of(auid: &str) -> Result<&'static Usage, XcapError> {
    Usage::by_auid(auid).ok_or_else(|| {
        XcapError::NotFound(format!(
            "the AUID {} is not known; xcap-caps/global/index lists those that are",
            Excerpt(auid)
        ))
    })
}

/// A UE's ID need not be a URI; a user's must.
pub fn canonical_xui(usage: &Usage, xui: &str) -> Option<String> {
    match xui.parse::<UserId>() {
        Ok(user) => Some(user.key().into()),
        Err(_) => usage.default_name().map(|_| xui.into()),
    }
}

pub fn decode(text: &str) -> Result<Cow<'_, str>, XcapError> {
    if !text.contains('%') {
        return Ok(text.into());
    }
    let decoded = percent_decode_str(text).decode_utf8();
    decoded.map_err(|_| {
        XcapError::BadRequest(format!("{} is not percent-encoded UTF-8", Excerpt(text)))
    })
}

/// Writes one path segment (RFC 3986 3.3).
pub fn encode(segment: &str) -> Cow<'_, str> {
    const RESERVED: &AsciiSet = &{
        let (mut set, mut rest) = (CONTROLS.add(b' '), b"\"#%/<>?[\\]^`{|}".as_slice());
        while let [byte, tail @ ..] = rest {
            (set, rest) = (set.add(*byte), tail);
        }
        set
    };
    utf8_percent_encode(segment, RESERVED).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn key(path: &str) -> Key {
        Address::parse(&format!("org.openmobilealliance.groups/{path}")).unwrap().key()
    }

    // RFC 4825 6.2
    #[test]
    fn spellings_share_a_key_that_reads_back_as_itself() {
        for (a, b) in [
            ("global/byGroup/sip%3Aa%40H", "global/byGroupID/sip:a@h"),
            ("users/tel:+1-555/a%20b", "users/tel%3A%2B1555/a b"),
            ("users/sip:zo%C3%AB@h/a%2Fb", "users/sip:zo%25c3%25ab@h/a%2fb"),
        ] {
            assert_eq!(key(a), key(b));
            assert_eq!(Address::parse(key(a).as_str()).unwrap().key(), key(a));
        }
        assert_ne!(key("users/sip:a@h/a%2Fb"), key("users/sip:a@h/a/b"));
    }
}
