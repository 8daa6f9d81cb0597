//! What waits for policy from another GMS: a request to a group's owner, or, in a server without
//! the gms role, a whole SIP request. One user's requests keep their order.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::owners::LinkKey;
use super::policy::Standing;
use crate::affiliation::participating::Command;
use crate::affiliation::{OwnerAnswer, OwnerRequest};
use crate::auth::Role;
use crate::engine::{UserKey, Work};
use crate::front::sip::Node;
use crate::front::sip::bodies::Bodies;
use crate::front::sip::call::{About, Action, Call};
use crate::front::sip::psi::Psi;
use crate::gms::Original;
use crate::identity::{GroupId, UserId};
use crate::policy::{Policies, Reason, Refusal};
use crate::sip::{Incoming, Method, Name};
use crate::time::Timestamp;
use crate::xml::info::Info;
use crate::xml::pidf::{self, UserPresence};

pub enum Waiter {
    Link(LinkKey),
    Sender(Option<UserId>),
}

#[derive(Default)]
pub struct Parked {
    by_sender: HashMap<Option<UserId>, VecDeque<(Method, Incoming)>>,
    bytes: usize,
}

const MOST_BYTES: usize = 32 << 20;

/// Why a request cannot go on now.
enum Halt {
    Await(Original),
    Refuse(Refusal),
}

impl Node {
    /// Whether a request to join waits for the group's policy, whose areas the serving server
    /// enforces (TS 23.280 10.8.4.5).
    pub(crate) fn holds_back(
        &mut self,
        user: &UserKey,
        request: &OwnerRequest,
        now: Timestamp,
    ) -> bool {
        let original = Original::Group(request.group.clone());
        let held = !request.clients.is_empty()
            && !request.leaving
            && self.follow(&original, now) == Standing::Loading;
        if held {
            self.await_policy(&original, Waiter::Link((user.clone(), request.group.clone())));
        }
        held
    }

    /// Answers for a group of ours whose policy was missed, once its GMS has been asked.
    pub(crate) fn await_own_group(&mut self, (user, group): LinkKey, now: Timestamp) {
        let original = Original::Group(group.clone());
        let answer = match self.follow(&original, now) {
            Standing::Loading => return self.await_policy(&original, Waiter::Link((user, group))),
            Standing::Known if self.gms.policies().group(&group).is_some() => OwnerAnswer::AskAgain,
            Standing::Known => OwnerAnswer::Refused(Reason::UnknownGroup),
            Standing::Unavailable => OwnerAnswer::Unreachable,
        };
        self.engine.own_work(Work::User(user, Command::Owner { group, answer }), now);
    }

    /// Whether an admitted request needs policy that may not be here.
    pub(crate) fn may_miss(&self, method: Method, request: &Incoming) -> bool {
        matches!(method, Method::Register | Method::Publish | Method::Subscribe | Method::Message)
            && self.peers.in_place_of(Role::Gms).is_some()
            && request.tag(Name::To).is_none()
    }

    pub(crate) fn route_with_policy(&mut self, method: Method, request: Incoming, now: Timestamp) {
        let sender = match self.is_from_server(&request) {
            true => self.info_of(&request).and_then(|(_, info)| info.calling_user),
            false => claimed_users(method, &request).next(),
        };
        if self.parked.bytes + size(&request) > MOST_BYTES {
            let refusal = Reason::Overloaded.because("too many requests wait for the GMS");
            return self.refuse(Call { request, about: About::default() }, &refusal, now);
        }
        self.parked.bytes += size(&request);
        let queue = self.parked.by_sender.entry(sender.clone()).or_default();
        queue.push_back((method, request));
        if queue.len() == 1 {
            self.unpark(Waiter::Sender(sender), now);
        }
    }

    pub(crate) fn unpark(&mut self, waiter: Waiter, now: Timestamp) {
        let sender = match waiter {
            Waiter::Sender(sender) => sender,
            Waiter::Link((user, group)) => {
                let command = Command::Owner { group, answer: OwnerAnswer::AskAgain };
                return self.engine.own_work(Work::User(user, command), now);
            }
        };
        let mut queue = self.parked.by_sender.remove(&sender).unwrap_or_default();
        while let Some((method, request)) = queue.pop_front() {
            let mut about = About::default();
            let action = match self.try_route(method, &request, &mut about, now) {
                Ok(action) => Ok(action),
                Err(Halt::Refuse(refusal)) => Err(refusal),
                Err(Halt::Await(original)) => {
                    queue.push_front((method, request));
                    self.parked.by_sender.insert(sender.clone(), queue);
                    return self.await_policy(&original, Waiter::Sender(sender));
                }
            };
            self.parked.bytes -= size(&request);
            self.act(Call { request, about }, action, now);
        }
    }

