//! `muster generate`, `muster ifc` and `muster completions`.

use std::fs;

use crate::support::{Setup, assert_has};

#[test]
fn generated_users_can_join_the_groups_of_their_row_in_every_service() {
    let setup = Setup::lab().set("provision.dir", "generated/documents");
    setup.run("generate --users 20 --groups 7 --service mcptt,mcvideo,mcdata").success();
    assert_has(&setup.run("check --config generated/muster.toml").success(), "its 67 documents");
    let rows = fs::read_to_string(setup.path("generated/users.csv")).unwrap();
    let row: Vec<_> = rows.lines().nth(20).unwrap().split(';').collect();
    assert_eq!((row[0], row.len()), ("sip:user19@mc.example.org", 5));
    let server = setup.start();
    for service in ["mcptt", "mcvideo", "mcdata"] {
        let who = format!("--service {service} --user {} --client-id {}", row[0], row[1]);
        server.client("udp", &format!("{who} affiliate {}", row[2..].join(" "))).success();
    }
}

#[test]
fn seed_decides_the_output_and_nothing_is_overwritten() {
    let setup = Setup::lab();
    let rows = [("a", 1), ("b", 1), ("c", 2)].map(|(dir, seed)| {
        setup.run(&format!("generate --users 30 --groups 9 --seed {seed} --dir {dir}")).success();
        fs::read_to_string(setup.path(&format!("{dir}/users.csv"))).unwrap()
    });
    assert!(rows[0] == rows[1] && rows[0] != rows[2]);
    assert_has(&setup.run("generate --users 1 --groups 1 --dir a").failure(), "a is not empty");
    let finished = setup.run("generate --users 1 --groups 1 --groups-per-user 2");
    assert_has(&finished.failure(), "more than the 1 groups");
}

// TS 29.228 B.2.2
#[test]
fn filter_criteria_bring_the_token_and_come_before_the_smsc() {
    let setup = Setup::lab().set("sip.listen", ["tcp://0.0.0.0:5070"]);
    assert_has(&setup.run("ifc --config muster.toml").failure(), "set sip.advertise");
    let text = setup.set("sip.advertise", "as.example.org").run("ifc -c muster.toml").success();
    let xml = uppsala::parse(&text).unwrap();
    let all = |name| -> Vec<_> {
        xml.get_elements_by_tag_name(name).into_iter().map(|it| xml.text_content_deep(it)).collect()
    };
    assert_eq!(all("Method"), ["REGISTER", "PUBLISH", "SUBSCRIBE", "MESSAGE"]);
    assert_eq!(all("Priority"), ["5", "6", "7", "8"]);
    assert_eq!(all("ServerName"), ["sip:as.example.org:5070;transport=tcp"; 4]);
    assert_eq!((all("IncludeRegisterRequest").len(), all("ServiceInfo").len()), (1, 0));
    assert_has(&all("RequestURI")[0], r"@mc\.example\.org");
}

#[test]
fn completions_know_the_options() {
    for shell in ["bash", "zsh", "fish"] {
        assert_has(&Setup::lab().run(&format!("completions {shell}")).success(), "groups-per-user");
    }
}
