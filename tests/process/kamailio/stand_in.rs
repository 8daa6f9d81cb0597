//! Kamailio between SIPp and Muster, in place of an S-CSCF.

use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::Command;

use crate::support::{Running, Server, Setup, assert_has, eventually, id};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

struct Kamailio {
    process: Running,
    address: SocketAddr,
}

impl Kamailio {
    fn start(server: &Server, kind: &str, host: &str) -> Self {
        let address = TcpListener::bind((host, 0)).unwrap().local_addr().unwrap();
        let path = format!("{}:/usr/sbin", std::env::var("PATH").unwrap());
        let mut command = Command::new("kamailio");
        command.env("PATH", path).args(["-DD", "-E", "-Y"]).arg(server.setup.path(""));
        command.args(["-f", &format!("{ROOT}/conf/kamailio/scscf.cfg")]);
        command.args(["-l", &format!("udp:{address}"), "-l", &format!("tcp:{address}")]);
        command.args(["-A", &format!("SOURCE={host}")]);
        for (name, at) in [("SELF", address), ("MUSTER", server.address(kind))] {
            command.args(["-A", &format!("{name}=\"sip:{at};transport={kind}\"")]);
        }
        let kamailio = Self { process: Running::spawn(&mut command), address };
        eventually("Kamailio listens", || TcpStream::connect(address).is_ok());
        kamailio
    }
}

impl Drop for Kamailio {
    /// A kill would leave its workers behind.
    fn drop(&mut self) {
        self.process.signal("TERM");
        self.process.wait();
    }
}

/// Muster trusts Kamailio's address alone, so nothing passes that did not go through it.
fn through_kamailio(kind: &str, host: &str, handset: &str) {
    let setup = Setup::lab().with_tokens().set("sip.trusted", [host]);
    let server = setup.set("sip.tcp_for_large_requests", false).start();
    let core = Kamailio::start(&server, kind, host);
    let token = |user| server.setup.token(&format!("--user {user}"));

    // Kamailio drops the identity that these assert, and asserts that of From.
    let report = server.setup.run(&format!(
        "conformance affiliate refresh-subscription deaffiliate-one refuse-not-a-member log-off \
         --target {kind}://{} --set source={handset} --set tokens=yes --set user_token={}",
        core.address,
        token("alice")
    ));
    assert_has(&report.success(), "5 passed, 0 failed, 0 skipped");

    let register = |seconds: &str| {
        let mut sipp = Command::new("sipp");
        sipp.args([&core.address.to_string(), "-t", &format!("{}1", &kind[..1]), "-s", "mcptt"]);
        sipp.args(["-sf", &format!("{ROOT}/sipp-scenarios/ims/register.xml")]);
        sipp.args(["-i", handset, "-bind_local", "-ci", handset, "-m", "1", "-nostdin"]);
        sipp.args(["-key", "ims_domain", "mc.example.org", "-key", "seconds", seconds]);
        sipp.args(["-key", "user_identity", &id("bob"), "-key", "user_token", &token("bob")]);
        Running::spawn(&mut sipp).wait().success();
    };
    register("600");
    eventually("bob is authorised", || server.groups_of("bob") == ["fire"]);
    register("0");
    eventually("bob is logged off", || server.groups_of("bob").is_empty());
}

// TS 24.229 5.4.1.7, 5.7.2
#[test]
#[ignore = "needs kamailio and sipp"]
fn affiliation_and_third_party_register_over_udp() {
    through_kamailio("udp", "127.0.3.1", "127.0.3.2");
}

// TS 24.229 5.4.1.7, 5.7.2
#[test]
#[ignore = "needs kamailio and sipp"]
fn affiliation_and_third_party_register_over_tcp() {
    through_kamailio("tcp", "127.0.3.3", "127.0.3.4");
}
