//! The files of a SQLite store: one writer under any of its names, and no reader but its owner.

use std::fs::{self, File, Permissions, TryLockError};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use super::StoreError;

/// The right to write a database. Two servers on one would overwrite each other's records.
///
/// It must outlive the connection: closing any descriptor of a file drops SQLite's locks on it.
pub struct Claim {
    /// With no symbolic link in it.
    pub path: PathBuf,
    _locks: Vec<File>,
}

impl Claim {
    /// Creates the file if it is missing.
    pub fn take(given: &Path) -> Result<Self, StoreError> {
        let failed = |error: io::Error| unopened(given, &error);
        if !given.exists() {
            given.parent().map(fs::create_dir_all).transpose().map_err(failed)?;
            open_private(given).map_err(failed)?;
        }
        let path = resolve(given)?;
        // The lock file comes first, so that a refusal does not open and close the database.
        // Release 0.1.0 locks only the one beside the name that it was given.
        let beside_link = given.is_symlink().then(|| beside(given, LOCK));
        let lock = |name: PathBuf| {
            let file = open_private(&name).map_err(failed)?;
            match file.try_lock() {
                Ok(()) => Ok(file),
                Err(TryLockError::WouldBlock) => {
                    Err(StoreError::InUse(given.display().to_string()))
                }
                Err(TryLockError::Error(error)) => Err(failed(error)),
            }
        };
        let names = [Some(beside(&path, LOCK)), beside_link, Some(path.clone())];
        let locks = names.into_iter().flatten().map(lock).collect::<Result<_, _>>()?;
        Ok(Self { path, _locks: locks })
    }

    /// Leaves each file that is open to everyone to its owner alone. A mode that lets in only the
    /// group was chosen, and stays. SQLite gives the files that it makes the database's mode.
    pub fn restrict(&self) {
        for file in files(&self.path) {
            let Ok(mode) = fs::metadata(&file).map(|found| found.mode()) else { continue };
            if mode & 0o007 != 0
                && let Err(error) = fs::set_permissions(&file, Permissions::from_mode(mode & 0o700))
            {
                tracing::warn!(%error, "{} stays open to every user", file.display());
            }
        }
    }
}

/// The name beside which the log of an existing database lies.
///
/// SQLite would miss that log through a hard link, and with it the latest commits. A name that a
/// server has used is known by its lock file.
pub fn resolve(given: &Path) -> Result<PathBuf, StoreError> {
    let path = fs::canonicalize(given).map_err(|error| unopened(given, &error))?;
    let found = fs::metadata(&path).map_err(|error| unopened(given, &error))?;
    if found.is_file() && found.nlink() > 1 && !beside(&path, LOCK).exists() {
        let cause = "it is a hard link to a file that may be in use under another name, beside \
            which its latest changes lie; use that name, or a copy";
        return Err(unopened(given, &cause));
    }
    Ok(path)
}

/// The database and all that belongs to it.
pub fn files(path: &Path) -> [PathBuf; 4] {
    ["", "-wal", "-shm", LOCK].map(|suffix| beside(path, suffix))
}

pub fn unopened(path: &Path, cause: &dyn ToString) -> StoreError {
    StoreError::Open { store: path.display().to_string(), cause: cause.to_string() }
}

fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

fn open_private(path: &Path) -> io::Result<File> {
    File::options().write(true).create(true).truncate(false).mode(0o600).open(path)
}

const LOCK: &str = ".lock";
