//! Awkward but valid forms give the same result as the plain one.

use crate::support::*;

/// Each variant, made of a PUBLISH for `fire`, must affiliate to it.
fn affiliates(variants: &[fn(Request) -> String]) {
    let alice = World::lab().phone("alice");
    for variant in variants {
        let text = variant(alice.publish(&["fire"]));
        let answer = alice.send(&*text);
        assert_eq!(
            (answer.status(), &*alice.status()),
            (200, "fire:affiliated"),
            "{text}{answer:?}"
        );
        alice.affiliate(&[]);
    }
}

fn head(request: Request, change: impl Fn(&str) -> String) -> String {
    let text = request.text();
    let (start, rest) = text.split_once("\r\n").unwrap();
    let (headers, body) = rest.split_once("\r\n\r\n").unwrap();
    let headers: Vec<_> = headers.lines().map(change).collect();
    format!("{start}\r\n{}\r\n\r\n{body}", headers.join("\r\n"))
}

fn compact(line: &str) -> String {
    let (name, value) = line.split_once(':').unwrap();
    let names =
        ["Via", "From", "To", "Call-ID", "Contact", "Event", "Content-Type", "Content-Length"];
    let letter = names.iter().position(|long| *long == name).map(|at| &"vftimocl"[at..=at]);
    format!("{}:{value}", letter.unwrap_or(name))
}

// RFC 3261 7.3
#[test]
fn compact_lower_case_folded_and_spaced_headers() {
    affiliates(&[
        |r| head(r, compact),
        |r| {
            head(r, |line| {
                line.split_once(':').map(|(n, v)| format!("{}:{v}", n.to_lowercase())).unwrap()
            })
        },
        |r| head(r, |line| line.replace(' ', "\r\n\t ")),
        |r| {
            head(r, |line| {
                line.replacen(':', " \t:  ", 1).replace(';', " ; ").replace('=', " = ") + " "
            })
        },
        |r| head(r, |line| line.replacen(": ", ":", 1)),
    ]);
}

// RFC 3261 8.2.2
#[test]
fn malformed_header_that_is_not_needed_does_no_harm() {
    affiliates(&[
        |r| r.set("Date", "\"never").set("P-Charging-Vector", ";;=").set("Route", "<").text(),
        |r| r.set("Contact", "<").set("Max-Forwards", "many").set("Record-Route", "\"").text(),
        |r| r.text().replacen("To:", "no colon\r\nTo:", 1),
    ]);
}

// RFC 3261 25.1
#[test]
fn display_names_and_all_kinds_of_uri() {
    const IDENTITY: &str = "P-Asserted-Identity";
    affiliates(&[
        |r| {
            r.set(IDENTITY, r#""Åse, \"A\" <sip:carol@mc.example.org>" <sip:alice@mc.example.org>"#)
                .text()
        },
        |r| {
            r.set(IDENTITY, "<tel:+1-555-0100;ext=1>, Ålice B <sip:alice@mc.example.org;x=1>")
                .text()
        },
        |r| r.set(IDENTITY, "sip:%61lice@MC.EXAMPLE.ORG").text(),
        |r| r.set("From", "<tel:+15550100>;tag=1").set("To", "<urn:service:sos>").text(),
        |r| r.set("From", "<sip:+1555;npdi;a=%20@ims.example.org;user=phone>;tag=1").text(),
        |r| {
            r.set(
                "Contact",
                "<sip:a@h;gr=urn:uuid:0-1>;+sip.instance=\"<urn:gsma:imei:1>\", <sip:b@h>",
            )
            .text()
        },
        |r| {
            r.set("Contact", "<sip:[2001:db8::1]:5070>;+g.3gpp.icsi-ref=\"urn%3Aa,urn%3Ab\"").text()
        },
        |r| r.uri("SIP:mcptt-pf@[2001:db8::2]:5060;transport=udp").text(),
    ]);
}

// RFC 3261 18.3
#[test]
fn bytes_around_a_datagram_are_ignored() {
    affiliates(&[
        |r| r.text() + "\r\n\0left over",
        |r| format!("\r\n{}", r.text()),
        |r| r.text().replace("Content-Length: ", "Content-Length:     "),
        |r| r.text().replace("Content-Length", "X-Length"),
    ]);
}

// RFC 2046 5.1.1
#[test]
fn multipart_in_any_order_with_quotes_and_blank_lines() {
    fn reversed(request: Request) -> String {
        let presence = pidf("mcptt", "alice", &[("urn:test:alice-1", &["fire"])], "p");
        let other = ("text/plain".into(), "--partly".into());
        request.parts(&[presence, other, info("mcptt", &[("request-uri", "alice")])]).text()
    }
    affiliates(&[
        reversed,
        |r| r.text().replace("boundary=part", "boundary=\"part\""),
        |r| r.edit("<tuple", "\r\n\r\n<tuple").text(),
        |r| {
            r.text()
                .replace("Content-Length", "X-Length")
                .replace("+xml\r", "+XML; charset=UTF-8\r")
        },
        |r| r.text().replace("Content-Length", "X-Length").replace("\r\n", "\n"),
    ]);
}

// TS 24.379 F.1, 9.3.1
#[test]
fn xml_with_other_prefixes_wrapping_comments_and_space() {
    affiliates(&[
        |r| r.edit("pi:", "x:").edit(":pi=", ":x=").text(),
        |r| r.edit("<presence", "\u{feff}<?xml version='1.0'?>\r\n<!-- c --><presence").text(),
        |r| {
            r.edit("<mcpttURI>", "\r\n ")
                .edit("</mcpttURI>", " ")
                .edit(" type=\"Normal\"", "")
                .text()
        },
        |r| {
            r.edit("<mcpttURI>", "<mcpttURI><![CDATA[").edit("</mcpttURI>", "]]></mcpttURI>").text()
        },
        |r| {
            r.edit("<mcptt-Params>", "<mcptt-Params><new/><anyExt>")
                .edit("</mcptt-P", "</anyExt></mcptt-P")
                .text()
        },
        |r| r.edit("group=\"sip:f", "group = \" sip:&#102;").text(),
    ]);
}

// RFC 3966 4, RFC 3261 19.1.6
#[test]
fn number_is_one_identity_however_it_is_written() {
    for (bound, same, other) in [
        ("tel:5550101;phone-context=+1-555", "tel:555-0101;phone-context=+1555", "tel:5550101"),
        ("tel:+15550101", "sip:+1-555-0101@ims.example.org;user=phone", "tel:+15550101;ext=1"),
        ("sip:+15550101@ims.example.org;user=phone", "tel:+15550101;cpc=x", "sip:+15550101@h"),
    ] {
        let mut alice = World::with_tokens("").phone("alice");
        alice.identity = bound.into();
        alice.authorise().expect(200);
        alice.world.restart();
        alice.publish(&["fire"]).set("P-Asserted-Identity", format!("<{same}>")).expect(200);
        alice.publish(&["fire"]).set("P-Asserted-Identity", format!("<{other}>")).expect(404);
    }
}
