//! What a reload or a role's defaults could change in our PostgreSQL sessions.

use muster::internals::store::*;

use super::{claim, contents, put};
use crate::support::Setup;
use crate::support::postgres::Database;
use crate::support::sip::Peer;

/// Commits a record, and gives the value that a setting had meanwhile.
fn during_commit(database: &Database, store: &mut Postgres, setting: &str) -> String {
    database.sql(&format!(
        "ALTER TABLE public.muster_records ADD seen text;
        ALTER TABLE public.muster_records ALTER seen SET DEFAULT current_setting('{setting}')"
    ));
    store.commit(&[put(Kind::File, setting, "")]).unwrap();
    database.sql(
        "SELECT max(seen) FROM public.muster_records; ALTER TABLE public.muster_records DROP seen",
    )
}

#[test]
#[ignore = "needs postgresql"]
fn reload_changes_nothing_that_a_commit_relies_on() {
    let database = Database::start();
    let mut store = claim(&database.url()).unwrap();
    for (setting, reloaded, kept) in [
        ("synchronous_commit", "off", "on"),
        ("statement_timeout", "1h", "0"),
        ("lock_timeout", "1h", "0"),
        ("idle_session_timeout", "1h", "0"),
        ("idle_in_transaction_session_timeout", "1h", "0"),
        ("default_transaction_isolation", "serializable", "read committed"),
        ("search_path", "elsewhere", "\"$user\", public"),
    ] {
        database.reload(setting, reloaded);
        assert_eq!(during_commit(&database, &mut store, setting), kept, "{setting}");
    }
    assert_eq!(contents(&mut store, Kind::File).len(), 7);
}

#[test]
#[ignore = "needs postgresql"]
fn default_of_the_role_is_kept_only_if_it_is_safe() {
    for (setting, default, used) in [
        ("synchronous_commit", "off", "on"),
        ("synchronous_commit", "remote_apply", "remote_apply"),
        ("lock_timeout", "1h", "0"),
    ] {
        let database = Database::start();
        database.sql(&format!("ALTER ROLE muster SET {setting} = '{default}'"));
        let mut store = claim(&database.url()).unwrap();
        assert_eq!(during_commit(&database, &mut store, setting), used, "{setting}");
    }
}

#[test]
#[ignore = "needs postgresql"]
fn changed_search_path_leads_no_running_node_to_an_empty_store() {
    let mut database = Database::start();
    let node = || Setup::lab().set("store.url", database.url()).start();
    let (mut first, mut second) = (node(), node());
    Peer::of(&first, "tcp").publish("alice", &["fire"]).expect(200);
    second.process.stderr.wait_for("another node is active");
    database.sql("CREATE SCHEMA other; ALTER ROLE muster SET search_path = other");
    first.stop("TERM").success();
    second.await_ready();
    assert_eq!(second.groups_of("alice"), ["fire"]);

    database.crash();
    second.process.stderr.wait_for("no longer the active node");
    database.resume();
    second.await_ready();
    assert_eq!(second.groups_of("alice"), ["fire"]);

    // A new process cannot know that it is not meant to begin a store of its own.
    second.stop("TERM").success();
    first.restart();
    first.process.stderr.wait_for("search_path hides them");
}
