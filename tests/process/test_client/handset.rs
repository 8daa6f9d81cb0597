//! A handset that stays on, keeps its own list of groups and entity tag, and follows prompts.

use std::collections::{BTreeSet, HashSet};
use std::net::UdpSocket;
use std::time::Duration;

use crate::support::sip::{Message, Peer};
use crate::support::{Capture, id};

const CLIENT: &str = "urn:uuid:0f0e0d0c-0b0a-4908-8706-050403020100";

pub struct Handset {
    peer: Peer,
    /// The name of the case that it is to fail.
    fault: &'static str,
    groups: BTreeSet<String>,
    /// What the PUBLISH that has no answer yet asks for.
    wanted: Option<BTreeSet<String>>,
    tag: Option<String>,
    expires: u32,
    /// Whether its last SUBSCRIBE has had its 200.
    is_confirmed: bool,
}

impl Handset {
    /// Returns when the run has ended.
    pub fn follow(output: &Capture, fault: &'static str) {
        let text = output.wait_for("is ready");
        let server = text.split_once("udp://").unwrap().1.lines().next().unwrap().parse().unwrap();
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        let peer = Peer::on(socket.try_clone().unwrap(), server);
        socket.set_read_timeout(Some(Duration::from_millis(20))).unwrap();
        let (groups, wanted, tag, is_confirmed) = Default::default();
        let mut handset =
            Self { peer, fault, groups, wanted, tag, expires: u32::MAX, is_confirmed };
        let (mut buffer, mut seen, mut obeyed) = (vec![0; 1 << 16], HashSet::new(), 0);
        while !output.text().contains(" skipped\n") {
            while let Ok(length) = socket.recv(&mut buffer) {
                match Message::read(&mut &buffer[..length]).unwrap() {
                    it if it.status() > 0 => handset.response(&it),
                    it if seen.insert(it.header("Via")) => handset.request(&it),
                    _ => {}
                }
            }
            let text = output.text();
            let prompt = text.split("On the handset, ").nth(obeyed + 1);
            if let Some(prompt) = prompt.filter(|_| handset.wanted.is_none()) {
                obeyed += 1;
                handset.obey(prompt.lines().next().unwrap());
            }
        }
    }

    fn obey(&mut self, prompt: &str) {
        let group = prompt.split(' ').find(|word| word.starts_with("sip:")).map(String::from);
        let mut groups = self.groups.clone();
        match (prompt.split(' ').next().unwrap(), group, self.fault) {
            ("log", _, "log-off") if prompt == "log off" => return,
            ("log", ..) if prompt == "log off" => return self.settings(0),
            ("log", ..) => {
                self.settings(u32::MAX);
                return self.subscribe();
            }
            ("subscribe", ..) => return self.subscribe(),
            ("de-affiliate", None, _) | ("de-affiliate", _, "deaffiliation") => groups.clear(),
            ("de-affiliate", Some(group), _) => _ = groups.remove(&group),
            (_, group, "second-affiliation") => groups = group.into_iter().collect(),
            (_, group, _) => groups.extend(group),
        }
        self.publish(groups);
    }

