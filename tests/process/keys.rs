//! `muster certs` and `muster token`: the files that they make.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::support::{Setup, assert_has};

#[test]
fn keys_are_private_and_replaced_only_by_force() {
    let setup = Setup::lab().with_tls().with_tokens();
    let read = |name| fs::read(setup.path(&format!("certs/{name}.key"))).unwrap();
    let (ca, issuer) = (read("ca"), read("idms"));
    assert_has(&setup.run("certs").failure(), "--force");
    assert_eq!(read("ca"), ca);

    setup.run("certs --force --name mc.example.net --name [::2]").success();
    setup.token("--user bob");
    assert_ne!(read("ca"), ca);
    assert_eq!(read("idms"), issuer);
    for name in ["ca", "server", "client", "idms"] {
        let file = setup.path(&format!("certs/{name}.key")).metadata().unwrap();
        assert_eq!(file.permissions().mode() & 0o777, 0o600, "{name}");
    }
}

#[test]
fn issuer_key_that_does_not_fit_is_named() {
    let setup = Setup::lab().with_tokens();
    let refused = |arguments| setup.run(&format!("token --user alice {arguments}")).failure();
    assert_has(&refused("--algorithm RS256"), "another algorithm");
    assert_has(&refused("--key certs/idms.pem"), "private key");
    fs::remove_file(setup.path("certs/idms.key")).unwrap();
    assert_has(&refused(""), "certs/idms.pem is there without certs/idms.key");
}
