//! `muster init`.

use std::fs;

use crate::support::lab::claim_network;
use crate::support::oidc::{self, between};
use crate::support::{Running, assert_has, muster, run};

#[test]
fn lab_names_its_address_and_domain_and_has_passwords_of_its_own() {
    let ((_claim, network), home) = (claim_network(), tempfile::tempdir().unwrap());
    let said =
        run(home.path(), &format!("init . --address {network}1 --domain Lab.Example --plain-http"))
            .success();
    let password = |user: &str| between(&said, &format!("\n  {user} "), "\n").trim().to_owned();
    assert_ne!(password("alice"), password("erin"));
    for file in
        walkdir::WalkDir::new(home.path()).into_iter().flatten().filter(|it| it.path().is_file())
    {
        let text = fs::read_to_string(file.path()).unwrap();
        for foreign in ["mc.example.org", "127.0.0.1", &password("alice")] {
            assert!(!text.contains(foreign), "{foreign} is in {}", file.path().display());
        }
    }
    assert_eq!(run(home.path(), "check -c muster.toml").stderr, "");

    let server = Running::spawn(muster(home.path()).args(["serve", "-c", "muster.toml"]));
    server.stdout.wait_for("is ready");
    let (certs, url) =
        (home.path().join("certs"), between(&said, "Initial configuration", "\n").trim());
    let initial = oidc::fetch(&certs, "GET", url, "", "").expect(200).body;
    let endpoint = between(&initial, "<idms-auth-endpoint>", "<");
    assert_eq!(endpoint, format!("http://{network}1:8080/authorize"));
    assert!(oidc::authenticate(&certs, endpoint, "erin", &password("erin")).contains_key("code"));
    assert!(oidc::authenticate(&certs, endpoint, "alice", &password("erin")).contains_key("error"));
}

/// These labs are only checked, so nothing is bound or sent.
#[test]
fn lab_on_a_network_takes_its_handsets_and_hides_the_admin_token() {
    let home = tempfile::tempdir().unwrap();
    for (dir, address, direct, admin) in [
        ("four", "198.51.100.77", "198.51.100.0/24", "https://198.51.100.77:8090"),
        ("six", "[2001:db8:7::77]", "2001:db8:7::/64", "https://[2001:db8:7::77]:8090"),
    ] {
        let said =
            run(home.path(), &format!("init {dir} --address {address} --password hush")).success();
        assert!(!said.contains("hush"));
        let toml = fs::read_to_string(home.path().join(dir).join("muster.toml")).unwrap();
        assert_has(&toml, &format!("direct = [\"{direct}\"]"));
        assert_has(&toml, admin);
        run(home.path(), &format!("check -c {dir}/muster.toml")).success();
    }
}

#[test]
fn init_writes_nothing_where_it_refuses() {
    let home = tempfile::tempdir().unwrap();
    fs::write(home.path().join(".notes"), "mine").unwrap();
    assert_has(&run(home.path(), "init .").failure(), "is not empty");
    assert_has(&run(home.path(), "init .notes").failure(), "cannot make a lab in .notes");
    for arguments in
        ["--address 0.0.0.0", "--address 127.0.0.1:5060", "--domain a/b", "--password="]
    {
        assert_eq!(run(home.path(), &format!("init lab {arguments}")).code, Some(2), "{arguments}");
    }
    assert_eq!(fs::read_dir(home.path()).unwrap().count(), 1);
}
