//! Documents from files. A file is applied when its content is new, so neither a restart nor a
//! renaming undoes an XCAP write.

use std::borrow::Cow;
use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use aws_lc_rs::digest;
use bytes::Bytes;
use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use walkdir::{DirEntry, WalkDir};

use super::catalogue::Edit;
use super::error::FileFault;
use super::{Gms, GmsError, Key, lab};
use crate::auth::Role;
use crate::config::Settings;
use crate::store::{self, Kind, StoreError, Write};

/// A set of files. Each is read when it is applied, so only those that changed are ever held.
pub struct Provision {
    files: Vec<Source>,
    most_bytes: usize,
}

struct Source {
    path: PathBuf,
    embedded: Option<&'static str>,
    /// Of its bytes when it was found, if they could be read.
    digest: Option<String>,
}

impl Provision {
    /// Finds `*.xml` at any depth. Names that start with a dot belong to editors and tools.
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
            entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".")
        };
        let is_xml =
            |path: &Path| path.extension().is_some_and(|end| end.eq_ignore_ascii_case("xml"));
        let (mut files, mut faults) = (Vec::new(), Vec::new());
        for entry in WalkDir::new(dir).follow_links(true).into_iter().filter_entry(shown) {
            match entry {
                Ok(entry) if entry.file_type().is_file() && is_xml(entry.path()) => {
                    files.push(Source { path: entry.into_path(), embedded: None, digest: None });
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
        files.sort_unstable_by(|a, b| a.path.as_os_str().cmp(b.path.as_os_str()));
        match faults.is_empty() {
            true => Ok(Self { files, most_bytes: settings.limits.xcap_body_bytes.get() }),
            false => Err(GmsError::Files(faults)),
        }
    }

    /// The documents of `conf/lab/documents`, which are part of the program.
    pub fn lab() -> Self {
        let source = |(path, text): &(&str, &'static str)| Source {
            path: path.into(),
            embedded: Some(text),
            digest: None,
        };
        Self { files: lab::FILES.iter().map(source).collect(), most_bytes: usize::MAX }
    }

    /// Reads each file once, so that those which are unchanged then cost nothing.
    pub fn digested(mut self) -> Self {
        for at in 0..self.files.len() {
            self.files[at].digest = self.read(&self.files[at]).ok().map(|bytes| digest_of(&bytes));
        }
        self
    }

    fn read(&self, source: &Source) -> Result<Cow<'static, [u8]>, String> {
        if let Some(text) = source.embedded {
            return Ok(text.as_bytes().into());
        }
        let (mut bytes, most) = (Vec::with_capacity(8 << 10), self.most_bytes);
        let read = File::open(&source.path)
            .and_then(|file| file.take((most as u64).saturating_add(1)).read_to_end(&mut bytes));
        match read.map_err(|error| error.to_string())? > most {
            true => Err(format!("the file is over limits.xcap_body_bytes ({most})")),
            false => Ok(bytes.into()),
        }
    }
}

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

/// What a file gave, stored under the digest of its bytes.
#[derive(Serialize, Deserialize)]
struct Applied {
    document: Key,
    /// The digest of the document's text.
    text: String,
}

impl Gms {
    /// Applies every new or changed file, or with any fault none. It blocks, and so do writers.
    pub fn provision(&self, provision: Provision) -> Result<Summary, GmsError> {
        // More likely a volume that is not mounted than a wish to delete everything.
        if provision.files.is_empty() {
            return Ok(Summary::default());
        }
        let _exclusive = self.locks.exclusive();
        let mut earlier = HashMap::<String, Applied>::default();
        self.catalogue.store().scan(Kind::File, |digest, record| {
            earlier.insert(digest.into(), store::from_json(digest, record)?);
            Ok(())
        })?;

        let mut summary = Summary::default();
        let (mut edits, mut writes, mut faults) = (Vec::new(), Vec::new(), Vec::new());
        let mut defined = HashMap::<Key, &Path>::default();
        for source in &provision.files {
            let mut apply = || {
                if let Some(applied) = source.digest.as_ref().and_then(|old| earlier.remove(old)) {
                    summary.unchanged += 1;
                    return Ok(applied.document);
                }
                let bytes = provision.read(source)?;
                let digest = digest_of(&bytes);
                if let Some(applied) = earlier.remove(&digest) {
                    summary.unchanged += 1;
                    return Ok(applied.document);
                }
                let read = self.read_file(&bytes).map_err(|error| error.to_string())?;
                let (applied, edit) = (
                    Applied { document: read.key, text: digest_of(read.text.as_bytes()) },
                    read.edit,
                );
                let mut record = Write::json(Kind::File, digest, &applied);
                // There is one for each file, so the room to spare in its buffer adds up.
                record.value = record.value.as_deref().map(Bytes::copy_from_slice);
                writes.push(record);
                *if edit.is_some() { &mut summary.applied } else { &mut summary.unchanged } += 1;
                edits.extend(edit);
                Ok(applied.document)
            };
            let outcome: Result<Key, String> = apply();
            let fault = match outcome.map(|key| (defined.insert(key.clone(), &source.path), key)) {
                Ok((None, _)) => continue,
                Ok((Some(other), key)) => format!("{} is also the document {key}", other.display()),
                Err(fault) => fault,
            };
            faults.push(FileFault { path: source.path.clone(), fault });
        }
        if !faults.is_empty() {
            return Err(GmsError::Files(faults));
        }

        for (digest, applied) in earlier {
            writes.push(Write::delete(Kind::File, digest));
            if !defined.contains_key(&applied.document)
                && let Some(removal) = self.removal(&applied)?
            {
                summary.removed += 1;
                edits.push(removal);
            }
        }
        self.catalogue.commit(edits, writes)?;
        if !self.settings.system.roles.contains(&Role::Gms) {
            *self.provisioned.write() = defined.into_keys().collect();
        }
        Ok(summary)
    }

    /// A document goes with its file, unless it was written over XCAP since.
    fn removal(&self, applied: &Applied) -> Result<Option<Edit>, StoreError> {
        let Some(old) = self.catalogue.get(&applied.document) else { return Ok(None) };
        if self
            .catalogue
            .text(&old)?
            .is_some_and(|(_, text)| digest_of(text.as_bytes()) == applied.text)
        {
            return Ok(Some(Edit { old: Some(old), new: None }));
        }
        tracing::warn!(
            document = applied.document.as_str(),
            "its file is gone, but the document stays, since it was edited or regrouped over XCAP"
        );
        Ok(None)
    }
}

/// The first half of the SHA-256, in hexadecimal.
fn digest_of(bytes: &[u8]) -> String {
    let digest = digest::digest(&digest::SHA256, bytes);
    let half =
        digest.as_ref().iter().take(16).fold(0u128, |half, byte| half << 8 | u128::from(*byte));
    format!("{half:032x}")
}
