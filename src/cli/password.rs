//! `muster password`

use std::io::{IsTerminal, Write};
use std::path::PathBuf;

use super::Outcome;
use crate::auth::{PasswordHash, Passwords, Secret};
use crate::config::Config;
use crate::identity::{self, UserId};
use crate::text;

#[derive(clap::Args)]
pub struct Password {
    /// MC IDs, or short names
    #[arg(required = true, value_name = "USER")]
    users: Vec<String>,
    /// A configuration with [idms]
    #[arg(short, long, value_name = "FILE", default_value = "muster.toml")]
    config: PathBuf,
    /// The password [default: asked for, or the first line of standard input]
    #[arg(long, group = "how", value_parser = parse)]
    password: Option<Secret>,
    /// Make up a password for each user, and print it
    #[arg(long, group = "how")]
    random: bool,
    /// Take the password away
    #[arg(long, group = "how")]
    remove: bool,
}

impl Password {
    pub fn run(self) -> Outcome {
        let Config(settings) = Config::load(&self.config)?;
        let idms = settings.idms.as_ref().ok_or_else(|| {
            format!("{} has no [idms]; `muster init` writes a lab with one", self.config.display())
        })?;
        let user = |name: &String| {
            let id = identity::complete(name, &settings.system.domain).parse::<UserId>();
            id.map_err(|error| format!("{name:?} is not a usable name: {error}"))
        };
        let mut users = Vec::new();
        for id in self.users.iter().map(user).collect::<Result<Vec<_>, _>>()? {
            users.extend((!users.contains(&id)).then_some(id));
        }
        let (passwords, mut out) = (Passwords(idms.passwords.clone()), std::io::stdout());
        if self.remove {
            for user in &users {
                passwords.hash_of(user)?.ok_or_else(|| format!("{user} has no password"))?;
            }
            passwords.set(users.iter().map(|user| (user.clone(), None)).collect())?;
            return Ok(users
                .iter()
                .try_for_each(|user| writeln!(out, "{user} can no longer sign in."))?);
        }
        let given = match self.password {
            None if !self.random => Some(ask("New password: ", true)?),
            given => given,
        };
        for (user, password) in users.iter().zip(set(&passwords, &users, given.as_ref())?) {
            match self.random {
                true => writeln!(out, "{user}  {}", password.expose())?,
                false => writeln!(out, "{user} has a new password.")?,
            }
        }
        Ok(())
    }
}

/// Gives each user this password, or else a random one, and returns them.
pub fn set(
    passwords: &Passwords,
    users: &[UserId],
    given: Option<&Secret>,
) -> Result<Vec<Secret>, String> {
    let chosen: Vec<_> = users.iter().map(|_| given.cloned().unwrap_or_else(random)).collect();
    let hashed = users
        .iter()
        .zip(&chosen)
        .map(|(user, password)| Ok((user.clone(), Some(PasswordHash::new(password)?))));
    passwords.set(hashed.collect::<Result<_, String>>()?)?;
    Ok(chosen)
}

/// Reads a password from the terminal, unseen, or else from the first line of standard input.
pub fn ask(prompt: &str, twice: bool) -> Result<Secret, Box<dyn std::error::Error>> {
    if !std::io::stdin().is_terminal() {
        let mut bytes = Vec::new();
        std::io::BufRead::read_until(
            &mut std::io::Read::take(std::io::stdin().lock(), 4 * LONGEST as u64),
            b'\n',
            &mut bytes,
        )?;
        // In little-endian UTF-16, the line's end has one more byte.
        bytes.extend(bytes.starts_with(b"\xff\xfe").then_some(0).filter(|_| bytes.len() % 2 == 1));
        let line =
            text::decode(&bytes, None).map_err(|error| format!("standard input: {error}"))?;
        return Ok(parse(line.trim_end_matches(['\r', '\n']))?);
    }
    let password = rpassword::prompt_password(prompt)?;
    if twice && password != rpassword::prompt_password("Again: ")? {
        return Err("the two passwords differ".into());
    }
    Ok(parse(&password)?)
}

pub fn parse(text: &str) -> Result<Secret, String> {
    match text.len() {
        0 => Err("the password is empty".into()),
        1..=LONGEST if !text.contains(char::is_control) => Ok(Secret::new(text)),
        _ => Err(format!("a password has at most {LONGEST} bytes, and no control character")),
    }
}

/// Some 59 bits, for a handset's keyboard: no capitals, and no two characters that look alike.
fn random() -> Secret {
    const ALPHABET: &[u8] = b"abcdefghjkmnpqrstuvwxyz23456789";
    let character = |_| char::from(ALPHABET[rand::random_range(..ALPHABET.len())]);
    Secret::new((0..12).map(character).collect::<String>())
}

const LONGEST: usize = 1024;
