//! The scenarios of `sipp-scenarios/`, which are part of the program.

use include_dir::{Dir, include_dir};

use super::keys::Keys;
use crate::cli::verdicts::Test;

pub static FOLDER: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/sipp-scenarios");

#[derive(Clone, Copy)]
pub struct Scenario {
    /// Its file's name without `.xml`.
    pub name: &'static str,
    text: &'static str,
}

impl Scenario {
    /// Those of the folder itself. Its subfolders hold what is no test of a single server.
    pub fn all() -> Vec<Self> {
        let mut all: Vec<_> = FOLDER.files().filter_map(Self::read).collect();
        all.sort_by_key(|scenario| scenario.name);
        all
    }

    pub fn clean_ups() -> impl Iterator<Item = Self> {
        let support = FOLDER.get_dir("support").into_iter().flat_map(Dir::files);
        support.filter_map(Self::read).filter(|it| it.name.starts_with("support/clean-up"))
    }

    fn read(file: &'static include_dir::File<'_>) -> Option<Self> {
        let name = file.path().to_str()?.strip_suffix(".xml")?;
        Some(Self { name, text: file.contents_utf8()? })
    }

    pub fn named(name: &str) -> Result<Self, String> {
        let found = Self::all().into_iter().find(|it| it.name == name.trim_end_matches(".xml"));
        found.ok_or_else(|| format!("there is no scenario {name:?}; --list shows them"))
    }

    /// A field of the comment at the top, or nothing.
    pub fn field(self, name: &str) -> &'static str {
        let mut header = self.text.lines().take_while(|line| !line.contains("-->"));
        let value = header.find_map(|line| line.trim_start().strip_prefix(name)?.strip_prefix(':'));
        value.unwrap_or_default().trim()
    }

    pub fn test(self) -> Test {
        let (title, clause) = (self.field("title"), self.field("clause"));
        Test { name: self.name, title, clause, is_extension: self.needs("extensions") }
    }

    pub fn needs(self, need: &str) -> bool {
        self.field("needs").split_whitespace().any(|it| it == need)
    }

    /// Why it cannot run, if it cannot.
    pub fn skip_reason(self, keys: &Keys) -> Option<String> {
        let services = self.field("services");
        if !services.is_empty() && !services.contains(keys.get("service")) {
            return Some(format!("is for {services}"));
        }
        let is_unregistered = |user: &&str| {
            let takes_part = self.text.contains(&format!("[{user}_identity]"));
            takes_part && keys.registers() && keys.of_user(user, "password").is_none()
        };
        if let Some(user) = keys.users().find(is_unregistered) {
            return Some(format!("needs {user}_password"));
        }
        self.field("needs").split_whitespace().find_map(|need| {
            let key = if need == "untrusted" { "untrusted_source" } else { need };
            let value = keys.get(key);
            matches!(value, "" | "no" | "none").then(|| format!("needs {key}, which is {value:?}"))
        })
    }
}
