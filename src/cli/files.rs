//! Writing keys and certificates.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

/// Writes a file that does not exist yet. A `.key` is for its owner's eyes only.
pub fn create(path: &Path, text: &str) -> Result<(), String> {
    let mode = if path.extension().is_some_and(|kind| kind == "key") { 0o600 } else { 0o644 };
    let write = || -> io::Result<()> {
        path.parent().map(fs::create_dir_all).transpose()?;
        let mut file = OpenOptions::new().write(true).create_new(true).mode(mode).open(path)?;
        file.write_all(text.as_bytes())
    };
    write().map_err(|error| format!("cannot write {}: {error}", path.display()))
}

/// Reads a file of text, however it was saved.
pub fn read(path: &Path) -> Result<String, String> {
    let failed = |cause: &dyn std::fmt::Display| format!("cannot read {}: {cause}", path.display());
    let bytes = fs::read(path).map_err(|error| failed(&error))?;
    crate::text::decode(&bytes, None).map(Into::into).map_err(|error| failed(&error))
}
