//! What every back end promises, and what each refuses to open.

mod libpq;
mod settings;
mod sqlite_file;

use std::time::Duration;

use muster::internals::store::*;

use crate::support::postgres::{Database, PASSWORD};
use crate::support::{Setup, assert_has, eventually};

fn put(kind: Kind, key: &str, value: &str) -> Write {
    Write { kind, key: key.into(), value: Some(value.to_owned().into()) }
}

fn contents(backend: &mut dyn Backend, kind: Kind) -> Vec<String> {
    let mut found = Vec::new();
    let mut visit = |key: &str, value: &[u8]| {
        found.push(format!("{key}={}", String::from_utf8_lossy(value)));
        Ok(())
    };
    backend.scan(kind, &mut visit).unwrap();
    found.sort();
    found
}

/// It leaves the one user record `kept=1`.
fn suite(backend: &mut dyn Backend) {
    let delete = |key: &str| Write::delete(Kind::User, key.into());
    let first = [put(Kind::User, "a'", "1"), put(Kind::User, "b", "2"), put(Kind::File, "b", "3")];
    backend.commit(&first).unwrap();
    let repeated =
        [delete("a'"), put(Kind::User, "a'", "4"), put(Kind::User, "b", "5"), delete("b")];
    backend.commit(&repeated).unwrap();
    backend.commit(&[delete("absent")]).unwrap();
    backend.commit(&[]).unwrap();
    backend.recover().unwrap();
    assert_eq!(contents(backend, Kind::User), ["a'=4"]);
    assert_eq!(contents(backend, Kind::File), ["b=3"]);
    assert_eq!(backend.get(Kind::User, "b").unwrap(), None);

    let long: String = (0..5000).map(|number| number.to_string()).collect();
    let large = "x".repeat(9 << 20);
    let awkward = [("", ""), ("\0é", "\0"), (&long, "1"), ("1", &large), ("2", &large), ("3", "3")];
    backend.commit(&awkward.map(|(key, value)| put(Kind::Document, key, value))).unwrap();
    for (key, value) in awkward {
        assert!(backend.get(Kind::Document, key).unwrap().unwrap() == value);
    }

    let kept = || Ok(vec![put(Kind::User, "kept", "1")]);
    let mut broken = [kept(), Err(StoreError::Archive("is cut short".into()))].into_iter();
    backend.replace(&mut broken).unwrap_err();
    assert_eq!(contents(backend, Kind::User), ["a'=4"]);
    backend.replace(&mut [kept()].into_iter()).unwrap();
    assert_eq!(Kind::ALL.map(|kind| contents(backend, kind)).concat(), ["kept=1"]);
}

/// With a lease that no test outlasts.
fn claim(url: &str) -> Result<Postgres, StoreError> {
    Candidate::new(url.parse().unwrap(), "test", Duration::from_secs(600)).claim()
}

#[test]
fn memory_keeps_records() {
    suite(&mut Memory::default());
}

#[test]
fn store_finishes_what_was_submitted_before_it_closes() {
    let store = Store::new(Memory::default()).unwrap();
    let (done, outcome) = std::sync::mpsc::channel();
    store.submit(vec![put(Kind::User, "a", "1")], move |result| {
        // A close that does not wait is over before this is.
        std::thread::sleep(Duration::from_millis(50));
        _ = done.send(result);
    });
    drop(store);
    outcome.try_recv().unwrap().unwrap();
}

#[test]
fn sqlite_keeps_records_for_one_owner_at_a_time() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("new/muster.db");
    let mut first = Sqlite::open(&path).unwrap();
    suite(&mut first);
    assert!(matches!(Sqlite::open(&path), Err(StoreError::InUse(_))));
    drop(first);
    // A child that another test is starting holds a copy of the lock until its exec.
    eventually("the file is free", || {
        Sqlite::open(&path).is_ok_and(|mut next| contents(&mut next, Kind::User) == ["kept=1"])
    });
}

#[test]
#[ignore = "needs postgresql"]
fn postgres_keeps_records_for_one_owner_at_a_time() {
    let database = Database::start();
    let mut first = claim(&database.url()).unwrap();
    suite(&mut first);
    assert!(matches!(claim(&database.url()), Err(StoreError::InUse(_))));
    drop(first);
    eventually("the place is free", || {
        claim(&database.url()).is_ok_and(|mut next| contents(&mut next, Kind::User) == ["kept=1"])
    });
}

#[test]
#[ignore = "needs postgresql"]
fn refused_commit_keeps_the_place_and_one_of_an_old_epoch_writes_nothing() {
    let database = Database::start();
    let mut store = claim(&database.url()).unwrap();
    database.sql("ALTER TABLE muster_records ADD CHECK (value <> 'bad')");
    store.commit(&[put(Kind::User, "a", "1"), put(Kind::User, "b", "bad")]).unwrap_err();
    store.commit(&[put(Kind::User, "c", "2")]).unwrap();

    // The first renewal is past, and the next is far off.
    database.sql("UPDATE muster_node_sets SET epoch = epoch + 1");
    let late = [put(Kind::User, "d", "3"), Write::delete(Kind::User, "c".into())];
    assert!(matches!(store.commit(&late), Err(StoreError::Deposed)));
    assert!(!store.lease().is_held());
    assert_eq!(database.sql("SELECT encode(key, 'escape') FROM muster_records"), "c");
}

#[test]
fn newer_sqlite_format_and_foreign_database_are_refused_untouched() {
    for (sql, fault) in
        [("PRAGMA user_version = 99", "format 99"), ("CREATE TABLE t (a)", "another program")]
    {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("muster.db");
        rusqlite::Connection::open(&path).unwrap().execute_batch(sql).unwrap();
        let before = std::fs::read(&path).unwrap();
        assert_has(&Sqlite::open(&path).err().unwrap().to_string(), fault);
        assert_eq!(std::fs::read(&path).unwrap(), before);
    }
}

#[test]
#[ignore = "needs postgresql"]
fn newer_postgres_format_and_wrong_password_stop_the_start() {
    let database = Database::start();
    drop(claim(&database.url()).unwrap());
    database.sql("UPDATE muster_format SET version = 99");
    let serve =
        |url: String| Setup::lab().set("store.url", url).run("serve -c muster.toml").failure();
    assert_has(&serve(database.url()), "format 99");
    assert_eq!(
        database.sql("SELECT version, name, epoch FROM muster_format, muster_node_sets"),
        "99|test|1"
    );

    let refusal = serve(database.url().replace(PASSWORD, "hush-wrong"));
    assert_has(&refusal, "password authentication failed");
    assert!(!refusal.contains("hush"), "{refusal}");
}
