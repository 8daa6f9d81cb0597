//! Names as people type them.

/// The URI that `alice`, `alice@example.net` or a whole URI stands for.
pub fn complete(name: &str, domain: &str) -> String {
    match (name.contains(':'), name.contains('@')) {
        (true, _) => name.to_owned(),
        (false, true) => format!("sip:{name}"),
        (false, false) => format!("sip:{name}@{domain}"),
    }
}
