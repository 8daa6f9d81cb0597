//! Writers that race, and a store that fails or is opened again.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use bytes::Bytes;
use muster::internals::Service::Mcptt;
use muster::internals::gms::{Change, Gms, Method, Provision, Reader, Request, Resource};
use muster::internals::policy::Policies;
use muster::internals::store::{Backend, Kind, Memory, Store, StoreError, Visitor, Write};

use crate::harness::*;

/// The statuses that eight writers get at once, in rising order.
fn race(write: impl Fn(usize) -> Response + Sync) -> Vec<u16> {
    let write = &write;
    let mut statuses: Vec<_> = thread::scope(|scope| {
        let writers: Vec<_> = (0..8).map(|n| scope.spawn(move || write(n).status)).collect();
        writers.into_iter().map(|writer| writer.join().unwrap()).collect()
    });
    statuses.sort_unstable();
    statuses
}

// RFC 4825 8.2
#[test]
fn no_update_is_lost_whichever_uri_it_uses() {
    let lab = Lab::new();
    let paths = [in_home("admin", "one"), by_id("one")];
    lab.admin().put(&paths[0], GROUP_TYPE, group("one", "<list/>")).is(201);
    for round in 0..10 {
        let statuses = race(|n| {
            let user = format!("u{round}-{n}");
            let path = format!("{}/~~/*/*/list/entry[@uri='{}']", paths[n % 2], uri(&user));
            lab.admin().put(&path, ELEMENT_TYPE, entry(&user))
        });
        assert_eq!(statuses, [201; 8]);
    }
    assert_eq!(lab.policy("one").unwrap().members.len(), 80);
}

// RFC 4825 8.2.5, 8.2.6
#[test]
fn one_writer_wins_a_tag_a_group_id_or_a_constituent() {
    let lab = Lab::new();
    let only = |winner, others| [vec![winner], vec![others; 7]].concat();
    let admin = lab.admin().header("If-Match", &lab.admin().get(&by_id("fire")).etag());
    assert_eq!(
        race(|n| admin.put(&by_id("fire"), GROUP_TYPE, group("fire", &" ".repeat(n)))),
        only(200, 412)
    );
    assert_eq!(
        race(|n| lab.admin().put(&in_home("admin", &n.to_string()), GROUP_TYPE, group("one", ""))),
        only(201, 409)
    );
    assert_eq!(
        race(|n| regroup(&lab, "admin", &format!("t{n}"), &["ems", "city"])),
        only(200, 403)
    );
}

// RFC 4825 8.2.7
#[test]
fn listener_finds_the_change_in_force() {
    let lab = Lab::new();
    let (policies, (seen, heard)) = (lab.gms.policies().clone(), std::sync::mpsc::channel());
    lab.gms.on_change(move |changes| {
        if changes.iter().any(|change| matches!(change, Change::Policy(_))) {
            seen.send(policies.group(&id("fire")).unwrap().members.len()).unwrap();
        }
    });
    lab.admin().delete(&member("fire", "bob")).is(200);
    assert_eq!(heard.try_iter().collect::<Vec<_>>(), [4]);
}

#[test]
fn documents_tags_and_regroupings_survive_a_restart() {
    let dir = tempfile::tempdir().unwrap();
    let open = |toml| {
        Lab::empty(&format!("store.url = 'sqlite://{}/muster.db'\n{toml}", dir.path().display()))
    };
    let state = |lab: &Lab| {
        let read = |path: String| lab.admin().get(&path).is(200);
        let documents =
            [by_id("fire"), in_home("dispatch", "incident"), profile_of("bob")].map(read);
        lab.admin().get(&profile_of("carol")).is(404);
        let bob = lab.gms.policies().profile(Mcptt, &id("bob"), None);
        (documents.map(|document| (document.etag(), document.body)), lab.policy("incident"), bob)
    };
    let lab = open("");
    lab.gms.provision(Provision::lab()).unwrap();
    regroup(&lab, "dispatch", "incident", &["fire", "police"]).is(200);
    lab.admin().delete(&member("fire", "bob")).is(200);
    lab.admin().delete(&profile_of("carol")).is(200);
    let before = state(&lab);
    lab.stop();

    let lab = open("limits.xml_depth = 1");
    assert_eq!(lab.gms.provision(Provision::lab()).unwrap().applied, 0);
    assert_eq!(state(&lab), before);
}

struct Failing(Memory, Arc<AtomicBool>);

impl Backend for Failing {
    fn commit(&mut self, writes: &[Write]) -> Result<(), StoreError> {
        match self.1.load(Ordering::SeqCst) {
            true => Err(StoreError::Failed("the disk is full".into())),
            false => self.0.commit(writes),
        }
    }

    fn get(&mut self, kind: Kind, key: &str) -> Result<Option<Bytes>, StoreError> {
        self.0.get(kind, key)
    }

    fn scan(&mut self, kind: Kind, visit: &mut Visitor<'_>) -> Result<(), StoreError> {
        self.0.scan(kind, visit)
    }
}

#[test]
fn write_that_is_not_stored_is_not_made() {
    let full = Arc::new(AtomicBool::new(true));
    let store = Store::new(Failing(Memory::default(), full.clone())).unwrap();
    let gms = Gms::open(muster::internals::settings(&config("")), store.into()).unwrap();
    let (told, heard) = std::sync::mpsc::channel();
    gms.on_change(move |_| told.send(()).unwrap());
    assert!(gms.provision(Provision::lab()).unwrap_err().to_string().contains("disk is full"));
    assert!(heard.try_recv().is_err() && gms.policies().group(&id("fire")).is_none());
    full.store(false, Ordering::SeqCst);
    assert_eq!(gms.provision(Provision::lab()).unwrap().unchanged, 0);
    assert!(heard.try_recv().is_ok() && gms.policies().group(&id("fire")).is_some());
}

// RFC 4825 8.2.5
#[test]
fn puts_that_share_a_commit_see_each_other_and_fail_together() {
    let full = Arc::new(AtomicBool::new(true));
    let store = Store::new(Failing(Memory::default(), full.clone())).unwrap();
    let gms = Gms::open(muster::internals::settings(&config("")), store.into()).unwrap();
    let requests =
        [("a", "one"), ("b", "two"), ("c", "one")].map(|(file, name)| put("admin", file, name));
    let taken = || Vec::from_iter(gms.put_all(requests.iter()).iter().map(Result::is_ok));
    assert_eq!(taken(), [false; 3]);
    full.store(false, Ordering::SeqCst);
    assert_eq!(taken(), [true, true, false]);
}

// RFC 4825 8.2.1
#[test]
fn puts_that_arrive_together_keep_to_the_owners_limit() {
    let lab = Lab::with("xcap.groups_per_owner = 1");
    let requests = ["one", "two"].map(|name| put("bob", name, name));
    assert_eq!(
        Vec::from_iter(lab.gms.put_all(requests.iter()).iter().map(Result::is_ok)),
        [true, false]
    );
}

fn put(owner: &str, file: &str, name: &str) -> Request {
    let path = format!("org.openmobilealliance.groups/users/{}/{file}", uri(owner));
    Request {
        reader: Reader::user(id(owner)),
        method: Method::Put,
        resource: Resource::parse(&path).unwrap(),
        preconditions: Default::default(),
        content_type: Some(GROUP_TYPE.into()),
        body: group(name, "").into(),
    }
}
