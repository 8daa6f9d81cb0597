//! A handset from power-on, against a lab as `muster init` writes it. The order of its requests and
//! their oddities are those of the MCOP SDK.

use std::path::PathBuf;

use crate::support::lab::claim_network;
use crate::support::oidc::{self, FORM, between};
use crate::support::sip::{self, Message, Peer};
use crate::support::{Running, assert_has, http, muster, run};

const USER: &str = "sip:erin@lab.example.org";
/// The handset's SIP account, which is not its MC ID.
const IDENTITY: &str = "sip:handset-7@lab.example.org";
const PSI: &str = "sip:mcptt-pf@lab.example.org";

struct Handset {
    sip: Peer,
    transport: &'static str,
    certs: PathBuf,
    xcap_root: String,
    token: Option<String>,
}

impl Handset {
    /// It joins the root and the selector with a slash, whether or not one is there.
    fn get(&self, selector: &str) -> http::Response {
        let bearer = self.token.iter().map(|token| format!("Authorization: Bearer {token}\n"));
        let headers = bearer.collect::<String>() + "Accept: text/html, image/gif, */*; q=0.2";
        oidc::fetch(&self.certs, "GET", &format!("{}/{selector}", self.xcap_root), &headers, "")
    }

    /// It asserts nothing, and over UDP does not know its own address.
    fn request(&self, method: &str, to: &str, parts: &[(&str, String)]) -> Message {
        let (kind, body) = match parts {
            [] => (None, String::new()),
            [(kind, body)] => (Some(*kind), body.clone()),
            _ => {
                let part = |(kind, body): &(&str, String)| {
                    format!("--b\r\nContent-Type: {kind}\r\n\r\n{body}\r\n")
                };
                (
                    Some("multipart/mixed;boundary=b"),
                    parts.iter().map(part).collect::<String>() + "--b--",
                )
            }
        };
        let (transport, unique) = (self.transport, rand::random::<u32>() >> 1);
        let host =
            if transport == "udp" { "0.0.0.0".into() } else { self.sip.local.ip().to_string() };
        let (local, via) = (format!("{host}:{}", self.sip.local.port()), transport.to_uppercase());
        let target = if method == "REGISTER" { "sip:lab.example.org" } else { to };
        let head = format!(
            "{method} {target} SIP/2.0\nVia: SIP/2.0/{via} {local};branch=z9hG4bK-{unique};rport\n\
             From: <{IDENTITY}>;tag={unique}\nTo: <{to}>\nCall-ID: {unique}\nCSeq: {unique} {method}\n\
             Contact: <sip:handset-7@{local};transport={transport}>;+g.3gpp.mcptt\nMax-Forwards: 70\n\
             P-Preferred-Identity: <{IDENTITY}>\nP-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt"
        );
        kind.into_iter().fold(Message::new(&head, &body), |it, kind| it.with("Content-Type", kind))
    }

    fn event(&self, method: &str, event: &str, to: &str, parts: &[(&str, String)]) -> Message {
        let expires = if event == "xcap-diff" { 600_000 } else { u32::MAX };
        self.request(method, to, parts).with("Event", event).with("Expires", expires)
    }

    /// Its client ID is its MC ID.
    fn info(&self, with_token: bool) -> (&'static str, String) {
        let value = |name, kind, text| {
            format!("<mcptt-{name} type=\"Normal\"><{kind}>{text}</{kind}></mcptt-{name}>")
        };
        let mut values = value("request-uri", "mcpttURI", USER);
        if let Some(token) = self.token.as_deref().filter(|_| with_token) {
            values = value("access-token", "mcpttString", token)
                + &values
                + &value("client-id", "mcpttString", USER);
        }
        let body = format!(
            "<mcpttinfo xmlns=\"urn:3gpp:ns:mcpttInfo:1.0\"><mcptt-Params>{values}</mcptt-Params></mcpttinfo>"
        );
        ("application/vnd.3gpp.mcptt-info+xml", body)
    }

    /// Subscribes to documents, and reads each that the NOTIFY names.
    fn documents(&mut self, server: &str, selectors: &[String]) -> String {
        let entries: String =
            selectors.iter().map(|uri| format!("<entry uri=\"{uri}\"/>")).collect();
        let list = format!(
            "<resource-lists xmlns=\"urn:ietf:params:xml:ns:resource-lists\"><list>{entries}</list></resource-lists>"
        );
        let parts = [self.info(true), ("application/resource-lists+xml", list)];
        self.sip.ask(&self.event("SUBSCRIBE", "xcap-diff", server, &parts)).expect(200);
        let report = self.sip.notified_of("<xcap-diff").body;
        let named = report.split(" sel=").skip(1).map(|rest| between(rest, "\"", "\""));
        named.map(|selector| self.get(selector).expect(200).body).collect()
    }

    fn publication(&self, groups: &[&str]) -> Message {
        let groups: String =
            groups.iter().map(|group| format!("<m:affiliation group=\"{group}\"/>")).collect();
        let pidf = format!(
            "<presence entity=\"{USER}\" xmlns:m=\"urn:3gpp:ns:mcpttPresInfo:1.0\" xmlns=\"urn:ietf:params:xml:ns:pidf\">\
             <tuple id=\"{USER}\"><status>{groups}</status></tuple><m:p-id>{USER}1</m:p-id></presence>"
        );
        self.event("PUBLISH", "presence", PSI, &[("application/pidf+xml", pidf), self.info(false)])
    }
}

