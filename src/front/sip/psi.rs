//! The public service identities of this server.

use crate::auth::Role;
use crate::config::Settings;
use crate::identity::{PublicId, Service, SipUri};
use crate::policy::{Reason, Refusal};
use crate::text::Excerpt;

/// What a Request-URI addresses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Psi {
    /// A PSI that is shared by the services names none.
    Participating(Option<Service>),
    Controlling(Service),
    /// The GMS, or the CMS beside it.
    Documents,
}

impl Psi {
    /// A PSI is known at our domain, and at any address or advertised name that led a request here.
    pub fn find(settings: &Settings, text: &str) -> Result<Self, Refusal> {
        let domain = &settings.system.domain;
        let uri = SipUri::parse(text).ok_or_else(|| match text.split_once(':') {
            Some((scheme, _)) if !["sip", "sips"].contains(&&*scheme.to_ascii_lowercase()) => {
                Reason::UnsupportedScheme.into()
            }
            _ => Reason::Malformed.because("the Request-URI is malformed"),
        })?;
        let named = |name: &String| name.eq_ignore_ascii_case(uri.host);
        let of_listeners = settings.sip.listen.iter().flat_map(|listen| &listen.advertise);
        let ours = named(domain)
            || settings
                .sip
                .advertise
                .iter()
                .chain(of_listeners)
                .any(|authority| named(&authority.host))
            || SipUri::ip_of(uri.host).is_some();
        let configured = || {
            let same = |psi: &PublicId| {
                SipUri::parse(psi.as_str()).is_some_and(|psi| psi.same_resource(&uri))
            };
            settings.system.participating_psis.iter().any(same).then_some(Psi::Participating(None))
        };
        let by_default =
            uri.user.map_or(Some(Psi::Participating(None)), Psi::of_user).filter(|_| ours);
        by_default.or_else(configured).ok_or_else(|| {
            Reason::UnknownPsi.because(format_args!(
                "{} is not a service identity of this server, as sip:mcptt-pf@{domain} is",
                Excerpt(text)
            ))
        })
    }

    pub fn service(self) -> Option<Service> {
        match self {
            Self::Participating(service) => service,
            Self::Controlling(service) => Some(service),
            Self::Documents => None,
        }
    }

    /// The default PSI with this user part.
    pub fn of_user(user: &str) -> Option<Self> {
        match Role::of_user(user)? {
            (Role::Participating, service) => Some(Self::Participating(service)),
            (Role::Controlling, service) => service.map(Self::Controlling),
            (Role::Gms, _) => Some(Self::Documents),
            (Role::Gateway, _) => None,
        }
    }

    pub fn role(self) -> Role {
        match self {
            Self::Participating(_) => Role::Participating,
            Self::Controlling(_) => Role::Controlling,
            Self::Documents => Role::Gms,
        }
    }
}
