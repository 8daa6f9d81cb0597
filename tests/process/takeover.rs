//! Nodes that share a PostgreSQL database: election, takeover and fencing.

use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use crate::support::ledger::{Ledger, rounds};
use crate::support::postgres::{Database, PASSWORD, Relay};
use crate::support::sip::Peer;
use crate::support::{Server, Setup, assert_has, id};

fn node(url: &str, host: u8) -> Setup {
    Setup::at(&format!("127.0.0.{host}")).set("store.url", url)
}

#[track_caller]
fn assert_stands_by(server: &Server) {
    server.admin("GET", "/healthz", "").expect(200);
    server.admin("GET", "/readyz", "").expect(503);
    server.admin("GET", &format!("/api/v1/mcptt/users/{}", id("alice")), "").expect(503);
    assert_has(&server.group_document("fire", "GET", "").expect(503).body, "standing by");
    assert_has(&Peer::of(server, "udp").options().expect(503).head, "standing by");
}

/// Has the database note the session and the epoch of each write, in their order.
fn note_writers(database: &Database) {
    database.sql(
        "CREATE TABLE writes (n serial, pid int, epoch bigint);
        CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            INSERT INTO writes (pid, epoch) SELECT pg_backend_pid(), epoch FROM muster_node_sets;
            RETURN NULL;
        END $$;
        CREATE TRIGGER note AFTER INSERT OR UPDATE OR DELETE ON muster_records
            FOR EACH ROW EXECUTE FUNCTION note()",
    );
}

/// Each session wrote in one unbroken run, under an epoch that no other had.
fn assert_one_writer_at_a_time(database: &Database, at_least: usize) {
    let counts = database.sql(
        "SELECT count(DISTINCT pid), count(DISTINCT epoch), count(*) FILTER (WHERE turn)
        FROM (SELECT *, pid IS DISTINCT FROM lag(pid) OVER (ORDER BY n) AS turn FROM writes) w",
    );
    let counts: Vec<usize> = counts.split('|').map(|count| count.parse().unwrap()).collect();
    assert!(counts[0] >= at_least && counts == [counts[0]; 3], "{counts:?}");
}

// RFC 3903 6, RFC 3261 21.5.4
#[test]
#[ignore = "needs postgresql"]
fn takeovers_under_load_lose_nothing_and_never_have_two_writers() {
    let database = Database::start();
    let [mut active, mut standby] = [150, 151].map(|host| node(&database.url(), host).start());
    note_writers(&database);
    let (ledger, rounds) = (Ledger::open(&active), rounds("MUSTER_TEST_TAKEOVERS"));
    let group = format!("/api/v1/mcptt/groups/{}", id("city"));
    active.client("udp", "-u dispatch alias activate chief").success();
    let alias = format!("/api/v1/mcptt/functional-aliases/{}", id("chief"));
    let mut longest = Duration::ZERO;
    for round in 0..rounds {
        assert_stands_by(&standby);
        let ongoing = round % 2 == 0;
        active.admin("PATCH", &group, &format!("{{\"call_ongoing\":{ongoing}}}")).expect(200);
        ledger.load_until(&active, || active.process.signal("KILL"));
        let killed = Instant::now();
        standby.await_ready();
        longest = longest.max(killed.elapsed());
        ledger.audit(&standby);
        assert_eq!(standby.admin("GET", &group, "").json()["call_ongoing"], ongoing);
        assert_eq!(standby.admin("GET", &alias, "").json()["holders"][0], id("dispatch"));
        active.process.wait();
        active.restart();
        std::mem::swap(&mut active, &mut standby);
    }
    assert_one_writer_at_a_time(&database, rounds);
    println!("{rounds} takeovers, {} changes, the longest {longest:?}", ledger.total());
}

#[test]
#[ignore = "needs postgresql"]
fn paused_active_wakes_as_a_standby() {
    let database = Database::start();
    let [first, mut second] = [152, 153].map(|host| node(&database.url(), host).start());
    note_writers(&database);
    let (ledger, mut waiting) = (Ledger::open(&first), Peer::of(&first, "udp"));
    ledger.load_until(&first, || {
        first.process.signal("STOP");
        second.await_ready();
        // It writes nothing, and is in the socket before the node can have noticed anything.
        waiting.send(&waiting.subscription("alice").with("Expires", 0).text());
        first.process.signal("CONT");
    });
    waiting.send(&waiting.request("OPTIONS", "alice", "").text());
    waiting.receive().unwrap().expect(503);
    first.process.stderr.wait_for("another node is active");
    assert_stands_by(&first);
    ledger.audit(&second);
    ledger.expect_changes(&second, 200);

    second.stop("TERM").success();
    first.await_ready();
    ledger.audit(&first);
    assert_one_writer_at_a_time(&database, 2);
}