// TS 33.180 5.1.1, TS 24.484 6.3, TS 24.379 7.3.3, 9.2.2.2.3
#[test]
fn handset_signs_in_reads_its_documents_and_affiliates() {
    for transport in ["tcp", "udp"] {
        let ((_claim, network), dir) = (claim_network(), tempfile::tempdir().unwrap());
        let init = format!("init . --address {network}1 --domain lab.example.org --password hush");
        let printed = run(dir.path(), &init).success();
        let server = Running::spawn(muster(dir.path()).args(["serve", "-c", "muster.toml"]));
        server.stdout.wait_for("is ready");

        let setting = |name| between(&printed, name, "\n").split_whitespace().next().unwrap();
        let to = setting("(P-CSCF)").parse().unwrap();
        let switch_on = || Handset {
            sip: match transport {
                "udp" => Peer::udp("127.0.0.1:0", to),
                _ => {
                    let stream = sip::connect(to);
                    Peer::over("tcp", stream.local_addr().unwrap(), stream)
                }
            },
            transport,
            certs: dir.path().join("certs"),
            xcap_root: setting("(CMS, GMS)").into(),
            token: None,
        };
        let mut handset = switch_on();
        start(&mut handset);

        // A neighbour who copies its headers is nobody.
        let mut neighbour = switch_on();
        neighbour.sip.ask(&neighbour.publication(&[])).expect(404);
        handset
            .sip
            .ask(&handset.event("SUBSCRIBE", "presence", PSI, &[handset.info(false)]))
            .expect(200);
        handset.sip.notified_of(NIGHT);
    }
}

const NIGHT: &str = "group=\"sip:night@lab.example.org\" status=\"affiliated\"";

fn start(handset: &mut Handset) {
    // The initial configuration and the default profile are read with no token.
    let initial = handset.get("org.3gpp.mcptt.ue-init-config/users/ue-7/ue-7").expect(200).body;
    let element = |name: &str| between(&initial, &format!("<{name}>"), "<");
    handset.xcap_root = element("CMS-XCAP-root-URI").into();
    let profile_of =
        |user: &str| format!("org.3gpp.mcptt.user-profile/users/{user}/mcptt-user-profile-1.xml");
    handset.get(&profile_of(between(&initial, "User-ID=\"", "\""))).expect(200);
    assert_ne!(handset.get(&profile_of(USER)).status(), 200);

    let answer = oidc::authenticate(&handset.certs, element("idms-auth-endpoint"), "erin", "hush");
    let form = oidc::redemption(&answer["code"]);
    let tokens = oidc::fetch(&handset.certs, "POST", element("idms-token-endpoint"), FORM, &form)
        .expect(200)
        .json();
    let token = tokens["access_token"].as_str().unwrap();
    // It reads its MC ID from the access token, unverified.
    let claims =
        jsonwebtoken::dangerous::insecure_decode::<serde_json::Value>(token).unwrap().claims;
    assert_eq!(claims["mcptt_id"], USER);
    handset.token = Some(token.into());

    // Its REGISTER has no token, and an empty Digest answer.
    let digest = "Digest username=\"handset-7\",realm=\"lab.example.org\",nonce=\"\",uri=\"sip:lab.example.org\",response=\"\"";
    let register = handset.request("REGISTER", IDENTITY, &[]).with("Authorization", digest);
    let register = register.clone().with("Contact", register.header("Contact") + ";expires=1700");
    handset.sip.ask(&register).expect(200);

    // Before it is authorised, it subscribes to directories, at `cms` taken as a SIP address.
    let directories = [
        "org.3gpp.mcptt.ue-config/users/ue-7/".into(),
        format!("org.3gpp.mcptt.user-profile/users/{USER}/"),
    ];
    let configuration = handset.documents(element("cms"), &directories);
    assert_has(&configuration, "<mcptt-UE-configuration");

    // The SUBSCRIBE is right behind the PUBLISH that authorises it.
    let settings = "<poc-settings xmlns=\"urn:oma:params:xml:ns:poc:poc-settings\"><entity id=\"7\">\
        <am-settings><answer-mode>automatic</answer-mode></am-settings></entity></poc-settings>";
    let parts = [handset.info(true), ("application/poc-settings+xml", settings.into())];
    handset.sip.send(&handset.event("PUBLISH", "poc-settings", PSI, &parts).text());
    handset.sip.send(&handset.event("SUBSCRIBE", "presence", PSI, &[handset.info(false)]).text());
    let (mut answers, mut has_implicit_group) = (0, false);
    while answers < 2 || !has_implicit_group {
        let message = handset.sip.receive().unwrap();
        if message.status() == 0 {
            has_implicit_group |= message.body.contains(&NIGHT.replace("night", "day"));
            handset.sip.respond(&message, 200);
        } else {
            message.expect(200);
            answers += 1;
        }
    }

    // It asks for its profile's groups in the directory `byGroup`.
    let listed = between(&configuration, "<MCPTTGroupInfo", "</MCPTTGroupInfo>");
    let groups: Vec<_> =
        listed.split("<uri-entry").skip(1).map(|rest| between(rest, ">", "<")).collect();
    let selectors: Vec<_> = groups
        .iter()
        .map(|id| format!("org.openmobilealliance.groups/global/byGroup/{id}"))
        .collect();
    assert_eq!(handset.documents(element("gms"), &selectors).matches("<list-service").count(), 2);

    handset.sip.ask(&handset.publication(&groups)).expect(200);
    handset.sip.notified_of(NIGHT);
}
