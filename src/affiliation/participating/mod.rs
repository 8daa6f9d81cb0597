//! The participating function: the server of a user (TS 24.379 7.3, 9.2.2.2).

mod activations;
mod aliases;
mod binding;
mod change;
mod command;
mod effects;
mod entity_tag;
mod entries;
mod exact_map;
mod exchange;
mod location;
mod owner;
mod publish;
mod registered;
mod review;
mod state;
#[cfg(test)]
mod tests;

use std::cell::OnceCell;
use std::sync::Arc;

pub use activations::{Activations, AliasStatus};
pub use command::{
    Alerting, AliasEvent, Authorisation, Change, Command, Outcome, Publication, Reply, Sender,
    SettingsPublication, Wanted,
};
pub use effects::{ClientMessage, Effects, Remark, Report, Ruling, Verdict};
pub use entity_tag::EntityTag;
pub use location::Configure;
pub use state::{Client, Settings, Status, User};

use self::aliases::AliasProcedure;
use crate::identity::{GroupId, Service, UserId};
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
    pub max_aliases: usize,
    pub require_location: bool,
    pub configure_location: Configure,
    /// Documents are another server's, and are copied when they are first missed.
    pub fetches_policy: bool,
}

/// What a procedure may read besides the user's state.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub service: Service,
    pub user: &'a UserId,
    pub policies: &'a dyn Policies,
    /// Whether a group's owner is another server.
    pub is_remote: &'a dyn Fn(&GroupId) -> bool,
    pub options: Options,
    pub now: Timestamp,
}

impl Context<'_> {
    /// Whether a group's owner cannot answer within the procedure: it is another server, or has
    /// yet to look for the group's policy.
    pub fn answers_later(&self, group: &GroupId) -> bool {
        (self.is_remote)(group)
            || self.options.fetches_policy && self.policies.group(group).is_none()
    }
}

/// One command at work on a copy of a user's state.
///
/// After [`Self::run`], each of [`Self::owner_requests`] is answered by [`Self::owner_answered`]:
/// at once if the owner is at hand, else as a later command. Then [`Self::finish`].
pub struct Procedure<'a> {
    state: User,
    context: Context<'a>,
    effects: Effects,
    /// Whether profiles, areas and N2 must be applied again before owners are asked.
    recount: bool,
    /// The profile of a client that selects none, which most steps ask for.
    default_profile: OnceCell<Option<Arc<Profile>>>,
}

impl<'a> Procedure<'a> {
    pub fn new(state: User, context: Context<'a>) -> Self {
        Self {
            state,
            context,
            effects: Effects::default(),
            recount: false,
            default_profile: OnceCell::new(),
        }
    }

    /// After a refusal the procedure is dropped, so that nothing changes.
    pub fn run(&mut self, command: Command) -> Result<Reply, Refusal> {
        let mut reply = Reply::default();
        // A handset with no core needs its token in either mode.
        self.context.options.open &= !command.sender().is_some_and(|it| it.identity.is_of_flow());
        match command {
            Command::Authorise(authorisation) => reply = self.authorise(*authorisation)?,
            Command::Register(sender) => self.reregister(&sender),
            Command::Settings(publication) => reply = self.publish_settings(*publication)?,
            Command::Publish(publication) => reply = self.publish(*publication)?,
            Command::Activate { publication, take_over } => {
                self.require_binding(&publication.sender)?;
                let tuples = publication.wanted.iter().flat_map(|wanted| &wanted.clients);
                let named = publication.client.as_ref().or(tuples.map(|(id, _)| id).next());
                self.sending_client(&publication.sender, named)?;
                self.aliases().publish(*publication, take_over)?
            }
            Command::AliasOwner(alias, event) => self.aliases().owner_said(&alias, event),
            Command::Watch { sender, client } => reply = self.watch(&sender, client)?,
            Command::Change(change) => self.change(*change),
            Command::Suppose(change) => {
                let user = self.context.user;
                self.bind(&user.clone().into(), &user.clone().into())?;
                self.change(*change);
            }
            Command::Retract(change) => {
                self.change(*change);
                self.effects.changed_by = None;
            }
            Command::Alert(alerting) => reply = self.alert(*alerting)?,
            Command::Locate { sender, client, position } => {
                reply = self.locate(&sender, client.as_ref(), position)?
            }
            Command::Noticed { client, group, inside } => {
                self.noticed(client.as_ref(), group, inside)
            }
            Command::Owner { group, answer } => self.owner_answered(&group, &answer),
            Command::OwnerHolds { group, clients, reason } => {
                self.owner_holds(&group, &clients, reason)
            }
            Command::OwnerStatus { group, condition, told } => {
                self.owner_status(&group, &condition, told)
            }
            Command::Audit(group) => self.audit(&group),
            Command::Resume => {
                if self.state.aliases.is_some() {
                    self.aliases().resume();
                }
                self.resume()
            }
            Command::LogOff => {
                self.log_off(|_| true, "an administrator logged the user off");
                self.state.unnamed = None;
            }
            Command::Review => self.review(),
            Command::Expire => self.expire(),
        }
        if self.state.aliases.is_some() {
            self.conclude_aliases();
        }
        if self.context.options.notify_pending && self.effects.made_pending {
            self.effects.pending = Some(Arc::new(self.state.clone()));
        }
        self.screen();
        Ok(reply)
    }

    pub fn finish(mut self) -> (User, Effects) {
        self.summarise_outcomes();
        self.state.prune();
        self.state.shrink();
        (self.state, self.effects)
    }

    /// Aliases go by the profile of the client that was used last.
    fn aliases(&mut self) -> AliasProcedure<'_, 'a> {
        AliasProcedure {
            profile: self.profile(self.state.clients.last().and_then(Client::profile_index)),
            state: self.state.aliases.get_or_insert_default(),
            effects: self.effects.aliases.get_or_insert_default(),
            context: &self.context,
        }
    }

    fn conclude_aliases(&mut self) {
        let is_bound = !self.state.clients.is_empty();
        let mut aliases = self.aliases();
        aliases.effects.requests = aliases.conclude(is_bound);
        self.state.aliases.take_if(|aliases| **aliases == Activations::default());
    }

    fn profile(&self, index: Option<u8>) -> Option<Arc<Profile>> {
        let look_up =
            || self.context.policies.profile(self.context.service, self.context.user, index);
        if index.is_some() { look_up() } else { self.default_profile.get_or_init(look_up).clone() }
    }
}
