//! Child processes whose output can be waited for.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Condvar, Mutex};

use super::{PATIENCE, assert_has};

/// The binary, to be run in `dir` with none of the caller's settings.
pub fn muster(dir: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_muster"));
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("MUSTER_")) {
        command.env_remove(name);
    }
    command.current_dir(dir);
    command
}

/// The same command behind a shell's `ulimit`, once for each of `caps`, such as `-n 64`.
pub fn capped(command: &Command, caps: &[&str]) -> Command {
    let caps: String = caps.iter().map(|cap| format!("ulimit {cap} && ")).collect();
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("{caps}exec \"$@\""), "sh"]).arg(command.get_program());
    shell.args(command.get_args()).current_dir(command.get_current_dir().unwrap());
    command.get_envs().for_each(|(name, _)| _ = shell.env_remove(name));
    shell
}

/// Runs `muster` to its end. The arguments are split at spaces.
pub fn run(dir: &Path, arguments: &str) -> Finished {
    Running::spawn(muster(dir).args(arguments.split_whitespace())).wait()
}

/// A process that is killed when this is dropped.
pub struct Running {
    child: Child,
    pub stdout: Capture,
    pub stderr: Capture,
}

#[derive(Debug)]
pub struct Finished {
    /// `None` if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Running {
    pub fn spawn(command: &mut Command) -> Self {
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let stdout = Capture::of(child.stdout.take().unwrap());
        let stderr = Capture::of(child.stderr.take().unwrap());
        Self { child, stdout, stderr }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// A figure of `/proc/PID/status`, such as `VmRSS`, in bytes.
    pub fn memory(&self, name: &str) -> usize {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        let line = status.lines().find(|line| line.starts_with(name)).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<usize>().unwrap() << 10
    }

    pub fn descriptors(&self) -> usize {
        std::fs::read_dir(format!("/proc/{}/fd", self.child.id())).unwrap().count()
    }

    /// Sends a signal such as `HUP`.
    pub fn signal(&self, name: &str) {
        let kill = format!("kill -s {name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    #[track_caller]
    pub fn wait(&mut self) -> Finished {
        let (stdout, stderr) = (self.stdout.until(|_| false), self.stderr.until(|_| false));
        Finished { code: self.child.wait().unwrap().code(), stdout, stderr }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("--- standard error of {}:\n{}", self.child.id(), self.stderr.text());
        }
    }
}

impl Finished {
    /// The standard output of a command that must have succeeded.
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(self.code, Some(0), "{}\n{}", self.stdout, self.stderr);
        self.stdout
    }

    /// All the output of a command that must have failed in good order.
    #[track_caller]
    pub fn failure(self) -> String {
        assert_eq!(self.code, Some(1), "{}\n{}", self.stdout, self.stderr);
        self.stdout + &self.stderr
    }
}

/// What a pipe has given so far, and whether it has ended.
#[derive(Clone, Default)]
pub struct Capture(Arc<(Mutex<(String, bool)>, Condvar)>);

impl Capture {
    fn of(pipe: impl Read + Send + 'static) -> Self {
        let capture = Self::default();
        let shared = capture.0.clone();
        std::thread::spawn(move || {
            for line in BufReader::new(pipe).split(b'\n').map_while(Result::ok) {
                shared.0.lock().unwrap().0.extend([&String::from_utf8_lossy(&line), "\n"]);
                shared.1.notify_all();
            }
            shared.0.lock().unwrap().1 = true;
            shared.1.notify_all();
        });
        capture
    }

    pub fn text(&self) -> String {
        self.0.0.lock().unwrap().0.clone()
    }

    /// All the text, once it holds `expected`.
    #[track_caller]
    pub fn wait_for(&self, expected: &str) -> String {
        let text = self.until(|text| text.contains(expected));
        assert_has(&text, expected);
        text
    }

    #[track_caller]
    pub fn wait_for_count(&self, expected: &str, count: usize) {
        let has = |text: &str| text.matches(expected).count() >= count;
        assert!(has(&self.until(has)), "the output ended");
    }

    #[track_caller]
    fn until(&self, enough: impl Fn(&str) -> bool) -> String {
        let (state, changed) = &*self.0;
        let waiting = |(text, ended): &mut (String, bool)| !*ended && !enough(text);
        let (state, wait) =
            changed.wait_timeout_while(state.lock().unwrap(), PATIENCE, waiting).unwrap();
        let text = state.0.clone();
        drop(state);
        assert!(!wait.timed_out(), "gave up waiting, after:\n{text}");
        text
    }
}
