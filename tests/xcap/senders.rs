//! Every kind of sender against every operation, with two partners.

use muster::internals::gms::{Reader, Watch};

use crate::harness::*;

const SERVERS: &str = "
xcap.servers = ['sip:recorder@mc.example.org']
partner = [
    { domain = 'coast.example.net', trusted = ['127.0.0.1'] },
    { domain = 'hills.example.net', trusted = ['127.0.0.1'] },
    { domain = 'far.example.net', trusted = ['192.0.2.1'] },
]
peer = [{ role = 'participating', next_hop = 'udp://127.0.0.1:9', trusted = ['127.0.0.1'] }]";

/// Each with the identity that it asserts. The last two are a partner at an address that is not its
/// own, and nobody.
const SENDERS: [&str; 12] = [
    "sip:admin@mc.example.org",
    "sip:recorder@mc.example.org",
    "sip:mcptt-pf@mc.example.org",
    "sip:carol@mc.example.org",
    "sip:bob@mc.example.org",
    "sip:dispatch@mc.example.org",
    "sip:auditor@mc.example.org",
    "sip:eve@mc.example.org",
    "sip:mcptt-cf@coast.example.net",
    "sip:mcptt-cf@hills.example.net",
    "sip:mcptt-cf@far.example.net",
    "",
];

const SAM: &str = "sip:sam@coast.example.net";
const HAL: &str = "sip:hal@hills.example.net";
const SEA: &str = "org.openmobilealliance.groups/global/byGroupID/sip:sea@coast.example.net";
const STATUS: &str = "org.muster.affiliation-status/global/byGroupID/sip:fire@mc.example.org";
const UE: &str = "org.3gpp.mcptt.ue-config/users/radio-7/ue-config.xml";
const INITIAL: &str = "org.3gpp.mcptt.ue-init-config/users/radio-7/radio-7";

/// Carol owns it, Bob and a user of each partner are members, the auditor reads it, and it permits
/// the coast and the far system.
fn shared() -> String {
    let content = format!(
        "<list>{}<entry uri='{SAM}'/><entry uri='{HAL}'/></list>\
         <mu:readers><mu:reader uri='{}'/></mu:readers><mu:partner-systems>\
         <mu:system domain='coast.example.net'/><mu:system domain='far.example.net'/>\
         </mu:partner-systems>",
        entry("bob"),
        uri("auditor"),
    );
    group("shared", &content)
}

fn lab() -> Lab {
    let lab = Lab::with(SERVERS);
    lab.user("carol").put(&in_home("carol", "shared"), GROUP_TYPE, shared()).is(201);
    let sea = group("sea", &format!("<list><entry uri='{HAL}'/></list>"));
    lab.admin()
        .put(SEA, GROUP_TYPE, sea.replace("sea@mc.example.org", "sea@coast.example.net"))
        .is(201);
    lab
}

