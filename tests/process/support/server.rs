//! `muster serve` in a directory of its own, on ports of the system's choice.

use std::collections::BTreeMap;
use std::fs;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{Finished, Running, http, id, muster, run};

pub const ADMIN_TOKEN: &str = "test-admin-token";

/// A directory with a copy of the lab's documents, and the configuration to write there.
pub struct Setup {
    dir: TempDir,
    keys: BTreeMap<String, Value>,
    tables: String,
    caps: &'static [&'static str],
}

impl Setup {
    pub fn lab() -> Self {
        Self::at("127.0.0.1")
    }

    /// The lab, listening on `host`. It trusts 127.0.0.1, where peers are unless told otherwise.
    pub fn at(host: &str) -> Self {
        let dir = tempfile::tempdir().unwrap();
        let lab = Path::new(env!("CARGO_MANIFEST_DIR")).join("conf/lab");
        for entry in walkdir::WalkDir::new(lab.join("documents")) {
            let from = entry.unwrap().into_path();
            let to = dir.path().join(from.strip_prefix(&lab).unwrap());
            if from.is_dir() { fs::create_dir(to) } else { fs::copy(from, to).map(drop) }.unwrap();
        }
        Self { dir, keys: BTreeMap::new(), tables: String::new(), caps: &[] }
            .set("system.domain", "mc.example.org")
            .set("sip.listen", [format!("udp://{host}:0"), format!("tcp://{host}:0")])
            .set("sip.trusted", ["127.0.0.1/32"])
            .set("xcap.listen", [format!("http://{host}:0")])
            .set("xcap.trusted", ["127.0.0.1/32"])
            .set("xcap.administrators", [id("admin")])
            .set("auth.mode", "open")
            .set("admin.listen", format!("{host}:0"))
            .set("admin.token", ADMIN_TOKEN)
            .set("provision.dir", "documents")
    }

    /// Sets a key such as `sip.t1_ms`. `()` leaves it out.
    pub fn set(mut self, key: &str, value: impl serde::Serialize) -> Self {
        self.keys.insert(key.into(), json!(value));
        self
    }

    /// Serves under these arguments of `ulimit`.
    pub fn capped(self, caps: &'static [&'static str]) -> Self {
        Self { caps, ..self }
    }

    /// Adds TOML tables, such as `[[partner]]`.
    pub fn append(mut self, toml: &str) -> Self {
        self.tables.extend([toml, "\n"]);
        self
    }

    /// Makes `certs/`, and adds TLS and HTTPS listeners on 127.0.0.1.
    pub fn with_tls(self) -> Self {
        self.run("certs").success();
        self.set("sip.listen", ["udp://127.0.0.1:0", "tcp://127.0.0.1:0", "tls://127.0.0.1:0"])
            .set("xcap.listen", ["http://127.0.0.1:0", "https://127.0.0.1:0"])
            .set("tls.certificate", "certs/server.pem")
            .set("tls.key", "certs/server.key")
            .set("tls.ca", "certs/ca.pem")
    }

    /// Asks for access tokens, such as `muster token` makes in this directory.
    pub fn with_tokens(self) -> Self {
        self.token("--user alice");
        self.set("auth.mode", "token").set("auth.issuer_keys", ["certs/idms.pem"])
    }

    pub fn token(&self, arguments: &str) -> String {
        self.run(&format!("token {arguments}")).success().trim().into()
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.dir.path().join(file)
    }

    /// Replaces text in a file of the directory.
    pub fn edit(&self, file: &str, from: &str, to: &str) {
        let text = fs::read_to_string(self.path(file)).unwrap();
        super::assert_has(&text, from);
        fs::write(self.path(file), text.replace(from, to)).unwrap();
    }

    /// Runs a command of `muster` here, with the configuration in `muster.toml`.
    pub fn run(&self, arguments: &str) -> Finished {
        self.write();
        run(self.dir.path(), arguments)
    }

    /// Starts another command that serves, such as `test-client`.
    pub fn spawn(&self, command: &str, arguments: &[&str]) -> Running {
        self.write();
        Running::spawn(muster(self.dir.path()).args([command, "-c", "muster.toml"]).args(arguments))
    }

    pub fn start(self) -> Server {
        let (process, listeners) = self.launch();
        Server { process, setup: self, listeners }
    }

    fn write(&self) {
        let keys = self.keys.iter().filter(|(_, value)| !value.is_null());
        let toml: String = keys.map(|(key, value)| format!("{key} = {value}\n")).collect();
        fs::write(self.path("muster.toml"), toml + &self.tables).unwrap();
    }

    fn launch(&self) -> (Running, Vec<(String, SocketAddr)>) {
        self.write();
        let mut serve = muster(self.dir.path());
        serve.args(["serve", "-c", "muster.toml"]);
        let process = Running::spawn(&mut super::process::capped(&serve, self.caps));
        let listener = |line: &str| {
            let (scheme, rest) = line.split_whitespace().nth(1)?.split_once("://")?;
            let kind = if line.starts_with("Admin") { "admin" } else { scheme };
            Some((kind.into(), rest.split('/').next()?.parse().ok()?))
        };
        let listeners = process.stdout.wait_for("is ready").lines().filter_map(listener).collect();
        (process, listeners)
    }
}

