//! The lab's passwords: a file with a user's ID and an Argon2id hash on each line.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use argon2::{Argon2, PasswordHasher, PasswordVerifier};

use super::Secret;
use crate::identity::UserId;
use crate::text;

/// The file is read at each use, so a change needs no signal. A missing one holds no password.
#[derive(Clone)]
pub struct Passwords(pub PathBuf);

/// A hash in the PHC string format, with its salt and its parameters.
#[derive(Clone)]
pub struct PasswordHash(String);

impl Passwords {
    pub fn hash_of(&self, user: &UserId) -> Result<Option<PasswordHash>, String> {
        Ok(self.read()?.into_iter().find(|(own, _)| own == user).map(|(_, hash)| hash))
    }

    /// Gives each user this hash, or with `None` no password. Readers see all of it or nothing.
    pub fn set(&self, changes: Vec<(UserId, Option<PasswordHash>)>) -> Result<(), String> {
        let failed = |error: io::Error| format!("cannot write {}: {error}", self.0.display());
        // Through a link, the file itself is replaced.
        let path = fs::canonicalize(&self.0).or_else(|_| std::path::absolute(&self.0));
        let path = path.map_err(failed)?;
        let dir = path.parent().unwrap_or(Path::new("/"));
        // The file is replaced, so writers take turns at its directory.
        let _turn = File::open(dir).and_then(|dir| dir.lock().map(|()| dir)).map_err(failed)?;
        let mut entries = self.read()?;
        entries.retain(|(user, _)| changes.iter().all(|(changed, _)| changed != user));
        entries.extend(changes.into_iter().filter_map(|(user, hash)| Some((user, hash?))));
        let text: String =
            entries.iter().map(|(user, hash)| format!("{user} {}\n", hash.0)).collect();
        replace(&path, dir, &text).map_err(failed)
    }

    pub fn read(&self) -> Result<Vec<(UserId, PasswordHash)>, String> {
        let failed = |cause: &dyn std::fmt::Display| format!("{}: {cause}", self.0.display());
        let bytes = match fs::read(&self.0) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            read => read.map_err(|error| failed(&error))?,
        };
        let text = text::decode(&bytes, None).map_err(|error| failed(&error))?;
        let entry = |line: &str| {
            let (user, hash) = line.trim().rsplit_once(char::is_whitespace)?;
            argon2::PasswordHash::new(hash).ok()?;
            Some((user.trim().parse().ok()?, PasswordHash(hash.into())))
        };
        let lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
        lines
            .map(|(number, line)| {
                entry(line).ok_or_else(|| {
                    failed(&format_args!("line {number} is not a user's ID and a hash, as `muster password` writes them"))
                })
            })
            .collect()
    }
}

impl PasswordHash {
    pub fn new(password: &Secret) -> Result<Self, String> {
        let salt: [u8; 16] = rand::random();
        let hash = Argon2::default().hash_password_with_salt(password.expose().as_bytes(), &salt);
        hash.map(|hash| Self(hash.to_string())).map_err(|error| error.to_string())
    }

    /// It takes as long without a hash, so that the time does not tell which users have one.
    pub fn check(hash: Option<&Self>, password: &Secret) -> bool {
        let Some(Self(hash)) = hash else {
            _ = std::hint::black_box(Self::new(password));
            return false;
        };
        Argon2::default().verify_password(password.expose().as_bytes(), hash.as_str()).is_ok()
    }

    /// It changes with the password and, since the salt is secret, says nothing about it.
    pub fn fingerprint(&self) -> Vec<u8> {
        use aws_lc_rs::digest::{SHA256, digest};
        digest(&SHA256, self.0.as_bytes()).as_ref()[..8].into()
    }
}

/// A new file is for its owner's eyes only. One that is there keeps its owner and its mode, since
/// an administrator may write what a service reads.
fn replace(path: &Path, dir: &Path, text: &str) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, fchown};

    let mut new = tempfile::NamedTempFile::new_in(dir)?;
    if let Ok(old) = fs::metadata(path) {
        fchown(new.as_file(), Some(old.uid()), Some(old.gid()))?;
        new.as_file().set_permissions(old.permissions())?;
    }
    new.write_all(text.as_bytes())?;
    new.as_file().sync_all()?;
    new.persist(path)?;
    File::open(dir)?.sync_all()
}
