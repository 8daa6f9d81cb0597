//! Negotiated mode: a change that its target must agree to (TS 24.379 9.2.2.2.8).

use super::changes::Place;
use super::message::Posted;
use super::post::Content;
use crate::affiliation::negotiation::{Request, TargetStatus};
use crate::affiliation::participating::{Change, Command, Outcome};
use crate::auth::Role;
use crate::engine::UserKey;
use crate::front::sip::call::{About, Action, Call, Then};
use crate::front::sip::{Node, Sent};
use crate::identity::Service;
use crate::policy::{Reason, Refusal, UserRight};
use crate::sip::{Failure, Message, Method, Response};
use crate::time::Timestamp;
use crate::xml::command::CommandList;
use crate::xml::info::Info;

/// A checked request, and the command to relay.
pub struct Proposal {
    service: Service,
    request: Request,
    command: Vec<u8>,
}

/// The MESSAGEs of one request that are still unanswered, and who waits for the first 2xx.
pub struct Asking {
    call: Option<Call>,
    outstanding: usize,
    delivered: bool,
    /// The last error response.
    refused: Option<u16>,
}

/// Either right will do, since which one the standard means is not certain.
pub const RIGHTS: [UserRight; 2] = [UserRight::RecommendToOthers, UserRight::ChangeOthers];

impl Node {
    pub(crate) fn negotiate(
        &mut self,
        posted: &Posted<'_>,
        about: &mut About,
        now: Timestamp,
    ) -> Result<Action, Refusal> {
        let Posted { request, psi, service, ref bodies, ref info } = *posted;
        let (media_type, max_groups) =
            (service.names().command_type, self.settings.limits.groups_per_publish.get());
        let list = bodies
            .read(media_type, |root| CommandList::read(root, max_groups))?
            .unwrap_or_default();
        let command = bodies.part(media_type).unwrap_or_default().to_vec();
        let target = posted.addressee()?;
        let actor = self.actor(request, psi, service, info, about)?;
        self.require_actor_right(&actor, &RIGHTS)?;
        if let Some(server) = self.peers.server_of(&target).cloned() {
            let info = Info {
                request_uri: Some(target),
                calling_user: Some(actor.user.id.clone()),
                ..Info::default()
            };
            let content = Content { info: Some(info), other: Some((media_type, &command)) };
            let onward = self.request_to(
                &server,
                Method::Message,
                Role::Participating,
                Role::Participating,
                service,
            );
            return self.forward(&actor, server, content.attach(onward, service), None);
        }

        let change = Change {
            by: Some(actor.user.id),
            client: None,
            affiliate: list.affiliate,
            deaffiliate: list.deaffiliate,
        };
        let user = UserKey { service, id: target };
        if !self.is_reachable(&user) {
            return Err(Reason::UnknownUser
                .because(format_args!("{} has no client that is logged on", user.id)));
        }
        let request = self.propose(&user, change, now)?;
        // The command goes on unchanged or not at all.
        if let Some((item, reason)) =
            request.items.iter().find_map(|item| Some((item, item.outcome.reason()?)))
        {
            (about.user, about.group) = (Some(user.id), Some(item.group.clone()));
            return Err(reason
                .because(format_args!("{}: {}", item.group, reason.sentence()))
                .with_status(403));
        }
        Ok(Action::Proceed(Then::Propose(Proposal { service, request, command }.into())))
    }

    /// Checks a change as if it were mandatory. What it would change is pending.
    pub(crate) fn propose(
        &self,
        user: &UserKey,
        change: Change,
        now: Timestamp,
    ) -> Result<Request, Refusal> {
        // In open mode, a user who has only subscribed can be asked, and names its client in answer.
        let unnamed = self.live().user(user).clients().is_empty()
            && change.client.is_none()
            && self.is_reachable(user);
        let command = if unnamed { Command::Suppose } else { Command::Change };
        let outcomes = self.engine.foresee(user, command(change.clone().into()), now)?.outcomes;
        let pending = |outcome| {
            if matches!(outcome, Outcome::Affiliated | Outcome::Deaffiliated) {
                Outcome::Pending
            } else {
                outcome
            }
        };
        let outcomes = outcomes.into_iter().map(|(_, outcome)| pending(outcome));
        Ok(Request::new(
            &user.id,
            &change,
            true,
            outcomes,
            &TargetStatus::of(&self.live().user(user), &[]),
        ))
    }

