//! The CPU time and memory of a server and its children, from Linux's `/proc`.

use std::fs;
use std::time::Duration;

#[derive(Clone, Copy)]
pub struct Process(pub u32);

impl Process {
    /// User and system time together.
    pub fn cpu(self) -> Option<Duration> {
        let ticks = |pid| Some(stat(pid, 14)? + stat(pid, 15)?);
        Some(TICK * u32::try_from(self.family().map(ticks).sum::<Option<u64>>()?).ok()?)
    }

    /// Pages that the processes share count once.
    pub fn resident(self) -> Option<u64> {
        self.family().map(|pid| kilobytes(pid, "smaps_rollup", "Pss:")).sum()
    }

    /// Of the largest process.
    pub fn peak(self) -> Option<u64> {
        self.family().filter_map(|pid| kilobytes(pid, "status", "VmHWM:")).max()
    }

    fn family(self) -> impl Iterator<Item = u32> {
        let all = fs::read_dir("/proc")
            .into_iter()
            .flatten()
            .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
        all.filter(move |pid| stat(*pid, 4) == Some(self.0.into())).chain([self.0])
    }
}

/// A field of `stat`, numbered as in proc(5). The second is a name that may hold anything.
fn stat(pid: u32, field: usize) -> Option<u64> {
    let text = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    text.rsplit_once(')')?.1.split_whitespace().nth(field - 3)?.parse().ok()
}

fn kilobytes(pid: u32, file: &str, key: &str) -> Option<u64> {
    let text = fs::read_to_string(format!("/proc/{pid}/{file}")).ok()?;
    let value = text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?;
    Some(value.parse::<u64>().ok()? * 1024)
}

/// USER_HZ is 100 on every architecture that Rust builds Linux programs for.
const TICK: Duration = Duration::from_millis(10);
