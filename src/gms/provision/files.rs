//! Finds the files of `provision.dir`, and reads their bytes.

use std::borrow::Cow;
use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use aws_lc_rs::digest;
use walkdir::{DirEntry, WalkDir};

use crate::config::Settings;
use crate::gms::error::FileFault;
use crate::gms::{GmsError, lab};

/// A set of files. Each is read when it is applied, so only those that changed are ever held.
pub struct Provision {
    pub(super) documents: Vec<Source>,
    /// The CSV files.
    pub(super) people: Vec<Source>,
    most_bytes: usize,
}

pub(super) struct Source {
    pub path: PathBuf,
    embedded: Option<&'static str>,
    /// Of its bytes when it was found, if they could be read.
    pub digest: Option<String>,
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
        let (mut files, mut faults) = (Vec::new(), Vec::new());
        for entry in WalkDir::new(dir).follow_links(true).into_iter().filter_entry(shown) {
            match entry {
                Ok(entry) if entry.file_type().is_file() && is_read(entry.path()) => {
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
        let (people, documents) =
            files.into_iter().partition(|file| has_extension(&file.path, "csv"));
        match faults.is_empty() {
            true => {
                Ok(Self { documents, people, most_bytes: settings.limits.xcap_body_bytes.get() })
            }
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
        Self {
            documents: lab::FILES.iter().map(source).collect(),
            people: Vec::new(),
            most_bytes: usize::MAX,
        }
    }

    /// Reads each file once, so that those which are unchanged then cost nothing.
    pub fn digested(mut self) -> Self {
        for at in 0..self.documents.len() {
            self.documents[at].digest =
                self.read(&self.documents[at]).ok().map(|bytes| digest_of(&bytes));
        }
        self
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

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|end| end.eq_ignore_ascii_case(extension))
}

/// The first half of the SHA-256, in hexadecimal.
pub(super) fn digest_of(bytes: &[u8]) -> String {
    let digest = digest::digest(&digest::SHA256, bytes);
    let half =
        digest.as_ref().iter().take(16).fold(0u128, |half, byte| half << 8 | u128::from(*byte));
    format!("{half:032x}")
}

const MOST_CSV_BYTES: usize = 256 << 20;
