//! SQLite under `kill -9` and on a disk that fails.

use std::process::Command;

use crate::support::ledger::{Ledger, rounds};
use crate::support::{Running, Setup};

// RFC 3903 6, RFC 4825 8.2
#[test]
fn kills_under_load_lose_nothing_acknowledged() {
    let mut server = Setup::at("127.0.0.140").start();
    let (ledger, rounds) = (Ledger::open(&server), rounds("MUSTER_TEST_KILLS"));
    for _ in 0..rounds {
        ledger.load_until(&server, || server.process.signal("KILL"));
        assert_eq!(server.process.wait().code, None);
        server.restart();
        ledger.audit(&server);
    }
    println!("{rounds} kills, {} changes", ledger.total());
}

// RFC 3261 21.5.4
#[test]
#[ignore = "needs prlimit"]
fn full_disk_acknowledges_nothing_and_service_resumes_with_it() {
    let mut server = Setup::at("127.0.0.141").start();
    let ledger = Ledger::open(&server);
    let pid = server.process.id().to_string();
    let limit_files = |bytes: &str| {
        let limit = format!("--fsize={bytes}:");
        Running::spawn(Command::new("prlimit").args(["--pid", &pid, &limit])).wait().success();
    };
    ledger.load_until(&server, || limit_files("0"));
    ledger.expect_changes(&server, 503);
    server.admin("GET", "/readyz", "").expect(503);
    server.admin("GET", "/healthz", "").expect(200);
    ledger.audit(&server);

    limit_files("unlimited");
    server.await_ready();
    ledger.expect_changes(&server, 200);
    ledger.load_until(&server, || limit_files("0"));
    server.stop("KILL");
    server.restart();
    ledger.audit(&server);
}
