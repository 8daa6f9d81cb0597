//! A lab of `conf/`, copied to a loopback network that no other test has.

use std::collections::BTreeMap;
use std::fs;
use std::net::{SocketAddr, UdpSocket};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};

use serde_json::Value;
use tempfile::TempDir;

use super::{ADMIN_TOKEN, Finished, PATIENCE, Running, http, muster, run};

pub struct Lab {
    pub servers: BTreeMap<String, Running>,
    dir: TempDir,
    name: &'static str,
    network: String,
    /// Keeps the network from other runs.
    _claim: UdpSocket,
}

impl Lab {
    pub fn new(name: &'static str) -> Self {
        let (_claim, network) = claim_network();
        let (dir, conf) =
            (tempfile::tempdir().unwrap(), Path::new(env!("CARGO_MANIFEST_DIR")).join("conf"));
        let entries = walkdir::WalkDir::new(&conf)
            .into_iter()
            .filter_entry(|entry| entry.file_name() != "data");
        for from in entries.map(|entry| entry.unwrap().into_path()).filter(|path| path.is_file()) {
            let to = dir.path().join(from.strip_prefix(&conf).unwrap());
            fs::create_dir_all(to.parent().unwrap()).unwrap();
            fs::write(to, fs::read_to_string(from).unwrap().replace("127.0.10.", &network))
                .unwrap();
        }
        Self { servers: BTreeMap::new(), dir, name, network, _claim }
    }

    pub fn host(&self, number: u8) -> String {
        format!("{}{number}", self.network)
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.dir.path().join(self.name).join(file)
    }

    pub fn edit(&self, file: &str, from: &str, to: &str) {
        let text = fs::read_to_string(self.path(file)).unwrap();
        super::assert_has(&text, from);
        fs::write(self.path(file), text.replace(from, to)).unwrap();
    }

    pub fn append(&self, file: &str, toml: &str) {
        fs::write(self.path(file), fs::read_to_string(self.path(file)).unwrap() + toml).unwrap();
    }

    /// Starts a process for each name, in place of any that runs. The audit is quick.
    pub fn start(&mut self, names: &[&str]) {
        names.iter().for_each(|name| self.serve(name, &format!("--config {name}.toml")));
    }

    /// Kills the process known as `name`, and runs `muster serve` under that name.
    pub fn serve(&mut self, name: &str, arguments: &str) {
        self.servers.remove(name);
        let mut command = muster(&self.path(""));
        command.arg("serve").args(arguments.split(' '));
        command.envs([
            ("MUSTER_ADMIN__TOKEN", ADMIN_TOKEN),
            ("MUSTER_AFFILIATION__AUDIT_SECONDS", "2"),
        ]);
        let process = Running::spawn(&mut command);
        process.stdout.wait_for("is ready");
        self.servers.insert(name.into(), process);
    }

    pub fn run(&self, arguments: &str) -> Finished {
        run(&self.path(""), arguments)
    }

    /// `user` is written `name@domain`.
    pub fn client(&self, host: u8, user: &str, action: &str) -> Finished {
        let (name, domain) = user.split_once('@').unwrap();
        let server = self.host(host);
        self.run(&format!(
            "client --server {server} --timeout 30 --domain {domain} --user {name} {action}"
        ))
    }

    pub fn admin(&self, host: u8, method: &str, path: &str, body: &str) -> http::Response {
        let headers =
            format!("Authorization: Bearer {ADMIN_TOKEN}\nContent-Type: application/json");
        http::request(
            self.address(host, 8090),
            method,
            &format!("/api/v1/mcptt/{path}"),
            &headers,
            body,
        )
    }

    /// Reads a document from the address `from`, or else from that of the lab's core.
    pub fn xcap(&self, host: u8, from: Option<u8>, asserted: &str, path: &str) -> http::Response {
        let socket =
            socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::STREAM, None).unwrap();
        from.inspect(|from| socket.bind(&self.address(*from, 0).into()).unwrap());
        socket.connect(&self.address(host, 8080).into()).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let header = format!("X-3GPP-Asserted-Identity: \"{asserted}\"");
        http::request_on(socket, "GET", &format!("/xcap-root/{path}"), &header, "")
    }

    /// The users that a server has in a group, sorted.
    pub fn members(&self, host: u8, group: &str) -> Vec<String> {
        let group = self.admin(host, "GET", &format!("groups/sip:{group}"), "").json();
        let name = |member: &Value| member["user"].as_str().unwrap()["sip:".len()..].to_owned();
        let mut users: Vec<_> =
            group["affiliated"].as_array().into_iter().flatten().map(name).collect();
        users.sort();
        users
    }

    /// The user's own server's view, as text.
    pub fn status(&self, host: u8, user: &str) -> String {
        self.admin(host, "GET", &format!("users/sip:{user}"), "").json().to_string()
    }

    pub fn address(&self, host: u8, port: u16) -> SocketAddr {
        SocketAddr::new(self.host(host).parse().unwrap(), port)
    }
}

/// The start of the addresses of a loopback network, which is ours while the socket lasts.
pub fn claim_network() -> (UdpSocket, String) {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    let claim = |_| {
        let number = NEXT.fetch_add(1, Ordering::Relaxed);
        let network = format!("127.{}.{}.", 100 + std::process::id() % 100, number % 256);
        Some((UdpSocket::bind(format!("{network}254:5060")).ok()?, network))
    };
    (0..256).find_map(claim).expect("no free loopback network")
}
