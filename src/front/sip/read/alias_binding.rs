//! A MESSAGE that binds a functional alias to groups, or unbinds it (TS 24.379 9A.4.2).

use std::sync::Arc;

use indexmap::IndexMap;

use super::admitted::Admitted;
use crate::affiliation::controlling::BindingCommand;
use crate::auth::{Peer, Role};
use crate::engine::{UserKey, Work};
use crate::front::sip::bodies::Bodies;
use crate::front::sip::forward;
use crate::front::sip::outgoing::{self, Content};
use crate::front::sip::part::{self, Action, Answer, Io};
use crate::front::sip::transaction::{About, Transaction};
use crate::gms::Watch;
use crate::identity::{AliasId, GroupId, Service};
use crate::policy::{Reason, Refusal, UserRight};
use crate::sip::{Message, Method, Response};
use crate::xml::info::{AliasRequest, Info};
use crate::xml::{BodyError, diff};

/// The request, as far as it is still to be carried out.
struct Binding {
    user: UserKey,
    alias: AliasId,
    binds: bool,
    own_groups: Vec<GroupId>,
    /// Each other owner with its groups.
    elsewhere: Vec<(Arc<Peer>, Vec<String>)>,
}

/// TS 24.379 9A.4.2.2.2.
pub fn read(
    admitted: Admitted<'_>,
    service: Service,
    bodies: &Bodies<'_>,
    info: &Info,
    about: &mut About,
) -> Result<Action, Refusal> {
    let cx = admitted.cx;
    // Whatever `request-uri` names, a binding is its sender's.
    let (authority, _) =
        admitted.authority(service, &Info { request_uri: None, ..info.clone() }, about)?;
    let rights = authority.rights(cx);
    rights.require(&[])?;
    rights.require(&[UserRight::BindAlias]).map_err(|_| Reason::BindingNotAllowed)?;
    let binds = info.binding.unwrap_or(info.bound_alias.is_some());
    let alias = if binds { &info.bound_alias } else { &info.unbound_alias };
    let groups = groups(bodies, cx.settings.limits.groups_per_publish.get())?;
    let alias = alias.clone().filter(|_| !groups.is_empty()).ok_or(Reason::BindingIncomplete)?;
    about.group = groups.first().cloned().filter(|_| groups.len() == 1);

    let (mut own_groups, mut by_owner) = (Vec::new(), IndexMap::new());
    for group in groups {
        let Some(owner) = cx.peers.owner_of(&group) else {
            own_groups.push(group);
            continue;
        };
        authority.may_reach(owner)?;
        let (_, groups) =
            by_owner.entry(&owner.name).or_insert_with(|| (owner.clone(), Vec::new()));
        groups.push(group.to_string());
    }
    let elsewhere = by_owner.into_values().collect();
    let binding = Binding { user: authority.user, alias, binds, own_groups, elsewhere };
    Ok(Action::proceed(|io, transaction| binding.carry_out(io, transaction)))
}

/// The groups that a request lists.
fn groups(bodies: &Bodies<'_>, most: usize) -> Result<Vec<GroupId>, Refusal> {
    let read = bodies.read(Watch::LIST_TYPE, |root| {
        let uris = diff::read_resources(root)?;
        if uris.len() > most {
            return Err(BodyError::TooManyGroups(most));
        }
        uris.iter().map(|uri| uri.parse().map_err(|error| root.error(error).into())).collect()
    });
    Ok(read?.unwrap_or_default())
}

impl Binding {
    /// Asks each owner in turn, and stops at the first that refuses. The request can be repeated.
    fn carry_out(mut self, io: &mut Io<'_>, transaction: Transaction) {
        let Some((owner, groups)) = self.elsewhere.pop() else {
            let command = if self.binds { BindingCommand::Bind } else { BindingCommand::Unbind };
            let work = Work::AliasBindings(self.user, command(self.alias, self.own_groups));
            let action = Action::run(work, |io, transaction, _| {
                io.respond(transaction, &Response::new(200))
            });
            return io.act(transaction, Ok(action));
        };
        let info = Info {
            request_type: Some(AliasRequest::Binding),
            calling_user: Some(self.user.id.clone()),
            binding: Some(self.binds),
            bound_alias: self.binds.then(|| self.alias.clone()),
            unbound_alias: (!self.binds).then(|| self.alias.clone()),
            ..Info::default()
        };
        let (service, roles) = (self.user.service, (Role::Participating, Role::Controlling));
        let list = diff::write_resources(&groups);
        let request = Content::new(info, Some((Watch::LIST_TYPE, list.as_bytes())))
            .attach_to_message(
                outgoing::request_to(io.cx, &owner, Method::Message, roles, service),
                service,
            );
        let answered =
            part::then(|io, answer: Answer| match answer.as_ref().is_ok_and(Message::is_success) {
                true => self.carry_out(io, transaction),
                false => forward::answer_as(io, transaction, answer.as_ref().ok()),
            });
        io.send_to_server(Some(&owner), request, answered);
    }
}
