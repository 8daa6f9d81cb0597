//! What XCAP serves, checked against the schemas by an outside program.

use std::path::Path;
use std::process::Command;
use std::sync::Arc;

use muster::internals::Service;

use crate::affiliation_status::{FIRE, FakeAffiliations};
use crate::harness::*;
use crate::watches::watch;

#[test]
#[ignore = "needs xmllint"]
fn what_is_served_fits_the_schemas() {
    let lab = Lab::new();
    lab.gms
        .follow_affiliations(Arc::new(FakeAffiliations(vec![(Service::Mcptt, id("bob"))].into())));
    let admin = lab.admin();
    let mut watch = watch(
        &lab,
        "admin",
        &["/", &member("fire", "bob"), &node("fire", "list"), &node("fire", "@uri")],
    );
    let mut bodies = vec![
        watch.report(&lab.gms, true).unwrap(),
        regroup(&lab, "dispatch", "incident", &["fire", "ems"]).body,
        admin.put(&in_home("admin", "a"), GROUP_TYPE, group("fire", "")).body,
        admin.put(&node("fire", "a/b"), ELEMENT_TYPE, "<b/>").body,
        admin.put(&by_id("fire"), GROUP_TYPE, "").body,
        lab.user("bob").post(&by_id("fire"), GMOP_TYPE, &gmop("<get-excluding-memberlist/>")).body,
        include_str!("inputs/every-row.xml").into(),
    ];
    admin.delete(&member("fire", "bob")).is(200);
    bodies.extend(watch.report(&lab.gms, false));
    let profiles =
        Service::ALL.map(|service| profile_of("dispatch").replace("mcptt", service.name()));
    let others = [
        by_id("fire"),
        by_id("city"),
        by_id("incident"),
        FIRE.into(),
        "xcap-caps/global/index".into(),
    ];
    bodies.extend(profiles.iter().chain(&others).map(|path| admin.get(path).is(200).body));

    let dir = tempfile::tempdir().unwrap();
    let (file, schema) = (
        dir.path().join("body.xml"),
        Path::new(env!("CARGO_MANIFEST_DIR")).join("xml-schemas/documents.xsd"),
    );
    for body in bodies {
        std::fs::write(&file, &body).unwrap();
        let output = Command::new("xmllint")
            .args(["--noout", "--nonet", "--schema"])
            .args([&schema, &file])
            .output()
            .unwrap();
        assert!(output.status.success(), "{body}\n{}", String::from_utf8_lossy(&output.stderr));
    }
}
