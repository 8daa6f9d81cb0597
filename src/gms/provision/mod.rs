//! Documents from files. A file is applied when its content is new, so neither a restart nor a
//! renaming undoes an XCAP write.

mod files;
mod plan;
mod records;

use std::fmt;

pub use files::Provision;
use plan::Plan;
pub use records::FileDigests;
use records::Sums;

use super::error::FileFault;
use super::people::People;
use super::{Gms, GmsError};
use crate::auth::Role;

/// What applying a set of files did.
#[derive(Debug, Default, PartialEq)]
pub struct Summary {
    pub applied: usize,
    pub unchanged: usize,
    /// Documents deleted because their file is gone.
    pub removed: usize,
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { applied, unchanged, removed } = self;
        write!(f, "{applied} documents applied, {unchanged} unchanged, {removed} removed")
    }
}

impl Gms {
    /// Applies every new or changed file, or with any fault none. It blocks, and so do writers.
    pub fn provision(&self, mut provision: Provision) -> Result<Summary, GmsError> {
        let (mut people, mut faults) = (People::new(&self.settings), Vec::new());
        for source in &provision.people {
            let found = match provision.read(source) {
                Ok(bytes) => people.read(&source.path, &bytes),
                Err(fault) => vec![fault],
            };
            faults.extend(
                found.into_iter().map(|fault| FileFault { path: source.path.clone(), fault }),
            );
        }
        // More likely a volume that is not mounted than a wish to delete everything.
        if provision.documents.is_empty() && people.files() == 0 && faults.is_empty() {
            return Ok(Summary::default());
        }

        let _exclusive = self.locks.exclusive();
        // A server that copies its documents must learn which of them files give.
        let (sums, is_gms) = (provision.sums(), self.settings.system.roles.contains(&Role::Gms));
        let stored = Sums::stored(self.catalogue.store())?;
        // A user may have taken the ID of a file whose document an administrator has deleted.
        if is_gms && sums.matches(&stored) && self.groups_of_users().next().is_none() {
            return Ok(Summary { unchanged: provision.documents.len(), ..Summary::default() });
        }
        files::sort(&mut provision.documents);
        let mut plan = loop {
            let mut plan = Plan::new(self, &provision, &people)?;
            faults.append(&mut plan.faults);
            if !faults.is_empty() {
                return Err(GmsError::Files(faults));
            }
            if plan.held_by_users.is_empty() && plan.regrouped.is_empty() {
                break plan;
            }
            // That changes documents which the plan was made from, so it is made again.
            self.catalogue.commit(Vec::new(), plan.forgotten)?;
            plan.held_by_users.iter().try_for_each(|id| self.reclaim(id))?;
            for document in plan.regrouped.iter().filter_map(|key| self.catalogue.get(key)) {
                let Some(temporary) = self.regrouping_of(&document) else { continue };
                let (part, whole) = (document.key.as_str(), temporary.key.as_str());
                tracing::warn!(
                    document = whole,
                    "the temporary group is deleted, since the file of {part} is gone"
                );
                self.catalogue.commit(self.deletion(temporary)?, Vec::new())?;
            }
        };
        let digests = provision.people.is_empty().then(|| format!("{:x}", plan.digests));
        let sums = Sums { digests, stamps: sums.stamps.filter(|_| !plan.has_unsettled) };
        plan.writes.extend((sums != stored).then(|| sums.record()));
        self.catalogue.commit(plan.edits, plan.writes)?;
        for warning in plan.warnings.iter().chain(&people.not_members(self.policies())) {
            tracing::warn!("{warning}");
        }
        if !is_gms {
            *self.provisioned.write() = plan.defined.into_keys().collect();
        }
        Ok(plan.summary)
    }
}
