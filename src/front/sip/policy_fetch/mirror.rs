//! Policy that another GMS keeps: subscribed to on a miss, fetched by XCAP, and followed from then
//! on (TS 24.379 6.3.5.2, TS 24.481 6.3.13.2.2).
//!
//! The copies are stored. They stay in force while their GMS is silent, and over a restart.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;

use super::PolicyFetch;
use super::fetch::{Fetch, Fetcher, Versions};
use crate::auth::{Peer, Role};
use crate::front::sip::context::Context;
use crate::front::sip::part;
use crate::front::sip::part::{Callback, Io, Output, SubscriptionEvent};
use crate::front::sip::topic::{Package, SubscribeRequest};
use crate::gms::{RemoteResource, Watch};
use crate::identity::Service;
use crate::sip::{Message, Token};
use crate::time::{Deadlines, Timestamp};
use crate::xml::diff;

#[derive(Default)]
pub struct Mirror {
    followed: HashMap<RemoteResource, Followed>,
    /// How many of those have no copy here. Anyone can name such a one.
    missing: usize,
    /// By server, so that a slow one delays no other.
    fetches: HashMap<String, Fetches>,
    deadlines: Deadlines<RemoteResource>,
    pub fetcher: Option<Fetcher>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Availability {
    Loading,
    /// The copies, or their absence, can be relied on.
    Known,
    Unavailable,
}

struct Followed {
    source: Arc<Peer>,
    /// Where its documents are read: as configured, else as its reports say.
    root: Option<String>,
    availability: Availability,
    missing: bool,
    subscription: Option<Token>,
    /// The GMS's entity tag of each copy.
    versions: Versions,
    /// What is still to be fetched, with the tag that was announced for it.
    stale: Versions,
    fetching: bool,
    failures: u32,
    waiters: Vec<Callback<()>>,
    /// Halfway there, it is fetched without a report.
    awaited_until: Timestamp,
    timer: Option<Timestamp>,
}

#[derive(Default)]
struct Fetches {
    running: usize,
    queue: VecDeque<RemoteResource>,
}

impl Mirror {
    /// Subscribes again for the stored copies, at the pace of the audit.
    pub fn resume(cx: &Context, now: Timestamp) -> Self {
        let (mut mirror, mut at, policies) = (Self::default(), now, cx.gms.policies());
        if !cx.peers.all.iter().any(|peer| peer.gives_policy()) {
            return mirror;
        }
        let groups =
            policies.all_groups().into_iter().map(|group| RemoteResource::Group(group.id.clone()));
        let users = Service::ALL.into_iter().flat_map(|service| policies.all_users(service));
        let configurations =
            Some(RemoteResource::ServiceConfigurations).filter(|it| !cx.gms.copies(it).is_empty());
        for resource in
            configurations.into_iter().chain(groups).chain(users.map(RemoteResource::Profiles))
        {
            if let Some(source) =
                source_of(cx, &resource).filter(|_| !mirror.followed.contains_key(&resource))
            {
                mirror
                    .followed
                    .insert(resource.clone(), Followed::new(source, Availability::Known));
                mirror.set_timer(&resource, Some(at));
                at = at + cx.audit_pace();
            }
        }
        mirror
    }

    /// Whether the policy can be relied on. The first to ask sets off its one fetch.
    pub fn follow(&mut self, io: &mut Io<'_>, resource: &RemoteResource) -> Availability {
        if let Some(followed) = self.followed.get(resource) {
            return followed.availability;
        }
        let Some(source) = source_of(io.cx, resource) else { return Availability::Known };
        if self.missing >= MOST_MISSING {
            return Availability::Unavailable;
        }
        // A partner's group can do without, since its owner decides.
        let timeout = io.cx.t1() * if source.role.is_some() { 16 } else { 4 };
        self.missing += 1;
        self.followed.insert(
            resource.clone(),
            Followed {
                missing: true,
                awaited_until: io.now + timeout,
                ..Followed::new(source, Availability::Loading)
            },
        );
        self.set_timer(resource, Some(io.now + timeout / 2));
        self.subscribe(io, resource);
        Availability::Loading
    }

