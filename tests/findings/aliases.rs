//! Requests about functional aliases with one slip each.

use crate::harness::{alice, codes, lenient, strict};
use crate::requests::Case;
use crate::support::*;

const STATUS: &str = "functional-alias-status-determination";

fn activation(phone: &Phone) -> Request {
    phone.activate(&["chief"])
}

/// With this in place of the request type of a SUBSCRIBE to the phone's own aliases.
fn subscription(phone: &Phone, xml: &str) -> Request {
    let request = phone.subscribe_to_aliases(&phone.user);
    request.edit(&format!("<request-type>{STATUS}</request-type>"), xml)
}

fn plain(value: &str) -> String {
    format!("<anyExt><request-type>{value}</request-type></anyExt>")
}

fn wrapped(phone: &Phone, value: &str) -> String {
    let name = format!("{}String", phone.service);
    format!("<anyExt><req-type type='Normal'><{name}>{value}</{name}></req-type></anyExt>")
}

fn holders(phone: &Phone) -> Request {
    const HOLDERS: &str = "fa-user-status-determination";
    let xml = if phone.service == "mcdata" { plain(HOLDERS) } else { wrapped(phone, HOLDERS) };
    subscription(phone, &xml).edit(&phone.user, &uri("chief"))
}

fn binding(phone: &Phone) -> Request {
    let parameters = "<request-type>fa-group-binding-req</request-type><binding-ind>true</binding-ind>\
        <binding-fa-uri>sip:chief@mc.example.org</binding-fa-uri>";
    let request = phone.bind("chief", &["fire"], true);
    (request.part(info(phone.service, &[("anyExt", parameters)])))
        .set("Accept-Contact", phone.alert("fire").header("Accept-Contact"))
}

/// What a server publishes to an alias's owner for bob.
fn to_owner(phone: &Phone, tuple: &str, user: &str) -> Request {
    let entry = format!("<fa:functionalAlias user='{}'/>", uri(user));
    activation(phone)
        .part(info(phone.service, &[("request-uri", "chief"), ("calling-user-id", "bob")]))
        .part(alias_pidf(phone.service, "chief", &uri(tuple), &entry))
}

pub const CASES: &[Case] = &[
    ("request-type-unusual", |it| subscription(it, &wrapped(it, STATUS)).text()),
    ("request-type-unusual", |it| subscription(it, &plain("functional-alias-status")).text()),
    ("request-type-unusual", |it| subscription(&it.on("mcvideo"), &plain(STATUS)).text()),
    ("request-type-unusual", |it| subscription(&it.on("mcdata"), &plain(STATUS)).text()),
    ("element-misplaced", |it| it.subscribe_to_aliases("alice").text()),
    ("value-wrapping", |it| {
        let request = holders(it).edit("<req-type type='Normal'><mcpttString>", "<req-type>");
        request.edit("</mcpttString></req-type>", "</req-type>").text()
    }),
    ("expires-too-brief", |it| holders(it).set("Expires", 60).text()),
    ("expires-too-brief", |it| activation(it).set("Expires", 60).text()),
    ("expires-contradicts-body", |it| activation(it).set("Expires", 0).text()),
    ("stale-entity-tag", |it| activation(it).set("SIP-If-Match", "1234").text()),
    ("element-order", |it| {
        let p_id = "<fa:p-id-fa>p</fa:p-id-fa>";
        activation(it).edit(p_id, "").edit("<tuple", &format!("{p_id}<tuple")).text()
    }),
    ("wrong-namespace", |it| activation(it).edit("fa:functionalAlias", "functionalAlias").text()),
    ("aliases-and-affiliations", |it| {
        let entry =
            "<affiliation xmlns='urn:3gpp:ns:mcpttPresInfo:1.0' group='sip:fire@mc.example.org'/>";
        activation(it).edit("</status>", &format!("{entry}</status>")).text()
    }),
    ("aliases-and-affiliations", |it| {
        it.publish(&["chief"]).edit("affiliation group", "functionalAlias functionalAliasID").text()
    }),
    ("alias-holder-form", |it| to_owner(it, "chief", "bob").text()),
    ("alias-holder-form", |it| to_owner(it, "bob", "urn:radio:1").text()),
    ("entity-mismatch", |it| to_owner(it, "chief", "carol").text()),
    ("alias-binding-form", |it| binding(it).edit("<binding-ind>true</binding-ind>", "").text()),
    ("alias-binding-form", |it| binding(it).edit(">true<", ">false<").text()),
    ("alias-binding-form", |it| {
        binding(it).edit("<entry uri='sip:fire@mc.example.org'/>", "").text()
    }),
    ("alias-binding-form", |it| binding(it).without("Accept-Contact").text()),
    ("bad-value", |it| {
        let alias = "<anyExt><functional-alias-URI type='Normal'><mcpttURI>chief</mcpttURI>\
            </functional-alias-URI></anyExt></mcptt-Params>";
        it.alert("fire")
            .part(location("mcptt", (48.85, 2.35)))
            .edit("</mcptt-Params>", alias)
            .text()
    }),
];

#[test]
fn each_slip_has_its_finding_and_no_other() {
    for (number, (code, request)) in CASES.iter().enumerate() {
        let world = lenient();
        let phone = alice(&world);
        phone.post(request(&phone));
        assert_eq!(codes(&world), [*code], "case {number}");
    }
}

// TS 24.379 9A.2.1, 9A.2.2.2.6, 9A.4.2.1
#[test]
fn conforming_requests_give_none() {
    for service in SERVICES {
        let world = strict();
        let phone = alice(&world).on(service);
        let own = match service {
            "mcptt" => subscription(&phone, &plain(STATUS)),
            "mcvideo" => subscription(&phone, &wrapped(&phone, STATUS)),
            _ => {
                let fields = [("request-type", STATUS), ("request-uri", "alice")];
                phone.subscribe().part(info(service, &fields))
            }
        };
        let activated = activation(&phone).expect(200);
        // Only the user's state knows the tag now.
        world.restart();
        let again = phone.take_over(&["chief"]).set("SIP-If-Match", activated.header("SIP-ETag"));
        for request in [own, again, holders(&phone), binding(&phone), phone.activate(&[])] {
            request.expect(200);
        }
        to_owner(&phone, "bob", "bob").post();
        assert_eq!(codes(&world), NOTHING);
    }
}
