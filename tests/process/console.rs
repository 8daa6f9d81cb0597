//! The web console.

use crate::support::browser::Browser;
use crate::support::sip::Peer;
use crate::support::{ADMIN_TOKEN, Server, Setup, assert_has, http, id};

fn signed_in(server: &Server) -> Browser {
    let browser = Browser::open(&format!("http://{}/", server.address("admin")));
    browser.types("//*[@id='token']", &format!("{ADMIN_TOKEN}\n"));
    browser.sees("//*[@id='state'][.='Live']");
    browser
}

/// The row of the list, or of the detail, that has this text.
fn row(pane: &str, text: &str) -> String {
    format!("//*[@id='{pane}']//tr[contains(., \"{text}\")]")
}

fn confirm(browser: &Browser, button: &str) {
    browser.click(button);
    browser.click("//dialog//button[@class='primary']");
}

#[test]
fn page_needs_no_token_and_allows_only_its_own_files() {
    let server = Setup::lab().start();
    let get = |path| http::request(server.address("admin"), "GET", path, "", "");
    let page = get("/").expect(200);
    assert_has(&page.header("Content-Security-Policy"), "default-src 'none'; script-src 'self';");
    assert_has(&get("/console/main.js").expect(200).header("Content-Type"), "text/javascript");
    get("/api/v1/overview").expect(401);
}

