//! What must hold for any input. The fuzzer and `cargo test` both run these.

use std::sync::LazyLock;

use muster::internals::gms::{Method, XcapError};
use muster::internals::identity::{ClientId, Service, SipUri, UserId};
use muster::internals::sip::{Frame, Framer, Message, multipart};
use muster::internals::xml::{self, Document, Element, Writer};

use super::script::{self, Site};

pub type Check = fn(&[u8]);

pub const TARGETS: [(&str, Check); 6] = [
    ("sip", sip),
    ("framing", framing),
    ("uri", uri),
    ("multipart", parts),
    ("xml", xml),
    ("xcap", xcap),
];

/// Whatever a node is sent, what it sends is well-formed.
fn sip(script: &[u8]) {
    let mut sent = script::play(script);
    sent.sort();
    sent.dedup();
    for bytes in sent {
        let text = String::from_utf8_lossy(&bytes);
        let (head, _) = text.split_once("\r\n\r\n").expect("a head that ends");
        assert!(bytes.starts_with(head.as_bytes()), "a head is not UTF-8\n{text}");
        check_head(head, bytes.len() - head.len() - 4);
        // A gateway passes on bodies that are not its own.
        if !script.starts_with(b"G") {
            check_bodies(&Message::parse(&bytes).expect("SIP"), &text);
        }
    }
}

fn check_head(head: &str, body_length: usize) {
    let control = |line: &str| line.contains(|c: char| c < ' ' && c != '\t');
    assert!(!head.split("\r\n").any(control), "a control character in a head\n{head}");
    let mut lines = head.split("\r\n");
    let start: Vec<_> = lines.next().unwrap().split(' ').collect();
    let fields: Vec<_> = lines.map(|line| line.split_once(": ").expect("a header")).collect();
    let values = |name| fields.iter().filter(move |field| field.0 == name).map(|field| field.1);
    assert!(
        fields.iter().all(|(name, _)| HEADERS.split(' ').any(|known| known == *name)),
        "a foreign header\n{head}"
    );
    assert!(values("Content-Length").eq([&*body_length.to_string()]), "a wrong length\n{head}");
    for warning in values("Warning") {
        let quoted = warning.split_once('"').and_then(|(_, rest)| rest.strip_suffix('"'));
        let bare = quoted.expect("a quoted warning").replace("\\\\", "").replace("\\\"", "");
        assert!(!bare.contains(['"', '\\']), "text leaves a warning's quotes\n{head}");
    }
    let is_request = start[0] != "SIP/2.0";
    for name in ["From", "To", "Call-ID", "CSeq"] {
        // A refusal cannot echo what its request lacked.
        let allowed = usize::from(is_request)..=1;
        assert!(allowed.contains(&values(name).count()), "not exactly one {name}\n{head}");
    }
    if is_request {
        let is_uri = |uri: &str| uri.contains(':') && !uri.contains(['<', '>', '"', '\t']);
        assert!(
            matches!(start[..], [_, uri, "SIP/2.0"] if is_uri(uri)),
            "a bad request line\n{head}"
        );
    }
}

fn check_bodies(message: &Message, text: &str) {
    let parts = multipart::parts(message, LIMITS).expect("a body that reads back");
    for part in parts.iter().filter(|part| part.media_type().ends_with("+xml")) {
        let body = as_version_1_0(str::from_utf8(part.content).expect("a body in UTF-8"));
        let document =
            independent(&body).unwrap_or_else(|error| panic!("a body is not XML\n{error}\n{text}"));
        // The seeds have this element only as escaped text. A location report is passed on whole.
        let escaped = document.get_elements_by_tag_name("escaped");
        assert!(
            escaped.is_empty() || part.media_type().contains("location"),
            "text became markup\n{text}"
        );
    }
}

/// A stream gives the same frames however it is cut.
fn framing(stream: &[u8]) {
    let whole = frames(stream, std::iter::repeat(stream.len()));
    assert_eq!(whole, frames(stream, std::iter::repeat(1)), "byte by byte");
    let uneven = stream.iter().cycle().map(|byte| 1 + usize::from(*byte) % 23);
    assert_eq!(whole, frames(stream, uneven), "in uneven pieces");
}

fn frames(mut stream: &[u8], mut cuts: impl Iterator<Item = usize>) -> Vec<String> {
    let show = |m: &Message| format!("{:?} {:?} {:?}", m.head(), m.body(), m.check_request());
    let (mut framer, mut frames) = (Framer::new(200), Vec::new());
    while !stream.is_empty() {
        let (piece, rest) = stream.split_at(cuts.next().unwrap().min(stream.len()));
        framer.buffer().extend_from_slice(piece);
        stream = rest;
        while let Some(frame) = framer.next_frame() {
            match frame {
                Frame::Ping => frames.push("ping".into()),
                Frame::Message(message) => frames.push(show(&message)),
                Frame::Broken(message) => {
                    frames.push(format!("broken {:?}", message.as_ref().map(show)));
                    return frames;
                }
            }
        }
    }
    frames.push(format!("unfinished: {}", framer.is_mid_message()));
    frames
}

