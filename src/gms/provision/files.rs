//! Finds the files of `provision.dir`, and reads their bytes.

use std::borrow::Cow;
use std::fmt;
use std::fs::File;
use std::hash::BuildHasher;
use std::io::Read;
use std::path::{Path, PathBuf};

use foldhash::quality::FixedState;
use nix::fcntl::AtFlags;
use nix::sys::stat::fstatat;
use walkdir::{DirEntry, WalkDir};

use super::records::{Digest, FileDigests, Sums};
use crate::config::Settings;
use crate::gms::error::FileFault;
use crate::gms::{GmsError, lab};
use crate::store::{Store, StoreError};
use crate::time::{Timestamp, seconds};

/// A set of files. Each is read when it is applied, so only those that changed are ever held.
pub struct Provision {
    /// In no set order.
    pub(super) documents: Vec<Source>,
    /// The CSV files.
    pub(super) people: Vec<Source>,
    most_bytes: usize,
    clock: fn() -> Timestamp,
}

pub(super) struct Source {
    pub path: PathBuf,
    embedded: Option<&'static str>,
    /// Of its bytes when it was found, if they could be read.
    pub digest: Option<Digest>,
    /// Stands for its path, size and times, by which it is known to be unchanged without being read.
    pub stamp: Option<u64>,
    /// Until then it could be written again within the same tick of its file system's clock.
    settled: Timestamp,
}

impl Provision {
    /// Finds `*.xml` and `*.csv` at any depth. Names that start with a dot or `~$` belong to editors
    /// and tools.
    pub fn read_dir(dir: &Path, settings: &Settings) -> Result<Self, GmsError> {
        let fault = |path: &Path, fault: &dyn fmt::Display| FileFault {
            path: path.into(),
            fault: fault.to_string(),
        };
        std::fs::read_dir(dir).map_err(|error| {
            GmsError::Files(vec![fault(
                dir,
                &format_args!("provision.dir cannot be read: {error}"),
            )])
        })?;
        let shown = |entry: &DirEntry| {
            let name = entry.file_name().as_encoded_bytes();
            entry.depth() == 0 || !(name.starts_with(b".") || name.starts_with(b"~$"))
        };
        let is_read = |path: &Path| has_extension(path, "xml") || has_extension(path, "csv");
        let (mut documents, mut faults, mut directory) = (Vec::new(), Vec::new(), None);
        for entry in WalkDir::new(dir).follow_links(true).into_iter().filter_entry(shown) {
            match entry {
                Ok(entry) if entry.file_type().is_file() && is_read(entry.path()) => {
                    let (stamp, settled) = stamp_of(entry.path(), &mut directory).unzip();
                    documents.push(Source {
                        path: entry.into_path(),
                        embedded: None,
                        digest: None,
                        stamp,
                        settled: settled.unwrap_or_default(),
                    });
                }
                Ok(_) => {}
                // An editor's lock is a hidden link to nowhere.
                Err(error)
                    if error
                        .path()
                        .and_then(Path::file_name)
                        .is_some_and(|name| name.as_encoded_bytes().starts_with(b".")) => {}
                Err(error) => faults.push(fault(error.path().unwrap_or(dir), &error)),
            }
        }
        let mut people: Vec<_> =
            documents.extract_if(.., |file| has_extension(&file.path, "csv")).collect();
        sort(&mut people);
        match faults.is_empty() {
            true => Ok(Self {
                documents,
                people,
                most_bytes: settings.limits.xcap_body_bytes.get(),
                clock: Timestamp::wall,
            }),
            false => Err(GmsError::Files(faults)),
        }
    }

    /// The documents of `conf/lab/documents`, which are part of the program.
    pub fn lab() -> Self {
        let source = |(path, text): &(&str, &'static str)| Source {
            path: path.into(),
            embedded: Some(text),
            digest: None,
            stamp: None,
            settled: Timestamp::default(),
        };
        Self {
            documents: lab::FILES.iter().map(source).collect(),
            people: Vec::new(),
            most_bytes: usize::MAX,
            clock: Timestamp::wall,
        }
    }

    /// Gives each file its digest, so that those which are unchanged then cost nothing, whatever
    /// stamps the store has. It reads those that are not `known`.
    pub fn digested(mut self, known: &FileDigests) -> Self {
        for at in 0..self.documents.len() {
            let source = &self.documents[at];
            let known = source.stamp.and_then(|stamp| known.0.get(&stamp).copied());
            let stamp = self.settled_stamp(source);
            let digest = known.or_else(|| self.read(source).ok().map(|bytes| Digest::of(&bytes)));
            (self.documents[at].stamp, self.documents[at].digest) = (stamp, digest);
        }
        self
    }

    pub fn digests(&self) -> FileDigests {
        FileDigests(self.documents.iter().filter_map(|it| it.stamp.zip(it.digest)).collect())
    }

    /// Whether these very files were the last to be applied to `store`.
    pub fn was_applied(&self, store: &Store) -> Result<bool, StoreError> {
        Ok(self.sums().matches(&Sums::stored(store)?))
    }

