//! One space of IDs, in which the operator wins over a user.

use muster::internals::gms::{Gms, Method, Preconditions, Provision, Reader, Request, Resource};

use crate::files::ProvisionedLab;
use crate::harness::*;

fn aliases(names: &[&str]) -> String {
    let alias = |name: &&str| format!("<mu:alias>{}</mu:alias>", uri(name));
    format!("<mu:aliases>{}</mu:aliases>", names.iter().map(alias).collect::<String>())
}

fn create_own(lab: &Lab, name: &str, content: &str) -> Response {
    lab.user("bob").put(&in_home("bob", name), GROUP_TYPE, group(name, content))
}

// TS 24.481 6.3.2.3
#[test]
fn group_takes_no_id_that_is_in_use_as_its_own_or_as_an_alias() {
    let lab = Lab::with(
        "system.participating_psis = ['sip:ptt@mc.example.org']\n\
         partner = [{ domain = 'coast.example.net' }]",
    );
    lab.create("harbour", &aliases(&["port"])).is(201);
    for (name, cause) in [
        ("alice", "the ID of a user"),
        ("admin", "the ID of a user"),
        ("fire", "the ID of another group"),
        ("port", "an alias of another group"),
        ("mcvideo-cf", "a public service identity"),
        ("cms", "a public service identity"),
        ("ptt", "a public service identity"),
    ] {
        create_own(&lab, name, "").conflicts("uniqueness-failure").says(cause).says("<alt-value>");
        create_own(&lab, "own", &aliases(&[name])).conflicts("uniqueness-failure").says(cause);
        lab.create("new", &aliases(&[name])).conflicts("uniqueness-failure").says("mu:alias");
    }
    let theirs = group("sea", "").replace("mc.example.org", "coast.example.net");
    lab.user("bob").put(&in_home("bob", "sea"), GROUP_TYPE, theirs).is(409).says("partner");
    regroup(&lab, "dispatch", "alice", &["fire", "ems"]).conflicts("uniqueness-failure");
    for name in ["fire", "port", "gms"] {
        lab.admin()
            .put(&profile_of(name), PROFILE_TYPE, profile(name, ""))
            .conflicts("constraint-failure");
    }

    lab.create("harbour", &(list(&["bob"]) + &aliases(&["port"]))).is(200);
    lab.create("harbour", "").is(200);
    create_own(&lab, "port", "").is(201);
}

// TS 24.481 6.3.2.3
#[test]
fn writes_of_one_batch_do_not_share_an_id() {
    let lab = Lab::new();
    let put = |path: String, media_type: &str, body: String| Request {
        reader: Reader::user(id("admin")),
        method: Method::Put,
        resource: Resource::parse(&path).unwrap(),
        preconditions: Preconditions::default(),
        content_type: Some(media_type.into()),
        body: body.into(),
    };
    create_own(&lab, "eve", "").is(201);
    let requests = [
        put(by_id("one"), GROUP_TYPE, group("one", &aliases(&["same"]))),
        put(by_id("two"), GROUP_TYPE, group("two", &aliases(&["same"]))),
        put(profile_of("new"), PROFILE_TYPE, profile("new", "")),
        put(by_id("new"), GROUP_TYPE, group("new", "")),
        put(profile_of("eve"), PROFILE_TYPE, profile("eve", "")),
    ];
    assert!(requests.iter().all(Gms::is_small_put));
    let done: Vec<_> = lab.gms.put_all(requests.iter()).iter().map(Result::is_ok).collect();
    assert_eq!(done, [true, false, true, false, true]);
    assert_eq!(lab.policy("eve"), None);

    create_own(&lab, "ivy", "").is(201);
    lab.gms.serve(&put(profile_of("ivy"), PROFILE_TYPE, profile("ivy", ""))).unwrap();
    assert_eq!(lab.policy("ivy"), None);
}