    /// Whom a token or a binding stands for is known only once the request is routed.
    fn try_route(
        &mut self,
        method: Method,
        request: &Incoming,
        about: &mut About,
        now: Timestamp,
    ) -> Result<Action, Halt> {
        self.require_policy(self.named_in(method, request), now)?;
        let action = self.route(method, request, about, now).map_err(Halt::Refuse)?;
        let users: Vec<&UserKey> = match &action {
            Action::Run(Work::User(user, _), _) => vec![user],
            Action::Register { commands, .. } => commands.iter().map(|(user, _)| user).collect(),
            _ => Vec::new(),
        };
        self.require_policy(
            users.iter().map(|user| Original::Profiles(user.id.clone())).collect(),
            now,
        )?;
        if let [user] = users[..] {
            self.require_policy(self.groups_to_judge(user, request), now)?;
        }
        Ok(action)
    }

    fn require_policy(&mut self, mut originals: Vec<Original>, now: Timestamp) -> Result<(), Halt> {
        let policies = self.gms.policies();
        let parts = originals.iter().filter_map(|original| match original {
            Original::Group(id) => policies.group(id)?.constituents.clone(),
            Original::Profiles(_) => None,
        });
        originals.extend(parts.flatten().map(Original::Group).collect::<Vec<_>>());
        originals.retain(|original| !matches!(original, Original::Group(id) if self.peers.partner_of(id.key()).is_some()));
        let mut outcome = Ok(());
        for original in originals {
            match self.follow(&original, now) {
                Standing::Known => {}
                Standing::Loading => outcome = Err(Halt::Await(original)),
                Standing::Unavailable => {
                    return Err(Halt::Refuse(Reason::PolicyUnavailable.into()));
                }
            }
        }
        outcome
    }

    /// The policy that routing looks at.
    fn named_in(&self, method: Method, request: &Incoming) -> Vec<Original> {
        let from_server = self.is_from_server(request);
        if !from_server && self.require_core(request).is_err() {
            return Vec::new();
        }
        let senders = claimed_users(method, request).filter(|_| self.is_open() && !from_server);
        let mut originals: Vec<_> = senders.take(2).map(Original::Profiles).collect();
        let Some((psi, Info { request_uri: Some(subject), .. })) = self.info_of(request) else {
            return originals;
        };
        let (user, group) = (Original::Profiles(subject.clone()), Original::Group(subject.into()));
        let known = |original: &Original| !self.gms.copies(original).is_empty();
        match psi {
            Psi::Controlling(_) => originals.push(group),
            _ if method == Method::Publish || originals.contains(&user) => originals.push(user),
            _ if known(&user) => originals.push(user),
            _ if known(&group) => originals.push(group),
            _ => originals.extend([user, group]),
        }
        originals
    }

    /// Of a PUBLISH's groups, those that we own, and those that the profile does not list: such a one
    /// may be temporary, and made of groups that are listed.
    fn groups_to_judge(&self, user: &UserKey, request: &Incoming) -> Vec<Original> {
        let most = self.settings.limits.groups_per_publish.get();
        let presence =
            self.read_body(request, pidf::MEDIA_TYPE, |root| UserPresence::read(root, most));
        let (Ok(Some(presence)), Some(profile)) = (presence, self.active_profile(user, None))
        else {
            return Vec::new();
        };
        let named = presence.clients.into_iter().flat_map(|(_, groups)| groups);
        named
            .filter(|group: &GroupId| {
                !profile.groups.contains(group) || self.peers.owner_of(group).is_none()
            })
            .map(Original::Group)
            .collect()
    }

    fn info_of(&self, request: &Incoming) -> Option<(Psi, Info)> {
        let psi = self.psis.find(request.uri()).ok()?;
        let bodies = Bodies::of(request, &self.settings.limits).ok()?;
        let service = bodies.service(request, psi, &mut About::default()).ok()?;
        Some((psi, bodies.info(service).ok()??))
    }
}

/// The identities that the core gives for the sender.
fn claimed_users(method: Method, request: &Incoming) -> impl Iterator<Item = UserId> {
    let mut ids: Vec<UserId> =
        request.asserted().filter(|_| method != Method::Register).map(Into::into).collect();
    if ids.is_empty() {
        let name = if method == Method::Register { Name::To } else { Name::From };
        ids.extend(request.address(name).and_then(|address| address.value.parse::<UserId>().ok()));
    }
    ids.into_iter()
}

fn size(request: &Incoming) -> usize {
    request.body().len() + 2048
}
