//! One contact's registration at an IMS core (TS 24.229 5.1.1, RFC 3261 10.2). It does no I/O.

use std::time::Duration;

use super::digest::Authenticator;
use crate::auth::Secret;
use crate::identity::{PublicId, Service, SipUri};
use crate::sip::{Address, Dialog, Message, Method, Name, Request, delta_seconds};
use crate::time::{Timestamp, seconds};

/// What the HSS knows of a subscriber.
pub struct ImsSubscriber {
    pub public: PublicId,
    private: String,
    password: Option<Secret>,
    home_domain: String,
}

/// What a handset says of itself when it registers.
pub struct Device {
    /// Its Contact, without header parameters.
    pub contact: String,
    pub instance: Option<String>,
    pub service: Service,
    /// The info body that holds the access token (TS 24.379 7.2.1).
    pub info: Option<String>,
}

pub struct Registration {
    device: Device,
    /// Every REGISTER has one Call-ID and a rising CSeq, as if in a dialog (RFC 3261 10.2).
    sequence: Dialog,
    /// The lifetime to ask for, which is 0 once it is to end.
    expires: u32,
    refresh_at: Option<Timestamp>,
    granted: Option<Granted>,
}

/// What the last 200 said.
pub struct Granted {
    pub service_route: Vec<String>,
    pub default_identity: Option<PublicId>,
}

impl ImsSubscriber {
    /// The private identity defaults to the public one without its scheme (TS 23.003 13.4B).
    pub fn new(
        public: PublicId,
        private: Option<&str>,
        password: Option<Secret>,
    ) -> Result<Self, String> {
        let uri = SipUri::parse(public.as_str());
        let derived = uri.and(public.as_str().split([':', ';']).nth(1));
        let (private, home_domain) = private
            .or(derived)
            .and_then(|private| {
                let realm = private.rsplit_once('@').map(|(_, realm)| realm);
                Some((private.into(), uri.map(|uri| uri.host).or(realm)?.into()))
            })
            .ok_or_else(|| {
                format!("{public} names no home domain; give a private identity USER@DOMAIN")
            })?;
        Ok(Self { public, private, password, home_domain })
    }

    pub fn authenticator(&self) -> Authenticator {
        Authenticator::new(self.private.clone(), self.password.clone(), self.home_domain.clone())
    }
}

impl Registration {
    pub fn new(subscriber: &ImsSubscriber, device: Device, expires: u32) -> Self {
        let mut sequence = Dialog::propose(subscriber.public.as_str(), subscriber.public.as_str());
        sequence.remote_target = format!("sip:{}", subscriber.home_domain).into();
        Self { device, sequence, expires, refresh_at: None, granted: None }
    }

    pub fn granted(&self) -> Option<&Granted> {
        self.granted.as_ref()
    }

    pub fn refresh_at(&self) -> Option<Timestamp> {
        self.refresh_at
    }

    /// Makes the next request a de-registration.
    pub fn end(&mut self) {
        self.expires = 0;
    }

    /// The next REGISTER, without credentials.
    pub fn request(&mut self) -> Request {
        self.refresh_at = None;
        let request = (self.sequence.request(Method::Register))
            .header_joined(Name::Contact, &[&self.device.contact, &self.device.parameters()])
            .header_number(Name::Expires, self.expires)
            .header(Name::Supported, "path");
        match self.device.info.as_ref().filter(|_| self.expires > 0) {
            Some(info) => request.body(self.device.service.names().info_type, info.as_str()),
            None => request,
        }
    }

    /// Takes a 423, and says whether it named a lifetime to ask for instead (RFC 3261 10.2.8).
    pub fn lengthen(&mut self, response: &Message) -> bool {
        self.follow_cseq(response);
        let least = response.header(Name::MinExpires).and_then(delta_seconds);
        let longer = least.filter(|least| (1..*least).contains(&self.expires));
        self.expires = longer.unwrap_or(self.expires);
        longer.is_some()
    }

    /// Takes a 2xx (RFC 3261 10.2.4, RFC 3608 6.1, RFC 7315 4.1).
    pub fn accepted(&mut self, response: &Message, now: Timestamp) -> Result<(), &'static str> {
        self.follow_cseq(response);
        self.granted = None;
        if self.expires == 0 {
            return Ok(());
        }
        let mut contacts = response.list(Name::Contact).filter_map(Address::parse);
        let own = contacts.find(|contact| self.device.has_contact(contact.value));
        let of_contact = own.and_then(|own| delta_seconds(own.param("expires")?));
        let lifetime = of_contact.or(response.expires().ok().flatten()).unwrap_or(self.expires);
        if lifetime == 0 {
            return Err("the REGISTER was accepted, but for 0 seconds");
        }
        self.refresh_at = Some(now + refresh_after(lifetime));
        self.granted = Some(Granted {
            service_route: response.list(Name::ServiceRoute).map(String::from).collect(),
            default_identity: response
                .address(Name::PAssociatedUri)
                .and_then(|it| it.value.parse().ok()),
        });
        Ok(())
    }

    /// Each answer to a challenge has used up a number.
    fn follow_cseq(&mut self, response: &Message) {
        let used = response.cseq().map_or(0, |(number, _)| number);
        self.sequence.local_cseq = self.sequence.local_cseq.max(used);
    }
}

impl Device {
    /// TS 24.379 7.2.1, RFC 5626 4.1.
    fn parameters(&self) -> String {
        let names = self.service.names();
        let icsi = names.icsi.replace(':', "%3A");
        let mut text = format!(";{};+g.3gpp.icsi-ref=\"{icsi}\"", names.feature_tag);
        text.extend(self.instance.iter().map(|urn| format!(";+sip.instance=\"<{urn}>\"")));
        text
    }

    fn has_contact(&self, uri: &str) -> bool {
        let own = Address::parse(&self.contact).and_then(|own| SipUri::parse(own.value));
        let both = own.zip(SipUri::parse(uri));
        both.is_some_and(|(own, other)| own.same_resource(&other) && own.port == other.port)
    }
}

/// TS 24.229 5.1.1.4.1.
fn refresh_after(lifetime: u32) -> Duration {
    if lifetime > 1200 { seconds(lifetime - 600) } else { seconds(lifetime) / 2 }
}
