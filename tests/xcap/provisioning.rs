//! Documents from files.

use std::fs;

use muster::internals::Service::Mcptt;
use muster::internals::policy::Policies;

use crate::files::ProvisionedLab;
use crate::harness::*;

#[test]
fn only_new_content_is_applied() {
    let site = ProvisionedLab::new();
    site.write("deep/er/one.XML", group("one", &list(&["a"])));
    site.write("eve.xml", profile("eve", ""));
    ["notes.txt", ".swap.xml", ".git/x.xml"].iter().for_each(|name| site.write(name, "not XML"));
    assert_eq!(site.apply(), [2, 0, 0]);

    site.lab.admin().put(&member("one", "b"), ELEMENT_TYPE, entry("b")).is(201);
    site.lab.changes();
    site.remove("deep/er/one.XML");
    site.write("renamed.xml", group("one", &list(&["a"])));
    assert_eq!((site.apply(), site.lab.writes()), ([0, 2, 0], Vec::new()));

    for members in [&["c"], &["a"]] {
        site.write("renamed.xml", group("one", &list(members)));
        assert_eq!(site.apply(), [1, 1, 0]);
        assert!(site.lab.policy("one").unwrap().members.keys().eq([&id(members[0])]));
    }
}

#[test]
fn document_goes_with_its_file_unless_it_was_edited() {
    let site = ProvisionedLab::new();
    ["gone", "edited", "last"]
        .iter()
        .for_each(|name| site.write(&format!("{name}.xml"), group(name, "")));
    site.apply();
    site.lab.create("edited", "<list/>").is(200);
    ["gone.xml", "edited.xml"].iter().for_each(|name| site.remove(name));
    assert_eq!(site.apply(), [0, 1, 1]);
    site.remove("last.xml");
    assert_eq!(site.apply(), [0, 0, 0]);
    assert_eq!(
        ["gone", "edited", "last"].map(|name| site.lab.policy(name).is_some()),
        [false, true, true]
    );
}

#[test]
fn every_bad_file_is_named_and_nothing_is_applied() {
    let site = ProvisionedLab::new();
    site.write("a.xml", group("one", ""));
    site.write("b.xml", group("one", "<list/>"));
    site.write("c.xml", group("two", "\n\n<list><entry/></list>"));
    site.write("d.xml", "<html/>");
    site.write("e.xml", b"<a>\n\xe9</a>");
    site.write("f.xml", "");
    site.write("g.xml", " ".repeat(4097));
    let error = site.try_apply().unwrap_err().to_string();
    let faults = [
        "a.xml is also",
        "c.xml: line 3, column 7",
        "d.xml: line 1",
        "e.xml: line 2",
        "f.xml",
        "xcap_body_bytes",
    ];
    assert_eq!(error.lines().count(), faults.len(), "{error}");
    assert!(error.lines().zip(faults).all(|(line, fault)| line.contains(fault)), "{error}");
    assert_eq!(site.lab.writes(), []);

    fs::remove_dir_all(site.dir.path()).unwrap();
    assert!(site.try_apply().unwrap_err().to_string().contains("provision.dir"));
}

#[test]
fn any_marked_encoding_is_served_as_utf8() {
    let text = |encoding| {
        format!(
            "<?xml version='1.0' encoding='{encoding}'?>\r\n{}",
            group("one", "<display-name>Zoë</display-name>")
        )
    };
    let utf16 = format!("\u{feff}{}", text("UTF-16"));
    for bytes in [
        format!("\u{feff}{}", text("UTF-8")).into_bytes(),
        format!("\n {}", text("UTF-8")).into_bytes(),
        text("windows-1252").chars().map(|c| c as u8).collect(),
        utf16.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        utf16.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ] {
        let site = ProvisionedLab::new();
        site.write("one.xml", bytes);
        site.apply();
        let served = site.lab.admin().get(&by_id("one")).says("Zoë").body;
        assert!(served.starts_with("<?xml version='1.0' encoding='UTF-8'?>"), "{served}");
    }
}

// TS 24.484 8.3.2.6
#[test]
fn profile_belongs_to_its_user_id_whatever_its_xui_says() {
    let site = ProvisionedLab::new();
    let own_id = format!(
        "<Common><MCPTTUserID><uri-entry>{}</uri-entry></MCPTTUserID></Common>",
        uri("eve")
    );
    site.write("default.xml", profile("x", &own_id).replace(&uri("x"), "urn:uuid:any/one.xml"));
    site.apply();
    site.lab
        .admin()
        .put(&format!("{}/~~/*/Status", profile_of("eve")), ELEMENT_TYPE, "<Status>false</Status>")
        .is(201);
    assert!(!site.lab.gms.policies().profile(Mcptt, &id("eve"), None).unwrap().enabled);
}

// TS 24.481 7.2.12
#[test]
fn changed_file_keeps_an_administrators_directory_and_the_regrouping() {
    let site = ProvisionedLab::new();
    site.lab.admin().put(&in_home("admin", "one"), GROUP_TYPE, group("one", "")).is(201);
    site.lab.create("two", "").is(201);
    regroup(&site.lab, "admin", "both", &["one", "two"]).is(200);
    site.write("one.xml", group("one", &list(&["a"])));
    assert_eq!(site.apply(), [1, 0, 0]);
    assert!(site.lab.policy("both").unwrap().members.contains_key(&id("a")));
    site.lab.admin().delete(&by_id("both")).is(200);
    assert_eq!(site.lab.admin().get(&in_home("admin", "one")).body, group("one", &list(&["a"])));
}

// TS 24.481 6.3.15
#[test]
fn regrouping_does_not_keep_a_group_whose_file_is_gone() {
    let site = ProvisionedLab::new();
    ["one", "two"].iter().for_each(|name| site.write(&format!("{name}.xml"), group(name, "")));
    site.apply();
    regroup(&site.lab, "admin", "both", &["one", "two"]).is(200);
    site.remove("one.xml");
    site.write("two.xml", group("two", "<list/>"));
    assert_eq!(site.apply(), [1, 0, 1]);
    assert_eq!(["one", "both"].map(|name| site.lab.policy(name)), [None, None]);
    assert_eq!(site.lab.admin().get(&by_id("two")).body, group("two", "<list/>"));
}
