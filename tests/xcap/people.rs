//! People from CSV files.

use muster::internals::Service::{self, *};
use muster::internals::policy::{GroupRight, Policies, Profile, UserRight};

use crate::files::ProvisionedLab;
use crate::harness::*;

const CLEAN: &str = "\
user,name,groups,implicit,n2,services,role
erin,\"Zoë \"\"<E>\"\" & Co\",day night,day,2,mcptt,user
frank,,day,,,,dispatcher
";

fn applied(bytes: impl AsRef<[u8]>) -> ProvisionedLab {
    let site = ProvisionedLab::new();
    site.write("people.csv", bytes);
    site.apply();
    site
}

fn read(site: &ProvisionedLab, service: Service, user: &str) -> Option<Profile> {
    site.lab.gms.policies().profile(service, &id(user), None).map(|it| Profile::clone(&it))
}

fn members(site: &ProvisionedLab, group: &str) -> Vec<String> {
    let members = site.lab.policy(group).map(|policy| policy.members.clone()).unwrap_or_default();
    let mut names: Vec<_> =
        members.keys().map(|id| id.as_str()[4..].replace("@mc.example.org", "")).collect();
    names.sort();
    names
}

// TS 24.484 8.3, TS 24.481 7.2
#[test]
fn rows_give_valid_profiles_and_groups() {
    let site = applied(CLEAN);
    let erin = read(&site, Mcptt, "erin").unwrap();
    assert_eq!(erin.name.as_deref(), Some("Zoë \"<E>\" & Co"));
    assert_eq!((erin.groups.len(), erin.max_affiliations), (2, Some(2)));
    assert_eq!(*erin.implicit_groups, [id("day")]);
    assert!(erin.grants(UserRight::RaiseAlert) && !erin.grants(UserRight::ChangeOthers));
    assert_eq!(read(&site, Mcvideo, "erin"), None);
    let day = site.lab.policy("day").unwrap();
    for service in Service::ALL {
        let frank = read(&site, service, "frank").unwrap();
        assert!(frank.grants(UserRight::ChangeOthers) && frank.admit(&id("day")).is_ok());
        assert!(day.admit(service, &id("frank")).is_ok());
        let lists = |user| day.grants(&id(user), GroupRight::ReadAffiliations(service));
        assert_eq!(["erin", "frank"].map(lists), [false, true]);
    }
    assert_eq!(members(&site, "night"), ["erin"]);

    // A PUT takes nothing that breaks its schema.
    let lab = Lab::empty("");
    for path in ["mcptt", "mcvideo", "mcdata"]
        .map(|it| profile_of("frank").replace("mcptt", it))
        .into_iter()
        .chain([by_id("day")])
    {
        let document = site.lab.user("frank").get(&path);
        lab.admin().put(&path, document.header("content-type").unwrap(), &document.body).is(201);
    }
}

