//! What release 0.1.0 stored opens whole. `tests/fixtures/format-1/README.md` says what that is.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use muster::internals::gms::{Method, Preconditions, Reader, Resource};
use muster::internals::store::{Backend, Candidate, Sqlite};
use muster::internals::{Store, Update, UserKey, gms};
use programs::postgres::Database;

use crate::support::*;

/// The part of the process tests' harness that runs PostgreSQL and the `muster` command.
#[allow(dead_code)]
#[path = "../../process/support"]
mod programs {
    pub mod postgres;
    mod process;

    pub use process::{Running, run};

    const PATIENCE: std::time::Duration = std::time::Duration::from_secs(30);

    fn assert_has(text: &str, expected: &str) {
        assert!(text.contains(expected), "{expected:?} is not in:\n{text}");
    }
}

#[test]
fn sqlite_file_opens_whole() {
    let dir = tempfile::tempdir().unwrap();
    fs::copy(fixture("muster.db"), dir.path().join("muster.db")).unwrap();
    assert_whole(Sqlite::open(&dir.path().join("muster.db")).unwrap());
}

#[test]
fn backup_is_restored_whole_into_sqlite() {
    let dir = tempfile::tempdir().unwrap();
    restore(dir.path(), "sqlite://muster.db");
    assert_whole(Sqlite::open(&dir.path().join("muster.db")).unwrap());
}

#[test]
#[ignore = "needs postgresql"]
fn backup_is_restored_whole_into_postgres() {
    let (dir, database) = (tempfile::tempdir().unwrap(), Database::start());
    restore(dir.path(), &database.url());
    assert_whole(claim(&database));
}

#[test]
#[ignore = "needs postgresql"]
fn postgres_database_opens_whole() {
    let database = Database::start();
    database.sql(&fs::read_to_string(fixture("postgres.sql")).unwrap());
    assert_whole(claim(&database));
}

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1").join(name)
}

fn restore(dir: &Path, url: &str) {
    let toml = fs::read_to_string(fixture("muster.toml")).unwrap();
    fs::write(dir.join("muster.toml"), toml.replace("sqlite://muster.db", url)).unwrap();
    fs::copy(fixture("muster.backup"), dir.join("saved")).unwrap();
    programs::run(dir, "restore -c muster.toml saved").success();
}

fn claim(database: &Database) -> impl Backend + 'static {
    // The server may not have seen the end of the restore's sessions yet.
    database.sql(
        "SELECT pg_terminate_backend(pid, 20000) FROM pg_stat_activity WHERE application_name = 'muster'",
    );
    Candidate::new(database.url().parse().unwrap(), "default", seconds(600)).claim().unwrap()
}

fn assert_whole(backend: impl Backend + 'static) {
    let system = System::start(Store::new(backend).unwrap());
    system.subscribers_are_told_the_state();
    // Whatever the first start rewrote must be as good.
    system.world.restart();
    system.subscribers_are_told_the_state();
    system.documents_keep_their_tags_and_edits();
    system.bindings_act_and_subscribers_hear_of_it();
    system.deregistration_ends_each_binding();
}

/// The node, and everyone at the address that they had.
struct System {
    world: World,
    alice: Phone,
    bob: Phone,
    carol: Phone,
    dave: Phone,
    dispatch: Phone,
    core: Phone,
    partner: Phone,
}

impl System {
    fn start(store: Store) -> Self {
        let toml = format!(
            "auth.mode = 'token'\nsip.trusted = ['127.0.71.0/25']\nprovision.dir = '{}'\n[[partner]]\n\
             domain = 'partner.example.net'\nnext_hop = 'udp://127.0.71.200:5060'\ntrusted = ['127.0.71.200']",
            fixture("documents").display()
        );
        let world = World::lab().add("127.0.71.1:5060", &toml, &[]);
        let phone = |name, host| world.phone_at(name, &format!("127.0.71.{host}:5060"));
        let system = Self {
            alice: phone("alice", 11),
            bob: phone("bob", 12),
            carol: Phone {
                identity: "tel:555-01.23;phone-context=+44-20".into(),
                ..phone("carol", 13)
            },
            dave: phone("dave", 14),
            dispatch: phone("dispatch", 15),
            core: phone("scscf", 100),
            partner: phone("partner", 200),
            world,
        };
        system.world.restart_on(store.into());
        system
    }

    /// Takes the last NOTIFY of a stored dialog, which must go on.
    #[track_caller]
    fn notify(&self, phone: &Phone, call_id: &str) -> Sip {
        self.world.advance(seconds(2));
        let notify = phone.take(|it| it.header("Call-ID") == call_id).pop().expect(call_id);
        assert!(notify.header("Subscription-State").starts_with("active"), "{notify:?}");
        assert!(notify.cseq() > 1000 && notify.tag("To") == "old", "{notify:?}");
        notify
    }

    // RFC 6665 4.2.2, RFC 3261 12.2.1.1
    fn subscribers_are_told_the_state(&self) {
        let Self { alice, dispatch, partner, .. } = self;
        let status = self.notify(alice, "status").summary();
        assert_eq!(status, "fire:affiliated:emergency:bob ems:affiliated");
        assert_eq!(self.notify(alice, "settings").texts("answer-mode"), ["automatic"]);
        let tag = self.notify(alice, "documents").attributes("document", "new-etag").concat();
        assert_eq!(format!("\"{tag}\""), etags()[&group_path("fire")]);
        assert_eq!(self.notify(dispatch, "filtered").summary(), "fire:affiliated:emergency:bob");
        assert_eq!(self.roster(), ["alice-1", "bob-1", "carol-1", "sam-1"]);
        let member = self.notify(partner, "member");
        assert_eq!(member.attributes("affiliation", "client"), ["urn:test:sam-1"]);

        // The partner is asked again for the relayed subscription and the unconfirmed affiliation.
        let asked = partner.received();
        let is_asked = |method, text| {
            asked.iter().any(|it| {
                it.method() == method && it.body().contains("coast@") && it.body().contains(text)
            })
        };
        assert!(is_asked("SUBSCRIBE", "@pidf:client"), "{asked:#?}");
        assert!(is_asked("PUBLISH", "urn:test:dispatch-1"), "{asked:#?}");
    }