    pub(crate) fn relay_proposal(
        &mut self,
        call: Call,
        Proposal { service, request, command }: Proposal,
        now: Timestamp,
    ) {
        let id = self.changes.open(service, true, 1, None, now);
        let place = Place { id, target: 0 };
        self.track(place, request, now);
        self.ask_target(place, Some(call), Some(&command), now);
    }

    /// Sends the command for what is pending, which is `command` if that came ready made.
    pub(crate) fn ask_target(
        &mut self,
        place: Place,
        call: Option<Call>,
        command: Option<&[u8]>,
        now: Timestamp,
    ) {
        let Some((service, request)) =
            self.changes.request(place).filter(|(_, request)| request.is_pending())
        else {
            return call
                .into_iter()
                .for_each(|call| self.act(call, Ok(Action::Respond(Response::new(200))), now));
        };
        let groups = |joins| {
            request
                .items
                .iter()
                .filter(|item| item.outcome == Outcome::Pending && item.joins == joins)
                .map(|item| item.group.clone())
                .collect()
        };
        let written = CommandList { affiliate: groups(true), deaffiliate: groups(false) }.write();
        let info = Info { calling_user: request.requester.clone(), ..Info::default() };
        let content = Content {
            info: Some(info),
            other: Some((service.names().command_type, command.unwrap_or(written.as_bytes()))),
        };
        let (user, client) = (UserKey::new(service, &request.user), request.client.clone());
        let outstanding = match self.peers.server_of(&user.id).cloned() {
            Some(server) => self.post_abroad(
                &server,
                &user,
                Role::Participating,
                content,
                Sent::Proposal(place),
                now,
            ),
            None => self.post(
                &user,
                |id| client.is_none() || id == client.as_ref(),
                content,
                || Sent::Proposal(place),
                now,
            ),
        };
        self.asking.insert(
            place,
            Asking { call, outstanding: outstanding.max(1), delivered: false, refused: None },
        );
        if outstanding == 0 {
            self.proposal_answered(
                place,
                &Err(Failure::Unreachable("no way to the client is known".into())),
                now,
            );
        }
    }

    /// A 2xx means only that a client has the command. Errors from all of them reject it.
    pub(crate) fn proposal_answered(
        &mut self,
        place: Place,
        outcome: &Result<Message, Failure>,
        now: Timestamp,
    ) {
        let Some(mut asking) = self.asking.remove(&place) else { return };
        asking.outstanding -= 1;
        match outcome.as_ref().ok().and_then(Message::status) {
            Some(..300) => asking.delivered = true,
            Some(408) | None => {}
            status => asking.refused = status,
        }
        let failed = asking.outstanding == 0 && !asking.delivered;
        if let Some(call) = asking.call.take_if(|_| asking.delivered || failed) {
            let answer = match asking.refused {
                _ if asking.delivered => Ok(Action::Respond(Response::new(200))),
                // A 503 would tell the core that this server is unavailable (RFC 3261 16.7).
                Some(status) => Err(Refusal::from(Reason::TargetRejected)
                    .with_status(if status == 503 { 480 } else { status })),
                None => Err(Reason::TargetUnreachable.into()),
            };
            self.act(call, answer, now);
        }
        if failed {
            self.conclude(
                place,
                if asking.refused.is_some() { Outcome::Rejected } else { Outcome::TimedOut },
                now,
            );
        } else if asking.outstanding > 0 {
            self.asking.insert(place, asking);
        }
    }
}
