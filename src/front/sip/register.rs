//! Third-party REGISTER (TS 24.379 7.3.2, TS 24.229 5.4.1.7), and REGISTER sent straight here.

use std::collections::hash_map::Entry;

use compact_str::CompactString;

use super::bodies::Bodies;
use super::call::{About, Action, Call, with_devices};
use super::sender::reach;
use super::{Node, Ticket};
use crate::affiliation::participating::{
    Authorisation, Command, Reach, Registration, Reply, Sender,
};
use crate::engine::{Job, UserKey, Work};
use crate::identity::{PublicId, Service};
use crate::policy::{Reason, Refusal};
use crate::sip::{Fault, Incoming, Message, Name, Response, Token, delta_seconds};
use crate::time::{Timestamp, seconds};

/// One REGISTER concerns up to three services, and is answered when all have run.
pub struct Registering {
    call: Call,
    expires: u32,
    outstanding: usize,
    refusal: Option<Refusal>,
    multiple_devices: Option<Service>,
}

impl Node {
    pub(super) fn register(
        &mut self,
        request: &Incoming,
        about: &mut About,
        now: Timestamp,
    ) -> Result<Action, Refusal> {
        self.require_core(request)?;
        let to = request.address(Name::To).and_then(|to| to.value.parse::<PublicId>().ok());
        let identity = to.ok_or(Fault::Malformed(Name::To))?;
        about.user = Some(identity.clone().into());
        let inner = enclosed_request(&Bodies::of(request, &self.settings.limits)?)?;
        let bodies = Bodies::of(inner.as_ref().unwrap_or(request), &self.settings.limits)?;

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
            match info.filter(|info| {
                info.access_token.is_some() || self.is_open() && info.client.is_some()
            }) {
                Some(info) => {
                    let id =
                        self.authorised_user(service, &sender.identity, info.access_token, now)?;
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
                    commands
                        .push((UserKey { service, id }, Command::Authorise(authorisation.into())));
                }
                None => commands.extend(
                    self.engine.users_of(service, &sender.identity).iter().map(|user| {
                        (
                            UserKey::new(service, user),
                            Command::Register {
                                sender: sender.clone(),
                                registration: registration.clone().into(),
                            },
                        )
                    }),
                ),
            }
        }
        Ok(Action::Register { commands, expires })
    }

    /// All are queued at once, so that a request on the heels of this one finds every binding.
    pub(super) fn run_registration(
        &mut self,
        call: Call,
        commands: Vec<(UserKey, Command)>,
        expires: u32,
        now: Timestamp,
    ) {
        let (id, call_id) = (Token::random(), CompactString::from(call.request.call_id()));
        let registering = Registering {
            call,
            expires,
            outstanding: commands.len(),
            refusal: None,
            multiple_devices: None,
        };
        if commands.is_empty() {
            return self.answer_registration(registering, now);
        }
        self.registering.insert(id, registering);
        for (user, command) in commands {
            let reply_to = Some(Ticket::Registration(id, user.clone()));
            self.engine.submit(
                Job { work: Work::User(user, command), reply_to, call_id: Some(call_id.clone()) },
                now,
            );
        }
    }

    pub(super) fn registered(
        &mut self,
        id: Token,
        user: UserKey,
        result: Result<Reply, Refusal>,
        now: Timestamp,
    ) {
        self.follow_registrations(&user, now);
        let Entry::Occupied(mut entry) = self.registering.entry(id) else { return };
        let registering = entry.get_mut();
        match result {
            Ok(reply) if reply.multiple_devices => {
                _ = registering.multiple_devices.get_or_insert(user.service)
            }
            Ok(_) => {}
            Err(refusal) => {
                registering.call.about =
                    About { service: Some(user.service), user: Some(user.id), ..About::default() };
                registering.refusal = Some(refusal);
            }
        }
        registering.outstanding -= 1;
        if registering.outstanding == 0 {
            let registering = entry.remove();
            self.answer_registration(registering, now);
        }
    }

    fn answer_registration(
        &mut self,
        Registering { call, expires, refusal, multiple_devices, .. }: Registering,
        now: Timestamp,
    ) {
        let mut response = Response::new(200).header_number(Name::Expires, expires);
        // RFC 3261 10.3 step 8
        if let Some(contact) = call.request.address(Name::Contact).filter(|_| expires > 0) {
            response =
                response.header(Name::Contact, &format!("<{}>;expires={expires}", contact.value));
        }
        self.act(
            call,
            refusal.map_or(Ok(Action::Respond(with_devices(response, multiple_devices))), Err),
            now,
        );
    }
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