// TS 24.481 7.2.12, TS 24.482 A.2.3
#[test]
fn each_sender_may_do_just_what_is_its_own() {
    let lab = lab();
    let (admin, home) = (lab.admin(), in_home("carol", "shared"));
    let profile = admin.get(&profile_of("bob")).body;
    let without_members = gmop("<get-excluding-memberlist/>");
    let regroup = |client: &Client, sender: &str| {
        let both = group("both", &temporary(&["fire", "ems"]));
        let request = gmop(&format!("<group-regroup-creation>{both}</group-regroup-creation>"));
        client.post(&in_home("x", "both").replace(&uri("x"), sender), GMOP_TYPE, &request)
    };
    let create = |client: &Client, sender: &str| {
        client.put(&in_home("x", "new").replace(&uri("x"), sender), GROUP_TYPE, group("new", ""))
    };
    type Operation<'a> = &'a dyn Fn(&Client, &str) -> Response;
    // Administrator, server, peer; owner, member, dispatcher, reader, other user; the three partners; nobody.
    let table: [(&str, &str, Operation); 22] = [
        ("YYY YY-Y- Y-- -", "read a group", &|it, _| it.get(&by_id("shared"))),
        ("YYY YY-Y- Y-- -", "read it at its home", &|it, _| it.get(&home)),
        ("YYY YY-Y- Y-- -", "read a node", &|it, _| it.get(&node("shared", "@uri"))),
        ("YYY Y---- Y-- -", "read another's entry", &|it, _| {
            it.get(&node("shared", "list/entry[2]"))
        }),
        ("YYY Y---- Y-- -", "read a row of servers", &|it, _| {
            it.get(&node("shared", "mu:readers"))
        }),
        ("YY- YY-Y- --- -", "read by GMOP", &|it, _| {
            it.post(&by_id("shared"), GMOP_TYPE, &without_members)
        }),
        ("YYY YYY-- YY- -", "read a group that names no partners", &|it, _| it.get(&by_id("fire"))),
        ("YYY ----- --- -", "read a partner's group", &|it, _| it.get(SEA)),
        ("YYY --Y-- --- -", "read who is affiliated", &|it, _| it.get(STATUS)),
        ("YYY -Y--- --- -", "read a profile", &|it, _| it.get(&profile_of("bob"))),
        ("YYY YYYYY --Y -", "read a UE's configuration", &|it, _| it.get(UE)),
        ("YYY YYYYY YYY Y", "read the initial configuration", &|it, _| it.get(INITIAL)),
        ("YYY YYYYY YYY Y", "read the default profile", &|it, _| it.get(&profile_of("default"))),
        ("YY- YYYYY --Y -", "create a group of one's own", &create),
        ("Y-- ----- --- -", "create a global group", &|it, _| {
            it.put(&by_id("new"), GROUP_TYPE, group("new", ""))
        }),
        ("Y-- Y---- --- -", "replace a group", &|it, _| {
            it.put(&by_id("shared"), GROUP_TYPE, group("shared", ""))
        }),
        ("Y-- Y---- --- -", "add a member", &|it, _| {
            it.put(&member("shared", "eve"), ELEMENT_TYPE, entry("eve"))
        }),
        ("Y-- Y---- --- -", "delete a group", &|it, _| it.delete(&home)),
        ("Y-- ----- --- -", "delete a partner's group", &|it, _| {
            it.delete(&format!("{SEA}/~~/*/*/list"))
        }),
        ("Y-- --Y-- --- -", "regroup", &regroup),
        ("Y-- ----- --- -", "write a profile", &|it, _| {
            it.put(&profile_of("bob"), PROFILE_TYPE, &profile)
        }),
        ("Y-- ----- --- -", "write a configuration", &|it, _| {
            it.put(UE, "application/vnd.3gpp.mcptt-ue-config+xml", "<a/>")
        }),
    ];
    for (expected, name, operation) in table {
        let outcome = |sender: &str| {
            let response = match sender {
                "" => operation(&lab.stranger(), SENDERS[7]),
                _ => operation(&lab.stranger().header("X-3GPP-Asserted-Identity", sender), sender),
            };
            if response.status >= 300 {
                assert!([403, 404].contains(&response.status), "{name}: {sender}: {response:?}");
                assert_eq!(lab.writes(), [], "{name}: {sender}");
                return '-';
            }
            ["new", "both"].iter().for_each(|group| _ = admin.delete(&by_id(group)));
            admin.put(&home, GROUP_TYPE, shared());
            lab.changes();
            'Y'
        };
        lab.changes();
        assert_eq!(String::from_iter(SENDERS.map(outcome)), expected.replace(' ', ""), "{name}");
    }
}

// TS 24.481 6.3.13
#[test]
fn server_that_subscribes_for_a_user_has_the_lesser_rights_of_the_two() {
    let lab = lab();
    let peers = muster::internals::settings(&lab.config).peers();
    let (coast, hills, peer) = (&peers.all[0], &peers.all[1], &peers.all[3]);
    let acting = |server, user: &str| Reader::for_user_of(server, user.parse().unwrap());
    let (shared, fire, bob) = (by_id("shared"), by_id("fire"), profile_of("bob"));
    let (second, row) = (node("shared", "list/entry[2]"), node("shared", "mu:readers"));
    let resources = [&*shared, &second, &row, &fire, SEA, STATUS, &bob, UE];
    for (reader, expected) in [
        (Reader::of(coast), "YYYY----"),
        (acting(coast, SAM), "Y-------"),
        (acting(coast, "sip:other@coast.example.net"), "--------"),
        (Reader::of(hills), "---Y----"),
        (acting(hills, HAL), "--------"),
        (acting(coast, &uri("admin")), "--------"),
        (acting(coast, &uri("carol")), "---Y----"),
        (Reader::of(peer), "YYYYYYYY"),
        (acting(peer, &uri("bob")), "Y--Y--YY"),
    ] {
        // As a subscription keeps it over a restart.
        let reader: Reader =
            serde_json::from_str(&serde_json::to_string(&reader).unwrap()).unwrap();
        let sees = |resource: &str| {
            let watch = Watch::new(&lab.gms, reader.clone(), resource_list(&[resource]).as_bytes());
            let report = watch.ok().and_then(|mut watch| watch.report(&lab.gms, true));
            if report.is_some_and(|report| report.contains("sel=")) { 'Y' } else { '-' }
        };
        assert_eq!(String::from_iter(resources.map(sees)), expected, "{reader:?}");
    }
}

#[test]
fn reader_that_an_earlier_release_stored_keeps_its_rights() {
    let lab = lab();
    let bob = format!(r#"[["mcptt","{}"]]"#, uri("bob"));
    for stored in [
        format!(r#"{{"groups":{bob},"configuration":{bob},"server":false}}"#),
        r#"{"groups":[],"configuration":[],"server":false,"partner":["coast.example.net",["mcptt"]]}"#.into(),
    ] {
        let reader: Reader = serde_json::from_str(&stored).unwrap();
        assert_eq!(reader.expires(), None);
        let watch = |group: &str| Watch::new(&lab.gms, reader.clone(), resource_list(&[group]).as_bytes());
        assert!(watch(&by_id("shared")).is_ok() && watch(SEA).is_err(), "{stored}");
    }
}
