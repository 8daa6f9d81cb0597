//! `muster backup` and `muster restore`.

use std::fs;

use crate::support::ledger::Ledger;
use crate::support::postgres::Database;
use crate::support::{Server, Setup, assert_has};

/// Backs up a running server, and starts another from that backup.
fn move_to(to: Setup, from: &Server) -> Server {
    let file = to.path("saved");
    from.setup.run(&format!("backup -c muster.toml {}", file.display())).success();
    assert_has(&to.run("restore -c muster.toml saved").success(), "Restored");
    to.start()
}

/// Neither a running server's store nor a full one is overwritten, nor any by a damaged backup.
fn restores_with_care(mut server: Server) {
    let ledger = Ledger::open(&server);
    server.setup.run("backup -c muster.toml old").success();
    assert_has(&server.setup.run("backup -c muster.toml old").failure(), "--force");
    let old = server.groups_of("alice");
    ledger.expect_changes(&server, 200);
    assert_has(&server.setup.run("restore -c muster.toml --force old").failure(), "in use");

    server.stop("TERM").success();
    assert_has(&server.setup.run("restore -c muster.toml old").failure(), "holds data");
    let bytes = fs::read(server.setup.path("old")).unwrap();
    fs::write(server.setup.path("cut"), &bytes[..bytes.len() - 1]).unwrap();
    assert_has(&server.setup.run("restore -c muster.toml --force cut").failure(), "cut short");
    server.restart();
    ledger.audit(&server);

    server.stop("TERM").success();
    server.setup.run("restore -c muster.toml --force old").success();
    server.restart();
    assert_eq!(server.groups_of("alice"), old);
}

#[test]
fn sqlite_is_restored_with_care() {
    restores_with_care(Setup::at("127.0.0.142").start());
}

#[test]
#[ignore = "needs postgresql"]
fn postgres_is_restored_with_care() {
    let database = Database::start();
    restores_with_care(Setup::at("127.0.0.143").set("store.url", database.url()).start());
}

#[test]
#[ignore = "needs postgresql"]
fn state_moves_from_sqlite_to_postgres_and_back() {
    let (database, first) = (Database::start(), Setup::lab().start());
    let ledger = Ledger::open(&first);
    let second = move_to(Setup::lab().set("store.url", database.url()), &first);
    ledger.audit(&second);
    ledger.expect_changes(&second, 200);
    ledger.audit(&move_to(Setup::lab(), &second));
}

#[test]
fn backup_of_a_missing_store_fails_and_leaves_no_file() {
    let setup = Setup::lab();
    assert_has(&setup.run("backup -c muster.toml saved").failure(), "muster.db");
    assert!(!setup.path("saved").exists() && !setup.path("data").exists());
}

#[test]
fn backup_never_takes_the_place_of_the_store() {
    let server = Setup::lab().start();
    std::os::unix::fs::symlink("data", server.setup.path("link")).unwrap();
    for file in ["data/muster.db", "link/muster.db", "data/muster.db-wal", "data/muster.db.lock"] {
        let refusal = server.setup.run(&format!("backup -c muster.toml --force {file}")).failure();
        assert_has(&refusal, "is a file of the store");
    }
}
