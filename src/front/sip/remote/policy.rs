//! Policy that another GMS keeps: subscribed to on a miss, fetched by XCAP, and followed from then
//! on (TS 24.379 6.3.5.2, TS 24.481 6.3.13.2.2).
//!
//! The copies are stored. They stay in force while their GMS is silent, and over a restart.

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;

use super::fetch::{Fetcher, Fetches, Versions};
use super::parking::Waiter;
use super::upstream::{News, Offer, Purpose};
use crate::auth::{Peer, Role};
use crate::front::sip::Node;
use crate::front::sip::watch::subscriptions::Package;
use crate::gms::{Original, Watch};
use crate::identity::Service;
use crate::sip::{Message, Token};
use crate::time::{Deadlines, Timestamp};
use crate::xml::diff;

#[derive(Default)]
pub struct Mirror {
    pub(super) followed: HashMap<Original, Followed>,
    /// How many of those have no copy here. Anyone can name such a one.
    missing: usize,
    /// By server, so that a slow one delays no other.
    pub(super) fetches: HashMap<String, Fetches>,
    pub deadlines: Deadlines<Original>,
    pub fetcher: Option<Fetcher>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Standing {
    Loading,
    /// The copies, or their absence, can be relied on.
    Known,
    Unavailable,
}

pub(super) struct Followed {
    pub(super) source: Arc<Peer>,
    /// Where its documents are read: as configured, else as its reports say.
    pub(super) root: Option<String>,
    standing: Standing,
    missing: bool,
    subscription: Option<Token>,
    /// The GMS's entity tag of each copy.
    pub(super) versions: Versions,
    /// What is still to be fetched, with the tag that was announced for it.
    pub(super) stale: Versions,
    pub(super) fetching: bool,
    failures: u32,
    waiters: Vec<Waiter>,
    /// Halfway there, it is fetched without a report.
    awaited_until: Timestamp,
    timer: Option<Timestamp>,
}

const MOST_MISSING: usize = 10_000;
/// Of one user: a profile for each index in each service.
const MOST_DOCUMENTS: usize = 3 * 256;
/// How long it is remembered that the GMS has no such document, or gave none.
const MISS_LIFE: Duration = Duration::from_secs(30);

impl Node {
    /// Gives the node its way to other XCAP servers.
    pub fn fetch_with(&mut self, fetcher: Fetcher) {
        self.mirror.fetcher = Some(fetcher);
    }

    /// Subscribes again for the stored copies, at the pace of the audit.
    pub(crate) fn resume_mirror(&mut self, now: Timestamp) {
        if !self.peers.all.iter().any(|peer| peer.gives_policy()) {
            return;
        }
        let policies = self.gms.policies().clone();
        let groups =
            policies.all_groups().into_iter().map(|group| Original::Group(group.id.clone()));
        let users = Service::ALL.into_iter().flat_map(|service| policies.all_users(service));
        let step = Duration::from_secs(1) / self.settings.affiliation.audits_per_second.get();
        let mut at = now;
        for original in groups.chain(users.map(Original::Profiles)) {
            if let Some(source) =
                self.source_of(&original).filter(|_| !self.mirror.followed.contains_key(&original))
            {
                self.mirror
                    .followed
                    .insert(original.clone(), Followed::new(source, Standing::Known));
                self.wake_followed(&original, Some(at));
                at = at + step;
            }
        }
    }

    /// Whether the policy can be relied on. The first to ask sets off its one fetch.
    pub(crate) fn follow(&mut self, original: &Original, now: Timestamp) -> Standing {
        if let Some(followed) = self.mirror.followed.get(original) {
            return followed.standing;
        }
        let Some(source) = self.source_of(original) else { return Standing::Known };
        if self.mirror.missing >= MOST_MISSING {
            return Standing::Unavailable;
        }
        // A partner's group can do without, since its owner decides.
        let patience = self.settings.sip.t1() * if source.role.is_some() { 16 } else { 4 };
        self.mirror.missing += 1;
        self.mirror.followed.insert(
            original.clone(),
            Followed {
                missing: true,
                awaited_until: now + patience,
                ..Followed::new(source, Standing::Loading)
            },
        );
        self.wake_followed(original, Some(now + patience / 2));
        self.subscribe_to_policy(original, now);
        Standing::Loading
    }

