//! Sets of trusted addresses.

use std::net::IpAddr;

use ipnet::IpNet;
use serde::Deserialize;

/// Addresses and CIDR ranges. An empty set trusts nobody.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(try_from = "Vec<String>")]
pub struct Networks(Vec<IpNet>);

impl Networks {
    /// An IPv4 address counts as one even when a socket reports it in IPv6 form.
    pub fn contains(&self, address: IpAddr) -> bool {
        self.0.iter().any(|network| network.contains(&address.to_canonical()))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl TryFrom<Vec<String>> for Networks {
    type Error = String;

    fn try_from(texts: Vec<String>) -> Result<Self, String> {
        let parse = |text: &str| {
            let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
            network.map_err(|_| {
                format!("{text:?} is not an IP address or a range such as 192.0.2.0/24")
            })
        };
        texts.iter().map(|text| parse(text.trim())).collect::<Result<_, _>>().map(Self)
    }
}
