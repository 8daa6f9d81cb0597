//! A server with the lab's documents, and a small HTTP client.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::str::FromStr;
use std::sync::{Arc, Mutex};

use muster::internals::gms::{Change, Gms, Provision};
use muster::internals::policy::{GroupPolicy, Policies};
use muster::internals::xml::Document;
use muster::{Config, Server};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use tokio::runtime::Runtime;

pub const GROUP_TYPE: &str = "application/vnd.oma.poc.groups+xml";
pub const PROFILE_TYPE: &str = "application/vnd.3gpp.mcptt-user-profile+xml";
pub const ELEMENT_TYPE: &str = "application/xcap-el+xml";
pub const ATTRIBUTE_TYPE: &str = "application/xcap-att+xml";
pub const GMOP_TYPE: &str = "application/vnd.3gpp.GMOP+xml";
pub const BINDINGS: &str = "?xmlns(g=urn:3gpp:ns:mcpttGroupInfo:1.0)xmlns(mu=urn:muster:ext:1.0)";

pub struct Lab {
    pub gms: Arc<Gms>,
    pub config: Config,
    pub address: SocketAddr,
    changes: Arc<Mutex<Vec<Change>>>,
    server: Server,
    runtime: Runtime,
}

/// `toml` holds dotted keys, which replace the defaults here.
pub fn config(toml: &str) -> Config {
    let defaults = [
        ("system.domain", "'mc.example.org'"),
        ("xcap.listen", "['http://127.0.0.1:0']"),
        ("xcap.trusted", "['127.0.0.1']"),
        ("xcap.administrators", "['sip:admin@mc.example.org']"),
        ("store.url", "'memory:'"),
    ];
    let kept = defaults.iter().filter(|(key, _)| !toml.contains(key));
    let toml = kept.fold(toml.to_owned(), |toml, (key, value)| format!("{key} = {value}\n{toml}"));
    Config::from_toml(&toml, "").unwrap()
}

impl Lab {
    pub fn new() -> Self {
        Self::with("")
    }

    pub fn with(toml: &str) -> Self {
        let lab = Self::empty(toml);
        lab.gms.provision(Provision::lab()).unwrap();
        lab.changes();
        lab
    }

    pub fn empty(toml: &str) -> Self {
        let (config, runtime) = (config(toml), Runtime::new().unwrap());
        let server = runtime.block_on(Server::start(config.clone())).unwrap();
        let (gms, address) = (server.gms(), server.address("http").unwrap());
        let changes = Arc::new(Mutex::new(Vec::new()));
        let heard = changes.clone();
        gms.on_change(move |changes| heard.lock().unwrap().extend_from_slice(changes));
        Self { gms, config, address, changes, server, runtime }
    }

    /// Returns once the store is closed.
    pub fn stop(self) {
        self.runtime.block_on(self.server.stop());
    }

    /// A client that asserts the lab identity `name`.
    pub fn user(&self, name: &str) -> Client {
        self.stranger().header("X-3GPP-Asserted-Identity", &format!("\"{}\"", uri(name)))
    }

    pub fn admin(&self) -> Client {
        self.user("admin")
    }

    pub fn stranger(&self) -> Client {
        Client { address: self.address, headers: String::new() }
    }

    /// What the listeners heard since the last call.
    pub fn changes(&self) -> Vec<Change> {
        std::mem::take(&mut self.changes.lock().unwrap())
    }

    /// As [`Self::changes`], without those of affiliation status, which the node reports in its own time.
    pub fn writes(&self) -> Vec<Change> {
        let is_status = |change: &Change| matches!(change, Change::Document(key) if key.as_str().starts_with("org.muster."));
        self.changes().into_iter().filter(|change| !is_status(change)).collect()
    }

    pub fn policy(&self, group: &str) -> Option<Arc<GroupPolicy>> {
        self.gms.policies().group(&id(group))
    }

    /// Creates the group `name` from what its `list-service` holds.
    pub fn create(&self, name: &str, content: &str) -> Response {
        self.admin().put(&by_id(name), GROUP_TYPE, group(name, content))
    }
}

#[derive(Clone)]
pub struct Client {
    address: SocketAddr,
    headers: String,
}

impl Client {
    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers += &format!("{name}: {value}\r\n");
        self
    }

    pub fn get(&self, path: &str) -> Response {
        self.send("GET", path, b"")
    }

    pub fn delete(&self, path: &str) -> Response {
        self.send("DELETE", path, b"")
    }

    pub fn put(&self, path: &str, media_type: &str, body: impl AsRef<[u8]>) -> Response {
        self.clone().header("Content-Type", media_type).send("PUT", path, body.as_ref())
    }

    pub fn post(&self, path: &str, media_type: &str, body: &str) -> Response {
        self.clone().header("Content-Type", media_type).send("POST", path, body.as_bytes())
    }

    pub fn send(&self, method: &str, path: &str, body: &[u8]) -> Response {
        self.clone().header("Content-Length", &body.len().to_string()).send_raw(method, path, body)
    }

    /// Escapes only what cannot stand in a request line, and leaves the framing to the caller.
    pub fn send_raw(&self, method: &str, path: &str, body: &[u8]) -> Response {
        const UNSAFE: &AsciiSet =
            &CONTROLS.add(b' ').add(b'"').add(b'[').add(b']').add(b'<').add(b'>').add(b'^');
        self.send_to(method, &format!("/xcap-root/{}", utf8_percent_encode(path, UNSAFE)), body)
    }

    pub fn send_to(&self, method: &str, target: &str, body: &[u8]) -> Response {
        let headers = &self.headers;
        let head = format!(
            "{method} {target} HTTP/1.1\r\nHost: gms\r\nConnection: close\r\n{headers}\r\n"
        );
        let mut stream = TcpStream::connect(self.address).unwrap();
        stream.write_all(&[head.as_bytes(), body].concat()).unwrap();
        let mut answer = String::new();
        stream.read_to_string(&mut answer).unwrap();
        let (head, body) = answer.split_once("\r\n\r\n").unwrap();
        Response { status: head[9..12].parse().unwrap(), head: head.into(), body: body.into() }
    }
}

