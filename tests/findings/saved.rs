//! Saved exchanges with one slip each: those that only a server can make, or only a file can show.

use crate::harness::{alice, lenient, lint};
use crate::support::{NOTHING, Phone, Request, Sip};

/// A code, and messages that have that finding and no other.
pub type Case = (&'static str, fn(&Phone) -> String);

/// A request, and the response that another server might have given it.
pub fn answered(request: Request, status: u16, headers: &[&str]) -> [String; 2] {
    let (text, transport, at) =
        (request.text(), muster::internals::Transport::Udp, Default::default());
    [text.clone(), Sip { text, transport, at }.response(status, headers)]
}

pub const CASES: &[Case] = &[
    ("trailing-bytes", |it| it.publish(&["fire"]).text() + "more"),
    ("response-header-missing", |it| answered(it.publish(&[]), 200, &["Expires: 0"]).concat()),
    ("response-header-missing", |it| answered(it.subscribe(), 423, &[]).concat()),
    ("expires-extended", |it| {
        answered(it.publish(&[]), 200, &["Expires: 60", "SIP-ETag: a"]).concat()
    }),
    ("warning-code", |it| {
        answered(it.subscribe(), 403, &["Warning: 120 pf \"user is not affiliated\""]).concat()
    }),
    ("min-expires-ignored", |it| {
        let refresh = || it.subscribe().set("To", "<sip:a@b>;tag=1").set("Expires", 5);
        answered(refresh(), 423, &["Min-Expires: 60"]).concat() + &refresh().text()
    }),
    ("retry-after-ignored", |it| {
        answered(it.subscribe(), 503, &["Retry-After: 5 (busy)"]).concat() + &it.subscribe().text()
    }),
    ("attribute-missing", |it| {
        let notify = it
            .publish(&["fire"])
            .set("Subscription-State", "active")
            .edit(" group", " status='affiliated' group");
        notify.text().replace("PUBLISH", "NOTIFY")
    }),
];

#[test]
fn each_slip_has_its_finding_and_no_other() {
    let phone = alice(&lenient());
    for (code, messages) in CASES {
        assert_eq!(lint(messages(&phone)).findings(), [*code]);
    }
}

#[test]
fn presence_that_is_not_of_mc_needs_nothing_of_mc() {
    let pidf = "<presence xmlns='urn:ietf:params:xml:ns:pidf' entity='pres:a@b'>\
                <tuple id='t'><status><basic>open</basic></status></tuple></presence>";
    let request = alice(&lenient()).publish(&[]).without("P-Asserted-Service").set("Expires", 60);
    let request = request.parts(&[("application/pidf+xml".into(), pidf.into())]);
    assert_eq!(lint(request.text()).findings(), NOTHING);
}
