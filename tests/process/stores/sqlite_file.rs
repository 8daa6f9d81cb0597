//! The SQLite file under its other names, and who may read it.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};

use crate::support::sip::Peer;
use crate::support::{Server, Setup, assert_has};

const FILES: [&str; 4] =
    ["data/muster.db", "data/muster.db-wal", "data/muster.db-shm", "data/muster.db.lock"];

/// Runs a command on another name of the server's store.
fn run_on(server: &Server, name: &str, command: &str) -> crate::support::Finished {
    let url = format!("sqlite://{}", server.setup.path(name).display());
    Setup::lab().set("store.url", url).run(&format!("{command} -c muster.toml"))
}

fn modes(server: &Server) -> [u32; 4] {
    FILES.map(|file| fs::metadata(server.setup.path(file)).unwrap().mode() & 0o777)
}

#[test]
fn second_writer_is_refused_under_any_name() {
    let server = Setup::lab().start();
    let path = |name| server.setup.path(name);
    server.setup.run("backup -c muster.toml saved").success();
    let restore = format!("restore --force {}", path("saved").display());
    let assert_refused = |name| assert_has(&run_on(&server, name, &restore).failure(), "in use");

    symlink("data/muster.db", path("symbolic.db")).unwrap();
    symlink("data", path("folder")).unwrap();
    for name in ["symbolic.db", "folder/muster.db", "documents/../data/./muster.db"] {
        assert_refused(name);
    }
    fs::hard_link(path("data/muster.db"), path("hard.db")).unwrap();
    assert_refused("hard.db");
    fs::write(path("hard.db.lock"), "").unwrap();
    assert_refused("hard.db");
    fs::remove_file(path("hard.db")).unwrap();
    fs::remove_file(path("data/muster.db.lock")).unwrap();
    assert_refused("data/muster.db");
}

#[test]
fn hard_link_that_would_miss_the_log_is_refused_and_the_first_name_goes_on() {
    let mut server = Setup::lab().start();
    Peer::of(&server, "tcp").publish("alice", &["fire"]).expect(200);
    server.stop("KILL");
    fs::hard_link(server.setup.path("data/muster.db"), server.setup.path("hard.db")).unwrap();
    for command in ["backup saved", "serve"] {
        assert_has(&run_on(&server, "hard.db", command).failure(), "hard link");
    }
    server.restart();
    assert_eq!(server.groups_of("alice"), ["fire"]);
}

#[test]
fn files_are_closed_to_others_and_a_chosen_group_keeps_its_access() {
    let mut server = Setup::lab().start();
    assert_eq!(modes(&server), [0o600; 4]);
    server.setup.run("backup -c muster.toml saved").success();
    assert_eq!(fs::metadata(server.setup.path("saved")).unwrap().mode() & 0o777, 0o600);

    // Release 0.1.0 left the first.
    for (found, left) in [(0o644, 0o600), (0o640, 0o640)] {
        server.stop("KILL");
        for file in FILES {
            fs::set_permissions(server.setup.path(file), PermissionsExt::from_mode(found)).unwrap();
        }
        server.restart();
        assert_eq!(modes(&server), [left; 4]);
    }
}
