//! Third-party REGISTER (TS 24.379 7.3.2, TS 24.229 5.4.1.7), and REGISTER sent straight here.

use indexmap::IndexSet;

use super::admitted::{Admitted, only_for_users};
use crate::affiliation::participating::{Authorisation, Command, Sender};
use crate::affiliation::registration::{Reach, Registration};
use crate::engine::{UserKey, Work};
use crate::front::sip::bodies::Bodies;
use crate::front::sip::part::Action;
use crate::front::sip::transaction::About;
use crate::front::sip::trust;
use crate::front::sip::trust::Origin;
use crate::identity::{PublicId, Service, SipUri};
use crate::policy::{Reason, Refusal};
use crate::sip::{Address, Fault, Message, Name, Parameterised, delta_seconds};
use crate::time::seconds;

pub fn read(admitted: Admitted<'_>, about: &mut About) -> Result<Action, Refusal> {
    let Admitted { cx, request, origin, now, .. } = admitted;
    let identity_in = |name| trust::identity(request.address(name)?.value);
    let identity = match origin {
        Origin::Core => identity_in(Name::To).ok_or(Fault::Malformed(Name::To))?,
        Origin::Direct(identity) => identity.clone(),
        Origin::Server => return Err(only_for_users()),
    };
    about.user = Some(identity.clone().into());
    let is_direct = identity.is_of_flow();
    let (inner, response) = if is_direct { (None, None) } else { enclosed(&cx.bodies(request)?)? };
    let bodies = cx.bodies(inner.as_ref().unwrap_or(request))?;

    // A third party's REGISTER is from the S-CSCF, and its Contact is the S-CSCF's too.
    let third_party =
        !is_direct && (inner.is_some() || identity_in(Name::From).as_ref() != Some(&identity));
    let own = inner.as_ref().or((!third_party).then_some(&**request));
    let granted = match third_party {
        true => lifetime(request, request.address(Name::Contact).as_ref())?,
        false => lifetime(request, contact(request).as_ref())?,
    };
    // With no core we are the registrar, and a flow that is given up must not stay bound for long.
    let longest = if is_direct { DEFAULT_EXPIRES } else { u32::MAX };
    let expires = granted.unwrap_or(DEFAULT_EXPIRES).min(longest);
    // The core may give the time that the user's other devices have left.
    let asked = own.and_then(|own| lifetime(own, contact(own).as_ref()).ok()?);
    let ends = expires == 0 || asked == Some(0);
    let is_query =
        own.is_some_and(|own| own.header(Name::Contact).is_none() && own.body().is_empty());
    if is_query && asked != Some(0) || own.and_then(contact).is_some_and(is_for_emergency) {
        return Ok(Action::Register(Vec::new(), Ok(expires)));
    }

    // What came through a proxy may have been written by the phone.
    let from_core = third_party && request.list(Name::Via).nth(1).is_none();
    let cores = [&**request].into_iter().chain(&response).filter(|_| from_core);
    let core = request.address(Name::Contact).filter(|_| third_party);
    let registration = Registration {
        identities: associated_identities(cores)?,
        until: (!ends).then(|| now + seconds(expires)),
        core: core.as_ref().map(|contact| contact.value.into()),
        marks: marks(core, own),
        sequence: own.and_then(|own| Some((own.call_id().into(), own.cseq()?.0))),
        services: own.and_then(contact).map(tagged_services),
        tagged: None,
        since: now,
    };
    let reach = match own.map(|own| admitted.reach_of(own, contact(own))) {
        Some(reach) => Reach { direct: reach.direct && !third_party, ..reach },
        None => Reach { flow: request.flow, contact: None, direct: false, mark: None },
    };
    if is_direct && !ends && !cx.live.registrations.has_room_for(&identity) {
        return Err(Reason::TooManyHandsets.into());
    }
    let (sender, changes) = cx.live.registrations.update(identity, reach, registration);
    let mut work =
        Vec::from_iter(changes.into_iter().map(|(id, new)| Work::Registration(id, Some(new))));
    let authorised = match ends {
        true => Ok(Vec::new()),
        false => authorisations(admitted, &sender, &bodies, about),
    };
    // The device is registered even if its token is refused, and may yet authorise by PUBLISH.
    if let Ok(authorised) = &authorised {
        let bound = cx.live.users_registered_by(&sender).into_iter();
        let others = bound.filter(|user| !authorised.iter().any(|(other, _)| other == user));
        work.extend(others.map(|user| Work::User(user, Command::Register(sender.clone()))));
        work.extend(authorised.iter().cloned().map(|(user, command)| Work::User(user, command)));
    }
    Ok(Action::Register(work, authorised.map(|_| expires)))
}

