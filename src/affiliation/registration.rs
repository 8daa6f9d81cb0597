//! An IMS registration: one device's contact in one implicit registration set (TS 24.229 5.4.1.7).
//! This is a storage format.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::identity::{Flow, PublicId, Service, SipUri};
use crate::time::Timestamp;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Registration {
    /// The implicit registration set, with its default identity first. Format 1 has none.
    #[serde(default)]
    pub identities: Vec<PublicId>,
    /// `None` is a de-registration.
    pub until: Option<Timestamp>,
    /// The S-CSCF, for a third-party REGISTER.
    pub core: Option<String>,
    /// The device's Contact, `+sip.instance` and registration token. Any one of them names it.
    pub marks: Vec<String>,
    /// Call-ID and CSeq of the device's own REGISTER.
    pub sequence: Option<(String, u32)>,
    /// The services whose feature tags the device's Contact has, if that was seen.
    #[serde(default)]
    pub services: Option<Vec<Service>>,
    /// What format 1 has in place of `services`, for the service of one binding.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tagged: Option<bool>,
    /// When this contact was first registered.
    #[serde(skip)]
    pub since: Timestamp,
}

/// How a device last reached us.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reach {
    pub flow: Flow,
    pub contact: Option<Arc<str>>,
    /// Whether requests go to the Contact: it came on this flow, and through no proxy.
    pub direct: bool,
    /// What else names the device: its instance ID, or without a Contact the address in its Via.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mark: Option<Arc<str>>,
}

/// What says that a request is from a registration's device, from the weakest sign to the surest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Evidence {
    /// One of the two does not name its device, so nothing says otherwise.
    Unnamed,
    Address,
    Contact,
    Instance,
}

impl Registration {
    /// Those of `earlier` that this REGISTER renews or ends: its own device's, else those that name
    /// no device. One that names none itself is about them all.
    pub fn replaces<T>(&self, earlier: Vec<T>, of: impl Fn(&T) -> &Self) -> Vec<T> {
        let is_known = earlier.iter().any(|old| self.is_of_same_device(of(old)));
        let meant = |old: &Self| match is_known {
            true => self.is_of_same_device(old),
            false => self.marks.is_empty() || old.marks.is_empty(),
        };
        earlier.into_iter().filter(|old| meant(of(old)) && !self.is_overtaken_by(of(old))).collect()
    }

    /// What `old` is after this REGISTER. Whatever this one does not say stays as it was.
    pub fn renewing(self: &Arc<Self>, old: &Self) -> Arc<Self> {
        match self.marks.is_empty() && !old.marks.is_empty() {
            true => Self { until: self.until, core: self.core.clone(), ..old.clone() }.into(),
            false => self.clone(),
        }
    }

    pub fn is_of_same_device(&self, other: &Self) -> bool {
        self.marks.iter().any(|mark| other.marks.contains(mark))
    }

    /// RFC 3261 10.3 step 7.
    pub fn is_overtaken_by(&self, other: &Self) -> bool {
        let sequences = self.sequence.as_ref().zip(other.sequence.as_ref());
        sequences.is_some_and(|(this, other)| this.0 == other.0 && this.1 < other.1)
    }

    /// TS 24.379 7.2.1. `None` if the device's Contact was not seen.
    pub fn has_feature_tags(&self, service: Service) -> Option<bool> {
        self.services.as_ref().map(|services| services.contains(&service)).or(self.tagged)
    }

    /// `None` if the request is from another device.
    pub fn evidence(&self, reach: &Reach) -> Option<Evidence> {
        let (contact, mark) = (reach.own_contact(), reach.mark.as_deref());
        let has =
            |text: &str| self.marks.iter().any(|mark| instance(mark).eq_ignore_ascii_case(text));
        let mut addresses = self.marks.iter().filter_map(|mark| SipUri::parse(mark)).peekable();
        let unnamed = contact.is_none() || addresses.peek().is_none();
        let at = |theirs: SipUri<'_>| addresses.any(|ours| is_same_address(&ours, &theirs));
        match contact {
            Some(_) if mark.is_some_and(has) => Some(Evidence::Instance),
            Some(contact) if has(contact) => Some(Evidence::Contact),
            _ if contact.or(mark).and_then(SipUri::parse).is_some_and(at) => {
                Some(Evidence::Address)
            }
            _ => unnamed.then_some(Evidence::Unnamed),
        }
    }
}

impl Reach {
    /// How alike two are, to choose the likeliest among several.
    pub fn likeness(&self, other: &Self) -> [bool; 3] {
        [
            self.mark.is_some() && self.mark == other.mark,
            self.contact == other.contact,
            self.flow == other.flow,
        ]
    }

    /// The Contact, unless it was made up from the flow for a device that gave none.
    fn own_contact(&self) -> Option<&str> {
        self.contact.as_deref().filter(|uri| self.direct || **uri != self.flow.remote_uri())
    }
}

/// An instance ID as `+sip.instance` and a GRUU's `gr` both have it (RFC 5627 3.1.1).
pub fn instance(value: &str) -> &str {
    value.trim_matches(['"', '<', '>'])
}

fn is_same_address(a: &SipUri<'_>, b: &SipUri<'_>) -> bool {
    a.host.eq_ignore_ascii_case(b.host) && a.port.unwrap_or(5060) == b.port.unwrap_or(5060)
}