    /// `waiter` goes on when `resource` is no longer loading.
    pub fn wait_for(&mut self, resource: &RemoteResource, waiter: Callback<()>) {
        if let Some(followed) = self.followed.get_mut(resource) {
            followed.waiters.push(waiter);
        }
    }

    pub fn next_timeout(&self) -> Option<Timestamp> {
        self.deadlines.next()
    }

    pub fn expire(&mut self, io: &mut Io<'_>) {
        while let Some(resource) = self.deadlines.pop_due(io.now) {
            let Some(followed) = self.followed.get_mut(&resource) else { continue };
            followed.timer = None;
            match followed.availability {
                Availability::Loading if io.now < followed.awaited_until => {
                    let (until, fetching) = (followed.awaited_until, followed.fetching);
                    self.set_timer(&resource, Some(until));
                    if !fetching {
                        self.fetch_unannounced(io, &resource);
                    }
                }
                Availability::Loading => {
                    self.end_attempt(io, &resource, Err("the GMS is silent".into()))
                }
                _ if followed.fetching => {}
                _ if followed.missing => {
                    self.missing -= 1;
                    let subscription =
                        self.followed.remove(&resource).and_then(|followed| followed.subscription);
                    subscription.into_iter().for_each(|id| io.emit(Output::Unsubscribe(id)));
                }
                _ => self.subscribe(io, &resource),
            }
        }
    }

    /// Subscribes, or asks for the whole state again.
    fn subscribe(&mut self, io: &mut Io<'_>, resource: &RemoteResource) {
        let Some(Followed { source, subscription, .. }) = self.followed.get_mut(resource) else {
            return;
        };
        if let Some(id) = *subscription {
            return io.emit(Output::Refresh(id, None));
        }
        let (asserted, service) = asking_as(io.cx, source);
        let request = SubscribeRequest {
            peer: Some(source.name.clone()),
            role: Role::Gms,
            expires: io.cx.settings.affiliation.subscription_seconds.get(),
            content_type: Watch::LIST_TYPE.into(),
            body: diff::write_resources(&resource.resources()),
            probed: true,
            ..SubscribeRequest::new(
                Package::Documents,
                service,
                asserted,
                source.psi(Role::Gms, service),
            )
        };
        let resource = resource.clone();
        *subscription =
            Some(io.subscribe(request, move |part: &mut PolicyFetch, io, id, event| {
                part.mirror.event(io, resource.clone(), id, event)
            }));
    }

    fn event(
        &mut self,
        io: &mut Io<'_>,
        resource: RemoteResource,
        id: Token,
        event: SubscriptionEvent,
    ) {
        let Some(followed) =
            self.followed.get_mut(&resource).filter(|followed| followed.subscription == Some(id))
        else {
            return;
        };
        match event {
            SubscriptionEvent::Accepted => {}
            SubscriptionEvent::Notified(notify) => self.notified(io, resource, &notify),
            SubscriptionEvent::Ended(by) => {
                followed.subscription = None;
                let status = by.and_then(|by| by.status());
                // A partner that withholds a group. XCAP will say so too, and the copy then goes.
                if matches!(status, Some(403 | 404)) && followed.source.role.is_none() {
                    return self.compare(io, resource, Versions::new());
                }
                if !self.fetch_unannounced(io, &resource) {
                    let cause = status.map_or("the subscription ended".into(), |status| {
                        format!("the SUBSCRIBE got {status}")
                    });
                    self.end_attempt(io, &resource, Err(cause))
                }
            }
        }
    }

