//! The labs of `conf/partners` and `conf/gateways`.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use crate::support::lab::Lab;
use crate::support::{PATIENCE, assert_has, eventually};

const ANN: &str = "ann@north.example.org";
const SAM: &str = "sam@south.example.net";
const FIRE: &str = "fire@north.example.org";
const COAST: &str = "coast@south.example.net";
const HARBOUR: &str = "harbour@south.example.net";
const GROUPS: &str = "org.openmobilealliance.groups/global/byGroupID";
const FOUR: [&str; 4] = ["north", "north-gateway", "south-gateway", "south"];

fn share_groups(lab: &Lab, north: u8, south: u8) {
    lab.client(north, ANN, &format!("affiliate fire sip:{COAST}")).success();
    lab.client(south, SAM, &format!("affiliate coast sip:{FIRE}")).success();
    assert_eq!(lab.members(north, FIRE), [ANN, SAM]);
    assert_eq!(lab.members(south, COAST), [ANN, SAM]);
    let refused = lab.client(south, SAM, "affiliate sip:staff@north.example.org").failure();
    assert_has(&refused, "partner-not-permitted");

    lab.client(north, ANN, &format!("deaffiliate sip:{COAST}")).success();
    assert_eq!(lab.members(south, COAST), [SAM]);
    lab.admin(north, "POST", "affiliation-changes", &joining_coast());
    eventually("the change reaches the owner", || lab.members(south, COAST) == [ANN, SAM]);
}

fn joining_coast() -> String {
    format!(
        r#"{{"mode":"mandatory","targets":[{{"user":"sip:{ANN}","affiliate":["sip:{COAST}"]}}]}}"#
    )
}

// TS 23.280 10.8.3.2, 10.8.4.3
#[test]
fn two_systems_started_by_one_command_share_groups() {
    let mut lab = Lab::new("partners");
    lab.serve("both", "--config north.toml south.toml");
    share_groups(&lab, 1, 2);
}

#[test]
fn client_does_not_wait_for_a_group_that_it_did_not_name() {
    let mut lab = Lab::new("partners");
    lab.edit("north.toml", "xcap_root", "# xcap_root");
    lab.start(&["north"]);
    lab.client(1, ANN, "affiliate fire").success();
    lab.admin(1, "POST", "affiliation-changes", &joining_coast());
    lab.client(1, ANN, "deaffiliate fire").success();
    assert_has(&lab.status(1, ANN), "\"affiliating\"");
}

// TS 23.280 10.8.4.5
#[test]
fn serving_server_enforces_the_area_of_a_partners_group_and_follows_its_edits() {
    let mut lab = Lab::new("partners");
    lab.append("north.toml", "[affiliation]\nrequire_location = true\n");
    lab.start(&["north", "south"]);
    let join = format!("affiliate sip:{HARBOUR}");
    assert_has(&lab.client(1, ANN, &join).failure(), "outside-area");

    let open =
        std::fs::read_to_string(lab.path("south/coast.xml")).unwrap().replace("coast", "harbour");
    std::fs::write(lab.path("south/harbour.xml"), open).unwrap();
    lab.servers["south"].signal("HUP");
    eventually("the area is lifted", || lab.client(1, ANN, &join).code == Some(0));
}

// TS 24.482 A.2.3
#[test]
fn partner_reads_only_the_groups_that_permit_it() {
    let mut lab = Lab::new("partners");
    lab.start(&["north"]);
    let (partner, fire) = ("sip:mcptt-pf@south.example.net", format!("{GROUPS}/sip:{FIRE}"));
    let status = |from, asserted, path: &str| lab.xcap(1, Some(from), asserted, path).status();
    assert_eq!(status(2, partner, &fire), 200);
    assert_eq!(status(3, partner, &fire), 403);
    assert_eq!(status(2, "sip:admin@north.example.org", &fire), 403);
    for path in [
        format!("{GROUPS}/sip:staff@north.example.org"),
        format!("org.3gpp.mcptt.user-profile/users/sip:{ANN}/mcptt-user-profile-1.xml"),
        format!("org.muster.affiliation-status/global/byGroupID/sip:{FIRE}"),
    ] {
        assert_eq!(status(2, partner, &path), 403, "{path}");
    }
}

// TS 24.379 9.2.2.2.6, 9.2.2.3.3
#[test]
fn both_sides_agree_after_any_restart_with_or_without_a_store() {
    let mut lab = Lab::new("gateways");
    lab.start(&FOUR);
    lab.client(11, ANN, &format!("affiliate sip:{COAST}")).success();
    for name in FOUR {
        lab.start(&[name]);
        assert_eq!(lab.members(21, COAST), [ANN], "{name}");
    }
    for name in ["north-gateway", "south"] {
        lab.serve(name, &format!("--fresh --config {name}.toml"));
    }
    eventually("the owner has the user again", || lab.members(21, COAST) == [ANN]);
    lab.serve("north", "--fresh --config north.toml");
    eventually("the owner lets the user go", || lab.members(21, COAST).is_empty());
}