/// An identity is safe in a header and as an `xs:anyURI`, and its key is an identity equal to it.
fn uri(input: &[u8]) {
    let Ok(text) = str::from_utf8(input) else { return };
    if let Some(uri) = SipUri::parse(text) {
        assert!(uri.same_resource(&uri) && !uri.host.is_empty());
    }
    if let Ok(client) = text.parse::<ClientId>() {
        assert_eq!(client.key().parse().as_ref(), Ok(&client));
        assert_eq!(written(client.as_str()), client.as_str(), "XML cannot hold a client ID");
    }
    let Ok(id) = text.parse::<UserId>() else { return };
    assert_eq!(id.key().parse().as_ref(), Ok(&id), "the key {}", id.key());
    for form in [id.as_str(), id.key()] {
        assert_eq!(written(form), form, "XML cannot hold an identity");
        assert!(!form.contains(|c| c <= ' ' || "<>\"\\^`{|}".contains(c)), "a delimiter\n{form}");
        assert!(form.matches('#').count() < 2, "two fragments\n{form}");
        let is_escape =
            |rest: &str| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
        assert!(form.split('%').skip(1).all(is_escape), "a broken escape\n{form}");
        let is_address = |rest: &str| {
            rest.split_once(']').is_some_and(|(ip, _)| ip.parse::<std::net::Ipv6Addr>().is_ok())
        };
        let paired = form.matches('[').count() == form.matches(']').count();
        assert!(paired && form.split('[').skip(1).all(is_address), "a stray bracket\n{form}");
    }
}

/// Parts stay within their limit, and any bytes come back from a multipart as they went in.
fn parts(input: &[u8]) {
    let message =
        |rest: &[u8]| Message::parse(&[b"MESSAGE sip:h SIP/2.0\r\nc: ", rest].concat()).unwrap();
    if let Ok(parts) = multipart::parts(&message(input), LIMITS) {
        assert!(parts.len() <= LIMITS.parts);
        assert!(parts.iter().all(|part| part.is(part.media_type())), "a part is not of its type");
    }
    let (first, second) = input.split_at(input.len() / 2);
    let (kind, body) = multipart::join(&[("a/b", first), ("c/d", second)]);
    let joined = message(&[kind.as_bytes(), b"\r\n\r\n", &body].concat());
    let read = multipart::parts(&joined, LIMITS).unwrap();
    let read: Vec<_> = read.iter().map(|part| (part.media_type(), part.content)).collect();
    assert_eq!(read, [("a/b", first), ("c/d", second)]);
}

/// The reader agrees with another parser, no codec panics, and what is written reads back.
fn xml(input: &[u8]) {
    let ours = Document::parse_utf8(input, 32);
    let Ok(text) = str::from_utf8(input) else { return assert!(ours.is_err()) };
    let short = &text[..text.floor_char_boundary(64)];
    assert_eq!(written(short), short.replace(|c| !is_xml_char(c), "\u{fffd}"));

    // Clients put white space before the declaration, and we let them.
    let bare = text.trim_start_matches('\u{feff}').trim_start_matches([' ', '\t', '\r', '\n']);
    // The other parser leaves the line ends in a CDATA section as they are (XML 1.0 2.11).
    let normalised = bare.replace("\r\n", "\n").replace('\r', "\n");
    let normalised = as_version_1_0(&normalised);
    match (&ours, independent(&normalised)) {
        (Ok(ours), Ok(theirs)) => {
            same_tree(ours.root(), &theirs, theirs.document_element().unwrap());
            codecs(text, ours.root());
        }

        (Ok(_), Err(error)) => panic!("only we accept: {}", reason(&error.to_string())),
        // The other parser does not check characters. With others in their place, the two must agree.
        (Err(error), Ok(_)) if error.fault.contains("control character") => {
            let repaired = text.replace(|c| !is_xml_char(c), "x");
            assert_ne!(repaired, text, "only we see a control character");
            xml(repaired.as_bytes());
        }
        (Err(error), Ok(_)) => {
            assert!(is_excused(text, bare, error), "only we refuse: {}", reason(&error.fault))
        }
        (Err(_), Err(_)) => {}
    }
}

