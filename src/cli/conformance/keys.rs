//! What the scenarios are told about the server. Each key is a SIPp keyword.

use std::collections::BTreeMap;
use std::path::Path;

use config::{File, FileFormat};

use crate::cli::files;
use crate::identity::Service;

pub const LAB: &str = include_str!("../../../sipp-scenarios/lab.toml");

pub struct Keys {
    lab: BTreeMap<String, String>,
    given: BTreeMap<String, String>,
}

impl Keys {
    /// The lab's, overridden by those of a settings file.
    pub fn load(file: Option<&Path>) -> Result<Self, String> {
        let mut keys = Self { lab: parse(LAB)?, given: BTreeMap::new() };
        if let Some(file) = file {
            let named = |fault| format!("{}: {fault}", file.display());
            // A file that says nothing of aliases is for a server that has not been given any.
            keys.suggest("aliases", "no");
            for (key, value) in parse(&files::read(file)?).map_err(named)? {
                keys.set(&key, &value).map_err(named)?;
            }
        }
        Ok(keys)
    }

    pub fn set(&mut self, key: &str, value: &str) -> Result<(), String> {
        let lab = self.lab.get(key).ok_or_else(|| {
            format!("{key:?} is not a setting; `muster conformance --print-settings` shows them")
        })?;
        let value = match (matches!(lab.as_str(), "yes" | "no"), value) {
            (true, "yes" | "true") => "yes",
            (true, "no" | "false") => "no",
            (true, _) => return Err(format!("{key} must be yes or no")),
            _ if value.is_empty() || value.contains(char::is_control) => {
                return Err(format!("{key} must be one line of text"));
            }
            _ => value,
        };
        if key == "service" {
            value.parse::<Service>()?;
        }
        self.given.insert(key.into(), value.into());
        Ok(())
    }

    /// Sets a key unless the user has.
    pub fn suggest(&mut self, key: &str, value: impl ToString) {
        self.lab.insert(key.into(), value.to_string());
    }

    pub fn is_given(&self, key: &str) -> bool {
        self.given.contains_key(key)
    }

    pub fn get(&self, key: &str) -> &str {
        self.given.get(key).or(self.lab.get(key)).map_or("", String::as_str)
    }

    pub fn all(&self) -> impl Iterator<Item = (&str, String)> {
        let value = |key| self.get(key).replace("{service}", self.get("service"));
        self.lab.keys().map(move |key| (key.as_str(), value(key)))
    }

    /// The settings that stand for users, such as `user2`, each of which has a public identity.
    pub fn users(&self) -> impl Iterator<Item = &str> {
        self.lab.keys().filter_map(|key| key.strip_suffix("_identity"))
    }

    /// A user's setting such as `password`, unless it is `none`.
    pub fn of_user(&self, user: &str, setting: &str) -> Option<&str> {
        Some(self.get(&format!("{user}_{setting}"))).filter(|value| *value != "none")
    }

    /// Whether the target is a P-CSCF, at which the users register.
    pub fn registers(&self) -> bool {
        self.users().any(|user| self.of_user(user, "password").is_some())
    }

    /// Keeps the tokens out of a report.
    pub fn mask(&self, text: &str) -> String {
        let tokens = self.all().filter(|(key, value)| key.ends_with("_token") && value != "none");
        tokens.fold(text.into(), |text: String, (_, token)| text.replace(&token, "***"))
    }
}

fn parse(toml: &str) -> Result<BTreeMap<String, String>, String> {
    let toml = toml.replace("\r\n", "\n").replace('\r', "\n");
    config::Config::builder()
        .add_source(File::from_str(&toml, FileFormat::Toml))
        .build()
        .and_then(config::Config::try_deserialize)
        .map_err(|error| error.to_string().trim_end().to_owned())
}