    fn request(&mut self, request: &Message) {
        let is_notify = request.head.starts_with("NOTIFY");
        let status = match self.fault {
            "subscription" => 481,
            "notify-before-200" if !self.is_confirmed => 481,
            "negotiated-change" if !is_notify => 415,
            _ => 200,
        };
        let tag = if is_notify { "" } else { ";tag=2" };
        self.peer.respond(&request.clone().with("To", request.header("To") + tag), status);
        let is_deaf = self.fault.starts_with("mandatory")
            || ["refused-group", "removal"].contains(&self.fault);
        if is_notify && !is_deaf {
            let entries = request.body.split('<').filter(|tag| tag.contains(r#"status="affiliat"#));
            let group =
                |tag: &str| tag.split('"').find(|it| it.starts_with("sip:")).unwrap().into();
            self.groups = entries.map(group).collect();
        }
        match (request.header("Subscription-State").split_once("reason="), self.fault) {
            (_, "subscription-deactivated") => {}
            (Some((_, "deactivated")), _) | (Some(_), "subscription-rejected") => self.subscribe(),
            _ => {}
        }
    }

    fn response(&mut self, response: &Message) {
        self.is_confirmed |= response.header("CSeq").ends_with("SUBSCRIBE");
        if !response.header("Call-ID").starts_with("affiliation") {
            return;
        }
        let Some(wanted) = self.wanted.take() else { return };
        match (response.status(), self.fault) {
            (200, _) => {
                self.tag = (response.header("Expires") != "0").then(|| response.header("SIP-ETag"));
                self.groups = wanted;
            }
            (412, "recovery-412") | (503, "recovery-503") => self.publish(wanted),
            (412, _) => {
                self.tag = None;
                self.publish(wanted);
            }
            (423, "recovery-423") => self.expires = i32::MAX as u32,
            _ => {}
        }
    }

    fn settings(&mut self, expires: u32) {
        let body = format!(
            "<poc-settings xmlns='urn:oma:params:xml:ns:poc:poc-settings'><entity id='{CLIENT}'>\
             <am-settings><answer-mode>automatic</answer-mode></am-settings></entity></poc-settings>"
        );
        let mut request = self.compose("PUBLISH", Some(("poc-settings", &body)));
        if self.fault == "authorisation" {
            request.head = request.head.replace("P-Asserted-Service", "Service");
        }
        self.peer.send(&request.with("Event", "poc-settings").with("Expires", expires).text());
    }

    fn subscribe(&mut self) {
        let request = self.compose("SUBSCRIBE", None).with("Accept", "application/pidf+xml");
        self.is_confirmed = false;
        self.peer.send(&request.text());
    }

    fn publish(&mut self, groups: BTreeSet<String>) {
        let name = if self.fault == "affiliation" { "afiliation" } else { "affiliation" };
        let entries: String = groups.iter().map(|it| format!("<m:{name} group='{it}'/>")).collect();
        let body = format!(
            "<presence xmlns='urn:ietf:params:xml:ns:pidf' xmlns:m='urn:3gpp:ns:mcpttPresInfo:1.0' \
             entity='{}'><tuple id='{CLIENT}'><status>{entries}</status></tuple><m:p-id>p</m:p-id>\
             </presence>",
            id("alice")
        );
        let is_removal = groups.is_empty() && self.fault != "last-deaffiliation";
        let request = self.compose("PUBLISH", Some(("pidf", &body)));
        let call_id = format!("affiliation{}", request.header("Call-ID"));
        let request = request
            .with("Call-ID", call_id)
            .with("Expires", if is_removal { 0 } else { self.expires });
        let request = self.tag.iter().fold(request, |it, tag| it.with("SIP-If-Match", tag));
        self.wanted = Some(groups);
        self.peer.send(&request.text());
    }

    fn compose(&self, method: &str, other: Option<(&str, &str)>) -> Message {
        let info = format!(
            "<mcpttinfo xmlns='urn:3gpp:ns:mcpttInfo:1.0'><mcptt-Params>\
             <mcptt-request-uri type='Normal'><mcpttURI>{}</mcpttURI></mcptt-request-uri>\
             <mcptt-client-id type='Normal'><mcpttString>{CLIENT}</mcpttString></mcptt-client-id>\
             </mcptt-Params></mcpttinfo>",
            id("alice")
        );
        let parts = [("vnd.3gpp.mcptt-info", &*info)].into_iter().chain(other);
        let part =
            |(kind, text)| format!("--b\r\nContent-Type: application/{kind}+xml\r\n\r\n{text}\r\n");
        (self.peer.request(method, "alice", &(parts.map(part).collect::<String>() + "--b--\r\n")))
            .with("Content-Type", "multipart/mixed;boundary=b")
            .with("P-Asserted-Service", "urn:urn-7:3gpp-service.ims.icsi.mcptt")
            .with("Event", "presence")
            .with("Expires", u32::MAX)
    }
}
