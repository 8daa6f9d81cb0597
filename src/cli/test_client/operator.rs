//! Whoever works the client: a person who is prompted, or a command that is run for each step.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;

use super::lab::Lab;
use crate::identity::GroupId;

#[derive(Clone, Copy)]
pub enum Step<'a> {
    LogOn,
    Watch,
    Affiliate(&'a GroupId),
    /// After the server has refused the last attempt.
    AffiliateAgain(&'a GroupId),
    Accept(&'a GroupId),
    Deaffiliate(&'a GroupId),
    DeaffiliateAll,
    LogOff,
}

pub struct Operator {
    command: Option<String>,
    environment: Vec<(&'static str, String)>,
    /// Those that were started, in that order.
    runs: Vec<Run>,
}

/// One run of the command, in a process group of its own.
struct Run {
    child: Child,
    output: File,
}

impl<'a> Step<'a> {
    fn prompt(self) -> String {
        match self {
            Self::LogOn => "log on".into(),
            Self::Watch => {
                "subscribe to its affiliation status (logging on again may do that)".into()
            }
            Self::Affiliate(group) => format!("affiliate to {group}"),
            Self::AffiliateAgain(group) => format!("affiliate to {group} once more"),
            Self::Accept(group) => format!("accept the request to affiliate to {group}"),
            Self::Deaffiliate(group) => format!("de-affiliate from {group}"),
            Self::DeaffiliateAll => "de-affiliate from every group".into(),
            Self::LogOff => "log off".into(),
        }
    }

    /// They are those of `muster client`.
    fn arguments(self) -> Vec<&'a str> {
        match self {
            Self::LogOn => vec!["logon"],
            Self::Watch => vec!["watch"],
            Self::Affiliate(group) | Self::AffiliateAgain(group) | Self::Accept(group) => {
                vec!["affiliate", group.as_str()]
            }
            Self::Deaffiliate(group) => vec!["deaffiliate", group.as_str()],
            Self::DeaffiliateAll => vec!["deaffiliate", "--all"],
            Self::LogOff => vec!["logoff"],
        }
    }
}

impl Operator {
    pub fn new(command: Option<String>, lab: &Lab) -> Self {
        let mut environment =
            vec![("MUSTER_USER", lab.user.id.to_string()), ("MUSTER_DOMAIN", lab.domain.clone())];
        environment.extend(lab.url().map(|url| ("MUSTER_SERVER", url)));
        Self { command, environment, runs: Vec::new() }
    }

    /// Asks for a step, and does not wait for it.
    pub fn ask(&mut self, step: Step<'_>) -> io::Result<()> {
        let Some(command) = &self.command else {
            return writeln!(io::stdout(), "        On the handset, {}", step.prompt());
        };
        let output = tempfile::tempfile()?;
        let child = Command::new("sh")
            .args(["-c", &format!("{} \"$@\"", command.trim_end()), "sh"])
            .args(step.arguments())
            .envs(self.environment.clone())
            .stdin(Stdio::null())
            .stdout(output.try_clone()?)
            .stderr(output.try_clone()?)
            .process_group(0)
            .spawn()?;
        self.runs.push(Run { child, output });
        Ok(())
    }

    pub fn is_command(&self) -> bool {
        self.command.is_some()
    }

    /// Whether the command of the last step is still running.
    pub fn is_busy(&mut self) -> bool {
        self.runs.last_mut().is_some_and(|run| matches!(run.child.try_wait(), Ok(None)))
    }

    /// Whether the shell could not find or start the command.
    pub fn is_unusable(&mut self) -> bool {
        let status = self.runs.last_mut().and_then(|run| run.child.try_wait().ok()?);
        status.is_some_and(|status| matches!(status.code(), Some(126 | 127)))
    }

    /// The end of what the command of the last step has printed.
    pub fn last_output(&mut self) -> String {
        let mut bytes = Vec::new();
        if let Some(Run { output, .. }) = self.runs.last_mut() {
            let start = output.metadata().map_or(0, |it| it.len().saturating_sub(SHOWN_BYTES));
            _ = output.seek(io::SeekFrom::Start(start));
            _ = output.take(SHOWN_BYTES).read_to_end(&mut bytes);
        }
        String::from_utf8_lossy(&bytes).trim().into()
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        // Until it is waited for, no other process can have its ID.
        if let Ok(None) = self.child.try_wait() {
            _ = killpg(Pid::from_raw(self.child.id().cast_signed()), Signal::SIGKILL);
            _ = self.child.wait();
        }
    }
}

const SHOWN_BYTES: u64 = 1024;