// TS 24.481 7.2.12
#[test]
fn files_take_their_ids_from_users_who_came_first() {
    let site = ProvisionedLab::new();
    let (lab, bob) = (&site.lab, site.lab.user("bob"));
    create_own(lab, "ghost", &list(&["bob"])).is(201);
    create_own(lab, "claim", &temporary(&["x", "y"])).is(201);
    create_own(lab, "eve", "").is(201);
    create_own(lab, "port", "").is(201);
    create_own(lab, "own", &aliases(&["ivy", "kept", "dock"])).is(201);
    regroup(lab, "admin", "both", &["ghost", "own"]).is(200);
    site.write("ghost.xml", group("ghost", &(list(&["alice"]) + &aliases(&["port", "dock"]))));
    site.write("claim.xml", group("claim", ""));
    ["eve", "ivy"].iter().for_each(|user| site.write(&format!("{user}.xml"), profile(user, "")));

    // With a fault in any file, nobody loses anything.
    site.write("bad.xml", "<");
    site.try_apply().unwrap_err();
    bob.get(&in_home("bob", "ghost")).is(200);
    site.remove("bad.xml");

    assert_eq!(site.apply(), [4, 0, 0]);
    assert_eq!(["eve", "port", "both"].map(|name| lab.policy(name)), [None, None, None]);
    assert_eq!(bob.get(&in_home("bob", "own")).body, group("own", &aliases(&["kept"])));
    bob.get(&in_home("bob", "ghost")).is(404);
    bob.put(&member("ghost", "bob"), ELEMENT_TYPE, entry("bob")).is(403);
    bob.delete(&by_id("ghost")).is(403);
    create_own(lab, "ghost", "").conflicts("uniqueness-failure");

    // An unchanged file takes its ID back too.
    lab.admin().delete(&by_id("ghost")).is(200);
    create_own(lab, "ghost", &list(&["bob"])).is(201);
    assert_eq!(site.apply(), [1, 3, 0]);
    assert!(lab.policy("ghost").unwrap().members.keys().eq([&id("alice")]));
}

// TS 23.280 A.4
#[test]
fn files_that_share_an_id_are_named_and_may_swap_one() {
    let site = ProvisionedLab::new();
    site.write("a.xml", group("a", &aliases(&["same"])));
    site.write("b.xml", group("b", ""));
    site.apply();
    for (text, cause) in [
        (group("c", &aliases(&["same"])), "an alias of another group"),
        (group("c", &aliases(&["b"])), "the ID of another group"),
        (profile("b", ""), "the ID of another group"),
        (group("gms", ""), "a public service identity"),
    ] {
        site.write("c.xml", text);
        let fault = site.try_apply().unwrap_err().to_string();
        assert!(fault.contains("c.xml: sip:") && fault.contains(cause), "{fault}");
    }
    site.write("c.xml", group("c", &aliases(&["same"])));
    site.write("a.xml", group("a", &aliases(&["b"])));
    site.remove("b.xml");
    assert_eq!(site.apply(), [2, 0, 1]);
    site.write("d.xml", group("d", &aliases(&["new"])));
    site.write("e.xml", profile("new", ""));
    assert!(site.try_apply().unwrap_err().to_string().contains("e.xml: sip:new@"));
}

// TS 24.481 7.2.12
#[test]
fn new_configuration_takes_its_ids_at_the_next_start() {
    let dir = tempfile::tempdir().unwrap();
    let open = |toml| {
        Lab::empty(&format!("store.url = 'sqlite://{}/muster.db'\n{toml}", dir.path().display()))
    };
    let lab = open("");
    for name in ["ptt", "fire", "own"] {
        create_own(&lab, name, &aliases(&[&format!("{name}.alias")])).is(201);
    }
    lab.stop();
    let lab = open("system.participating_psis = ['sip:ptt@mc.example.org']");
    lab.gms.provision(Provision::lab()).unwrap();
    let kept = ["ptt", "fire", "own"].map(|name| lab.user("bob").get(&in_home("bob", name)).status);
    assert_eq!(kept, [404, 404, 200]);
    lab.create("new", &aliases(&["own.alias"])).conflicts("uniqueness-failure");
}