#[derive(Debug)]
pub struct Response {
    pub status: u16,
    head: String,
    pub body: String,
}

impl Response {
    #[track_caller]
    pub fn is(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.body);
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.body.contains(text), "{text} is not in {}", self.body);
        self
    }

    /// Asserts a 409 whose report has this condition.
    #[track_caller]
    pub fn conflicts(self, condition: &str) -> Self {
        let this = self.is(409);
        assert_eq!(this.header("content-type"), Some("application/xcap-error+xml"));
        let report = Document::parse(&this.body, 8).unwrap();
        assert_eq!(report.root().children().next().unwrap().name(), condition, "{}", this.body);
        this
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.head.lines().find_map(|line| {
            line.split_once(": ")
                .filter(|(key, _)| key.eq_ignore_ascii_case(name))
                .map(|(_, value)| value)
        })
    }

    #[track_caller]
    pub fn etag(&self) -> String {
        self.header("etag").expect(&self.body).into()
    }
}

pub fn uri(name: &str) -> String {
    format!("sip:{name}@mc.example.org")
}

pub fn id<T: FromStr<Err: std::fmt::Debug>>(name: &str) -> T {
    uri(name).parse().unwrap()
}

pub fn by_id(group: &str) -> String {
    format!("org.openmobilealliance.groups/global/byGroupID/{}", uri(group))
}

pub fn in_home(owner: &str, file: &str) -> String {
    format!("org.openmobilealliance.groups/users/{}/{file}", uri(owner))
}

/// A node below a group's `list-service`.
pub fn node(group: &str, selector: &str) -> String {
    format!("{}/~~/group/list-service/{selector}{BINDINGS}", by_id(group))
}

pub fn member(group: &str, user: &str) -> String {
    node(group, &format!("list/entry[@uri=\"{}\"]", uri(user)))
}

pub fn profile_of(user: &str) -> String {
    format!("org.3gpp.mcptt.user-profile/users/{}/mcptt-user-profile-1.xml", uri(user))
}

pub fn entry(user: &str) -> String {
    format!("<entry uri='{}'/>", uri(user))
}

pub fn list(users: &[&str]) -> String {
    format!("<list>{}</list>", users.iter().map(|user| entry(user)).collect::<String>())
}

pub fn group(name: &str, content: &str) -> String {
    format!(
        "<group xmlns='urn:oma:xml:poc:list-service' xmlns:g='urn:3gpp:ns:mcpttGroupInfo:1.0' \
         xmlns:cp='urn:ietf:params:xml:ns:common-policy' xmlns:oxe='urn:oma:xml:xdm:extensions' \
         xmlns:mu='urn:muster:ext:1.0'><list-service uri='{}'>{content}</list-service></group>",
        uri(name)
    )
}

/// An MCPTT profile with index 1.
pub fn profile(user: &str, content: &str) -> String {
    format!(
        "<mcptt-user-profile xmlns='urn:3gpp:mcptt:user-profile:1.0' XUI-URI='{}' user-profile-index='1' \
         xmlns:cp='urn:ietf:params:xml:ns:common-policy'>{content}</mcptt-user-profile>",
        uri(user)
    )
}

pub fn gmop(request: &str) -> String {
    format!("<document xmlns='urn:3gpp:ns:mcpttGMOP:1.0'><request>{request}</request></document>")
}

/// The content of a temporary group.
pub fn temporary(parts: &[&str]) -> String {
    let part = |name: &&str| {
        format!("<g:constituent-MCPTT-group-ID>{}</g:constituent-MCPTT-group-ID>", uri(name))
    };
    let parts: String = parts.iter().map(part).collect();
    format!(
        "<g:on-network-temporary><g:constituent-MCPTT-group-IDs>{parts}</g:constituent-MCPTT-group-IDs></g:on-network-temporary>"
    )
}

/// Asks, as `user`, for the temporary group `name`.
pub fn regroup(lab: &Lab, user: &str, name: &str, parts: &[&str]) -> Response {
    let request = format!(
        "<group-regroup-creation>{}</group-regroup-creation>",
        group(name, &temporary(parts))
    );
    lab.user(user).post(&in_home(user, name), GMOP_TYPE, &gmop(&request))
}

pub fn resource_list(uris: &[&str]) -> String {
    let entries: String = uris.iter().map(|uri| format!("<entry uri='{uri}'/>")).collect();
    format!(
        "<resource-lists xmlns='urn:ietf:params:xml:ns:resource-lists'><list>{entries}</list></resource-lists>"
    )
}
