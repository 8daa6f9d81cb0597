//! Takes out of a body whatever may name a host inside a system (TS 24.379 6.8.2).

use super::{EXTENSION_NAMESPACE, Element, bindings, diff, pidf};

/// The document without Contact URIs and media descriptions, and with `xcap_root` in place of a
/// report's own. All else keeps its bytes.
pub fn without_addresses(source: &str, root: Element<'_>, xcap_root: &str) -> String {
    if let Some(span) = root.attribute_span("", "xcap-root").filter(|_| diff::is_report(root)) {
        let (before, after) = (&source[..span.whole.start], &source[span.whole.end..]);
        return format!("{before} xcap-root=\"{}\"{after}", quick_xml::escape::escape(xcap_root));
    }
    let mut cuts = Vec::new();
    collect(&mut vec![root], &mut cuts);
    let (mut kept, mut from) = (String::with_capacity(source.len()), 0);
    for cut in cuts {
        kept.push_str(source.get(from..cut.start).unwrap_or_default());
        from = cut.end;
    }
    kept + &source[from..]
}

fn collect(path: &mut Vec<Element<'_>>, cuts: &mut Vec<std::ops::Range<usize>>) {
    let Some(&element) = path.last() else { return };
    let names_host = |name: &str| matches!(name, "contact" | "media");
    if names_host(element.name())
        && [pidf::NAMESPACE, EXTENSION_NAMESPACE].contains(&element.namespace())
    {
        return cuts.push(element.span());
    }
    for (prefix, name, _) in element.attributes().filter(|(_, name, _)| names_host(name)) {
        if bindings(path).contains(&(prefix, EXTENSION_NAMESPACE)) {
            cuts.extend(element.attribute_span(prefix, name).map(|span| span.whole));
        }
    }
    for child in element.children() {
        path.push(child);
        collect(path, cuts);
        path.pop();
    }
}