    /// A set with a CSV file has none, since what that gives depends on more than its bytes.
    pub(super) fn sums(&self) -> Sums {
        let sum = |of: fn(&Source) -> Option<u128>| {
            let sum =
                self.documents.iter().try_fold(0, |sum: u128, it| Some(sum.wrapping_add(of(it)?)));
            sum.filter(|_| self.people.is_empty()).map(|sum| format!("{sum:x}"))
        };
        Sums {
            stamps: sum(|source| source.stamp.map(u128::from)),
            digests: sum(|source| Some(source.digest?.0)),
        }
    }

    /// The stamp, if it may stand for what is read from now on.
    pub(super) fn settled_stamp(&self, source: &Source) -> Option<u64> {
        source.stamp.filter(|_| source.settled <= (self.clock)())
    }

    pub(super) fn read(&self, source: &Source) -> Result<Cow<'static, [u8]>, String> {
        if let Some(text) = source.embedded {
            return Ok(text.as_bytes().into());
        }
        let (most, limit) = match has_extension(&source.path, "csv") {
            true => (MOST_CSV_BYTES, "the bytes that a CSV file may have"),
            false => (self.most_bytes, "limits.xcap_body_bytes"),
        };
        let mut bytes = Vec::with_capacity(8 << 10);
        let read = File::open(&source.path)
            .and_then(|file| file.take((most as u64).saturating_add(1)).read_to_end(&mut bytes));
        match read.map_err(|error| error.to_string())? > most {
            true => Err(format!("the file is over {limit} ({most})")),
            false => Ok(bytes.into()),
        }
    }
}

pub(super) fn sort(files: &mut [Source]) {
    files.sort_unstable_by(|a, b| a.path.as_os_str().cmp(b.path.as_os_str()));
}

/// The stamp, and when the file has settled. `directory` stays open from one file to the next,
/// which spares the system following the whole path.
fn stamp_of(path: &Path, directory: &mut Option<(PathBuf, File)>) -> Option<(u64, Timestamp)> {
    let parent = path.parent()?;
    if directory.as_ref().is_none_or(|(open, _)| open.as_os_str() != parent.as_os_str()) {
        *directory = Some((parent.into(), File::open(parent).ok()?));
    }
    let file = fstatat(&directory.as_ref()?.1, path.file_name()?, AtFlags::empty()).ok()?;
    let changed = Timestamp::from_secs(file.st_ctime.max(file.st_mtime).try_into().ok()?);
    let times = [file.st_mtime, file.st_mtime_nsec, file.st_ctime, file.st_ctime_nsec];
    let facts = (path.as_os_str(), file.st_size, file.st_ino, times);
    Some((FixedState::default().hash_one(facts), changed + seconds(3)))
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|end| end.eq_ignore_ascii_case(extension))
}

const MOST_CSV_BYTES: usize = 256 << 20;

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::Config;
    use crate::gms::Gms;
    use crate::store::Memory;

    #[test]
    fn only_a_file_that_may_have_changed_is_read() {
        let dir = tempfile::tempdir().unwrap();
        let settings = Config::from_toml("system.domain = 'mc.example.org'", "").unwrap().0;
        let gms =
            Gms::open(settings.clone(), Store::new(Memory::default()).unwrap().into()).unwrap();
        let write = |name: &str, member: &str| {
            let text = format!(
                "<group xmlns='urn:oma:xml:poc:list-service'><list-service uri='sip:{name}@mc.example.org'>\
                 <list><entry uri='sip:{member}@mc.example.org'/></list></list-service></group>"
            );
            fs::write(dir.path().join(format!("{name}.xml")), text).unwrap();
        };
        let find =
            |clock| Provision { clock, ..Provision::read_dir(dir.path(), &settings).unwrap() };
        let (at_once, later): (fn() -> _, fn() -> _) =
            (Timestamp::default, || Timestamp::wall() + seconds(60));
        // With no byte allowed, each file that is read is a fault.
        let files_read = |files| match gms.provision(Provision { most_bytes: 0, ..files }) {
            Err(GmsError::Files(faults)) => faults.len(),
            outcome => outcome.map(|_| 0).unwrap(),
        };
        ["fire", "ems"].iter().for_each(|name| write(name, "ann"));
        // What is read right after it was written may not be the last that has its stamp.
        assert_eq!(gms.provision(find(at_once)).unwrap().applied, 2);
        assert_eq!(files_read(find(later)), 2);
        assert!(find(at_once).digested(&FileDigests::default()).digests().0.is_empty());
        assert_eq!(gms.provision(find(later)).unwrap().unchanged, 2);
        assert_eq!(files_read(find(later)), 0);

        write("fire", "annette");
        assert_eq!(files_read(find(later)), 1);
        assert_eq!(gms.provision(find(later)).unwrap().applied, 1);
        assert_eq!(files_read(find(later)), 0);

        // As in a standby, whose files have other stamps than the active's.
        let store = gms.catalogue.store();
        let is_known = |files, digests: &FileDigests| {
            Provision { most_bytes: 0, ..files }.digested(digests).was_applied(store).unwrap()
        };
        fs::rename(dir.path().join("ems.xml"), dir.path().join("other.xml")).unwrap();
        let stored = FileDigests::stored(store).unwrap();
        assert!(!is_known(find(later), &stored));
        let own = find(later).digested(&stored).digests();
        assert!(is_known(find(later), &own));
        write("fire", "bertha");
        assert!(!find(later).digested(&own).was_applied(store).unwrap());
    }
}
