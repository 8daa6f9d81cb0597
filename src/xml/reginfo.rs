//! The registration state of public identities (RFC 3680 5).

use super::{Document, Element};
use crate::identity::PublicId;

pub const MEDIA_TYPE: &str = "application/reginfo+xml";
const NAMESPACE: &str = "urn:ietf:params:xml:ns:reginfo";

/// What a document says is no longer registered.
pub enum Ended<'d> {
    Identity,
    Contacts(Vec<&'d str>),
}

pub fn ended<'d>(document: &'d Document<'_>, identity: &PublicId) -> Option<Ended<'d>> {
    let root = Some(document.root()).filter(|root| root.is(NAMESPACE, "reginfo"))?;
    let registration = root
        .named("registration")
        .find(|it| it.parse_attribute::<PublicId>("aor").is_ok_and(|aor| aor == *identity))?;
    if let Some("terminated" | "init") = registration.attribute("state") {
        return Some(Ended::Identity);
    }
    let contacts = |state| {
        let in_state = move |contact: &Element<'_>| contact.attribute("state") == Some(state);
        let contacts = registration.named("contact").filter(in_state);
        contacts.filter_map(|contact| Some(contact.child("uri")?.text().trim()))
    };
    let active: foldhash::HashSet<_> = contacts("active").collect();
    Some(Ended::Contacts(contacts("terminated").filter(|uri| !active.contains(uri)).collect()))
}
