//! Functional aliases through `muster client` and the admin API, on a real store.

use serde_json::json;

use crate::support::{Running, Server, Setup, assert_has, muster};

const CHIEF: &str = "/api/v1/mcptt/functional-aliases/sip:chief@mc.example.org";

fn holders(server: &Server) -> serde_json::Value {
    server.admin("GET", CHIEF, "").expect(200).json()["holders"].take()
}

// TS 24.379 9A.2.1.2, 9A.2.1.3
#[test]
fn client_activates_takes_over_lists_and_binds() {
    let server = Setup::lab().start();
    for service in ["mcvideo", "mcdata", "mcptt"] {
        let run =
            |arguments: &str| server.client("udp", &format!("--service {service} {arguments}"));
        assert_eq!(
            run("-u alice alias activate chief").success(),
            "sip:chief@mc.example.org  activated\n"
        );
        run("-u alice alias activate medic").success();
        assert_has(&run("-u bob alias activate chief").failure(), "refused: alias-full");
        assert_has(&run("-u dispatch alias activate chief").failure(), "take-over-possible");
        run("-u dispatch alias take-over chief").success();
        assert_eq!(run("-u bob alias holders chief").success(), "sip:dispatch@mc.example.org\n");
        assert_eq!(
            run("-u dispatch alias list alice").success(),
            "sip:medic@mc.example.org  activated\n"
        );
        run("-u alice alias bind medic ems fire").success();
        assert_has(&run("-u alice alias bind chief ems").failure(), "403 Forbidden");
        run("-u alice alias unbind medic fire").success();
        run("-u alice alert ems --as medic").success();
        assert_has(
            &run("-u dispatch group ems").success(),
            "sip:alice@mc.example.org  as sip:medic@",
        );
        assert_has(&run("-u alice alias deactivate --all").success(), "deactivated");
        assert_has(&run("-u alice alias holders medic").success(), "Nobody holds");
    }
    let get =
        |path: &str| server.admin("GET", &format!("/api/v1/mcptt/{path}"), "").expect(200).json();
    assert_eq!(get("functional-aliases?q=MED")["items"][0]["max_holders"], 2);
    assert_eq!(
        get("functional-aliases/sip:medic@mc.example.org/users")["items"][0]["bound_groups"],
        json!(["sip:ems@mc.example.org"])
    );
    assert_eq!(
        get("groups/sip:ems@mc.example.org/alerts")["items"][0]["functional_alias"],
        "sip:medic@mc.example.org"
    );
    assert_eq!(
        get("users/sip:dispatch@mc.example.org")["functional_aliases"][0]["status"],
        "activated"
    );
    for status in [204, 404] {
        server
            .admin("DELETE", &format!("{CHIEF}/holders/sip:dispatch@mc.example.org"), "")
            .expect(status);
    }
    assert_eq!(holders(&server), json!([]));
    server.admin("GET", &CHIEF.replace("chief", "nobody"), "").expect(404);
}

// TS 24.379 9.2.1.7.2
#[test]
fn watching_client_joins_and_leaves_by_its_profiles_rules() {
    for (with_tokens, options) in
        [(false, ""), (true, ""), (false, "--profile documents/users/alice.mcptt.xml")]
    {
        let server = if with_tokens { Setup::lab().with_tokens() } else { Setup::lab() }.start();
        let user = |name: &str| match with_tokens {
            true => format!("-u {name} --token {}", server.setup.token(&format!("-u {name}"))),
            false => format!("-u {name}"),
        };
        let alice = user("alice");
        server.client("udp", &format!("{alice} affiliate fire")).success();
        let arguments = format!("client -s {} {alice} watch {options}", server.url("udp"));
        let watch =
            Running::spawn(muster(&server.setup.path("")).args(arguments.split_whitespace()));
        watch.stdout.wait_for("fire@mc.example.org  affiliated");
        server
            .client("udp", &format!("{alice} --client-id urn:other alias activate chief"))
            .success();
        watch.stdout.wait_for("rescue@mc.example.org  affiliated");
        assert_eq!(server.groups_of("alice"), ["fire", "rescue"]);
        let before = watch.stdout.text().matches("(this client)").count();
        server.client("udp", &format!("{} alias take-over chief", user("dispatch"))).success();
        assert_has(&watch.stdout.wait_for("leaving by a rule"), "removed: taken-over");
        watch.stdout.wait_for_count("(this client)", before + 2);
        assert_eq!(server.groups_of("alice"), ["fire"]);
    }
}

// TS 24.379 9A.2.2.3.2
#[test]
fn aliases_and_bindings_survive_a_kill_a_backup_and_a_restore() {
    let mut server = Setup::lab().start();
    for action in ["alias activate chief medic", "alias bind medic ems", "affiliate ems"] {
        server.client("udp", &format!("-u alice {action}")).success();
    }
    server.stop("KILL");
    server.restart();
    let (other, file) = (Setup::lab(), server.setup.path("saved"));
    server.setup.run("backup -c muster.toml saved").success();
    other.run(&format!("restore -c muster.toml {}", file.display())).success();
    let server = other.start();
    assert_eq!(holders(&server), json!(["sip:alice@mc.example.org"]));
    assert_has(&server.client("udp", "-u bob alias activate chief").failure(), "alias-full");
    assert_has(&server.client("udp", "-u alice deaffiliate ems").failure(), "last-with-alias");
}
