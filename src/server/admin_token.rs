//! The admin API's token: the configured one, else one that is made once and kept in a file.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::Path;

use super::StartError;
use crate::auth::Secret;
use crate::{config, text};

pub fn obtain(settings: &config::Admin) -> Result<Secret, StartError> {
    if let Some(token) = &settings.token {
        return Ok(Secret::new(token.expose().trim()));
    }
    let path = settings.token_file.as_deref().unwrap_or(Path::new("admin.token"));
    let kept =
        fs::read(path).ok().and_then(|bytes| text::decode(&bytes, None).ok().map(String::from));
    let kept = kept.filter(|token| !token.trim().is_empty());
    let token = kept.map_or_else(|| create(path), Ok).map_err(|error| {
        StartError::new(format_args!(
            "cannot keep the admin token in {}: {error}; set admin.token or admin.token_file",
            path.display()
        ))
    })?;
    Ok(Secret::new(token.trim()))
}

fn create(path: &Path) -> io::Result<String> {
    let token = format!("{:032x}\n", rand::random::<u128>());
    // A file that is there already, and empty, may be open to others.
    _ = fs::metadata(path).map(|file| file.len() == 0 && fs::remove_file(path).is_ok());
    write_private(path, &token).map(|()| token)
}

/// Writes a file that does not exist yet, for its owner's eyes only.
pub fn write_private(path: &Path, text: &str) -> io::Result<()> {
    path.parent().map(fs::create_dir_all).transpose()?;
    let mut options = OpenOptions::new();
    std::os::unix::fs::OpenOptionsExt::mode(options.write(true).create_new(true), 0o600);
    options.open(path)?.write_all(text.as_bytes())
}