// TS 24.379 6.8.2, 6.8.3
#[test]
fn nothing_of_the_inside_shows_between_the_gateways() {
    let mut lab = Lab::new("gateways");
    let http = Arc::default();
    for (name, partner) in [("north-gateway", 23), ("south-gateway", 13)] {
        let file = format!("{name}.toml");
        let tap = tap(&lab, 36 - partner, partner, Arc::clone(&http));
        lab.edit(&file, &format!("http://{}:8080", lab.host(partner)), &format!("http://{tap}"));
        lab.append(&file, &format!("[capture]\npcap = \"{name}.pcap\"\n"));
    }
    // This one learns the inner root from the reports that it passes on.
    let root = format!("xcap_root = \"http://{}:", lab.host(21));
    lab.edit("south-gateway.toml", &root, "# ");
    lab.start(&FOUR);
    share_groups(&lab, 11, 21);
    let copy =
        |host, admin, group| lab.xcap(host, None, admin, &format!("{GROUPS}/sip:{group}")).status();
    eventually("each has the other's policy", || {
        copy(11, "sip:admin@north.example.org", COAST) == 200
            && copy(21, "sip:admin@south.example.net", FIRE) == 200
    });
    let gateway = lab.servers.get_mut("north-gateway").unwrap();
    gateway.signal("TERM");
    gateway.wait();

    let outer = lab.host(13).parse::<std::net::Ipv4Addr>().unwrap().octets();
    let file = std::fs::File::open(lab.path("north-gateway.pcap")).unwrap();
    let (mut packets, mut traffic) =
        (pcap_file::pcap::PcapReader::new(file).unwrap(), String::new());
    while let Some(packet) = packets.next_packet() {
        let packet = packet.unwrap();
        if packet.data().windows(4).take(40).any(|bytes| bytes == outer) {
            traffic += &String::from_utf8_lossy(packet.data());
        }
    }
    traffic += &String::from_utf8_lossy(&http.lock().unwrap());
    for expected in
        ["PUBLISH sip:", "xcap-root=", "GET /xcap-root", "<list-service", "403 Forbidden"]
    {
        assert_has(&traffic, expected);
    }
    for inner in [11, 12, 21, 22].map(|host| lab.host(host)).into_iter().chain(["127.0.0.1".into()])
    {
        assert!(!traffic.contains(&inner), "{inner} is in:\n{traffic}");
    }
}

/// Passes connections on to the XCAP of the host `to`, as the host `from`, and keeps their bytes.
fn tap(lab: &Lab, from: u8, to: u8, seen: Arc<Mutex<Vec<u8>>>) -> std::net::SocketAddr {
    let listener = TcpListener::bind(lab.address(99, 0)).unwrap();
    let (address, from, to) =
        (listener.local_addr().unwrap(), lab.address(from, 0), lab.address(to, 8080));
    let pump = move |mut source: TcpStream, mut sink: TcpStream| {
        let seen = seen.clone();
        std::thread::spawn(move || {
            let mut buffer = [0; 16384];
            while let Ok(length @ 1..) = source.read(&mut buffer) {
                seen.lock().unwrap().extend(&buffer[..length]);
                _ = sink.write_all(&buffer[..length]);
            }
            _ = sink.shutdown(Shutdown::Write);
        });
    };
    std::thread::spawn(move || {
        for near in listener.incoming().flatten() {
            let far =
                socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::STREAM, None).unwrap();
            if far
                .bind(&from.into())
                .and_then(|()| far.connect_timeout(&to.into(), PATIENCE))
                .is_ok()
            {
                pump(near.try_clone().unwrap(), far.try_clone().unwrap().into());
                pump(far.into(), near);
            }
        }
    });
    address
}

// RFC 5922 7
#[test]
fn partner_is_known_by_its_certificate_alone() {
    let mut lab = Lab::new("partners");
    let (north, south) = (lab.host(1), lab.host(2));
    lab.run(&format!("certs --name {north} --name {south} --name mc.agency.example")).success();
    for (file, own, other) in [("north.toml", &north, &south), ("south.toml", &south, &north)] {
        lab.edit(file, &format!("tcp://{own}:5060"), &format!("tls://{own}:5061"));
        lab.edit(file, &format!("udp://{other}:5060"), &format!("tls://{other}:5061"));
        lab.edit(
            file,
            &format!("trusted = [\"{other}\"]"),
            "certificate_name = 'mc.agency.example'",
        );
        lab.edit(file, "xcap_root", "# xcap_root");
        lab.append(file, "[tls]\ncertificate = 'certs/server.pem'\nkey = 'certs/server.key'\nca = 'certs/ca.pem'\n");
    }
    lab.start(&["north", "south"]);
    share_groups(&lab, 1, 2);

    lab.edit("south.toml", "mc.agency.example", "mc.other.example");
    lab.start(&["south"]);
    assert_has(&lab.client(1, ANN, &format!("affiliate sip:{HARBOUR}")).failure(), "refused");
}

// TS 24.379 9.2.2.2.6, 9.2.2.3.3
#[test]
#[ignore = "needs sipp"]
fn sipp_plays_the_serving_server_and_the_owner() {
    let mut lab = Lab::new("partners");
    lab.edit("north.toml", "xcap_root", "# xcap_root");
    lab.append("north.toml", "[affiliation]\nextensions = false\n");
    lab.start(&["north"]);
    let (north, south) = (lab.host(1), lab.host(2));
    let sipp = |scenario: &str, calls: u8| {
        let file = format!("{}/sipp-scenarios/partner/{scenario}.xml", env!("CARGO_MANIFEST_DIR"));
        let options = format!("{north}:5060 -i {south} -ci {south} -p 5060 -bind_local -m {calls}");
        let mut command = std::process::Command::new("sipp");
        command.args(options.split(' ')).args(["-sf", &file, "-nostdin", "-timeout", "25s"]);
        crate::support::Running::spawn(command.arg("-timeout_error"))
    };
    sipp("serving", 1).wait().success();
    assert_eq!(lab.members(1, FIRE), [SAM]);

    // The owner asks after a visitor, which the next scenario does not expect.
    let mut lab = lab;
    lab.serve("north", "--fresh --config north.toml");
    let mut owner = sipp("owner", 2);
    let id = "--client-id urn:uuid:5c1e0000-0000-4000-8000-000000000001";
    lab.client(1, ANN, &format!("{id} affiliate sip:{COAST}")).success();
    owner.wait().success();
}