#[test]
#[ignore = "needs postgresql"]
fn paused_active_is_replaced_though_the_database_tracks_no_activity() {
    let mut database = Database::start();
    database.reconfigure("track_activities = off", "host all plain 127.0.0.0/8 trust");
    database.sql("CREATE ROLE plain LOGIN; GRANT ALL ON SCHEMA public TO plain");
    let url = format!("postgres://plain@{}/postgres", database.address);
    let [first, second] = [1, 1].map(|host| node(&url, host).start());
    // An active that renews its lease is left alone for longer than one lease.
    database.sql("SELECT pg_sleep(4)");
    assert_eq!(database.sql("SELECT epoch FROM muster_node_sets"), "1");
    first.process.signal("STOP");
    second.await_ready();
}

#[test]
#[ignore = "needs postgresql"]
fn missing_synchronous_standby_is_named_as_the_cause() {
    let database = Database::start();
    let server = node(&database.url(), 1).start();
    database.reload("synchronous_standby_names", "absent");
    let log = server.process.stderr.wait_for("standing by");
    assert_has(&log, "synchronous standby");
    assert!(!log.contains("another node"), "{log}");
    assert_stands_by(&server);
    database.sql("ALTER SYSTEM RESET synchronous_standby_names");
    database.sql("SELECT pg_reload_conf()");
    server.await_ready();
}

#[test]
#[ignore = "needs postgresql"]
fn active_that_is_cut_off_stops_before_its_successor_starts() {
    let database = Database::start();
    let relay = Relay::to(&database);
    let (first, second) = (node(&relay.url, 154).start(), node(&database.url(), 155).start());
    let ledger = Ledger::open(&first);
    ledger.load_until(&first, || {
        relay.drops_requests.store(true, SeqCst);
        relay.drops_answers.store(true, SeqCst);
        second.await_ready();
        first.group_document("fire", "GET", "").expect(503);
    });
    first.process.stderr.wait_for("cannot be reached");
    assert_stands_by(&first);
    ledger.audit(&second);
}

#[test]
#[ignore = "needs postgresql"]
fn commit_whose_answer_is_lost_is_read_back() {
    let database = Database::start();
    let relay = Relay::to(&database);
    let server = node(&relay.url, 156).start();
    let renamed = server.group_document("fire", "GET", "").body.replace(">Fire<", ">Brigade<");
    relay.drops_answers.store(true, SeqCst);
    server.group_document("fire", "PUT", &renamed).expect(503);
    relay.drops_answers.store(false, SeqCst);
    server.await_ready();
    assert_has(&server.group_document("fire", "GET", "").body, ">Brigade<");
}

// RFC 3261 21.5.4
#[test]
#[ignore = "needs postgresql"]
fn service_resumes_with_the_database() {
    let mut database = Database::start();
    let server = node(&database.url(), 157).start();
    let ledger = Ledger::open(&server);
    ledger.load_until(&server, || database.crash());
    server.process.stderr.wait_for("standing by");
    ledger.expect_changes(&server, 503);
    assert_stands_by(&server);
    let mut late = node(&database.url(), 158).start();
    assert_stands_by(&late);
    late.stop("TERM").success();

    database.resume();
    server.await_ready();
    ledger.audit(&server);
    ledger.expect_changes(&server, 200);
    assert!(!server.process.stderr.text().contains(PASSWORD));
}

// RFC 6665 4.1.3, RFC 3261 12.2.1.1
#[test]
#[ignore = "needs postgresql"]
fn subscriptions_go_on_only_at_a_shared_address() {
    let database = Database::start();
    let nodes = [(159, "mc.test:5060"), (160, "mc.test:5060"), (161, "other.test:5060")];
    let start =
        |at: usize| node(&database.url(), nodes[at].0).set("sip.advertise", nodes[at].1).start();
    let (mut first, mut second) = (start(0), start(1));
    let mut alice = Peer::of(&first, "udp");
    let before = alice.subscribe("alice");

    alice.turn_to(second.address("udp"));
    first.stop("TERM").success();
    let after = alice.take_request();
    assert_has(&after.header("Subscription-State"), "active");
    for name in ["Call-ID", "From", "Contact"] {
        assert_eq!(after.header(name), before.header(name));
    }
    alice.publish("alice", &["fire"]).expect(200);
    alice.notified_of("status=\"affiliated\"");

    let third = start(2);
    alice.turn_to(third.address("udp"));
    second.stop("KILL");
    let last = alice.take_request();
    assert_eq!(last.header("Call-ID"), before.header("Call-ID"));
    assert_eq!(last.header("Subscription-State"), "terminated;reason=deactivated");
    assert_has(&alice.subscribe("alice").body, "sip:fire@");
}