    /// `waiter` goes on when `original` is no longer loading.
    pub(crate) fn await_policy(&mut self, original: &Original, waiter: Waiter) {
        if let Some(followed) = self.mirror.followed.get_mut(original) {
            followed.waiters.push(waiter);
        }
    }

    pub(crate) fn policy_news(
        &mut self,
        original: Original,
        id: Token,
        news: News<'_>,
        now: Timestamp,
    ) {
        let Some(followed) = self
            .mirror
            .followed
            .get_mut(&original)
            .filter(|followed| followed.subscription == Some(id))
        else {
            return;
        };
        match news {
            News::Accepted => {}
            News::Notified(notify) => self.policy_notified(original, notify, now),
            News::Ended(by) => {
                followed.subscription = None;
                let status = by.and_then(Message::status);
                // A partner that withholds a group. XCAP will say so too, and the copy then goes.
                if matches!(status, Some(403 | 404)) && followed.source.role.is_none() {
                    return self.compare(original, Versions::new(), now);
                }
                if !self.fetch_unannounced(&original, now) {
                    let cause = status.map_or("the subscription ended".into(), |status| {
                        format!("the SUBSCRIBE got {status}")
                    });
                    self.end_attempt(&original, Err(cause), now)
                }
            }
        }
    }

    pub(crate) fn expire_mirror(&mut self, now: Timestamp) {
        while let Some(original) = self.mirror.deadlines.pop_due(now) {
            let Some(followed) = self.mirror.followed.get_mut(&original) else { continue };
            followed.timer = None;
            match followed.standing {
                Standing::Loading if now < followed.awaited_until => {
                    let (until, fetching) = (followed.awaited_until, followed.fetching);
                    self.wake_followed(&original, Some(until));
                    if !fetching {
                        self.fetch_unannounced(&original, now);
                    }
                }
                Standing::Loading => {
                    self.end_attempt(&original, Err("the GMS is silent".into()), now)
                }
                _ if followed.fetching => {}
                _ if followed.missing => {
                    self.mirror.missing -= 1;
                    let subscription = self
                        .mirror
                        .followed
                        .remove(&original)
                        .and_then(|followed| followed.subscription);
                    subscription.into_iter().for_each(|id| self.close_upstream(id, now));
                }
                _ => self.subscribe_to_policy(&original, now),
            }
        }
    }

    /// A GMS that has no xcap-diff may still serve a group. Says whether it is being asked.
    fn fetch_unannounced(&mut self, original: &Original, now: Timestamp) -> bool {
        let followed = self.mirror.followed.get(original);
        let readable = followed.is_some_and(|followed| followed.root.is_some());
        let Some(key) = original.key().filter(|_| readable) else { return false };
        self.compare(original.clone(), [(key, None)].into(), now);
        true
    }

    fn source_of(&self, original: &Original) -> Option<Arc<Peer>> {
        let source = match original {
            Original::Group(id) => self.peers.partner_of(id.key()),
            Original::Profiles(user) if self.peers.partner_of(user.key()).is_some() => return None,
            Original::Profiles(_) => None,
        };
        source
            .or_else(|| self.peers.in_place_of(Role::Gms))
            .filter(|source| source.gives_policy() && !self.gms.is_provisioned(original))
            .cloned()
    }

    /// The function in whose name we ask, and a service that we share with `source`.
    pub(super) fn asking_as(&self, source: &Peer) -> (String, Service) {
        let service = Service::ALL
            .into_iter()
            .find(|service| source.services.contains(*service))
            .unwrap_or(Service::Mcptt);
        let role = if self.peers.has_role(Role::Participating) {
            Role::Participating
        } else {
            Role::Controlling
        };
        (role.psi(service, &self.peers.domain), service)
    }

