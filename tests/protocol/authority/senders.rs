//! Every kind of sender.

use super::system::*;
use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Through the core and authorised, with no rights over others.
    User,
    Dispatcher,
    /// Through the core, with a dispatcher's profile and no token.
    Unauthorised,
    /// Through the core and authorised as a user, naming the dispatcher as the calling user.
    UserForDispatcher,
    /// Through the core, with all that the coast would write for its user.
    PhoneAsPartner,
    /// In `sip.direct` with a user's token, asserting Alice's identity.
    Handset,
    /// In `sip.direct` with no token, asserting Alice's identity.
    HandsetWithoutToken,
    /// From an address that no setting names.
    StrangerAsAlice,
    StrangerAsPartner,
    Participating,
    ParticipatingForItsUser,
    ParticipatingForPartnersUser,
    Controlling,
    ControllingForUser,
    Gms,
    GmsForUser,
    Coast,
    CoastForItsUser,
    CoastForOurUser,
    CoastForHillsUser,
    /// It names its own identity as the calling user.
    CoastForItself,
    CoastAsAlice,
    CoastAsPeer,
    Hills,
    HillsForItsUser,
    HillsAsCoast,
}

#[rustfmt::skip]
pub const ALL: [Kind; 26] = {
    use Kind::*;
    [
        User, Dispatcher, Unauthorised, UserForDispatcher, PhoneAsPartner,
        Handset, HandsetWithoutToken, StrangerAsAlice, StrangerAsPartner,
        Participating, ParticipatingForItsUser, ParticipatingForPartnersUser,
        Controlling, ControllingForUser, Gms, GmsForUser,
        Coast, CoastForItsUser, CoastForOurUser, CoastForHillsUser, CoastForItself, CoastAsAlice, CoastAsPeer,
        Hills, HillsForItsUser, HillsAsCoast,
    ]
};

pub struct Sender {
    /// Its `user` is whom its bodies are about, where that is the sender.
    pub phone: Phone,
    calling_user: Option<&'static str>,
}

impl Sender {
    pub fn new(kind: Kind, System { world, alice, .. }: &System) -> Self {
        let authorised = |phone: Phone| {
            phone.authorise().expect(200);
            phone
        };
        let asserting = |identity: &str, phone| Phone { identity: uri(identity), ..phone };
        let (at, alice) = (|server: Server| server.at(world), &alice.identity);
        let stranger = || world.phone_at("alice", "10.9.9.9:5060");
        let (phone, calling_user) = match kind {
            Kind::User => (authorised(world.phone("bob")), None),
            Kind::Dispatcher => (authorised(world.phone("dispatch")), None),
            Kind::Unauthorised => (asserting("tel:+15550100", world.phone("dispatch")), None),
            Kind::UserForDispatcher => (authorised(world.phone("bob")), Some("dispatch")),
            Kind::PhoneAsPartner => (asserting(COAST.identity, world.phone(SAM)), Some(SAM)),
            Kind::Handset => {
                (authorised(asserting(alice, world.phone_at("bob", "203.0.113.1:5060"))), None)
            }
            Kind::HandsetWithoutToken => (world.phone_at("alice", "203.0.113.2:5060"), None),
            Kind::StrangerAsAlice => (stranger(), None),
            Kind::StrangerAsPartner => (asserting(COAST.identity, stranger()), Some(SAM)),
            Kind::Participating => (at(PARTICIPATING), None),
            Kind::ParticipatingForItsUser => (at(PARTICIPATING), Some(PAT)),
            Kind::ParticipatingForPartnersUser => (at(PARTICIPATING), Some(SAM)),
            Kind::Controlling => (at(CONTROLLING), None),
            Kind::ControllingForUser => (at(CONTROLLING), Some(PAT)),
            Kind::Gms => (at(GMS), None),
            Kind::GmsForUser => (at(GMS), Some(PAT)),
            Kind::Coast => (at(COAST), None),
            Kind::CoastForItsUser => (at(COAST), Some(SAM)),
            Kind::CoastForOurUser => (at(COAST), Some("dispatch")),
            Kind::CoastForHillsUser => (at(COAST), Some(HAL)),
            Kind::CoastForItself => (at(COAST), Some(COAST.identity)),
            Kind::CoastAsAlice => (asserting(alice, at(COAST)), None),
            Kind::CoastAsPeer => (asserting(PARTICIPATING.identity, at(COAST)), Some(PAT)),
            Kind::Hills => (at(HILLS), None),
            Kind::HillsForItsUser => (at(HILLS), Some(HAL)),
            Kind::HillsAsCoast => (asserting(COAST.identity, at(HILLS)), Some(SAM)),
        };
        let named = calling_user.filter(|_| kind != Kind::UserForDispatcher);
        Self { phone: Phone { user: named.map_or(phone.user.clone(), uri), ..phone }, calling_user }
    }

    /// An info body with these fields, and with the calling user if the sender names one.
    pub fn info(&self, fields: &[(&str, &str)]) -> Part {
        let calling = self.calling_user.map(|user| ("calling-user-id", user));
        info("mcptt", &[fields, calling.as_slice()].concat())
    }
}