#[test]
#[ignore = "needs postgresql"]
fn node_sets_share_a_database_and_nothing_else() {
    let database = Database::start();
    let [east, west] =
        ["east", "west"].map(|set| node(&database.url(), 1).set("store.node_set", set).start());
    Peer::of(&east, "tcp").publish("alice", &["fire"]).expect(200);
    Peer::of(&west, "tcp").publish("alice", &["ems"]).expect(200);
    assert_has(&east.setup.run("serve --fresh -c muster.toml").failure(), "in use");

    database.sql("UPDATE muster_node_sets SET epoch = epoch + 1 WHERE name = 'east'");
    east.process.stderr.wait_for("took over");
    east.await_ready();
    assert_eq!([east.groups_of("alice"), west.groups_of("alice")], [["fire"], ["ems"]]);
}

#[test]
#[ignore = "needs postgresql"]
fn standby_checks_the_files_that_its_active_has_not_applied() {
    let database = Database::start();
    let _active = node(&database.url(), 1).start();
    let faulty = node(&database.url(), 1);
    std::fs::write(faulty.path("documents/bad.xml"), "<group").unwrap();
    assert_has(&faulty.run("serve -c muster.toml").failure(), "bad.xml");
}

const FOLLOWS: &str = "follows its commits";
const COLD: &str = "reads the whole store";

/// All that the admin API shows of the stored state.
fn state(server: &Server) -> Vec<serde_json::Value> {
    let users = ["alice", "bob", "carol", "erin"].map(|user| format!("mcptt/users/{}", id(user)));
    let groups = ["fire", "ems", "divers"].map(|group| format!("mcptt/groups/{}", id(group)));
    let medic = format!("mcptt/functional-aliases/{}/users", id("medic"));
    let paths =
        users.into_iter().chain(groups).chain(["mcptt/users".into(), "mcptt/groups".into(), medic]);
    paths.map(|path| server.admin("GET", &format!("/api/v1/{path}"), "").json()).collect()
}

#[test]
#[ignore = "needs postgresql"]
fn standby_follows_every_kind_of_change_and_takes_over_without_reading_the_store() {
    let database = Database::start();
    let [mut active, standby] = [170, 171].map(|host| node(&database.url(), host).start());
    let client = |command: &str| active.client("udp", command).success();
    client("-u bob alias activate medic");
    client("-u carol affiliate ems");
    standby.process.stderr.wait_for(FOLLOWS);
    for command in [
        "alert fire",
        "alias activate medic",
        "alias bind medic ems fire",
        "alias unbind medic fire",
    ] {
        client(&format!("-u alice {command}"));
    }
    client("-u bob logoff");
    let membership = |method, group, user| {
        active.admin(
            method,
            &format!("/api/v1/mcptt/groups/{}/membership/{}", id(group), id(user)),
            "",
        )
    };
    membership("PUT", "divers", "erin");
    client("-u erin affiliate divers");
    membership("DELETE", "ems", "carol");
    client("-u carol status");
    let before = state(&active);
    assert_eq!(active.groups_of("erin"), ["divers"]);

    active.stop("KILL");
    standby.await_ready();
    assert_eq!(state(&standby), before);
    assert!(!standby.process.stderr.text().contains(COLD));
    assert_has(&standby.client("udp", "-u carol affiliate ems").failure(), "not-in-profile");
}

#[test]
#[ignore = "needs postgresql"]
fn standby_that_may_have_missed_a_commit_reads_the_whole_store() {
    // A commit is dropped from the table; the table is another's; a node that notes nothing has served.
    for (host, gap) in [
        (
            172,
            "DELETE FROM muster_changes WHERE number = (SELECT max(number) - 1 FROM muster_changes)",
        ),
        (174, "UPDATE muster_changes SET written = now()"),
        (176, "UPDATE muster_node_sets SET epoch = epoch + 1"),
    ] {
        let database = Database::start();
        let [mut active, standby] =
            [host, host + 1].map(|host| node(&database.url(), host).start());
        standby.process.stderr.wait_for(FOLLOWS);
        standby.process.signal("STOP");
        active.client("udp", "-u alice affiliate fire").success();
        active.stop("TERM");
        database.sql(gap);
        standby.process.signal("CONT");
        standby.await_ready();
        assert_has(&standby.process.stderr.text(), COLD);
        assert_eq!(standby.groups_of("alice"), ["fire"]);
    }
}
