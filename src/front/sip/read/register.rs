//! Third-party REGISTER (TS 24.379 7.3.2, TS 24.229 5.4.1.7), and REGISTER sent straight here.

use super::admitted::{Admitted, reach};
use crate::affiliation::participating::{Authorisation, Command, Reach, Registration, Sender};
use crate::engine::UserKey;
use crate::front::sip::bodies::Bodies;
use crate::front::sip::part::Action;
use crate::front::sip::transaction::About;
use crate::front::sip::trust;
use crate::identity::{PublicId, Service};
use crate::policy::{Reason, Refusal};
use crate::sip::{Fault, Message, Name, delta_seconds};
use crate::time::seconds;

pub fn read(admitted: Admitted<'_>, about: &mut About) -> Result<Action, Refusal> {
    let Admitted { cx, request, now, .. } = admitted;
    trust::require_core(cx, request)?;
    let to = request.address(Name::To).and_then(|to| to.value.parse::<PublicId>().ok());
    let identity = to.ok_or(Fault::Malformed(Name::To))?;
    about.user = Some(identity.clone().into());
    let inner = enclosed_request(&cx.bodies(request)?)?;
    let bodies = cx.bodies(inner.as_ref().unwrap_or(request))?;

    // A third party's REGISTER is from the S-CSCF, and its Contact is the S-CSCF's too.
    let from = request.address(Name::From).and_then(|from| from.value.parse().ok());
    let third_party = inner.is_some() || from.as_ref() != Some(&identity);
    let own = inner.as_ref().or((!third_party).then_some(&**request));
    let contact_expires = || delta_seconds(request.address(Name::Contact)?.param("expires")?);
    let expires = contact_expires().or(request.expires()?).unwrap_or(DEFAULT_EXPIRES);
    let reach = match own {
        Some(own) if !third_party => reach(own, request.flow),
        _ => Reach {
            flow: request.flow,
            contact: own.and_then(|own| reach(own, request.flow).contact),
            direct: false,
        },
    };
    let sender = Sender { identity, reach };

    let mut commands = Vec::new();
    for service in Service::ALL {
        about.service = Some(service);
        let registration = Registration {
            until: (expires > 0).then(|| now + seconds(expires)),
            core: request
                .address(Name::Contact)
                .filter(|_| third_party)
                .map(|contact| contact.value.into()),
            marks: marks(request, own),
            sequence: own.and_then(|own| Some((own.call_id().into(), own.cseq()?.0))),
            tagged: own.and_then(|own| has_feature_tags(own, service)),
        };
        let info = if expires > 0 { bodies.info(service)? } else { None };
        match info
            .filter(|info| info.access_token.is_some() || cx.is_open() && info.client.is_some())
        {
            Some(info) => {
                let id = admitted.authorised_user(service, &sender.identity, info.access_token)?;
                let client = info.client.ok_or_else(|| {
                    Reason::AuthorisationFailed
                        .because(format_args!("there is no {service}-client-id"))
                })?;
                let authorisation = Authorisation {
                    sender: sender.clone(),
                    client,
                    registration: Some(registration),
                    settings: None,
                    if_match: None,
                };
                commands.push((UserKey { service, id }, Command::Authorise(authorisation.into())));
            }
            None => {
                commands.extend(cx.live.users_of(service, &sender.identity).iter().map(|user| {
                    (
                        UserKey::new(service, user),
                        Command::Register {
                            sender: sender.clone(),
                            registration: registration.clone().into(),
                        },
                    )
                }))
            }
        }
    }
    Ok(Action::Register { commands, expires })
}

/// The device's own REGISTER, which may stand beside the 200 that it was given.
fn enclosed_request(bodies: &Bodies<'_>) -> Result<Option<Message>, Refusal> {
    for part in bodies.parts().iter().filter(|part| part.is("message/sip")) {
        let message = Message::parse(part.content).ok_or_else(|| {
            Reason::Malformed.because("the message/sip body is not a SIP message")
        })?;
        if message.status().is_none() {
            return Ok(Some(message));
        }
    }
    Ok(None)
}

/// What tells this device from others of the identity. `Contact: *` means them all.
fn marks(outer: &Message, own: Option<&Message>) -> Vec<String> {
    let token = outer
        .address(Name::Contact)
        .and_then(|contact| contact.param("+g.3gpp.registration-token"));
    let contact = own.and_then(|own| own.address(Name::Contact));
    let of_contact = contact
        .into_iter()
        .flat_map(|contact| [Some(contact.value), contact.param("+sip.instance")]);
    of_contact.chain([token]).flatten().filter(|mark| !mark.is_empty()).map(String::from).collect()
}

/// TS 24.379 7.2.1.
fn has_feature_tags(register: &Message, service: Service) -> Option<bool> {
    let tag = &service.names().feature_tag[1..];
    let tagged = register.address(Name::Contact)?.params().any(|(name, value)| {
        name.trim_start_matches('+').to_ascii_lowercase().starts_with(tag)
            || service.is_in_icsi_tag(name, value)
    });
    Some(tagged)
}

/// RFC 3261 10.2.1.1.
const DEFAULT_EXPIRES: u32 = 3600;