#[test]
fn file_as_a_spreadsheet_saves_it_reads_like_the_clean_one() {
    let state = |site: ProvisionedLab| {
        let profiles = [(Mcptt, "erin"), (Mcdata, "erin"), (Mcdata, "frank")];
        (profiles.map(|(service, user)| read(&site, service, user)), site.lab.policy("day"))
    };
    let clean = state(applied(CLEAN));
    let untidy = "\
Night \"shift;;;
;;;

Notes; Role ;\"GROUPS\";User;Name;Implicit;N2;Service
\"two
lines\";User;\"Day; Night,day\";\u{a0}Erin ;\"Zoë \"\"<E>\"\" & Co\";DAY;2,0;MCPTT;;
;;;

Notes;Role;Groups;User;Name;Implicit;N2;Service
;Dispatcher;day@mc.example.org;sip:frank@mc.example.org;;-
# A remark
Total;;3;2";
    let tabs = format!("\u{feff}{}", CLEAN.replace(',', "\t"));
    for bytes in [
        untidy.into(),
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n").replace(",2,", ",2E+00,")).into_bytes(),
        format!("sep=|\r{}", CLEAN.replace(',', "|").replace('\n', "\r")).into_bytes(),
        CLEAN.chars().map(|c| c as u8).collect(),
        tabs.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ] {
        assert_eq!(state(applied(&bytes)), clean, "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn fault_names_its_row_and_column_and_nothing_is_applied() {
    let site = ProvisionedLab::new();
    site.write("bob.xml", profile("bob", ""));
    for (row, fault) in [
        (",,day", "row 6, column user: the cell is empty"),
        ("Ann Lee,,day", "row 6, column user: 'Ann Lee'"),
        ("ERIN,,day", "row 6, column user: sip:erin@mc.example.org is also in row 3"),
        ("bob,,day", "row 6, column user: "),
        ("day,,", "row 6, column user: sip:day@mc.example.org is the ID of another group"),
        ("ann,,gms", "row 6, column groups: sip:gms@mc.example.org is a public service"),
        ("ann,,#N/A", "row 6, column groups: '#N/A'"),
        ("ann,,day,night", "row 6, column implicit: sip:night@"),
        ("ann,,day,,1.5", "row 6, column n2: '1.5'"),
        ("ann,,day,,,fax", "row 6, column services: 'fax'"),
        ("ann,,day,,,,boss", "row 6, column role: 'boss'"),
        ("ann,,day,,,,,night", "row 6, column 8: 'night' has no column"),
        ("ann,\"Ann,day\nivy,,day", "row 6, column name: a quote is never closed"),
    ] {
        site.write("people.csv", format!("Title\n{CLEAN}\n{row}\n"));
        let error = site.try_apply().unwrap_err().to_string();
        assert!(error.contains(&format!("people.csv: {fault}")), "{error}");
    }
    for (text, fault) in [
        ("", "no row is a header"),
        ("user,groups,Users", "row 1, column user: there are two"),
        (&format!("user,groups\n{}", "a b,\n".repeat(25)), "5 more rows have faults"),
    ] {
        site.write("people.csv", text);
        assert!(site.try_apply().unwrap_err().to_string().contains(fault), "{text}");
    }
    assert_eq!(site.lab.writes(), []);
}

#[test]
fn only_changed_and_removed_rows_take_effect() {
    let site = applied("user,groups,services\na,day,mcptt\nb,day night,mcptt\nc,late,mcptt");
    site.lab.admin().put(&member("late", "guest"), ELEMENT_TYPE, entry("guest")).is(201);
    site.write("users.csv", "SEQUENTIAL\nsip:a@h;x");
    assert_eq!(site.apply(), [0, 6, 0]);
    site.write("people.csv", "user,groups,services\nc,late,mcptt\na,day new,mcptt");
    assert_eq!(site.apply(), [3, 2, 2]);
    assert_eq!(read(&site, Mcptt, "b"), None);
    let groups = ["day", "new", "night", "late"].map(|group| members(&site, group).join(" "));
    assert_eq!(groups, ["a", "a", "", "c guest"]);
    site.write("people.csv", "user,groups");
    assert_eq!(site.apply(), [0, 0, 4]);
}

#[test]
fn only_a_group_without_a_document_of_the_operators_gets_one() {
    let site = ProvisionedLab::on(Lab::empty("partner = [{ domain = 'coast.example.net' }]"));
    site.write("filed.xml", group("filed", &list(&["x"])));
    site.lab.create("made", &list(&["y"])).is(201);
    site.lab.user("z").put(&in_home("z", "own"), GROUP_TYPE, group("own", &list(&["z"]))).is(201);
    site.write("1.csv", "user,groups,services\na,filed made own sea@coast.example.net,mcptt");
    site.write("2.csv", "user,groups\nsam@coast.example.net,own");
    assert_eq!(site.apply(), [3, 0, 0]);
    let groups = || ["filed", "made", "own"].map(|group| members(&site, group).join(" "));
    assert_eq!(groups(), ["x", "y", "a sam@coast.example.net"]);
    site.remove("filed.xml");
    site.apply();
    assert_eq!(groups()[0], "a");
}
