//! Group documents and user profiles, an administrator who edits them, and the nodes that fetch them.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, Weak};

use muster::internals::gms::{Gms, Method, Preconditions, Reader, Request, Resource};
use muster::internals::{Fetched, Get, Node};

use super::{World, uri};

pub const GROUP_TYPE: &str = "application/vnd.oma.poc.groups+xml";

pub fn group_path(group: &str) -> String {
    format!("org.openmobilealliance.groups/global/byGroupID/{}", uri(group))
}

pub fn profile_path(service: &str, user: &str, index: u8) -> String {
    format!(
        "org.3gpp.{service}.user-profile/users/{}/{service}-user-profile-{index}.xml",
        uri(user)
    )
}

/// An MCPTT group. `extra` goes at the end of `list-service`, and may use `g:`, `cp:` and `mu:`.
pub fn group_document(group: &str, members: &[&str], extra: &str) -> String {
    let entries: String =
        members.iter().map(|user| format!("<entry uri='{}'/>", uri(user))).collect();
    format!(
        "<group xmlns='urn:oma:xml:poc:list-service' xmlns:g='urn:3gpp:ns:mcpttGroupInfo:1.0' \
         xmlns:cp='urn:ietf:params:xml:ns:common-policy' xmlns:mu='urn:muster:ext:1.0'>\
         <list-service uri='{}'><list>{entries}</list>{extra}</list-service></group>",
        uri(group)
    )
}

/// An MCPTT profile with index 1. `rights` are the names of the actions that it allows.
pub fn profile_document(user: &str, groups: &[&str], n2: usize, rights: &[&str]) -> String {
    let entry = |group: &&str| format!("<entry><uri-entry>{}</uri-entry></entry>", uri(group));
    let (user, entries) = (uri(user), groups.iter().map(entry).collect::<String>());
    let actions: String = rights.iter().map(|right| format!("<{right}>true</{right}>")).collect();
    format!(
        "<mcptt-user-profile xmlns='urn:3gpp:mcptt:user-profile:1.0' XUI-URI='{user}' user-profile-index='1'>\
         <Status>true</Status><Common index='1'><MCPTTUserID><uri-entry>{user}</uri-entry></MCPTTUserID></Common>\
         <OnNetwork index='1'><MCPTTGroupInfo>{entries}</MCPTTGroupInfo>\
         <MaxAffiliationsN2>{n2}</MaxAffiliationsN2></OnNetwork>\
         <cp:ruleset xmlns:cp='urn:ietf:params:xml:ns:common-policy'><cp:rule id='r'>\
         <cp:actions>{actions}</cp:actions></cp:rule></cp:ruleset></mcptt-user-profile>"
    )
}

/// Where other nodes read the documents of the node at this IP address.
pub fn xcap_root(ip: &str) -> String {
    format!("http://{ip}/xcap-root")
}

/// The GMS of each running node, by its [`xcap_root`].
#[derive(Clone, Default)]
pub(super) struct XcapServers(Arc<Mutex<BTreeMap<String, Weak<Gms>>>>);

impl XcapServers {
    /// Lets a node read from the others, and them from it.
    pub fn connect(&self, address: SocketAddr, node: &mut Node) {
        let (root, servers) = (xcap_root(&address.ip().to_string()), self.clone());
        self.0.lock().unwrap().insert(root, Arc::downgrade(node.gms()));
        node.fetch_with(Arc::new(move |get| servers.get(get)));
    }

    pub fn disconnect(&self, address: SocketAddr) {
        self.0.lock().unwrap().remove(&xcap_root(&address.ip().to_string()));
    }

    fn get(&self, get: &Get) -> Result<Fetched, String> {
        let servers = self.0.lock().unwrap();
        let found = servers
            .iter()
            .find_map(|(root, gms)| Some((get.url.strip_prefix(root)?, gms.upgrade()?)));
        let (path, gms) = found.ok_or("connection refused")?;
        let request = Request {
            reader: Reader::server(),
            method: Method::Get,
            resource: Resource::parse(&path[1..]).unwrap(),
            preconditions: Preconditions::default(),
            content_type: None,
            body: Default::default(),
        };
        let body = gms.serve(&request).ok().and_then(|reply| reply.body);
        let text = body.map(|(_, text)| text.to_string());
        let status = if text.is_some() { 200 } else { 404 }.try_into().unwrap();
        Ok(Fetched { status, headers: Default::default(), body: text.unwrap_or_default().into() })
    }
}

impl World {
    pub fn put_group(&self, group: &str, text: &str) {
        self.put(&group_path(group), GROUP_TYPE, text);
    }

    pub fn put_profile(&self, service: &str, user: &str, index: u8, text: &str) {
        let media_type = format!("application/vnd.3gpp.{service}-user-profile+xml");
        self.put(&profile_path(service, user, index), &media_type, text);
    }

    /// Replaces the first `from` in a group's document.
    pub fn edit_group(&self, group: &str, from: &str, to: &str) {
        self.edit(&group_path(group), from, to);
    }

    /// Replaces the first `from` in a user's profile.
    pub fn edit_profile(&self, service: &str, user: &str, from: &str, to: &str) {
        self.edit(&profile_path(service, user, 1), from, to);
    }

    pub fn edit(&self, path: &str, from: &str, to: &str) {
        let (media_type, text) = self.xcap(Method::Get, path, None, "").unwrap();
        assert!(text.contains(from), "{from} is not in {text}");
        self.put(path, &media_type, &text.replacen(from, to, 1));
    }

    pub fn get(&self, path: &str) -> String {
        self.xcap(Method::Get, path, None, "").unwrap().1
    }

    pub fn put(&self, path: &str, media_type: &str, text: &str) {
        self.xcap(Method::Put, path, Some(media_type), text);
    }

    pub fn delete(&self, path: &str) {
        self.xcap(Method::Delete, path, None, "");
    }

    /// Gives the type and text of the answer's body. A refusal fails the test.
    fn xcap(
        &self,
        method: Method,
        path: &str,
        media_type: Option<&str>,
        body: &str,
    ) -> Option<(String, String)> {
        let request = Request {
            reader: Reader::user(uri("admin").parse().unwrap()),
            method,
            resource: Resource::parse(path).unwrap(),
            preconditions: Preconditions::default(),
            content_type: media_type.map(Into::into),
            body: body.to_owned().into(),
        };
        let reply = self.run(|node, _| node.gms().serve(&request));
        let body = reply.unwrap_or_else(|error| panic!("{method:?} {path}: {error:?}")).body;
        body.map(|(media_type, text)| (media_type.to_string(), text.to_string()))
    }
}
