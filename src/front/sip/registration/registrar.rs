//! One REGISTER concerns up to three services, and is answered when all have run.

use std::collections::hash_map::Entry;

use foldhash::HashMap;

use crate::engine::{UserKey, Work};
use crate::front::sip::part::{Io, Output, Part, Stored};
use crate::front::sip::transaction::Transaction;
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
    granted: Result<u32, Refusal>,
    outstanding: usize,
    multiple_devices: Option<Service>,
}

impl Registrar {
    /// All are queued at once, so that a request right after this one finds every binding.
    pub fn register(
        &mut self,
        io: &mut Io<'_>,
        transaction: Transaction,
        work: Vec<Work>,
        granted: Result<u32, Refusal>,
    ) {
        let (id, request) = (Token::random(), transaction.request.message());
        let pending =
            Pending { transaction, granted, outstanding: work.len(), multiple_devices: None };
        if work.is_empty() {
            return pending.answer(io);
        }
        self.pending.insert(id, pending);
        for work in work {
            let user = work.user().cloned();
            let stored =
                part::resume(move |this: &mut Self, io, result| this.stored(io, id, user, result));
            io.run_then(work, Some(request.call_id()), stored);
        }
    }

    fn stored(&mut self, io: &mut Io<'_>, id: Token, user: Option<UserKey>, result: Stored) {
        user.iter().for_each(|user| io.emit(Output::Registered(user.clone())));
        let Entry::Occupied(mut entry) = self.pending.entry(id) else { return };
        let pending = entry.get_mut();
        let (service, user) = user.map(|user| (user.service, user.id)).unzip();
        match result {
            Ok(reply) if reply.multiple_devices => {
                pending.multiple_devices = pending.multiple_devices.or(service)
            }
            Ok(_) => {}
            Err(refusal) => {
                let about = &mut pending.transaction.about;
                (about.service, about.user) = (service, user.or(about.user.take()));
                pending.granted = Err(refusal);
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
        let Self { transaction, granted, multiple_devices, .. } = self;
        let expires = match granted {
            Ok(expires) => expires,
            Err(refusal) => return io.refuse(transaction, &refusal),
        };
        let mut response = Response::new(200).header_number(Name::Expires, expires);
        // RFC 3261 10.3 step 8
        if let Some(contact) = transaction.request.address(Name::Contact).filter(|_| expires > 0) {
            response =
                response.header(Name::Contact, &format!("<{}>;expires={expires}", contact.value));
        }
        io.respond(transaction, &transaction::with_devices(response, multiple_devices));
    }
}
