//! The bodies that a client writes, each as its media type and text.

use super::uri;

pub type Part = (String, String);

/// The value's form follows from the name: `request-uri`, `calling-user-id` and the like take a
/// short name, `client-id` and `access-token` a string, `…-ind` a boolean; others are plain.
pub fn info(service: &str, fields: &[(&str, &str)]) -> Part {
    let field = |&(name, value): &(&str, &str)| {
        let (name, kind, value) = match name {
            "client-id" | "access-token" => (format!("{service}-{name}"), "String", value.into()),
            "request-uri" | "calling-user-id" | "called-party-id" | "calling-group-id" => {
                (format!("{service}-{name}"), "URI", uri(value))
            }
            "originated-by" => (name.into(), "URI", uri(value)),
            _ if name.ends_with("-ind") => (name.into(), "Boolean", value.into()),
            _ => return format!("<{name}>{value}</{name}>"),
        };
        format!("<{name} type=\"Normal\"><{service}{kind}>{value}</{service}{kind}></{name}>")
    };
    let fields: String = fields.iter().map(field).collect();
    let text = format!(
        "<{service}info xmlns=\"urn:3gpp:ns:{service}Info:1.0\">\
         <{service}-Params>{fields}</{service}-Params></{service}info>"
    );
    (format!("application/vnd.3gpp.{service}-info+xml"), text)
}

/// A per-user PIDF, with a tuple for each client ID.
pub fn pidf(service: &str, user: &str, clients: &[(&str, &[&str])], p_id: &str) -> Part {
    let tuple = |(client, groups): &(&str, &[&str])| {
        let entry = |group: &&str| format!("<pi:affiliation group=\"{}\"/>", uri(group));
        let entries: String = groups.iter().map(entry).collect();
        format!("<tuple id=\"{client}\"><status>{entries}</status></tuple>")
    };
    let text = format!(
        "<presence xmlns=\"urn:ietf:params:xml:ns:pidf\" xmlns:pi=\"urn:3gpp:ns:{service}PresInfo:1.0\" \
         entity=\"{}\">{}<pi:p-id>{p_id}</pi:p-id></presence>",
        uri(user),
        clients.iter().map(tuple).collect::<String>()
    );
    ("application/pidf+xml".into(), text)
}

pub fn filter(includes: &[&str]) -> Part {
    let includes: String =
        includes.iter().map(|path| format!("<include>{path}</include>")).collect();
    let text = format!(
        "<filter-set xmlns=\"urn:ietf:params:xml:ns:simple-filter\"><ns-bindings>\
         <ns-binding prefix=\"pidf\" urn=\"urn:ietf:params:xml:ns:pidf\"/></ns-bindings>\
         <filter id=\"only\"><what>{includes}</what></filter></filter-set>"
    );
    ("application/simple-filter+xml".into(), text)
}

/// The per-client or per-user filter.
pub fn tuple_filter(id: &str) -> Part {
    filter(&[&format!("//pidf:presence/pidf:tuple[@id=\"{id}\"]")])
}

pub fn settings(entity: &str, answer_mode: &str, profile_index: u8) -> Part {
    let text = format!(
        "<poc-settings xmlns=\"urn:oma:params:xml:ns:poc:poc-settings\" xmlns:s=\"urn:3gpp:mcsSettings:1.0\">\
         <entity id=\"{entity}\"><am-settings><answer-mode>{answer_mode}</answer-mode></am-settings>\
         <s:selected-user-profile-index><s:user-profile-index>{profile_index}</s:user-profile-index>\
         </s:selected-user-profile-index></entity></poc-settings>"
    );
    ("application/poc-settings+xml".into(), text)
}

/// The content type and text of parts as one body. A single part has no wrapper.
pub fn combine(parts: &[Part], boundary: &str) -> Option<Part> {
    if parts.len() < 2 {
        return parts.first().cloned();
    }
    let part =
        |(kind, text): &Part| format!("--{boundary}\r\nContent-Type: {kind}\r\n\r\n{text}\r\n");
    let text = format!("{}--{boundary}--\r\n", parts.iter().map(part).collect::<String>());
    Some((format!("multipart/mixed;boundary={boundary}"), text))
}

/// A per-group PIDF with one user, as a server without our extensions writes it.
pub fn per_group(group: &str, user: &str, clients: &[&str], p_id: &str) -> Part {
    let entries: String = clients
        .iter()
        .map(|id| format!("<x:affiliation client='{id}' expires='2163-01-01T00:00:00Z'/>"))
        .collect();
    let p_id = if p_id.is_empty() { String::new() } else { format!("<x:p-id>{p_id}</x:p-id>") };
    let text = format!(
        "<presence xmlns='urn:ietf:params:xml:ns:pidf' xmlns:x='urn:3gpp:ns:mcpttPresInfo:1.0' entity='{}'>\
         <tuple id='{}'><status>{entries}</status></tuple>{p_id}</presence>",
        uri(group),
        uri(user)
    );
    ("application/pidf+xml".into(), text)
}

pub fn resource_list(paths: &[&str]) -> Part {
    let entries: String = paths.iter().map(|path| format!("<entry uri=\"{path}\"/>")).collect();
    let text = format!(
        "<resource-lists xmlns='urn:ietf:params:xml:ns:resource-lists'><list>{entries}</list></resource-lists>"
    );
    ("application/resource-lists+xml".into(), text)
}
