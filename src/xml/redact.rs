//! Takes out of a body whatever may name a host inside a system (TS 24.379 6.8.2).

use std::ops::Range;

use quick_xml::Reader;
use quick_xml::events::Event;

use super::{EXTENSION_NAMESPACE, Element, bindings, diff, pidf};

/// The document without Contact URIs, media descriptions, notes, comments and vendors' extensions,
/// and with `xcap_root` in place of a report's own. All else keeps its bytes.
pub fn without_addresses(source: &str, root: Element<'_>, xcap_root: &str) -> String {
    let mut cuts = remarks(source);
    collect(&mut vec![root], &mut cuts);
    let own_root = root.attribute_span("", "xcap-root").filter(|_| diff::is_report(root));
    let own_root = own_root.map(|span| span.whole);
    cuts.extend(own_root.clone());
    cuts.sort_unstable_by_key(|cut| cut.start);

    let (mut kept, mut from) = (String::with_capacity(source.len()), 0);
    for cut in cuts {
        kept += source.get(from..cut.start).unwrap_or_default();
        from = from.max(cut.end);
        if Some(cut) == own_root {
            kept += &format!("xcap-root=\"{}\"", quick_xml::escape::escape(xcap_root));
        }
    }
    kept + &source[from..]
}

/// Where the comments and processing instructions are.
fn remarks(source: &str) -> Vec<Range<usize>> {
    let text = source.trim_start_matches('\u{feff}');
    let (mut reader, skipped) = (Reader::from_str(text), source.len() - text.len());
    let mut spans = Vec::new();
    loop {
        let start = skipped + reader.buffer_position() as usize;
        match reader.read_event() {
            Ok(Event::Comment(_) | Event::PI(_)) => {
                spans.push(start..skipped + reader.buffer_position() as usize)
            }
            Ok(Event::Eof) | Err(_) => return spans,
            Ok(_) => {}
        }
    }
}

fn collect(path: &mut Vec<Element<'_>>, cuts: &mut Vec<Range<usize>>) {
    let Some(&element) = path.last() else { return };
    if path.len() > 1 && is_private(element.namespace(), element.name()) {
        return cuts.push(element.span());
    }
    let mut cut =
        |prefix, name| cuts.extend(element.attribute_span(prefix, name).map(|at| at.whole));
    for (prefix, name, _) in element.attributes().filter(|(prefix, ..)| !prefix.is_empty()) {
        let bound = bindings(path).into_iter().find(|(bound, _)| *bound == prefix);
        if bound.is_some_and(|(_, namespace)| is_private(namespace, name)) {
            cut(prefix, name);
        }
    }
    // The root stays whatever its namespace, and so must the declaration of that.
    let unused =
        |(_, namespace): &(_, &str)| !is_standard(namespace) && *namespace != element.namespace();
    for (prefix, _) in element.declarations().filter(unused) {
        if prefix.is_empty() { cut("", "xmlns") } else { cut("xmlns", prefix) }
    }
    for child in element.children() {
        path.push(child);
        collect(path, cuts);
        path.pop();
    }
}

fn is_private(namespace: &str, name: &str) -> bool {
    match namespace {
        pidf::NAMESPACE | EXTENSION_NAMESPACE => matches!(name, "contact" | "media" | "note"),
        _ => !is_standard(namespace),
    }
}

/// Some clients leave the namespace out, so none counts as standard.
fn is_standard(namespace: &str) -> bool {
    let owners = ["urn:3gpp:", "urn:ietf:", "urn:oma:", "http://www.w3.org/", EXTENSION_NAMESPACE];
    namespace.is_empty() || owners.iter().any(|owner| namespace.starts_with(owner))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::xml::Document;

    fn redacted(source: &str) -> String {
        without_addresses(source, Document::parse(source, 8).unwrap().root(), "http://outer/r")
    }

    // TS 24.379 6.8.2
    #[test]
    fn another_vendors_hosts_are_cut() {
        let source = "<!-- node7 --><presence xmlns='urn:ietf:params:xml:ns:pidf' \
            xmlns:v='http://node7/ns' v:at='node7' entity='e'><?by node7?><tuple id='t'>\
            <contact>sip:node7</contact><v:node><!-- node7 -->node7</v:node></tuple>\
            <note>node7</note><own xmlns='urn:vendor'>node7</own></presence>";
        let kept = "<presence xmlns='urn:ietf:params:xml:ns:pidf'   entity='e'>\
            <tuple id='t'></tuple></presence>";
        assert_eq!(redacted(source), kept);
    }

    // RFC 5874 3
    #[test]
    fn report_gets_the_outer_root() {
        let report = |root| {
            format!("<xcap-diff xmlns='urn:ietf:params:xml:ns:xcap-diff' xcap-root={root}/>")
        };
        assert_eq!(redacted(&report("'http://node7/r'")), report("\"http://outer/r\""));
    }
}