    fn notified(&mut self, io: &mut Io<'_>, resource: RemoteResource, notify: &Message) {
        let read = io.cx.read_body(notify, Watch::REPORT_TYPE, |root| {
            Ok((diff::read_documents(root)?, diff::read_root(root)))
        });
        match read {
            Ok(None) => {}
            Ok(Some((documents, root))) => {
                if let Some(followed) = self.followed.get_mut(&resource) {
                    followed.root = followed.source.xcap_root.clone().or(root);
                }
                let listed = documents
                    .into_iter()
                    .filter_map(|(sel, etag)| Some((resource.key_of(&sel)?, etag)));
                let listed = listed.take(MOST_DOCUMENTS).collect();
                self.compare(io, resource, listed)
            }
            Err(refusal) => self.end_attempt(io, &resource, Err(refusal.detail().into())),
        }
    }

    /// A GMS that has no xcap-diff may still serve a group. Says whether it is being asked.
    fn fetch_unannounced(&mut self, io: &mut Io<'_>, resource: &RemoteResource) -> bool {
        let followed = self.followed.get(resource);
        let readable = followed.is_some_and(|followed| followed.root.is_some());
        let Some(key) = resource.key().filter(|_| readable) else { return false };
        self.compare(io, resource.clone(), [(key, None)].into());
        true
    }

    /// A report does not say whether it is whole, so a copy that it leaves out is asked for too.
    /// Only XCAP's answer ever deletes one.
    fn compare(&mut self, io: &mut Io<'_>, resource: RemoteResource, listed: Versions) {
        let copies = io.cx.gms.copies(&resource);
        let Some(followed) = self.followed.get_mut(&resource) else { return };
        let unlisted: Vec<_> = copies
            .into_iter()
            .filter(|key| !listed.contains_key(key))
            .map(|key| (key, None))
            .collect();
        for (key, etag) in listed.into_iter().chain(unlisted) {
            let current = etag.is_some() && followed.versions.get(&key) == Some(&etag);
            if !current && followed.stale.len() < MOST_DOCUMENTS {
                followed.stale.insert(key, etag);
            }
        }
        self.fetch_stale(io, resource);
    }

    fn fetch_stale(&mut self, io: &mut Io<'_>, resource: RemoteResource) {
        let Some(followed) = self.followed.get_mut(&resource).filter(|followed| !followed.fetching)
        else {
            return;
        };
        if followed.stale.is_empty() {
            return self.end_attempt(io, &resource, Ok(()));
        }
        followed.fetching = true;
        let source = followed.source.clone();
        self.fetches.entry(source.name.clone()).or_default().queue.push_back(resource);
        self.start_fetches(io, &source);
    }

    fn start_fetches(&mut self, io: &mut Io<'_>, source: &Arc<Peer>) {
        let Some(fetches) = self.fetches.get_mut(&source.name) else { return };
        while fetches.running < FETCHES_PER_SERVER
            && let Some(resource) = fetches.queue.pop_front()
        {
            let Some(followed) = self.followed.get_mut(&resource) else { continue };
            fetches.running += 1;
            let fetch = Fetch {
                gms: io.cx.gms.clone(),
                fetcher: self.fetcher.clone(),
                root: followed.root.clone(),
                asserted: asking_as(io.cx, source).0,
                of_partner: source.role.is_none(),
            };
            let (stale, source) = (std::mem::take(&mut followed.stale), source.clone());
            io.emit(Output::Background(Box::new(move || {
                let outcome = fetch.copy(&resource, &stale).map(|()| stale);
                part::resume(move |part: &mut PolicyFetch, io, ()| {
                    part.mirror.fetched(io, resource, &source, outcome)
                })
            })));
        }
    }

