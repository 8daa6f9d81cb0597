//! Values that say where something is, and lists that a variable can set.

use std::fmt;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, de};

use crate::auth::Networks;
use crate::identity::SipUri;

/// A listener such as `udp://127.0.0.1:5060` or `tls://0.0.0.0:5061?advertise=as.example.org`.
#[derive(Clone, Debug)]
pub struct Listen {
    pub scheme: String,
    pub address: SocketAddr,
    /// What Via and Contact say in place of the address.
    pub advertise: Option<Authority>,
}

impl Listen {
    pub fn new(scheme: &str, address: SocketAddr) -> Self {
        Self { scheme: scheme.into(), address, advertise: None }
    }

    /// Its own advertised address, or else what fits it of the one that `all` listeners share.
    pub fn advertised(&self, all: &[Self], shared: Option<&Authority>) -> Option<Authority> {
        if self.advertise.is_some() {
            return self.advertise.clone();
        }
        let Authority { host, port } = shared?.clone();
        let others = || all.iter().filter(|other| other.advertise.is_none());
        // In a dual stack, an address is of no use to the peers of the other family.
        let fits = |listen: &Self| {
            SipUri::ip_of(&host).is_none_or(|ip| ip.is_ipv4() == listen.address.is_ipv4())
        };
        if !fits(self) && others().any(fits) {
            return None;
        }
        // TLS cannot be at the port of plain SIP.
        let is_taken = self.is_secure() && others().any(|other| !other.is_secure());
        Some(Authority { host, port: port.filter(|_| !is_taken) })
    }

    pub fn is_secure(&self) -> bool {
        matches!(self.scheme.as_str(), "tls" | "https")
    }
}

impl FromStr for Listen {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (place, option) = text.split_once('?').unzip();
        let place = place.unwrap_or(text).trim_end_matches('/');
        let parts = place.split_once("://").and_then(|(scheme, address)| {
            Some((scheme.to_ascii_lowercase(), address.to_socket_addrs().ok()?.next()?))
        });
        let (scheme, address) =
            parts.ok_or_else(|| format!("{text:?} is not of the form scheme://address:port"))?;
        let advertise = option.map(|option| match option.strip_prefix("advertise=") {
            Some(_) if scheme.starts_with("http") => {
                Err(format!("{text:?}: only a SIP listener advertises; set xcap.public_root"))
            }
            Some(authority) => Authority::try_from(authority.to_owned()),
            None => Err(format!("{text:?}: the only option is ?advertise=HOST[:PORT]")),
        });
        Ok(Self { advertise: advertise.transpose()?, scheme, address })
    }
}

impl fmt::Display for Listen {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}", self.scheme, self.address)
    }
}

/// A host name or address, with or without a port.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Authority {
    pub host: String,
    pub port: Option<u16>,
}

impl TryFrom<String> for Authority {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let (host, port) = SipUri::split_authority(text.trim())
            .ok_or_else(|| format!("{text:?} is not a host or host:port; IPv6 goes in brackets"))?;
        Ok(Self { host: host.into(), port })
    }
}

/// A SIP URI to send requests through. It may be written as `tcp://host:port` too.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct NextHop(pub String);

