//! A server whose `provision.dir` a test writes.

use std::fs;

use muster::internals::gms::{GmsError, Provision, Summary};
use tempfile::TempDir;

use crate::harness::Lab;

pub struct ProvisionedLab {
    pub lab: Lab,
    pub dir: TempDir,
}

impl ProvisionedLab {
    pub fn new() -> Self {
        Self::on(Lab::empty("limits.xcap_body_bytes = 4096"))
    }

    pub fn on(lab: Lab) -> Self {
        Self { lab, dir: tempfile::tempdir().unwrap() }
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.dir.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    pub fn remove(&self, name: &str) {
        fs::remove_file(self.dir.path().join(name)).unwrap();
    }

    pub fn try_apply(&self) -> Result<Summary, GmsError> {
        let settings = muster::internals::settings(&self.lab.config);
        self.lab.gms.provision(Provision::read_dir(self.dir.path(), &settings)?)
    }

    /// How many documents were applied, unchanged and removed.
    pub fn apply(&self) -> [usize; 3] {
        let Summary { applied, unchanged, removed } = self.try_apply().unwrap();
        [applied, unchanged, removed]
    }
}
