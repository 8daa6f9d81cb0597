//! libpq's password file (PostgreSQL 15 manual 34.16).

use std::fs;
use std::os::unix::fs::MetadataExt;

use super::url::{Host, PostgresUrl, SOCKET_DIRECTORY};
use crate::text;

/// The password of the first line that matches. An error says why the file was not read.
pub fn look_up(url: &PostgresUrl, host: &Host) -> Result<Option<String>, String> {
    let usual = || Some(std::env::home_dir()?.join(".pgpass")).filter(|path| path.exists());
    let Some(path) = url.password_file.clone().or_else(usual) else { return Ok(None) };
    let unread = |cause: &dyn ToString| format!("{}: {}", path.display(), cause.to_string());
    if fs::metadata(&path).map_err(|error| unread(&error))?.mode() & 0o077 != 0 {
        return Err(unread(&"it is not read, since its mode lets others in; make it 0600"));
    }
    let bytes = fs::read(&path).map_err(|error| unread(&error))?;
    let lines = text::decode(&bytes, None).map_err(|error| unread(&error))?;

    let name = match (host.name.as_str(), host.address) {
        ("", Some(address)) => address.to_string(),
        (SOCKET_DIRECTORY, _) => "localhost".into(),
        (name, _) => name.into(),
    };
    let own_name = std::env::var("USER").unwrap_or_default();
    let user = url.config.get_user().unwrap_or(&own_name);
    let wanted = [&name, &host.port.to_string(), url.config.get_dbname().unwrap_or(user), user];
    let matches = |fields: &Vec<String>| {
        fields.iter().zip(wanted).all(|(field, wanted)| field == "*" || field == wanted)
    };
    let entries = lines.lines().filter(|line| !line.starts_with('#')).map(fields);
    Ok(entries.filter(matches).find_map(|fields| fields.into_iter().nth(wanted.len())))
}

/// Splits at colons. A backslash makes the next character stand for itself.
fn fields(line: &str) -> Vec<String> {
    let (mut fields, mut field, mut characters) = (Vec::new(), String::new(), line.chars());
    while let Some(character) = characters.next() {
        match character {
            ':' => fields.push(std::mem::take(&mut field)),
            '\\' => field.push(characters.next().unwrap_or('\\')),
            other => field.push(other),
        }
    }
    fields.push(field);
    fields
}
