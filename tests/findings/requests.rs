//! Requests with one slip each, sent to a lenient server and to a strict one.

use muster::internals::findings::{Code, Severity};
use serde_json::{Value, json};

use crate::harness::{CLIENT, alice, codes, lenient, spoil, strict};
use crate::support::*;

/// A code, and a request that has that finding and no other.
pub type Case = (&'static str, fn(&Phone) -> String);

const ICSI: &str = "urn:urn-7:3gpp-service.ims.icsi.mcptt";
const TAGS: &str = ";+g.3gpp.mcptt;+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt\"";
const HERE: (f64, f64) = (48.85, 2.35);

fn publish(phone: &Phone) -> Request {
    phone.publish(&["fire"])
}

fn edited(phone: &Phone, from: &str, to: &str) -> String {
    publish(phone).edit(from, to).text()
}

fn with_header(phone: &Phone, name: &str, value: &str) -> String {
    publish(phone).set(name, value).text()
}

/// The PUBLISH with more in its info body.
fn with_parameter(phone: &Phone, xml: &str) -> String {
    edited(phone, "</mcptt-Params>", &format!("{xml}</mcptt-Params>"))
}

fn with_claim(phone: &Phone, name: &str, value: Value) -> String {
    let mut claims = claims(&phone.user);
    claims[name] = value;
    phone.authorise_with(&sign(&claims)).text()
}

fn register(phone: &Phone, tags: &str) -> Request {
    let fields = [("access-token", &*sign(&claims(&phone.user))), ("client-id", CLIENT)];
    let contact = format!("<{}>{tags}", phone.contact());
    phone.request("REGISTER").set("Contact", contact).part(info("mcptt", &fields))
}

fn alert(phone: &Phone) -> Request {
    phone.alert("fire").part(location(phone.service, HERE))
}

fn filtered(phone: &Phone) -> Request {
    phone.subscribe().part(tuple_filter(CLIENT))
}

fn watch_documents(phone: &Phone, list: &str) -> Request {
    let list = format!(
        "<resource-lists xmlns='urn:ietf:params:xml:ns:resource-lists'><list>{list}</list></resource-lists>"
    );
    let request =
        phone.request("SUBSCRIBE").uri("sip:gms@mc.example.org").set("Event", "xcap-diff");
    request.part(("application/resource-lists+xml".into(), list))
}

fn activate(phone: &Phone) -> Request {
    let entry = "<pi:functionalAlias functionalAliasID='sip:chief@mc.example.org'/><pi:take-over>true</pi:take-over>";
    publish(phone)
        .edit("PresInfo:", "PresInfoFA:")
        .edit("p-id>", "p-id-fa>")
        .edit("<pi:affiliation group=\"sip:fire@mc.example.org\"/>", entry)
}

pub const CASES: &[Case] = &[
    ("start-line-malformed", |it| spoil(&publish(it).text(), "PUBLISH ", "PUBLISH  ")),
    ("sip-version", |it| spoil(&publish(it).text(), "SIP/2.0\r", "SIP/2.1\r")),
    ("line-ending", |it| spoil(&publish(it).text(), "70\r\n", "70\n")),
    ("header-line-malformed", |it| spoil(&publish(it).text(), "70\r\n", "70\r\nno colon\r\n")),
    ("header-line-malformed", |it| with_header(it, "Subject", "a\u{7}b")),
    ("header-missing", |it| publish(it).without("Max-Forwards").text()),
    ("header-missing", |it| it.subscribe().without("Contact").text()),
    ("header-malformed", |it| with_header(it, "Max-Forwards", "many")),
    ("header-malformed", |it| with_header(it, "From", "Smith, A <sip:alice@mc.example.org>;tag=1")),
    ("header-malformed", |it| with_header(it, "Route", "sip:core.example.org;lr")),
    ("header-repeated", |it| publish(it).also("Expires", MAX).text()),
    ("optional-header-malformed", |it| {
        with_header(it, "P-Associated-URI", "<sip:a@d, tel:1>, <sip:b@d>")
    }),
    ("tag-missing", |it| with_header(it, "From", "<sip:alice@mc.example.org>")),
    ("branch-malformed", |it| spoil(&publish(it).text(), "z9hG4bK", "")),
    ("via-transport", |it| spoil(&publish(it).text(), "/UDP", "/TCP")),
    ("contact-unreachable", |it| with_header(it, "Contact", "<sip:alice@0.0.0.0>")),
    ("content-length-wrong", |it| publish(it).text().replace("Length: ", "Length: 1")),
    ("content-length-missing", |it| publish(it).text().replace("Content-Length", "Length")),
    ("expires-overflow", |it| with_header(it, "Expires", "4294967296")),
    ("access-option-required", |it| with_header(it, "Require", "sec-agree")),
    ("asserted-identities", |it| {
        publish(it).also("P-Asserted-Identity", "<sip:a@example.org>").text()
    }),
    ("event-wrong", |it| publish(it).without("Event").text()),
    ("event-wrong", |it| with_header(it, "Event", "Presence")),
    ("content-type-missing", |it| spoil(&publish(it).text(), "Content-Type", "Type")),
    ("multipart-malformed", |it| spoil(&publish(it).text(), "--part--", "")),
    ("multipart-malformed", |it| spoil(&publish(it).text(), "\r\n--part--", "\n--part--")),
    ("multipart-subtype", |it| spoil(&publish(it).text(), "/mixed", "/related")),
    ("body-repeated", |it| {
        let (info, pidf) = (
            info("mcptt", &[("request-uri", "alice")]),
            pidf("mcptt", "alice", &[(CLIENT, &["fire"])], "p"),
        );
        publish(it).parts(&[info.clone(), pidf, info]).text()
    }),
    ("body-ignored", |it| publish(it).part(("text/plain".into(), "hello".into())).text()),
    ("xml-malformed", |it| edited(it, "</tuple>", "")),
    ("xml-malformed", |it| edited(it, "<presence", "\r\n<?xml version='1.0'?><presence")),
    ("xml-not-portable", |it| {
        edited(it, "<presence", "<?xml version='1.0' encoding='ISO-8859-1'?><presence")
    }),
    ("xml-not-portable", |it| edited(it, "<presence", "<!DOCTYPE presence><presence")),
    ("wrong-root", |it| edited(it, "mcpttinfo", "mcptt-info")),
    ("wrong-namespace", |it| edited(it, " xmlns=\"urn:3gpp:ns:mcpttInfo:1.0\"", "")),
    ("wrong-namespace", |it| edited(it, "pi:affiliation", "affiliation")),
    ("wrong-namespace", |it| edited(it, "PresInfo:1.0", "PresInfo:2.0")),
    ("unknown-element", |it| edited(it, "pi:affiliation", "pi:afiliation")),
    ("unknown-element", |it| with_parameter(it, "<colour/>")),
    ("unknown-element", |it| activate(it).edit("take-over", "takeover").text()),
    ("unknown-extension", |it| with_parameter(it, "<anyExt><colour/></anyExt>")),
    ("unknown-attribute", |it| edited(it, " group=", " colour='red' group=")),
    ("element-misplaced", |it| with_parameter(it, "<group-geo-area-ind>true</group-geo-area-ind>")),
    ("element-misplaced", |it| with_parameter(it, "<anyExt><mc-org>Fire</mc-org></anyExt>")),
    ("element-misplaced", |it| {
        edited(it, "</status>", "</status><pi:affiliation group='sip:ems@mc.example.org'/>")
    }),
    ("element-order", |it| with_parameter(it, "<session-type>chat</session-type>")),
    ("element-order", |it| {
        publish(it)
            .edit("<pi:p-id>p</pi:p-id>", "")
            .edit("<tuple", "<pi:p-id>p</pi:p-id><tuple")
            .text()
    }),
    ("element-repeated", |it| with_parameter(it, "<mc-org>a</mc-org><mc-org>b</mc-org>")),
    ("element-repeated", |it| edited(it, "</presence>", "<pi:p-id>q</pi:p-id></presence>")),
    ("element-missing", |it| publish(it).part(pidf("mcptt", "alice", &[], "p")).text()),
    ("attribute-missing", |it| edited(it, " group=", " pi:group=")),
    ("attribute-missing", |it| it.report(HERE).edit(" ReportType='NonEmergency'", "").text()),
    ("bad-value", |it| edited(it, "sip:fire@mc.example.org", "fire")),
    ("bad-value", |it| it.authorise().edit("automatic", "auto").text()),
    ("value-wrapping", |it| publish(it).edit("<mcpttURI>", "").edit("</mcpttURI>", "").text()),
    ("value-wrapping", |it| edited(it, "mcpttURI", "mcpttString")),
    ("type-missing", |it| edited(it, " type=\"Normal\"", "")),
    ("value-padded", |it| edited(it, ">p<", "> p <")),
    ("early-release-form", |it| {
        it.report(HERE).edit("<threebytes>", "").edit("</threebytes>", "").text()
    }),
    ("unusual-form", |it| {
        publish(&it.on("mcdata")).edit("<mcdataURI>", "").edit("</mcdataURI>", "").text()
    }),
    ("service-header-missing", |it| publish(it).without("P-Asserted-Service").text()),
    ("service-header-missing", |it| with_header(it, "P-Asserted-Service", "mcptt")),
    ("service-mismatch", |it| edited(it, "mcpttPresInfo", "mcvideoPresInfo")),
    ("service-mismatch", |it| publish(it).part(info("mcdata", &[])).text()),
    ("service-mismatch", |it| {
        with_header(it, "P-Preferred-Service", &ICSI.replace("mcptt", "mcdata"))
    }),
    ("sub-service-icsi", |it| {
        with_header(&it.on("mcdata"), "P-Asserted-Service", &ICSI.replace("mcptt", "mcdata.sds"))
    }),
    ("feature-tag-malformed", |it| register(it, &TAGS.replace("%3A", ":")).text()),
    ("feature-tag-malformed", |it| register(it, &TAGS.replace('+', "")).text()),
    ("feature-tag-missing", |it| register(it, "").text()),
    ("accept-contact-missing", |it| alert(it).without("Accept-Contact").text()),
    ("accept-missing", |it| it.subscribe().without("Accept").text()),
    ("body-missing", |it| {
        publish(it).parts(&[pidf("mcptt", "alice", &[(CLIENT, &["fire"])], "p")]).text()
    }),
    ("body-missing", |it| publish(it).parts(&[info("mcptt", &[("request-uri", "alice")])]).text()),
    ("info-parameter-missing", |it| publish(it).part(info("mcptt", &[])).text()),
    ("info-parameter-missing", |it| {
        it.authorise().part(info("mcptt", &[("access-token", &sign(&claims("alice")))])).text()
    }),
    ("calling-user-from-client", |it| {
        publish(it)
            .part(info("mcptt", &[("request-uri", "alice"), ("calling-user-id", "alice")]))
            .text()
    }),
    ("client-id-not-uuid", |it| edited(it, CLIENT, "sip:alice@mc.example.org")),
    ("client-id-mismatch", |it| it.authorise().part(settings("other", "manual", 1)).text()),
    ("expires-too-brief", |it| with_header(it, "Expires", "3600")),
    ("expires-too-brief", |it| {
        let status = filter(&["//pidf:presence/pidf:groupStatus/@pidf:ModifiedBy"]);
        it.subscribe_to("fire").part(status).set("Expires", 3600).text()
    }),
    ("expires-not-longest", |it| it.subscribe().set("Expires", 3600).text()),
    ("expires-contradicts-body", |it| with_header(it, "Expires", "0")),
    ("expires-contradicts-body", |it| it.publish(&[]).set("Expires", MAX).text()),
    ("entity-mismatch", |it| edited(it, "entity=\"sip:alice", "entity=\"sip:bob")),
    ("several-tuples", |it| edited(it, "</tuple>", "</tuple><tuple id='other'><status/></tuple>")),
    ("entry-repeated", |it| it.publish(&["fire", "fire"]).text()),
    ("state-in-publish", |it| edited(it, " group=", " status='affiliated' group=")),
    ("p-id-missing", |it| edited(it, "<pi:p-id>p</pi:p-id>", "")),
    ("filter-expression", |it| it.subscribe().part(filter(&["//pidf:presence/pidf:note"])).text()),
    ("filter-prefix-unbound", |it| filtered(it).edit("prefix=\"pidf\"", "prefix='p'").text()),
    ("filter-form", |it| filtered(it).edit("id=\"only\"", "id='1' uri='sip:a@b'").text()),
    ("command-void", |it| it.propose("bob", &["fire"], &["fire"]).text()),
    ("alert-without-location", |it| it.alert("fire").text()),
    ("status-set-by-message", |it| it.signal("fire", &[("emergency-ind", "true")]).text()),
    ("location-type", |it| spoil(&it.report(HERE).text(), "mcptt-location", "location")),
    ("resource-list-not-flat", |it| watch_documents(it, "<list/>").text()),
    ("by-group-misspelt", |it| {
        watch_documents(
            it,
            "<entry uri='org.openmobilealliance.groups/global/byGroup/sip:fire@mc.example.org'/>",
        )
        .text()
    }),
    ("stale-entity-tag", |it| with_header(it, "SIP-If-Match", "never-issued")),
    ("token-malformed", |it| it.authorise_with("not.a.token").text()),
    ("token-claim-missing", |it| with_claim(it, "client_id", Value::Null)),
    ("token-expired", |it| with_claim(it, "exp", json!(START - 1))),
    ("token-scope-missing", |it| with_claim(it, "scope", json!("openid"))),
    ("token-scope-array", |it| with_claim(it, "scope", json!(["3gpp:mc:ptt_service"]))),
    ("token-early-scope", |it| with_claim(it, "scope", json!("3gpp:mcptt:ptt_server"))),
];

#[test]
fn each_slip_has_its_finding_and_no_other() {
    let wrong = CASES.iter().filter_map(|(code, request)| {
        let world = lenient();
        let phone = alice(&world);
        phone.post(request(&phone));
        (codes(&world) != [*code]).then(|| format!("{code}: {:?}", codes(&world)))
    });
    assert_eq!(wrong.collect::<Vec<_>>(), NOTHING);
}

#[test]
fn strict_mode_refuses_each_error_and_changes_nothing() {
    let world = strict();
    let phone = alice(&world).ready(&["ems"]);
    let before = phone.status();
    for (name, request) in CASES {
        let code = Code::ALL.iter().find(|code| code.name() == *name).unwrap();
        if code.severity() == Severity::Error {
            let request = request(&phone);
            assert_eq!(Some(phone.send(&*request).status()), code.status(), "{request}");
            assert_eq!(phone.notified(), NOTHING, "{request}");
        }
    }
    assert_eq!(phone.status(), before);
}

#[test]
fn strict_mode_names_the_finding_and_takes_a_warning() {
    let world = strict();
    let phone = alice(&world);
    let refusal = publish(&phone).edit("pi:affiliation", "pi:afiliation").expect(400);
    refusal.warns("unknown-element (TS 24.379 9.3.1)").warns("<affiliation> may be meant");
    assert_eq!(publish(&phone).set("Expires", 60).expect(423).header("Min-Expires"), MAX);
    phone.authorise_with("x").expect(403).warns("101 service authorisation failed");
    publish(&phone).edit(" type=\"Normal\"", "").expect(200);
}

#[test]
fn findings_alone_change_no_answer() {
    let worlds = [World::lab(), lenient()];
    let phones = worlds.each_ref().map(alice);
    for (code, request) in CASES {
        let [off, on] = phones.each_ref().map(|phone| {
            phone.post(request(phone));
            phone.statuses()
        });
        assert_eq!(off, on, "{code}");
    }
    assert_eq!(codes(&worlds[0]), NOTHING);
}

#[test]
fn conforming_requests_give_none() {
    for service in SERVICES {
        let world = World::with_tokens("conformance.strict = true");
        let phone = alice(&world).on(service);
        let authorised = phone.authorise().expect(200);
        let subscribed = filtered(&phone).expect(200);
        let published = publish(&phone).expect(200);
        let refresh = publish(&phone).parts(&[]).set("SIP-If-Match", published.header("SIP-ETag"));
        let refreshed = refresh.expect(200);
        phone.publish(&["ems"]).set("SIP-If-Match", refreshed.header("SIP-ETag")).expect(200);
        let entry =
            "<entry uri='org.openmobilealliance.groups/global/byGroupID/sip:fire@mc.example.org'/>";
        for request in [
            alert(&phone),
            phone.report(HERE),
            phone.propose("bob", &["fire"], &["ems"]),
            watch_documents(&phone, entry),
            activate(&phone),
            publish(&phone).edit("</status>", "<v:colour xmlns:v='urn:vendor'/></status>"),
            publish(&phone)
                .edit(&format!("URI>{}", phone.user), &format!("URI>\n {}\n", phone.user)),
            phone.publish(&[]),
            phone.resubscribe(&subscribed).set("Expires", 0),
            phone.log_off(&authorised),
            register(&phone, TAGS),
        ] {
            request.post();
            assert_eq!(codes(&world), NOTHING, "{}", request.text());
        }
        world.advance(seconds(100));
        assert_eq!(codes(&world), NOTHING);
    }
}

// RFC 3261 7.3.1, 7.3.3
#[test]
fn unusual_forms_that_the_grammar_allows_give_none() {
    let world = strict();
    let phone = alice(&world);
    for (from, to) in [
        ("Call-ID:", "i :"),
        ("Event: ", "event:\r\n\t"),
        ("From: ", "From: \"Smith, <A> \\\"é\\\"\" "),
        ("From: ", "From: Alice Smith "),
        ("boundary=part", " Boundary = \"part\""),
        ("Max-Forwards", "P-Asserted-Identity: <tel:+1-555-0100>\r\nMax-Forwards"),
        (
            "Max-Forwards",
            "Route: <sip:[2001:db8::1]:5060;lr>, <sip:a;b@core.example.org;lr>\r\nMax-Forwards",
        ),
    ] {
        phone.send(spoil(&publish(&phone).text(), from, to)).expect(200);
        assert_eq!(codes(&world), NOTHING, "{to}");
    }
}

// TS 24.229 5.4.1.7
#[test]
fn register_within_a_third_partys_is_checked() {
    let world = lenient();
    let phone = alice(&world);
    let inner = register(&phone, &TAGS.replace('+', "")).edit(" type=\"Normal\"", "").text();
    phone.request("REGISTER").part(("message/sip".into(), inner)).expect(200);
    assert_eq!(codes(&world), ["feature-tag-malformed", "type-missing"]);
}

// TS 24.379 6.6.2.3
#[test]
fn encrypted_values_give_none() {
    let world = lenient();
    let hidden = "<EncryptedData xmlns='http://www.w3.org/2001/04/xmlenc#'/>";
    publish(&alice(&world))
        .edit(
            "\"Normal\"><mcpttURI>sip:alice@mc.example.org</mcpttURI>",
            &format!("'Encrypted'>{hidden}"),
        )
        .edit(CLIENT, "sip:AAAA;iv=BBBB;key-id=CCCC;alg=128-aes-gcm@mc.example.org")
        .post();
    assert_eq!(codes(&world), NOTHING);
}
