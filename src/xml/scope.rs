//! The namespace bindings in scope at an element, for text that moves in or out of a document.

use indexmap::IndexMap;

use super::Element;

/// Each prefix in scope at the end of `path`, with its namespace. The default has the empty prefix.
pub fn bindings<'d>(path: &[Element<'d>]) -> Vec<(&'d str, &'d str)> {
    let bindings: IndexMap<_, _> = path.iter().flat_map(|element| element.declarations()).collect();
    bindings.into_iter().collect()
}

/// `stem`, lengthened until no binding has it.
pub fn free_prefix(stem: &str, bindings: &[(&str, &str)]) -> String {
    let mut prefix = stem.to_owned();
    while bindings.iter().any(|(bound, _)| *bound == prefix) {
        prefix.push('x');
    }
    prefix
}