    fn fetched(
        &mut self,
        io: &mut Io<'_>,
        resource: RemoteResource,
        source: &Arc<Peer>,
        outcome: Result<Versions, String>,
    ) {
        if let Some(fetches) = self.fetches.get_mut(&source.name) {
            fetches.running -= 1;
        }
        self.start_fetches(io, source);
        let copies = io.cx.gms.copies(&resource);
        let Some(followed) = self.followed.get_mut(&resource) else { return };
        followed.fetching = false;
        match outcome {
            Ok(versions) => {
                followed.versions.extend(versions);
                followed.versions.retain(|key, _| copies.contains(key));
                followed
                    .stale
                    .retain(|key, etag| etag.is_none() || followed.versions.get(key) != Some(etag));
                self.fetch_stale(io, resource);
            }
            Err(cause) => self.end_attempt(io, &resource, Err(cause)),
        }
    }

    /// Ends an attempt, plans the next, and lets those who waited go on.
    fn end_attempt(
        &mut self,
        io: &mut Io<'_>,
        resource: &RemoteResource,
        outcome: Result<(), String>,
    ) {
        let missing = io.cx.gms.copies(resource).is_empty();
        let Some(followed) = self.followed.get_mut(resource) else { return };
        self.missing = self.missing + usize::from(missing) - usize::from(followed.missing);
        followed.missing = missing;
        followed.availability = if missing && outcome.is_err() {
            Availability::Unavailable
        } else {
            Availability::Known
        };
        let failed = outcome.is_err() || followed.subscription.is_none() && !missing;
        followed.failures = if failed { followed.failures.saturating_add(1) } else { 0 };
        if let Err(cause) = outcome {
            let (gms, of) = (&followed.source.name, resource.as_str());
            tracing::warn!(gms, of, cause, "policy could not be read");
        }
        let pause = match followed.failures {
            0 => missing.then_some(MISS_LIFE),
            _ if missing && followed.source.role.is_none() => Some(MISS_LIFE),
            failures => Some(io.cx.t1() * (1 << failures.min(6))),
        };
        let waiters = std::mem::take(&mut followed.waiters);
        self.set_timer(resource, pause.map(|pause| io.now + pause));
        waiters.into_iter().for_each(|waiter| io.call(waiter, ()));
    }

    fn set_timer(&mut self, resource: &RemoteResource, at: Option<Timestamp>) {
        if let Some(followed) = self.followed.get_mut(resource) {
            self.deadlines.reset(resource, std::mem::replace(&mut followed.timer, at), at);
        }
    }
}

impl Followed {
    fn new(source: Arc<Peer>, availability: Availability) -> Self {
        let (versions, stale, waiters) = Default::default();
        Self {
            root: source.xcap_root.clone(),
            source,
            availability,
            missing: false,
            subscription: None,
            versions,
            stale,
            fetching: false,
            failures: 0,
            waiters,
            awaited_until: Timestamp::default(),
            timer: None,
        }
    }
}

fn source_of(cx: &Context, resource: &RemoteResource) -> Option<Arc<Peer>> {
    let source = match resource {
        RemoteResource::Group(id) => cx.peers.partner_of(id.key()),
        RemoteResource::Profiles(user) if cx.peers.partner_of(user.key()).is_some() => return None,
        _ => None,
    };
    source
        .or_else(|| cx.peers.in_place_of(Role::Gms))
        .filter(|source| source.gives_policy() && !cx.gms.is_provisioned(resource))
        .cloned()
}

/// The function in whose name we ask, and a service that we share with `source`.
fn asking_as(cx: &Context, source: &Peer) -> (String, Service) {
    let service = Service::ALL
        .into_iter()
        .find(|service| source.services.contains(*service))
        .unwrap_or(Service::Mcptt);
    let role = if cx.peers.has_role(Role::Participating) {
        Role::Participating
    } else {
        Role::Controlling
    };
    (role.psi(service, &cx.peers.domain), service)
}

const MOST_MISSING: usize = 10_000;
/// Of one user: a profile for each index in each service.
const MOST_DOCUMENTS: usize = 3 * 256;
/// How long it is remembered that the GMS has no such document, or gave none.
const MISS_LIFE: Duration = Duration::from_secs(30);
const FETCHES_PER_SERVER: usize = 8;