// TS 23.379 10.3.5.1.1
#[test]
#[ignore = "needs chromium and chromedriver"]
fn dispatcher_runs_an_incident_and_finds_out_why() {
    let server = Setup::lab().append("[[partner]]\ndomain = 'county.example.net'").start();
    let mut alice = Peer::of(&server, "tcp");
    alice.subscribe("alice");
    for (user, groups) in [
        ("dispatch", &["fire", "ems", "rescue", "hazmat", "command"][..]),
        ("carol", &["fire", "rescue"]),
        ("bob", &["ems"]),
    ] {
        Peer::of(&server, "udp").publish(user, groups).expect(200);
    }
    alice.publish("alice", &["fire", "ems", "police"]).expect(200);
    alice.notified_of("not-a-member");

    let browser = signed_in(&server);
    browser.click(&row("list", "sip:fire@"));
    browser.types("//input[@placeholder='User to add']", "bob\n");
    browser.sees(&row("detail", "sip:bob@"));
    assert_eq!(server.groups_of("bob"), ["ems", "fire"]);
    confirm(&browser, &(row("detail", "sip:carol@") + "//button"));
    browser.click("//*[.='carol in fire: deaffiliated']");
    assert_eq!(server.groups_of("carol"), ["rescue"]);

    let fire = || server.admin("GET", &format!("/api/v1/mcptt/groups/{}", id("fire")), "").json();
    confirm(&browser, "//button[.='Set emergency']");
    browser.sees("//*[@id='alarms']/a[contains(., 'Fire')]");
    browser.sees(&row("detail", "status-set"));
    browser.sees("//body[not(//*[@id='notices']/*)]");
    assert_eq!(fire()["status"], "emergency");
    browser.screenshot("groups");
    confirm(&browser, "//button[.='Clear emergency']");
    browser.sees("//button[.='Set emergency']");
    assert_eq!(fire()["status"], "normal");

    browser.click("//nav/a[.='Users']");
    browser.click(&row("list", "sip:alice@"));
    browser.sees(&(row("detail", "Police") + "[contains(., 'does not list the user')]"));
    browser.screenshot("users");
    browser.types("//input[@placeholder='Any other group']", "secret\n");
    browser.sees("//dialog[contains(., 'not-in-profile')]");
    browser.screenshot("why");
    browser.click("//dialog//button[.='Close']");

    browser.click("//nav/a[.='Decisions']");
    browser.sees(&row("list", "not-a-member"));
    browser.screenshot("decisions");
    browser.click(&(row("list", "not-a-member") + "/td[1]"));
    browser.sees("//pre[starts-with(., 'PUBLISH ')]");
    browser.click("(//dialog//button[contains(., 'NOTIFY')])[2]");
    browser.sees("//pre[contains(., 'reason=\"not-a-member\"')]");
    browser.screenshot("ladder");
    browser.click("//dialog//button[@class='close']");

    for (section, text) in [("Subscriptions", "alice"), ("Partners", "county.example.net")] {
        browser.click(&format!("//nav/a[.='{section}']"));
        browser.sees(&row("list", text));
        browser.screenshot(&section.to_lowercase());
    }
    assert_eq!(browser.errors(), "[]");
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn markup_stays_text_in_long_lists_and_a_lost_server_shows() {
    const MARKUP: &str = "<img src=x onerror=alert(1)><u>";
    let setup = Setup::lab();
    let named = format!(">{}<", MARKUP.replace('<', "&lt;"));
    setup.edit("documents/groups/fire.xml", ">Fire<", &named);
    setup.edit("documents/users/alice.mcptt.xml", ">Alice<", &named);
    let dave = std::fs::read_to_string(setup.path("documents/users/dave.mcptt.xml")).unwrap();
    for n in 0..120 {
        let profile = dave.replace("sip:dave@", &format!("sip:unit{n:03}@"));
        std::fs::write(setup.path(&format!("documents/{n}.xml")), profile).unwrap();
    }
    let mut server = setup.start();
    let mut alice = Peer::of(&server, "udp");
    alice.ask(&alice.publication("alice", &["fire"]).with("Subject", MARKUP)).expect(200);

    let browser = signed_in(&server);
    browser.click(&row("list", MARKUP));
    browser.sees(&row("detail", MARKUP));
    browser.click("//*[@id='detail']//tr[td[.='affiliated']]/td[1]");
    browser.sees(&format!("//pre[contains(., '{MARKUP}')]"));
    assert_eq!(browser.evaluate("document.querySelectorAll('u, img[src=x]').length"), 0);
    browser.click("//dialog//button[@class='close']");

    browser.click("//nav/a[.='Users']");
    browser.sees(&row("list", "unit000"));
    browser.click("//button[.='Next']");
    browser.sees("//footer[starts-with(., '51–100 of 125')]");
    browser.types("//input[@placeholder='Search users']", "UNIT119");
    browser.sees("//tbody[count(tr) = 1][contains(., 'unit119')]");
    assert_eq!(browser.errors(), "[]");

    browser.click("//*[@id='sign-out']");
    browser.types("//*[@id='token']", "wrong\n");
    browser.sees("//p[.='That is not the admin token.']");
    browser.types("//*[@id='token']", &format!("{ADMIN_TOKEN}\n"));
    browser.sees("//*[@id='state'][.='Live']");
    server.stop("TERM");
    browser.sees("//*[@id='state'][.='No contact with the server']");
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn administrator_edits_members_reads_documents_and_cancels_an_alert() {
    let server = Setup::lab().start();
    server.client("udp", "-u alice alert fire").success();
    let browser = signed_in(&server);
    browser.click(&row("list", "sip:fire@"));
    browser.sees("//button[.='Cancel alert']");
    browser.sees(&row("detail", "Dispatch"));
    browser.screenshot("alert");
    confirm(&browser, "//button[.='Cancel alert']");
    browser.sees(&row("detail", "alert-cancelled"));

    browser.types("//input[@placeholder='New group']", "divers\n");
    browser.sees("//p[contains(., 'no such group')]");
    browser.types("//input[@placeholder='New member']", "erin\n");
    browser.sees(&row("list", "sip:divers@"));
    Peer::of(&server, "udp").publish("erin", &["divers"]).expect(200);
    assert_eq!(server.groups_of("erin"), ["divers"]);
    browser.click("//button[.='Document']");
    browser.sees("//dialog/pre[contains(., '<entry uri=\"sip:erin@')]");
    browser.screenshot("document");
    browser.click("//dialog//button[.='Close']");
    browser.sees(&row("detail", "sip:erin@"));
    confirm(&browser, "//button[.='End membership']");
    browser.sees("//td[.='The group has no members.']");
    browser.sees("//td[.='Nobody is affiliated.']");

    browser.click("//nav/a[.='Users']");
    browser.types("//input[@placeholder='New user']", "frank\n");
    browser.sees("//p[contains(., 'no profile here')]");
    browser.types("//input[@placeholder='Group to join']", "ems\n");
    browser.sees(&row("list", "sip:frank@"));
    browser.screenshot("new-user");
    browser.click("//button[.='Document']");
    browser.sees("//dialog/pre[contains(., '<uri-entry>sip:ems@')]");
    browser.click("//dialog//button[.='Close']");
    browser.click("//*[@id='detail']//b[@title='sip:ems@mc.example.org']");
    confirm(&browser, "//dialog//button[.='End membership']");
    browser.sees("//td[.='The profile lists no group.']");
    assert_eq!(browser.errors(), "[]");
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn developer_reads_findings_and_sees_that_a_fault_is_set() {
    let setup = Setup::lab().set("conformance.findings", true).set("conformance.faults", true);
    let server = setup.start();
    let mut alice = Peer::of(&server, "udp");
    alice.ask(&alice.publication("alice", &["fire"]).with("User-Agent", "<u>Radio")).expect(200);

    let browser = signed_in(&server);
    browser.click("//nav/a[.='Findings']");
    browser.sees(&(row("list", "<u>Radio") + "[contains(., 'service-header-missing × 1')]"));
    browser.screenshot("findings");
    browser.click(&(row("list", "Send the service's ICSI") + "/td[1]"));
    browser.sees("//dialog//button[contains(., 'PUBLISH')][contains(., 'findings')]");
    browser.sees("//*[@class='finding'][contains(., 'service-header-missing')]");
    browser.screenshot("finding-ladder");
    browser.click("//dialog//button[@class='close']");

    server.admin("POST", "/api/v1/faults", r#"{"method": "PUBLISH", "respond": 503}"#).expect(201);
    browser.click("//*[@id='alarms']/a[contains(., '1 set')]");
    browser.sees(&row("list", "respond 503"));
    browser.screenshot("faults");
    confirm(&browser, "//button[.='Clear all']");
    browser.sees("//body[not(//*[@id='alarms']/a)]//td[.='No fault is set.']");
    assert_eq!(browser.errors(), "[]");
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn administrator_sees_who_holds_an_alias_and_takes_it_away() {
    let server = Setup::lab().start();
    for action in ["alias activate chief medic", "alias bind chief fire", "affiliate fire"] {
        server.client("udp", &format!("-u alice {action}")).success();
    }
    let browser = signed_in(&server);
    browser.click(&row("list", "sip:fire@"));
    browser.sees(&(row("detail", "sip:alice@") + "[contains(., 'chief')]"));
    browser.click("//nav/a[.='Aliases']");
    browser.click(&(row("list", "sip:chief@") + "[contains(., 'alice')]"));
    browser
        .sees(&(row("detail", "sip:alice@") + "[contains(., 'activated')][contains(., 'fire')]"));
    browser.screenshot("aliases");
    confirm(&browser, "//button[.='Deactivate']");
    browser.sees(&row("detail", "an administrator has taken"));
    assert_eq!(browser.errors(), "[]");
}
