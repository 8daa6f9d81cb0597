//! The syntax of a connection URL (PostgreSQL 15 manual 34.1.1.2).

use std::collections::BTreeMap;
use std::str::FromStr;

use percent_encoding::percent_decode_str;

/// Every part of a URL under libpq's keyword for it. A later value replaces an earlier one.
///
/// No error quotes a value, since a password that is badly escaped can end up in any of them.
pub struct Parameters(BTreeMap<String, String>);

impl Parameters {
    /// An empty value stands for the default.
    pub fn take(&mut self, name: &str) -> Option<String> {
        self.0.remove(name).filter(|value| !value.is_empty())
    }

    /// The items between commas, of which any may be empty.
    pub fn take_list(&mut self, name: &str) -> Vec<String> {
        self.take(name).iter().flat_map(|list| list.split(',')).map(String::from).collect()
    }

    pub fn take_number(&mut self, name: &str) -> Result<Option<i32>, String> {
        let number = self.take(name).map(|value| value.trim().parse());
        number.transpose().map_err(|_| format!("{name} must be a whole number"))
    }

    pub fn take_choice<T: Copy>(
        &mut self,
        name: &str,
        choices: &[(&str, T)],
    ) -> Result<Option<T>, String> {
        let Some(value) = self.take(name) else { return Ok(None) };
        let found = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(&value));
        found.map(|(_, choice)| Some(*choice)).ok_or_else(|| {
            let words: Vec<_> = choices.iter().map(|(word, _)| *word).collect();
            format!("{name} must be one of {}", words.join(", "))
        })
    }

    /// Refuses whatever was not taken.
    pub fn finish(self) -> Result<(), String> {
        match self.0.into_keys().next() {
            Some(name) => Err(format!("the parameter {name} is not supported")),
            None => Ok(()),
        }
    }

    fn set(&mut self, name: &str, value: &str) -> Result<(), String> {
        let (name, value) = (decode(name)?, decode(value)?);
        // These two are older ways to write `sslmode`.
        let (name, value) = match (name.as_str(), value.as_str()) {
            ("ssl", "true") | ("requiressl", "1") => ("sslmode".into(), "require".into()),
            ("requiressl", _) => ("sslmode".into(), "prefer".into()),
            _ => (name, value),
        };
        self.0.insert(name, value);
        Ok(())
    }
}

impl FromStr for Parameters {
    type Err = String;

    fn from_str(url: &str) -> Result<Self, String> {
        let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
        let (credentials, rest) = match rest.split_once('@') {
            Some((credentials, rest)) if !credentials.contains('/') => (credentials, rest),
            _ => ("", rest),
        };
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        // Otherwise a part of the password would be taken for a name, and be logged as that.
        let names = query.split('&').filter_map(|pair| pair.split('=').next());
        if names.chain([rest]).any(|name| name.contains('@')) {
            return Err("write @ and / in a name or password as %40 and %2F".into());
        }
        let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
        let (authority, database) = rest.split_once('/').unwrap_or((rest, ""));
        let (hosts, ports): (Vec<_>, Vec<_>) =
            authority.split(',').map(host_and_port).collect::<Result<_, _>>()?;

        let mut parameters = Self(BTreeMap::new());
        parameters.set("user", user)?;
        parameters.set("password", password)?;
        parameters.set("host", &hosts.join(","))?;
        parameters.set("port", &ports.join(","))?;
        parameters.set("dbname", database)?;
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_once('=').ok_or("a parameter lacks its =")?;
            parameters.set(name, value)?;
        }
        Ok(parameters)
    }
}

fn host_and_port(text: &str) -> Result<(&str, &str), &'static str> {
    let Some(rest) = text.strip_prefix('[') else {
        return Ok(text.split_once(':').unwrap_or((text, "")));
    };
    let found = rest.split_once("]:").or(rest.strip_suffix(']').map(|host| (host, "")));
    found.ok_or("write an IPv6 host as [ADDRESS] or [ADDRESS]:PORT")
}

/// A stray `%` stands for itself, as it has since release 0.1.0, though libpq refuses it.
fn decode(text: &str) -> Result<String, &'static str> {
    let decoded = percent_decode_str(text).decode_utf8().ok().filter(|text| !text.contains('\0'));
    decoded.map(String::from).ok_or("a % escape gives a NUL, or text that is not UTF-8")
}
