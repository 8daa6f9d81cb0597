//! The three MC services, as a table of names.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::text::Excerpt;

/// An MC service. Affiliation state is separate for each.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    utoipa::ToSchema,
)]
#[serde(rename_all = "lowercase")]
pub enum Service {
    Mcptt,
    Mcvideo,
    Mcdata,
}

/// What one service calls the things that all three have.
pub struct Names {
    /// The prefix of elements and PSIs: `mcptt`.
    pub name: &'static str,
    /// As prose and profile elements spell it: `MCPTT`.
    pub title: &'static str,
    pub icsi: &'static str,
    pub feature_tag: &'static str,
    pub info_type: &'static str,
    pub info_namespace: &'static str,
    pub presence_namespace: &'static str,
    pub alias_namespace: &'static str,
    pub command_type: &'static str,
    pub location_type: &'static str,
    pub location_namespace: &'static str,
    pub profile_auid: &'static str,
    pub profile_type: &'static str,
    pub profile_namespace: &'static str,
    /// The access token's claim that holds the MC ID (TS 33.180 B.2.2.3).
    pub id_claim: &'static str,
    /// TS 33.180 B.4.2.2.
    pub scope: &'static str,
    pub group_scope: &'static str,
    pub config_scope: &'static str,
}

macro_rules! names {
    ($name:literal, $title:literal, $scope:literal, $profile_namespace:literal) => {
        &Names {
            name: $name,
            title: $title,
            icsi: concat!("urn:urn-7:3gpp-service.ims.icsi.", $name),
            feature_tag: concat!("+g.3gpp.", $name),
            info_type: concat!("application/vnd.3gpp.", $name, "-info+xml"),
            info_namespace: concat!("urn:3gpp:ns:", $name, "Info:1.0"),
            presence_namespace: concat!("urn:3gpp:ns:", $name, "PresInfo:1.0"),
            alias_namespace: concat!("urn:3gpp:ns:", $name, "PresInfoFA:1.0"),
            command_type: concat!("application/vnd.3gpp.", $name, "-affiliation-command+xml"),
            location_type: concat!("application/vnd.3gpp.", $name, "-location-info+xml"),
            location_namespace: concat!("urn:3gpp:ns:", $name, "LocationInfo:1.0"),
            profile_auid: concat!("org.3gpp.", $name, ".user-profile"),
            profile_type: concat!("application/vnd.3gpp.", $name, "-user-profile+xml"),
            profile_namespace: $profile_namespace,
            id_claim: concat!($name, "_id"),
            scope: concat!("3gpp:mc:", $scope, "_service"),
            group_scope: concat!("3gpp:mc:", $scope, "_group_management_service"),
            config_scope: concat!("3gpp:mc:", $scope, "_config_management_service"),
        }
    };
}

impl Service {
    pub const ALL: [Self; 3] = [Self::Mcptt, Self::Mcvideo, Self::Mcdata];

    pub const fn names(self) -> &'static Names {
        match self {
            Self::Mcptt => names!("mcptt", "MCPTT", "ptt", "urn:3gpp:mcptt:user-profile:1.0"),
            Self::Mcvideo => {
                names!("mcvideo", "MCVideo", "video", "urn:3gpp:ns:mcvideo:user-profile:1.0")
            }
            Self::Mcdata => {
                names!("mcdata", "MCData", "data", "urn:3gpp:ns:mcdata:user-profile:1.0")
            }
        }
    }

    pub const fn name(self) -> &'static str {
        self.names().name
    }

    /// Whether a feature tag is `+g.3gpp.icsi-ref` with this service's ICSI. Colons may be escaped
    /// or not, and the `+` may be missing.
    pub fn is_in_icsi_tag(self, name: &str, value: &str) -> bool {
        let icsis = percent_encoding::percent_decode_str(value).decode_utf8_lossy();
        name.trim_start_matches('+').eq_ignore_ascii_case("g.3gpp.icsi-ref")
            && icsis.split(',').any(|icsi| Self::from_icsi(icsi.trim()) == Some(self))
    }

    /// The service of an ICSI, or of one below it such as `….mcdata.sds`.
    pub fn from_icsi(icsi: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|service| {
            let base = service.names().icsi;
            icsi.split_at_checked(base.len()).is_some_and(|(head, rest)| {
                head.eq_ignore_ascii_case(base) && (rest.is_empty() || rest.starts_with('.'))
            })
        })
    }
}

impl FromStr for Service {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let found = Self::ALL.into_iter().find(|service| service.name() == name);
        found.ok_or_else(|| format!("{} is not mcptt, mcvideo or mcdata", Excerpt(name)))
    }
}

impl fmt::Display for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// Some of the three services.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ServiceSet(u8);

impl ServiceSet {
    pub const ALL: Self = Self(0b111);

    pub fn insert(&mut self, service: Service) {
        self.0 |= 1 << service as u8;
    }

    pub fn contains(self, service: Service) -> bool {
        self.0 & (1 << service as u8) != 0
    }
}

impl FromIterator<Service> for ServiceSet {
    fn from_iter<I: IntoIterator<Item = Service>>(services: I) -> Self {
        let mut set = Self::default();
        services.into_iter().for_each(|service| set.insert(service));
        set
    }
}
