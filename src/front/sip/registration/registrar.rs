//! One REGISTER concerns up to three services, and is answered when all have run.

use std::collections::hash_map::Entry;

use foldhash::HashMap;

use crate::affiliation::participating::Command;
use crate::engine::{UserKey, Work};
use crate::front::sip::part::{Io, Output, Part, Stored};
use crate::front::sip::transaction::{About, Transaction};
use crate::front::sip::{part, transaction};
use crate::identity::Service;
use crate::policy::Refusal;
use crate::sip::{Name, Response, Token};

#[derive(Default)]
pub struct Registrar {
    pending: HashMap<Token, Pending>,
}

struct Pending {
    transaction: Transaction,
    expires: u32,
    outstanding: usize,
    refusal: Option<Refusal>,
    multiple_devices: Option<Service>,
}

impl Registrar {
    /// All are queued at once, so that a request right after this one finds every binding.
    pub fn register(
        &mut self,
        io: &mut Io<'_>,
        transaction: Transaction,
        commands: Vec<(UserKey, Command)>,
        expires: u32,
    ) {
        let (id, request, outstanding) =
            (Token::random(), transaction.request.message(), commands.len());
        let pending =
            Pending { transaction, expires, outstanding, refusal: None, multiple_devices: None };
        if commands.is_empty() {
            return pending.answer(io);
        }
        self.pending.insert(id, pending);
        for (user, command) in commands {
            let work = Work::User(user.clone(), command);
            let stored =
                part::resume(move |this: &mut Self, io, result| this.stored(io, id, user, result));
            io.run_then(work, Some(request.call_id()), stored);
        }
    }

    fn stored(&mut self, io: &mut Io<'_>, id: Token, user: UserKey, result: Stored) {
        io.emit(Output::Registered(user.clone()));
        let Entry::Occupied(mut entry) = self.pending.entry(id) else { return };
        let pending = entry.get_mut();
        match result {
            Ok(reply) if reply.multiple_devices => {
                _ = pending.multiple_devices.get_or_insert(user.service)
            }
            Ok(_) => {}
            Err(refusal) => {
                pending.transaction.about =
                    About { service: Some(user.service), user: Some(user.id), ..About::default() };
                pending.refusal = Some(refusal);
            }
        }
        pending.outstanding -= 1;
        if pending.outstanding == 0 {
            entry.remove().answer(io);
        }
    }
}

impl Part for Registrar {
    fn census(&self) -> Vec<(&'static str, usize)> {
        vec![("REGISTER requests", self.pending.len())]
    }
}

impl Pending {
    fn answer(self, io: &mut Io<'_>) {
        let Self { transaction, expires, refusal, multiple_devices, .. } = self;
        if let Some(refusal) = refusal {
            return io.refuse(transaction, &refusal);
        }
        let mut response = Response::new(200).header_number(Name::Expires, expires);
        // RFC 3261 10.3 step 8
        if let Some(contact) = transaction.request.address(Name::Contact).filter(|_| expires > 0) {
            response =
                response.header(Name::Contact, &format!("<{}>;expires={expires}", contact.value));
        }
        io.respond(transaction, &transaction::with_devices(response, multiple_devices));
    }
}
