//! The read-only documents that the server makes: its capabilities, and who is affiliated.

use std::sync::{Arc, LazyLock};

use super::address::Address;
use super::document::Etag;
use super::error::no_document;
use super::usage::{AFFILIATION_STATUS, CAPABILITIES, Class, Usage};
use super::{Change, Gms, Reader, XcapError};
use crate::identity::{GroupId, Service, UserId};
use crate::policy::{GroupRight, Policies};
use crate::xml::{Writer, gmop, schema};

/// Where the GMS learns who is affiliated (TS 23.280 10.1.5.5.2).
pub trait AffiliationStatus: Send + Sync {
    /// The users affiliated to `group`, each once and in any order. It must not wait.
    fn affiliated(&self, service: Service, group: &GroupId) -> Vec<UserId>;
}

/// A group's affiliated users, in the services that one reader may see.
pub struct Status {
    group: GroupId,
    /// Our domain, if the group is a partner's: only its owner knows the users of other systems.
    only_users_of: Option<String>,
    services: Vec<(Service, Vec<UserId>)>,
}

impl Gms {
    /// `source` must not own this `Gms`, which would then never be dropped.
    pub fn follow_affiliations(&self, source: Arc<dyn AffiliationStatus>) {
        *self.affiliations.write() = Some(source);
    }

    /// Tells the listeners, on this thread, that the group's status document has changed.
    pub fn affiliations_changed(&self, group: &GroupId) {
        self.catalogue
            .notify(&[Change::Document(Address::of_group(&AFFILIATION_STATUS, group).key())]);
    }

    pub(super) fn status(&self, reader: &Reader, group: &GroupId) -> Result<Status, XcapError> {
        let class = Class::AffiliationStatus;
        let (everything, ids) = (self.reads_everything(reader, class), reader.ids(class));
        let refusal =
            || reader.refusal(class, "no rule of the group lets the user get its affiliation list");
        if !everything && ids.is_empty() {
            return Err(refusal());
        }
        let policy = self.policies().group(group).ok_or_else(no_document)?;
        let granted = |service| {
            ids.iter().any(|(of, id)| {
                *of == service && policy.grants(id, GroupRight::ReadAffiliations(service))
            })
        };
        let shown = |service: &Service| {
            policy.services.contains(*service) && (everything || granted(*service))
        };
        let source = self.affiliations.read().clone();
        let users = |service| {
            source.as_ref().map(|source| source.affiliated(service, group)).unwrap_or_default()
        };
        let services: Vec<_> = Service::ALL
            .into_iter()
            .filter(shown)
            .map(|service| (service, users(service)))
            .collect();
        if services.is_empty() {
            return Err(refusal());
        }
        let only_users_of = self.peers.partner_of(group.key()).map(|_| self.peers.domain.clone());
        Ok(Status { group: policy.id.clone(), only_users_of, services })
    }
}

impl Status {
    /// A digest of just what this reader sees. It is a sum, so it needs no sorting.
    pub fn etag(&self) -> Etag {
        let sum = |users: &[UserId]| {
            users.iter().fold(0u64, |sum, user| sum.wrapping_add(Etag::of(user.as_str()).0))
        };
        let sums: Vec<_> =
            self.services.iter().map(|(service, users)| (service.name(), sum(users))).collect();
        Etag::of((self.group.as_str(), &self.only_users_of, sums))
    }

    pub fn into_text(self) -> String {
        let mut out = Writer::document();
        out.open(AFFILIATION_STATUS.root).attribute("xmlns", AFFILIATION_STATUS.namespace);
        out.attribute("group", self.group.as_str());
        out.optional("only-users-of", self.only_users_of.as_deref());
        for (service, mut users) in self.services {
            users.sort_unstable();
            out.open("service").attribute("name", service.name());
            users
                .iter()
                .for_each(|user| _ = out.open("user").attribute("uri", user.as_str()).close());
            out.close();
        }
        out.finish()
    }
}

/// RFC 4825 12.
pub fn capabilities() -> (Etag, Arc<str>) {
    static TEXT: LazyLock<Arc<str>> = LazyLock::new(|| {
        let mut out = Writer::document();
        out.open(CAPABILITIES.root).attribute("xmlns", CAPABILITIES.namespace).open("auids");
        Usage::all().for_each(|usage| _ = out.leaf("auid", usage.auid));
        out.close().open("extensions").close().open("namespaces");
        let namespaces =
            [CAPABILITIES.namespace, gmop::NAMESPACE].into_iter().chain(schema::namespaces());
        namespaces.for_each(|namespace| _ = out.leaf("namespace", namespace));
        out.finish().into()
    });
    (Etag::of(&**TEXT), TEXT.clone())
}
