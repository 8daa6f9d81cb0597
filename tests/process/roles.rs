//! The lab of `conf/scale-out`: each role in a process of its own.

use crate::support::lab::Lab;
use crate::support::{assert_has, eventually};

const ALICE: &str = "alice@mc.example.org";
const BOB: &str = "bob@mc.example.org";
const FIRE: &str = "fire@mc.example.org";
const ALL: [&str; 5] =
    ["gms", "controlling-1", "controlling-2", "participating-1", "participating-2"];

fn started() -> Lab {
    let mut lab = Lab::new("scale-out");
    lab.start(&ALL);
    lab
}

// TS 23.280 10.8.3.1, 10.1.5.5.2
#[test]
fn two_by_two_around_one_gms() {
    let lab = started();
    lab.client(31, ALICE, "affiliate fire ems rescue").success();
    lab.client(32, BOB, "affiliate fire").success();
    let owners = ["fire", "ems", "rescue"].map(|name| {
        let owners = [33, 34]
            .into_iter()
            .filter(|host| !lab.members(*host, &format!("{name}@mc.example.org")).is_empty());
        <[u8; 1]>::try_from(owners.collect::<Vec<_>>()).expect("one owner")[0]
    });
    assert_eq!(owners, [33, 34, 34]);
    assert_eq!(lab.members(owners[0], FIRE), [ALICE, BOB]);
    assert_has(&lab.client(32, BOB, "affiliate secret").failure(), "not-in-profile");
    assert_has(&lab.client(31, "nobody@mc.example.org", "status").failure(), "141 user unknown");

    let path = format!("org.muster.affiliation-status/global/byGroupID/sip:{FIRE}");
    let listed = |user| lab.xcap(30, None, "sip:admin@mc.example.org", &path).text().contains(user);
    eventually("the GMS lists both", || listed(ALICE) && listed(BOB));
    lab.client(32, BOB, "deaffiliate fire").success();
    eventually("the GMS lists one", || listed(ALICE) && !listed(BOB));
}

// TS 23.280 10.8.4.4
#[test]
fn copies_outlast_restarts_and_follow_edits_made_meanwhile() {
    let mut lab = started();
    lab.client(31, ALICE, "affiliate fire ems").success();
    lab.servers.remove("gms");
    lab.start(&ALL[1..4]);
    assert_has(&lab.client(31, ALICE, "status").success(), "sip:fire@mc.example.org");
    assert_has(&lab.client(31, BOB, "affiliate fire").failure(), "114 unable to retrieve");

    lab.edit("../lab/documents/groups/fire.xml", "<entry uri=\"sip:alice@mc.example.org\"/>", "");
    lab.serve("gms", "--fresh --config gms.toml");
    eventually("alice is removed", || !lab.status(31, ALICE).contains(FIRE));
    assert_has(&lab.status(31, ALICE), "sip:ems@");
    eventually("bob is served", || lab.client(31, BOB, "affiliate fire").code == Some(0));

    lab.edit("../lab/documents/users/bob.mcptt.xml", "sip:fire@", "sip:other@");
    lab.servers["gms"].signal("HUP");
    eventually("bob is removed", || !lab.status(31, BOB).contains(FIRE));
}

// TS 24.379 7.3.3, TS 24.482 A.2.3
#[test]
fn tokens_authorise_users_whose_policy_comes_over_https() {
    let mut lab = Lab::new("scale-out");
    let gms = lab.host(30);
    lab.run(&format!("certs --name {gms}")).success();
    lab.run("certs --dir other").success();
    let token = |user: &str| lab.run(&format!("token --user {user}")).success().trim().to_owned();
    let (alice, bob) = (token("alice"), token("bob"));
    for file in ALL.map(|name| format!("{name}.toml")) {
        lab.edit(&file, &format!("http://{gms}:8080"), &format!("https://{gms}:8443"));
        lab.edit(&file, "mode = \"open\"", "issuer_keys = ['certs/idms.pem']");
        lab.append(&file, "[tls]\ncertificate = 'certs/server.pem'\nkey = 'certs/server.key'\nca = 'certs/ca.pem'\n");
    }
    lab.edit("participating-2.toml", "certs/ca.pem", "other/ca.pem");
    lab.start(&ALL);

    assert_has(&lab.client(31, ALICE, "affiliate fire").failure(), "141 user unknown");
    let forged = format!("--token {}x affiliate fire", alice);
    assert_has(&lab.client(31, ALICE, &forged).failure(), "101 service authorisation failed");
    lab.client(31, ALICE, &format!("--token {alice} affiliate fire")).success();
    assert_eq!(lab.members(33, FIRE), [ALICE]);

    // This server does not know the CA of the GMS, and so takes no policy from it.
    let refused = lab.client(32, BOB, &format!("--token {bob} affiliate fire")).failure();
    assert_has(&refused, "114 unable to retrieve");
    lab.servers["participating-2"].stderr.wait_for("invalid peer certificate");
}