/// One for each service that the device's own REGISTER has credentials for.
fn authorisations(
    admitted: Admitted<'_>,
    sender: &Sender,
    bodies: &Bodies<'_>,
    about: &mut About,
) -> Result<Vec<(UserKey, Command)>, Refusal> {
    let mut commands = Vec::new();
    // The registered identity is often one that the core bars from all but REGISTER.
    let identity = sender.identities().next().unwrap_or(&sender.identity).clone();
    let sender = Sender { identity, ..sender.clone() };
    for service in Service::ALL {
        about.service = Some(service);
        let Some(info) = bodies.info(service)? else { continue };
        if info.access_token.is_none() && !(admitted.is_open() && info.client.is_some()) {
            continue;
        }
        let id = admitted.authorised_user(service, &sender, info.access_token)?;
        let missing =
            || Reason::AuthorisationFailed.because(format_args!("there is no {service}-client-id"));
        let (sender, client) = (sender.clone(), info.client.ok_or_else(missing)?);
        let authorisation = Authorisation { sender, client, settings: None, if_match: None };
        commands.push((UserKey { service, id }, Command::Authorise(authorisation.into())));
    }
    Ok(commands)
}

/// The device's own REGISTER and the response that it was given, as far as they are there.
fn enclosed(bodies: &Bodies<'_>) -> Result<(Option<Message>, Option<Message>), Refusal> {
    let (mut request, mut response) = (None, None);
    for part in bodies.parts().iter().filter(|part| part.is("message/sip")) {
        match Message::parse(part.content) {
            Some(message) if message.status().is_none() => _ = request.get_or_insert(message),
            Some(message) => _ = response.get_or_insert(message),
            None if request.is_some() => {}
            None => {
                return Err(Reason::Malformed.because("the message/sip body is not a SIP message"));
            }
        }
    }
    Ok((request, response))
}

/// The Contact that a device registers. One that has moved lists its old one too, with `expires=0`.
fn contact(register: &Message) -> Option<Parameterised<'_>> {
    let stays = |contact: &Parameterised<'_>| lifetime(register, Some(contact)) != Ok(Some(0));
    let mut contacts = register.list(Name::Contact).filter_map(Address::parse);
    contacts.find(stays).or_else(|| register.address(Name::Contact))
}

/// RFC 3261 10.2.1.1.
fn lifetime(register: &Message, contact: Option<&Parameterised<'_>>) -> Result<Option<u32>, Fault> {
    Ok(contact.and_then(|contact| delta_seconds(contact.param("expires")?)).or(register.expires()?))
}

/// An emergency registration is apart from the device's normal one (TS 24.229 5.4.8.2).
fn is_for_emergency(contact: Parameterised<'_>) -> bool {
    SipUri::parse(contact.value).is_some_and(|uri| uri.param("sos").is_some())
}

/// RFC 7315 4.1. Kamailio puts several URIs between one pair of brackets.
fn associated_identities<'a>(
    messages: impl Iterator<Item = &'a Message>,
) -> Result<Vec<PublicId>, Refusal> {
    let values = messages.flat_map(|message| message.list(Name::PAssociatedUri));
    let lists = values.map(|value| value.rsplit('<').next().unwrap_or(value));
    let uris = lists.flat_map(|list| list.split('>').next().unwrap_or(list).split(", "));
    let identities: IndexSet<PublicId> = uris.filter_map(trust::identity).collect();
    if identities.len() > MOST_IDENTITIES {
        return Err(Reason::Malformed.because(format_args!(
            "P-Associated-URI may list {MOST_IDENTITIES} identities at most"
        )));
    }
    Ok(identities.into_iter().collect())
}

/// What tells this device from others of the set. `Contact: *` means them all.
fn marks(core: Option<Parameterised<'_>>, own: Option<&Message>) -> Vec<String> {
    let token = core.and_then(|contact| contact.param("+g.3gpp.registration-token"));
    let all = own.into_iter().flat_map(|own| own.list(Name::Contact)).filter_map(Address::parse);
    let contacts = own.and_then(contact).into_iter().chain(all).take(MOST_CONTACTS);
    let of_contacts =
        contacts.flat_map(|contact| [Some(contact.value), contact.param("+sip.instance")]);
    let marks = of_contacts.chain([token]).flatten().filter(|mark| !["", "*"].contains(mark));
    marks.collect::<IndexSet<_>>().into_iter().map(String::from).collect()
}

/// TS 24.379 7.2.1.
fn tagged_services(contact: Parameterised<'_>) -> Vec<Service> {
    let tagged = |service: &Service| {
        let tag = &service.names().feature_tag[1..];
        contact.params().any(|(name, value)| {
            name.trim_start_matches('+').to_ascii_lowercase().starts_with(tag)
                || service.is_in_icsi_tag(name, value)
        })
    };
    Service::ALL.into_iter().filter(tagged).collect()
}

/// RFC 3261 10.2.1.1.
const DEFAULT_EXPIRES: u32 = 3600;
const MOST_IDENTITIES: usize = 256;
const MOST_CONTACTS: usize = 8;