/// Whether the fault is, at its very place, one that the other parser is known to miss.
fn is_excused(text: &str, bare: &str, error: &xml::XmlError) -> bool {
    let lines = text.replace("\r\n", "\n").replace('\r', "\n");
    let from_line: String = lines.split_inclusive('\n').skip(error.line - 1).collect();
    let place: String = from_line.chars().skip(error.column - 1).collect();
    let named = error.fault.split('\'').nth(1).unwrap_or_default();
    // What follows the named attribute's `=`, wherever the tag has that name.
    let values = || {
        let starts =
            place.match_indices(named).filter(|(at, _)| place[..*at].ends_with([' ', '\t', '\n']));
        starts.filter_map(|(at, _)| {
            Some(place[at + named.len()..].trim_start().strip_prefix('=')?.trim_start())
        })
    };
    match &error.fault {
        // It does not check the colons of an attribute or an instruction, nor one at either end of an
        // element's name.
        fault if fault.ends_with("is not an XML name") => {
            named.contains(':')
                && xml::split_name(&named.replace(':', "_")).is_some()
                && (values().next().is_some()
                    || named.trim_matches(':') != named && place.starts_with(&format!("<{named}")))
        }
        fault if fault.contains("instruction has a bad name") => {
            let target =
                place.strip_prefix("<?").and_then(|rest| rest.split([' ', '\t', '\n', '?']).next());
            target.is_some_and(|target| target.contains(':'))
        }
        // Only Namespaces in XML 1.1 allows an empty prefixed namespace.
        fault if fault.ends_with("cannot have this value") => {
            named.starts_with("xmlns:")
                && values().any(|value| value.starts_with("''") || value.starts_with("\"\""))
        }
        // It takes a byte-order mark wherever its text starts.
        fault if fault.contains("outside the root") => {
            bare.starts_with('\u{feff}') && place.trim_start().starts_with('\u{feff}')
        }
        fault => STRICTER.iter().any(|words| fault.contains(words)),
    }
}

/// Any version 1.x is read as 1.0 (XML 1.0 2.8), which the other parser does not do.
fn as_version_1_0(text: &str) -> String {
    let declared = text.split_once("1.").filter(|(head, _)| {
        head.trim_start_matches('\u{feff}').starts_with("<?xml") && !head.contains('>')
    });
    match declared.filter(|(_, rest)| rest.starts_with(|c: char| c.is_ascii_digit())) {
        Some((head, rest)) => {
            [head, "1.0", rest.trim_start_matches(|c: char| c.is_ascii_digit())].concat()
        }
        None => text.into(),
    }
}

fn same_tree(ours: Element<'_>, document: &uppsala::Document, node: uppsala::NodeId) {
    // Nor does it normalise the white space in an attribute (XML 1.0 3.3.3).
    let bare = |value: &str| value.replace([' ', '\t', '\r', '\n'], "");
    let theirs = document.element(node).unwrap();
    assert_eq!(ours.name(), theirs.name.local_name);
    if !ours.qualified_name().starts_with("xml:") {
        assert_eq!(
            bare(ours.namespace()),
            bare(theirs.name.namespace_uri.as_deref().unwrap_or(""))
        );
    }
    let values = theirs.attributes.iter().map(|attribute| bare(&attribute.value));
    assert!(ours.attributes().map(|(.., value)| bare(value)).eq(values), "attributes differ");
    let (elements, others): (Vec<_>, Vec<_>) =
        document.children(node).into_iter().partition(|child| document.element(*child).is_some());
    let text: String = others.iter().map(|child| document.text_content_deep(*child)).collect();
    assert_eq!(ours.text(), text.trim_ascii());
    assert_eq!(ours.children().count(), elements.len());
    ours.children().zip(elements).for_each(|(ours, theirs)| same_tree(ours, document, theirs));
}

