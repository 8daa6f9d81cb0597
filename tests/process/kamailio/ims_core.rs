//! `conf/kamailio/core/start`, on a loopback network that no other test has.

use std::net::SocketAddr;
use std::process::Command;

use crate::support::lab::Lab;
use crate::support::{ADMIN_TOKEN, Running, eventually, http, id};

pub struct Core {
    pub start: Running,
    pub lab: Lab,
}

impl Core {
    pub fn start() -> Self {
        Self::start_in(Lab::new("kamailio/core"))
    }

    pub fn start_in(lab: Lab) -> Self {
        let core = Self { start: run_start(&lab, &[]), lab };
        core.start.stdout.wait_for("Muster is ready");
        core
    }

    /// Muster is left for `lab` to start.
    pub fn without_muster(lab: Lab) -> Self {
        let core = Self { start: run_start(&lab, &["--core-only"]), lab };
        core.start.stdout.wait_for("The core is up");
        core
    }

    pub fn pcscf(&self) -> SocketAddr {
        format!("{}:5060", self.lab.host(41)).parse().unwrap()
    }

    pub fn token(&self, user: &str) -> String {
        self.lab.run(&format!("token --user {user}")).success().trim().into()
    }

    /// Each client of a user, as `CLIENT-ID GROUP...` with the groups' short names.
    pub fn clients_of(&self, user: &str) -> Vec<String> {
        let user = self.lab.admin(40, "GET", &format!("users/{}", id(user)), "").json();
        let describe = |client: &serde_json::Value| {
            let groups = client["groups"].as_array().unwrap().iter();
            let names =
                groups.map(|it| it["id"].as_str().unwrap().split([':', '@']).nth(1).unwrap());
            [client["id"].as_str().unwrap()].into_iter().chain(names).collect::<Vec<_>>().join(" ")
        };
        let mut clients: Vec<_> =
            user["clients"].as_array().unwrap().iter().map(describe).collect();
        clients.sort();
        clients
    }

    #[track_caller]
    pub fn await_clients(&self, user: &str, clients: &[&str]) {
        eventually(&format!("{user} has {clients:?}"), || self.clients_of(user) == clients);
    }

    /// Waits until the S-CSCF's first NOTIFY of the reg event has been answered.
    pub fn await_reg_subscription(&self) {
        let admin = format!("{}:8090", self.lab.host(40)).parse().unwrap();
        eventually("Muster is subscribed to the reg event", || {
            let metrics = http::request(admin, "GET", "/metrics", "", "").body;
            metrics.contains(r#"muster_requests_total{method="NOTIFY",status="2xx"}"#)
        });
    }

    /// TS 24.229 5.4.1.5: the S-CSCF ends the registration, and sends no third-party REGISTER.
    pub fn deregister(&self, identity: &str) {
        let mut kamcmd = Command::new("kamcmd");
        kamcmd.env("PATH", format!("{}:/usr/sbin", std::env::var("PATH").unwrap()));
        kamcmd.args(["-s", &format!("udp:{}:2046", self.lab.host(42))]);
        Running::spawn(kamcmd.args(["regscscf.dereg_impu", identity])).wait().success();
    }
}

pub fn run_start(lab: &Lab, options: &[&str]) -> Running {
    let mut command = Command::new("python3");
    command.arg(lab.path("start")).args(["--muster", env!("CARGO_BIN_EXE_muster")]).args(options);
    Running::spawn(command.env("MUSTER_ADMIN__TOKEN", ADMIN_TOKEN))
}

impl Drop for Core {
    /// A kill would leave Kamailio and Muster behind.
    fn drop(&mut self) {
        self.start.signal("TERM");
        self.start.wait();
    }
}
