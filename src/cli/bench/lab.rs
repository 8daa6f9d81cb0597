//! A server that is started for one run, with users and groups of its own.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use clap::Args;
use tempfile::TempDir;

use super::Fallible;
use super::population::{DOMAIN, Population};
use crate::cli::client::{Link, ServerUrl};
use crate::cli::generate::write_documents;
use crate::config;
use crate::identity::Transport;

#[derive(Args)]
pub struct Setup {
    /// The store of the server that is started: memory:, sqlite://bench.db in a temporary folder,
    /// or the URL of an empty PostgreSQL database
    #[arg(long, default_value = "memory:", value_name = "URL")]
    store: String,
    /// udp, tcp or tls
    #[arg(long, default_value = "udp", value_parser = |name: &str| Transport::parse(name).ok_or("not udp, tcp or tls"))]
    pub transport: Transport,
    /// Run that server on these cores alone, as taskset takes them
    #[arg(long, value_name = "LIST")]
    server_cores: Option<String>,
}

/// Dropping it kills the server and deletes its folder.
pub struct Lab {
    child: Child,
    command: Vec<OsString>,
    listeners: Vec<(String, SocketAddr)>,
    dir: TempDir,
}

pub const ADMINISTRATOR: &str = "sip:admin@mc.example.org";

impl Lab {
    pub fn start(setup: &Setup, population: &Population, notify_pending: bool) -> Fallible<Self> {
        let (dir, program) = (tempfile::tempdir()?, std::env::current_exe()?);
        write_documents(&population.0, &dir.path().join("documents"))?;
        if !Command::new(&program).arg("certs").current_dir(&dir).output()?.status.success() {
            return Err("`muster certs` failed".into());
        }
        let config = format!(
            "system.domain = '{DOMAIN}'\n\
             sip.listen = ['udp://127.0.0.1:0', 'tcp://127.0.0.1:0', 'tls://127.0.0.1:0']\n\
             sip.trusted = ['127.0.0.1']\n\
             xcap = {{ listen = ['http://127.0.0.1:0'], trusted = ['127.0.0.1'], administrators = ['{ADMINISTRATOR}'] }}\n\
             tls = {{ certificate = 'certs/server.pem', key = 'certs/server.key' }}\n\
             admin.listen = '127.0.0.1:0'\n\
             auth.mode = 'open'\n\
             store.url = {}\n\
             provision.dir = 'documents'\n\
             affiliation.notify_pending = {notify_pending}\n",
            serde_json::Value::from(setup.store.as_str())
        );
        fs::write(dir.path().join("muster.toml"), config)?;
        let pinning = setup
            .server_cores
            .iter()
            .flat_map(|cores| ["taskset", "-c", cores].map(OsString::from));
        let serve = ["serve", "--config", "muster.toml"].map(OsString::from);
        let command: Vec<_> = pinning.chain([program.into()]).chain(serve).collect();
        let mut lab = Self { child: spawn(&command, &dir)?, command, listeners: Vec::new(), dir };
        lab.await_ready()?;
        Ok(lab)
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    pub fn address(&self, scheme: &str) -> Option<SocketAddr> {
        self.listeners.iter().find(|(other, _)| other == scheme).map(|(_, address)| *address)
    }

    pub async fn link(&self, transport: Transport) -> Fallible<Link> {
        let address = self.address(transport.name()).ok_or("the server has no such listener")?;
        let server = ServerUrl { transport, host: address.ip().to_string(), port: address.port() };
        let tls = config::Tls {
            ca: Some(self.dir.path().join("certs/ca.pem")),
            ..config::Tls::default()
        };
        Link::connect(&server, None, Some(&tls)).await
    }

    /// Kills the server, and says how long the next one took to be ready.
    pub fn restart(&mut self) -> Fallible<Duration> {
        self.kill();
        let began = Instant::now();
        self.child = spawn(&self.command, &self.dir)?;
        self.await_ready()?;
        Ok(began.elapsed())
    }

    fn await_ready(&mut self) -> Fallible<()> {
        self.listeners.clear();
        for line in
            BufReader::new(self.child.stdout.take().ok_or("the server has no output")?).lines()
        {
            let line = line?;
            if line.starts_with("Muster is ready") {
                return Ok(());
            }
            let listener = line.split_whitespace().nth(1).and_then(|url| url.split_once("://"));
            self.listeners.extend(listener.and_then(|(scheme, rest)| {
                Some((scheme.into(), rest.split('/').next()?.parse().ok()?))
            }));
        }
        let log = fs::read_to_string(self.dir.path().join("log")).unwrap_or_default();
        Err(format!("the server did not start: {}", log.lines().last().unwrap_or_default()).into())
    }

    fn kill(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        self.kill();
    }
}

/// The server logs as it does by default, into a file.
fn spawn(command: &[OsString], dir: &TempDir) -> Fallible<Child> {
    let (program, arguments) = command.split_first().ok_or("there is no command")?;
    let mut command = Command::new(program);
    command.args(arguments).current_dir(dir).stdin(Stdio::null()).stdout(Stdio::piped());
    // A variable that is meant for the user's own server must not send this one to its store.
    for (name, _) in
        std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"MUSTER_"))
    {
        command.env_remove(name);
    }
    let child = command.stderr(File::create(dir.path().join("log"))?).spawn();
    Ok(child.map_err(|error| format!("cannot run {}: {error}", program.display()))?)
}