fn codecs(source: &str, root: Element<'_>) {
    use xml::command::CommandList;
    use xml::filter::Filter;
    use xml::info::Info;
    use xml::{pidf, settings};
    /// Writing what was read from our own text gives that text again.
    fn stable<T, E>(
        root: Element<'_>,
        read: impl Fn(Element<'_>) -> Result<T, E>,
        write: impl Fn(T) -> String,
    ) {
        let Ok(first) = read(root).map(&write) else { return };
        assert!(independent(&first).is_ok(), "we wrote what is not XML\n{first}");
        let again = read(Document::parse(&first, 32).unwrap().root()).map(&write).ok();
        assert_eq!(again, Some(first));
    }
    for service in Service::ALL {
        stable(root, |root| Info::read(root, service), |info| info.write(service));
        _ = xml::profile::read(service, root);
    }
    stable(root, |root| CommandList::read(root, 8), |list| list.write());
    stable(root, Filter::read, |filter| filter.write());
    stable(root, settings::Entity::read, |entity| settings::write([entity]));
    _ = (pidf::UserPresence::read(root, 8), pidf::UserStatus::read(root));
    _ = (pidf::GroupPresence::read(root, 4), pidf::is_per_group(root, None));
    _ = (xml::location::read_report(root), xml::diff::read_resources(root), xml::area::read(root));
    _ = (xml::group::read(root), xml::gmop::read(root));
    let redacted = xml::redact::without_addresses(source, root, "http://h/");
    assert!(Document::parse(&redacted, 32).is_ok(), "redaction broke a document\n{redacted}");
    let alice = "sip:alice@mc.example.org".parse().unwrap();
    _ = xml::reginfo::ended(&Document::parse(source, 32).unwrap(), &alice);
}

/// The input is a method's initial, a URI, a line feed and a body. A write that succeeds reads
/// back, one that fails changes nothing, and all that is served is XML (RFC 4825 7.4, 8.2).
fn xcap(input: &[u8]) {
    static SITE: LazyLock<Site> = LazyLock::new(|| Site::new(""));
    let Some((line, body)) = str::from_utf8(input).ok().and_then(|text| text.split_once('\n'))
    else {
        return;
    };
    let (method, uri) = match line.split_at_checked(1) {
        Some(("P", uri)) => (Method::Put, uri),
        Some(("D", uri)) => (Method::Delete, uri),
        Some((_, uri)) => (Method::Get, uri),
        None => return,
    };
    let get = |uri| SITE.xcap(Method::Get, uri, "", b"").ok().and_then(|reply| reply.body);
    let document = uri.split('?').next().unwrap().split("/~~").next().unwrap();
    let before = get(document);
    let mut result = SITE.xcap(method, uri, "application/xcap-el+xml", body.as_bytes());
    if let Err(XcapError::MediaType(wanted)) = result {
        result = SITE.xcap(method, uri, wanted, body.as_bytes());
    }
    if let Err(XcapError::Conflict(conflict, phrase)) = &result {
        assert!(independent(&conflict.report(phrase)).is_ok(), "a report is not XML\n{phrase}");
    }
    if method == Method::Get || result.is_err() {
        return assert_eq!(get(document), before, "a document changed");
    }
    let (node, after) = (get(uri), get(document));
    // Each input meets the lab as it was, so that a finding can be repeated.
    _ = match &before {
        Some((kind, text)) => SITE.xcap(Method::Put, document, kind, text.as_bytes()),
        None => SITE.xcap(Method::Delete, document, "", b""),
    };
    if let Some((_, text)) = after {
        independent(&as_version_1_0(&text))
            .unwrap_or_else(|error| panic!("we serve what is not XML\n{error}\n{text}"));
    }
    match (method, node) {
        (Method::Put, None) => panic!("what was put is not there"),
        (Method::Put, Some(("application/xcap-el+xml", text))) => {
            assert!(body.contains(&*text), "another element is there")
        }
        (Method::Delete, Some(_)) => assert!(!uri.contains("/~~/"), "what was deleted is there"),
        _ => {}
    }
}

/// What another parser reads where we write `text` as an attribute and as content.
fn written(text: &str) -> String {
    let mut writer = Writer::fragment();
    writer.open("a").attribute("v", text).text(text);
    let source = writer.finish();
    let document = independent(&source).unwrap();
    let root = document.document_element().unwrap();
    assert_eq!(document.get_attribute(root, "v"), Some(&*document.text_content_deep(root)));
    document.text_content_deep(root)
}

fn independent(text: &str) -> uppsala::XmlResult<uppsala::Document<'_>> {
    uppsala::Parser::new().with_forbid_dtd(true).parse(text)
}

fn is_xml_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..)
}

/// An error's plain words first, so that the fuzzer counts its variants as one finding.
fn reason(error: &str) -> String {
    let is_plain = |word: &&str| word.len() > 3 && word.bytes().all(|b| b.is_ascii_alphabetic());
    let words: Vec<_> =
        error.split(' ').filter(is_plain).filter(|word| *word != "error").take(3).collect();
    format!("{}\n{error}", words.join(" "))
}

const LIMITS: multipart::Limits = multipart::Limits { parts: 16, depth: 3 };
/// Our limits, which the other parser does not have.
const STRICTER: [&str; 2] = ["limits.xml_depth", "attributes or namespaces apply"];
const HEADERS: &str = "\
    Via From To Call-ID CSeq Max-Forwards Content-Length Content-Type Content-Encoding Contact \
    Event Expires Min-Expires Accept Accept-Encoding Accept-Contact Allow Allow-Events Require \
    Unsupported Route Record-Route Retry-After SIP-ETag SIP-If-Match Subscription-State \
    Warning P-Asserted-Identity P-Asserted-Service P-Charging-Vector P-Served-User \
    P-Preferred-Service";
