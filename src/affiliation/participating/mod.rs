//! The participating function: the server of a user (TS 24.379 7.3, 9.2.2.2).

mod binding;
mod command;
mod effects;
mod owner;
mod publish;
mod review;
mod seats;
mod state;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use command::{
    Authorisation, Command, Publication, Reply, Sender, SettingsPublication, Wanted,
};
pub use effects::{Effects, Remark, Report, Ruling, Verdict};
pub use state::{Client, EntityTag, Reach, Registration, Settings, Status, User};

use crate::identity::{Service, UserId};
use crate::policy::{Policies, Profile, Refusal};
use crate::time::Timestamp;

/// What local policy decides.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// No identity server: a client is known from the first request that names it.
    pub open: bool,
    pub notify_pending: bool,
    pub strict_expires: bool,
    pub max_clients: usize,
}

/// What a procedure may read besides the user's state.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub service: Service,
    pub user: &'a UserId,
    pub policies: &'a dyn Policies,
    pub options: Options,
    pub now: Timestamp,
}

/// One command at work on a copy of a user's state.
///
/// After [`Self::run`], each of [`Self::owner_requests`] is answered by [`Self::owner_answered`]:
/// at once if the owner is at hand, else as a later command. Then [`Self::finish`].
pub struct Procedure<'a> {
    state: User,
    context: Context<'a>,
    effects: Effects,
    /// Whether N2 must be applied again before owners are asked.
    recount: bool,
}

impl<'a> Procedure<'a> {
    pub fn new(state: User, context: Context<'a>) -> Self {
        Self { state, context, effects: Effects::default(), recount: false }
    }

    /// After a refusal the procedure is dropped, so that nothing changes.
    pub fn run(&mut self, command: Command) -> Result<Reply, Refusal> {
        let mut reply = Reply::default();
        match command {
            Command::Authorise(authorisation) => reply = self.authorise(*authorisation)?,
            Command::Register { sender, registration } => self.reregister(&sender, *registration),
            Command::Settings(publication) => reply = self.publish_settings(*publication)?,
            Command::Publish(publication) => reply = self.publish(*publication)?,
            Command::Watch { sender, client } => reply = self.watch(&sender, client)?,
            Command::LogOff => self.log_off(|_| true, "an administrator logged the user off"),
            Command::Review => self.review(),
            Command::Expire => self.expire(),
        }
        if self.context.options.notify_pending && self.effects.made_pending {
            self.effects.pending = Some(Arc::new(self.state.clone()));
        }
        self.screen();
        Ok(reply)
    }

    pub fn finish(mut self) -> (User, Effects) {
        self.state.prune();
        (self.state, self.effects)
    }

    fn profile(&self, index: Option<u8>) -> Option<Arc<Profile>> {
        self.context.policies.profile(self.context.service, self.context.user, index)
    }
}