    // RFC 4825 7.11
    fn documents_keep_their_tags_and_edits(&self) {
        for (path, etag) in etags() {
            assert_eq!(self.xcap("admin", Method::Get, &path), Some(etag), "{path}");
        }
        assert!(self.world.get(&group_path("ems")).contains("Edited"));
        assert_eq!(self.xcap("bob", Method::Delete, &group_path("divers")), None);
        assert!(self.xcap("alice", Method::Delete, &group_path("divers")).is_some());

        self.world.edit_group("fire", ">Fire<", ">Brigade<");
        let previous =
            self.notify(&self.alice, "documents").attributes("document", "previous-etag").concat();
        assert_eq!(format!("\"{previous}\""), etags()[&group_path("fire")]);
    }

    // TS 24.379 9.2.2.2.3, 12.1.3.4
    fn bindings_act_and_subscribers_hear_of_it(&self) {
        let Self { world, alice, bob, carol, dave, dispatch, .. } = self;
        let key = UserKey { service: "mcptt".parse().unwrap(), id: alice.user.parse().unwrap() };
        let position = world.run(|node, _| node.live().user(&key)).clients()[0].position().unwrap();
        assert_eq!((position.latitude, position.longitude), (4_553_932, 106_931));
        assert_eq!(alice.on("mcvideo").status(), "ems:affiliated");
        assert_eq!(bob.status(), "fire:affiliated:emergency:bob");
        assert_eq!(dave.status(), "ems:affiliated");

        carol.affiliate(&["ems"]);
        assert_eq!(self.notify(dispatch, "filtered").summary(), "ems:affiliated");
        alice.affiliate(&["fire"]);
        assert_eq!(self.notify(alice, "status").summary(), "fire:affiliated:emergency:bob");
        let told_on_joining = || {
            dave.affiliate(&["ems"]);
            dave.affiliate(&["fire"]);
            // A registered client is reached through its S-CSCF.
            let told = self.core.take(|it| it.method() == "MESSAGE" && it.uri() == dave.identity);
            told.iter().map(Sip::gist).collect::<Vec<_>>()
        };
        // While the stored call goes on, it is the call that tells of the alert.
        assert_eq!(told_on_joining(), ["fire by:bob emergency:true"]);
        let ended = Update { call_ongoing: Some(false), ..Update::default() };
        world.update_group("mcptt", "fire", ended);
        assert_eq!(told_on_joining(), ["fire by:bob emergency:true", "fire by:alice alert:true"]);
        assert_eq!(self.roster(), ["alice-1", "bob-1", "dave-1", "sam-1"]);
    }

    // TS 24.379 7.3.2, TS 24.229 5.4.1.7
    fn deregistration_ends_each_binding(&self) {
        let Self { bob, carol, dave, .. } = self;
        // Bob's device has moved, so only its instance ID tells which it is.
        let instance =
            "<sip:phone@127.0.71.99>;+sip.instance=\"<urn:gsma:imei:35000000-000001-0>\"";
        let contact = format!("<{}>", dave.contact());
        for (phone, contact) in [(bob, Some(instance)), (dave, Some(&contact)), (carol, None)] {
            phone.subscribe().set("Expires", 0).expect(200);
            let own = contact.map(|contact| {
                let own = phone.request("REGISTER").set("Call-ID", &phone.client);
                let own = own.set("Contact", contact).set("Expires", 0);
                ("message/sip".into(), own.text())
            });
            (self.core.request("REGISTER").parts(own.as_slice()))
                .without("P-Asserted-Identity")
                .without("P-Asserted-Service")
                .set("To", format!("<{}>", phone.identity))
                .set("Expires", 0)
                .expect(200);
            phone.subscribe().set("Expires", 0).expect(404);
        }
        assert_eq!(self.roster(), ["alice-1", "sam-1"]);
    }

    /// The clients in `fire`, as its stored subscription is told them.
    #[track_caller]
    fn roster(&self) -> Vec<String> {
        let clients = self.notify(&self.dispatch, "group").attributes("affiliation", "client");
        let mut clients: Vec<String> = clients.iter().map(|id| short(id).into()).collect();
        clients.sort();
        clients
    }

    /// The answer's ETag, which may be empty, or `None` for a refusal.
    fn xcap(&self, user: &str, method: Method, path: &str) -> Option<String> {
        let request = gms::Request {
            reader: Reader::user(uri(user).parse().unwrap()),
            method,
            resource: Resource::parse(path).unwrap(),
            preconditions: Preconditions::default(),
            content_type: None,
            body: Default::default(),
        };
        let reply = self.world.run(|node, _| node.gms().serve(&request)).ok()?;
        Some(reply.etag.map(|etag| format!("\"{etag}\"")).unwrap_or_default())
    }
}

fn etags() -> BTreeMap<String, String> {
    serde_json::from_slice(&fs::read(fixture("etags.json")).unwrap()).unwrap()
}