impl TryFrom<String> for NextHop {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let uri = match text.trim().split_once("://") {
            Some((transport @ ("udp" | "tcp" | "tls"), rest)) => {
                format!("sip:{rest};transport={transport}")
            }
            _ => text.trim().to_owned(),
        };
        match SipUri::parse(&uri).map(|parsed| parsed.param("lr")) {
            Some(Some(_)) => Ok(Self(uri)),
            Some(None) => Ok(Self(uri + ";lr")),
            None => Err(format!("{text:?} is neither a SIP URI nor of the form udp://host:port")),
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub enum StoreUrl {
    Memory,
    Sqlite(PathBuf),
    Postgres(Box<crate::store::PostgresUrl>),
}

impl TryFrom<String> for StoreUrl {
    type Error = String;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        match text.trim().split_once(':') {
            Some(("memory", "")) => Ok(Self::Memory),
            Some(("sqlite", rest)) => match rest.strip_prefix("//").unwrap_or(rest) {
                "" => Err("the path after sqlite:// is missing".into()),
                path => Ok(Self::Sqlite(path.into())),
            },
            Some(("postgres" | "postgresql", rest)) if rest.starts_with("//") => {
                Ok(Self::Postgres(Box::new(text.trim().parse()?)))
            }
            _ => Err("expected sqlite://PATH, postgres://USER@HOST/DATABASE or memory:".into()),
        }
    }
}

/// Reads an array, or one text with commas, which is all that a variable can hold.
pub fn list<'de, D, T>(deserializer: D) -> Result<Vec<T>, D::Error>
where
    D: Deserializer<'de>,
    T: FromStr<Err: fmt::Display>,
{
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a list of strings")]
    enum Written {
        Array(Vec<String>),
        Text(String),
    }

    let items = match Written::deserialize(deserializer)? {
        Written::Array(items) => items,
        Written::Text(text) => {
            let bare = text.trim();
            let bare =
                bare.strip_prefix('[').and_then(|inner| inner.strip_suffix(']')).unwrap_or(bare);
            let items = bare.split(',').map(|item| item.trim().trim_matches('"'));
            items.filter(|item| !item.is_empty()).map(String::from).collect()
        }
    };
    items.iter().map(|item| item.trim().parse().map_err(de::Error::custom)).collect()
}

pub fn parsed<'de, D: Deserializer<'de>, T: FromStr<Err: fmt::Display>>(
    deserializer: D,
) -> Result<T, D::Error> {
    String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
}

/// Reads one of an enum's names. Unlike `config`'s own error, serde's lists them.
pub fn choice<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    deserializer: D,
) -> Result<T, D::Error> {
    let name = String::deserialize(deserializer)?.trim().to_ascii_lowercase();
    T::deserialize(de::value::StringDeserializer::<de::value::Error>::new(name))
        .map_err(de::Error::custom)
}

pub fn networks<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Networks, D::Error> {
    list::<_, String>(deserializer)?.try_into().map_err(de::Error::custom)
}

pub fn domain<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    let text = String::deserialize(deserializer)?;
    match SipUri::split_authority(text.trim()) {
        Some((host, None)) => Ok(host.to_ascii_lowercase()),
        _ => Err(de::Error::custom(format!("{text:?} is not a domain name"))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What each listener advertises beside the `shared` address, with `-` for nothing.
    fn advertised(listeners: &str, shared: &str) -> String {
        let all: Vec<Listen> = listeners.split(' ').map(|text| text.parse().unwrap()).collect();
        let shared = Authority::try_from(shared.to_owned()).ok();
        let text = |listen: &Listen| match listen.advertised(&all, shared.as_ref()) {
            Some(it) => format!("{}:{}", it.host, it.port.unwrap_or(listen.address.port())),
            None => "-".into(),
        };
        all.iter().map(text).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn each_listener_advertises_what_fits_it() {
        for (listeners, shared, expected) in [
            ("udp://0.0.0.0:1 tcp://0.0.0.0:1 tls://0.0.0.0:2", "h:7", "h:7 h:7 h:2"),
            ("tls://0.0.0.0:2", "h:7", "h:7"),
            ("udp://0.0.0.0:1?advertise=a tls://0.0.0.0:2", "h:7", "a:1 h:7"),
            ("udp://0.0.0.0:1 tls://[::]:2/?advertise=[::1]:8", "", "- [::1]:8"),
            ("udp://0.0.0.0:1 udp://[::]:1", "192.0.2.1", "192.0.2.1:1 -"),
            ("udp://[::]:1", "192.0.2.1", "192.0.2.1:1"),
        ] {
            assert_eq!(advertised(listeners, shared), expected, "{listeners}");
        }
    }

    #[test]
    fn bad_option_is_named() {
        for (text, cause) in [
            ("udp://0.0.0.0:1?advertize=h", "the only option is ?advertise="),
            ("udp://0.0.0.0:1?advertise=", "is not a host"),
            ("udp://0.0.0.0:1?advertise=h;x", "is not a host"),
            ("http://0.0.0.0:1?advertise=h", "xcap.public_root"),
        ] {
            assert!(text.parse::<Listen>().unwrap_err().contains(cause), "{text}");
        }
    }
}