    /// Subscribes, or asks for the whole state again.
    fn subscribe_to_policy(&mut self, original: &Original, now: Timestamp) {
        let Some(Followed { source, subscription, .. }) = self.mirror.followed.get(original) else {
            return;
        };
        let (source, subscription) = (source.clone(), *subscription);
        if subscription.is_some_and(|id| self.refresh_upstream(id, None, now)) {
            return;
        }
        let (asserted, service) = self.asking_as(&source);
        let offer = Offer {
            peer: Some(source.name.clone()),
            role: Role::Gms,
            uri: source.psi(Role::Gms, service),
            asserted,
            service,
            package: Package::Documents,
            expires: self.settings.affiliation.subscription_seconds.get(),
            content_type: Watch::LIST_TYPE.into(),
            body: diff::write_resources(&original.resources()),
            max_forwards: 70,
        };
        let id = self.open_upstream(offer, Purpose::Policy(original.clone()), now);
        if let Some(followed) = self.mirror.followed.get_mut(original) {
            followed.subscription = Some(id);
        }
    }

    fn policy_notified(&mut self, original: Original, notify: &Message, now: Timestamp) {
        let read = self.read_body(notify, Watch::REPORT_TYPE, |root| {
            Ok((diff::read_documents(root)?, diff::read_root(root)))
        });
        match read {
            Ok(None) => {}
            Ok(Some((documents, root))) => {
                if let Some(followed) = self.mirror.followed.get_mut(&original) {
                    followed.root = followed.source.xcap_root.clone().or(root);
                }
                let listed = documents
                    .into_iter()
                    .filter_map(|(sel, etag)| Some((original.key_of(&sel)?, etag)));
                let listed = listed.take(MOST_DOCUMENTS).collect();
                self.compare(original, listed, now)
            }
            Err(refusal) => self.end_attempt(&original, Err(refusal.detail().into()), now),
        }
    }

    /// A report does not say whether it is whole, so a copy that it leaves out is asked for too.
    /// Only XCAP's answer ever deletes one.
    fn compare(&mut self, original: Original, listed: Versions, now: Timestamp) {
        let copies = self.gms.copies(&original);
        let Some(followed) = self.mirror.followed.get_mut(&original) else { return };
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
        self.fetch_stale(original, now);
    }

    /// Ends an attempt, plans the next, and lets those who waited go on.
    pub(super) fn end_attempt(
        &mut self,
        original: &Original,
        outcome: Result<(), String>,
        now: Timestamp,
    ) {
        let missing = self.gms.copies(original).is_empty();
        let Some(followed) = self.mirror.followed.get_mut(original) else { return };
        self.mirror.missing =
            self.mirror.missing + usize::from(missing) - usize::from(followed.missing);
        followed.missing = missing;
        followed.standing =
            if missing && outcome.is_err() { Standing::Unavailable } else { Standing::Known };
        let failed = outcome.is_err() || followed.subscription.is_none() && !missing;
        followed.failures = if failed { followed.failures.saturating_add(1) } else { 0 };
        if let Err(cause) = outcome {
            tracing::warn!(
                gms = followed.source.name,
                of = original.as_str(),
                cause,
                "policy could not be read"
            );
        }
        let pause = match followed.failures {
            0 => missing.then_some(MISS_LIFE),
            _ if missing && followed.source.role.is_none() => Some(MISS_LIFE),
            failures => Some(self.settings.sip.t1() * (1 << failures.min(6))),
        };
        let waiters = std::mem::take(&mut followed.waiters);
        self.wake_followed(original, pause.map(|pause| now + pause));
        waiters.into_iter().for_each(|waiter| self.unpark(waiter, now));
    }

    fn wake_followed(&mut self, original: &Original, at: Option<Timestamp>) {
        if let Some(followed) = self.mirror.followed.get_mut(original) {
            self.mirror.deadlines.reset(original, std::mem::replace(&mut followed.timer, at), at);
        }
    }
}

impl Followed {
    fn new(source: Arc<Peer>, standing: Standing) -> Self {
        let (versions, stale, waiters) = Default::default();
        Self {
            root: source.xcap_root.clone(),
            source,
            standing,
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
