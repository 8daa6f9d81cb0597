//! A private PostgreSQL on loopback, and a relay by which a node can be cut off from it.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, OnceLock};
use std::{fs, thread};

use tempfile::TempDir;

use super::Running;

pub const PASSWORD: &str = "hush-hush";

pub struct Database {
    pub address: SocketAddr,
    process: Option<Running>,
    dir: TempDir,
}

impl Database {
    pub fn start() -> Self {
        // On an address of its own, no other test can take its port while it is down.
        let [a, b] = rand::random::<[u8; 2]>();
        let own = format!("127.200.{a}.{}:0", b.clamp(1, 254));
        let address = TcpListener::bind(own).unwrap().local_addr().unwrap();
        let mut database = Self { address, process: None, dir: tempfile::tempdir().unwrap() };
        give_away(database.dir.path());
        database.initialise();

        database.reconfigure("", "");
        database
    }

    /// Restarts it with these lines in `postgresql.conf`, and these first in `pg_hba.conf`.
    pub fn reconfigure(&mut self, settings: &str, access: &str) {
        self.crash();
        // The machine never crashes in a test, so no sync is needed.
        let settings = format!(
            "listen_addresses = '{}'\nport = {}\nunix_socket_directories = ''\n\
             shared_buffers = 16MB\nfsync = off\n{settings}\n",
            self.address.ip(),
            self.address.port()
        );
        let access = format!("{access}\nhost all muster 127.0.0.0/8 scram-sha-256\n");
        self.write("data/pg_hba.conf", access.as_bytes());
        self.write("data/postgresql.conf", settings.as_bytes());
        self.resume();
    }

    /// Changes a setting while it runs. Every session has been told when this returns.
    pub fn reload(&self, name: &str, value: &str) {
        self.sql(&format!("ALTER SYSTEM SET {name} = '{value}'"));
        let process = self.process.as_ref().unwrap();
        process.signal("HUP");
        process.stderr.wait_for(&format!("parameter \"{name}\" changed"));
        // The postmaster takes no connection until it has passed the signal on.
        self.sql("");
    }

    pub fn dir(&self) -> &Path {
        self.dir.path()
    }

    pub fn url(&self) -> String {
        url(self.address)
    }

    /// The rows, one to a line.
    pub fn sql(&self, sql: &str) -> String {
        let mut psql = self.command("psql");
        Running::spawn(psql.args(["-XAtqc", sql, &self.url()])).wait().success().trim().into()
    }

    /// Stops it with no checkpoint and no goodbye.
    pub fn crash(&mut self) {
        if let Some(mut process) = self.process.take() {
            process.signal("QUIT");
            process.wait();
        }
    }

    pub fn resume(&mut self) {
        let process = Running::spawn(self.command("postgres").args(["-D", "data"]));
        process.stderr.wait_for("ready to accept connections");
        self.process = Some(process);
    }

    /// `initdb` takes seconds, so it runs once and the other instances get a copy of its work.
    fn initialise(&self) {
        static TEMPLATE: OnceLock<Vec<u8>> = OnceLock::new();
        let template = TEMPLATE.get_or_init(|| {
            self.write("password", PASSWORD.as_bytes());
            let arguments = "-D data -U muster --pwfile password --no-sync --no-locale -E UTF8";
            let made = self.command("initdb").args(arguments.split(' ')).output().expect("initdb");
            assert!(made.status.success(), "{made:?}");
            self.command("tar").args(["-cf", "-", "data"]).output().unwrap().stdout
        });
        let mut tar = self.command("tar");
        let mut tar = tar.args(["-xf", "-"]).stdin(Stdio::piped()).spawn().unwrap();
        tar.stdin.take().unwrap().write_all(template).unwrap();
        assert!(tar.wait().unwrap().success());
    }

    pub fn write(&self, name: &str, bytes: &[u8]) {
        let path = self.dir.path().join(name);
        fs::write(&path, bytes).unwrap();
        fs::set_permissions(&path, std::os::unix::fs::PermissionsExt::from_mode(0o600)).unwrap();
        give_away(&path);
    }

    fn command(&self, name: &str) -> Command {
        let mut command = program(name);
        let owner = fs::metadata(self.dir.path()).unwrap();
        command.current_dir(&self.dir).env("HOME", self.dir.path()).env("LC_ALL", "C");
        command.uid(owner.uid()).gid(owner.gid());
        command
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        self.crash();
    }
}

/// One of PostgreSQL's programs.
pub fn program(name: &str) -> Command {
    // Debian keeps these off the path.
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let found = versions.map(|it| it.path().join("bin")).filter(|it| it.join("initdb").exists());
    let found = found.max().map(|it| it.join(name)).filter(|it| it.exists());
    Command::new(found.unwrap_or(PathBuf::from(name)))
}

/// PostgreSQL refuses to run as root, so then its files go to `nobody`.
fn give_away(path: &Path) {
    if fs::metadata(path).unwrap().uid() == 0 {
        std::os::unix::fs::chown(path, Some(65534), Some(65534)).unwrap();
    }
}

fn url(address: SocketAddr) -> String {
    format!("postgres://muster:{PASSWORD}@{address}/postgres")
}

/// Carries connections to a database. What it drops, it drops in silence, as a network does.
pub struct Relay {
    pub url: String,
    pub drops_requests: Arc<AtomicBool>,
    pub drops_answers: Arc<AtomicBool>,
}

impl Relay {
    pub fn to(database: &Database) -> Self {
        let (listener, to) = (TcpListener::bind("127.0.0.1:0").unwrap(), database.address);
        let url = url(listener.local_addr().unwrap());
        let relay = Self { url, drops_requests: Arc::default(), drops_answers: Arc::default() };
        let (requests, answers) = (relay.drops_requests.clone(), relay.drops_answers.clone());
        thread::spawn(move || {
            for node in listener.incoming().flatten() {
                if !requests.load(SeqCst) && !answers.load(SeqCst) {
                    let Ok(database) = TcpStream::connect(to) else { continue };
                    carry(&node, &database, requests.clone());
                    carry(&database, &node, answers.clone());
                }
            }
        });
        relay
    }
}

fn carry(from: &TcpStream, to: &TcpStream, drops: Arc<AtomicBool>) {
    let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
    to.set_nodelay(true).unwrap();
    thread::spawn(move || {
        let mut buffer = [0; 1 << 14];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            if !drops.load(SeqCst) {
                _ = to.write_all(&buffer[..length]);
            }
        }
        if !drops.load(SeqCst) {
            _ = to.shutdown(Shutdown::Both);
        }
    });
}