pub struct Server {
    /// Its log is `process.stderr`.
    pub process: Running,
    pub setup: Setup,
    listeners: Vec<(String, SocketAddr)>,
}

impl Server {
    /// The first listener of a kind: `udp`, `tcp`, `tls`, `http`, `https` or `admin`.
    pub fn address(&self, kind: &str) -> SocketAddr {
        self.listeners.iter().find(|(own, _)| own == kind).expect("no such listener").1
    }

    pub fn url(&self, kind: &str) -> String {
        format!("{kind}://{}", self.address(kind))
    }

    /// Ends the process with a signal such as `TERM` or `KILL`.
    pub fn stop(&mut self, signal: &str) -> Finished {
        self.process.signal(signal);
        self.process.wait()
    }

    /// Starts a stopped server again, on the same SIP addresses.
    pub fn restart(&mut self) {
        let sip =
            self.listeners.iter().filter(|(kind, _)| ["udp", "tcp", "tls"].contains(&&**kind));
        let sip = sip.map(|(kind, address)| format!("{kind}://{address}")).collect();
        self.setup.keys.insert("sip.listen".into(), sip);
        (self.process, self.listeners) = self.setup.launch();
    }

    /// Runs `muster client` against the listener of a kind.
    pub fn client(&self, kind: &str, arguments: &str) -> Finished {
        self.setup.run(&format!("client --server {} {arguments}", self.url(kind)))
    }

    /// Calls the admin API with its token.
    pub fn admin(&self, method: &str, path: &str, body: &str) -> http::Response {
        let headers =
            format!("Authorization: Bearer {ADMIN_TOKEN}\nContent-Type: application/json");
        http::request(self.address("admin"), method, path, &headers, body)
    }

    #[track_caller]
    pub fn await_ready(&self) {
        super::eventually("it is ready", || self.admin("GET", "/readyz", "").status() == 200);
    }

    /// The MCPTT groups to which any client of a lab user is affiliated, by short name, sorted.
    pub fn groups_of(&self, user: &str) -> Vec<String> {
        let user = self.admin("GET", &format!("/api/v1/mcptt/users/{}", id(user)), "").json();
        let clients = user["clients"].as_array().unwrap().iter();
        let mut groups: Vec<String> = clients
            .flat_map(|client| client["groups"].as_array().unwrap())
            .filter(|group| group["status"] == "affiliated")
            .map(|group| group["id"].as_str().unwrap().split([':', '@']).nth(1).unwrap().into())
            .collect();
        groups.sort();
        groups
    }
}
