//! A scripted handset. Like MCOP's, it sends no `+sip.instance`.

use md5::{Digest, Md5};

use super::ims_core::Core;
use crate::support::id;
use crate::support::sip::{Message, Peer};

pub struct Handset {
    pub peer: Peer,
    /// The identity in From and P-Preferred-Identity. It starts as the subscriber's number.
    pub identity: String,
    user: &'static str,
    client: &'static str,
    token: String,
    private: String,
    cseq: u32,
    service_route: String,
}

impl Handset {
    pub fn new(core: &Core, user: &'static str, client: &'static str) -> Self {
        let number = ["alice", "bob", "carol"].iter().position(|it| *it == user).unwrap() + 1;
        Self {
            peer: Peer::udp("127.0.0.1:0", core.pcscf()),
            identity: format!("sip:555000{number}@{DOMAIN}"),
            user,
            client,
            token: core.token(user),
            private: format!("00101000000000{number}@{DOMAIN}"),
            cseq: 0,
            service_route: String::new(),
        }
    }

    /// Registers the IMSI's identity, without a token.
    pub fn register(&mut self, expires: u32) {
        self.register_with(expires, "")
    }

    pub fn register_with_token(&mut self) {
        self.register_with(600, &self.authorisation())
    }

    /// TS 24.379 7.2.2.
    pub fn authorise(&mut self) {
        let settings = format!(
            "<poc-settings xmlns='urn:oma:params:xml:ns:poc:poc-settings'><entity id='{}'>\
             <am-settings><answer-mode>automatic</answer-mode></am-settings></entity></poc-settings>",
            self.client
        );
        let body = format!(
            "--b\r\nContent-Type: {INFO}\r\n\r\n{}\r\n\
             --b\r\nContent-Type: application/poc-settings+xml\r\n\r\n{settings}\r\n--b--\r\n",
            self.authorisation()
        );
        let request = self.peer.request("PUBLISH", self.user, &body).with("Event", "poc-settings");
        let request = request.with("Content-Type", "multipart/mixed;boundary=b");
        self.originate(request.with("Expires", u32::MAX)).expect(200);
    }

    pub fn publish(&mut self, groups: &[&str]) -> Message {
        let Message { head, body } = self.peer.publication(self.user, groups);
        let body = body.replace(&format!("urn:test:{}", self.user), self.client);
        self.originate(Message::new(&head, &body))
    }

    /// Subscribes to the user's status, and returns the first NOTIFY.
    pub fn subscribe(&mut self) -> Message {
        self.originate(self.peer.subscription(self.user)).expect(200);
        self.peer.notified_of("<presence")
    }

    /// TS 24.379 12.1.1.1.
    pub fn alert(&mut self, group: &str) {
        let body = self.info(&format!(
            "<mcptt-request-uri type='Normal'><mcpttURI>{}</mcpttURI></mcptt-request-uri>\
             <alert-ind type='Normal'><mcpttBoolean>true</mcpttBoolean></alert-ind>",
            id(group)
        ));
        let tag = format!("*;+g.3gpp.icsi-ref=\"{}\";require;explicit", ICSI.replace(':', "%3A"));
        let request = self.peer.request("MESSAGE", self.user, &body).with("Content-Type", INFO);
        self.originate(request.with("Accept-Contact", tag)).expect(200);
    }

    /// TS 24.229 5.1.2A.1.1.
    fn originate(&mut self, request: Message) -> Message {
        let request = request
            .with("From", format!("<{}>;tag=1", self.identity))
            .with("Contact", self.contact())
            .with("P-Preferred-Identity", format!("<{}>", self.identity))
            .with("P-Preferred-Service", ICSI);
        let is_routed = !self.service_route.is_empty();
        self.peer.ask(&if is_routed { request.with("Route", &self.service_route) } else { request })
    }

    fn register_with(&mut self, expires: u32, body: &str) {
        let challenge = self.send_register(expires, body, "nonce=\"\", response=\"\"").expect(401);
        let challenge = challenge.header("WWW-Authenticate");
        let nonce = challenge.split_once("nonce=\"").unwrap().1.split('"').next().unwrap();
        let md5 = |text: String| -> String {
            Md5::digest(text).iter().map(|byte| format!("{byte:02x}")).collect()
        };
        let a1 = md5(format!("{}:{DOMAIN}:{}-secret", self.private, self.user));
        let a2 = md5(format!("REGISTER:sip:{DOMAIN}"));
        let response = md5(format!("{a1}:{nonce}:00000001:c:auth:{a2}"));
        let proof = format!(
            "nonce=\"{nonce}\", response=\"{response}\", qop=auth, nc=00000001, cnonce=\"c\""
        );
        let accepted = self.send_register(expires, body, &proof).expect(200);
        self.service_route = accepted.header("Service-Route");
    }

    fn send_register(&mut self, expires: u32, body: &str, proof: &str) -> Message {
        self.cseq += 1;
        let (Self { private, cseq, .. }, local) = (&*self, self.peer.local);
        let port = local.port();
        let head = format!(
            "REGISTER sip:{DOMAIN} SIP/2.0\nVia: SIP/2.0/UDP {local};branch=z9hG4bK{port}.{cseq}\n\
             From: <sip:{private}>;tag=1\nTo: <sip:{private}>\nCall-ID: {port}\n\
             CSeq: {cseq} REGISTER\nMax-Forwards: 70\nSupported: path\n\
             Contact: {};expires={expires};+g.3gpp.mcptt\n\
             Authorization: Digest username=\"{private}\", realm=\"{DOMAIN}\", uri=\"sip:{DOMAIN}\", {proof}",
            self.contact()
        );
        let request = Message::new(&head, body);
        self.peer.ask(&if body.is_empty() { request } else { request.with("Content-Type", INFO) })
    }

    fn contact(&self) -> String {
        format!("<sip:phone@{}>", self.peer.local)
    }

    fn authorisation(&self) -> String {
        self.info(&format!(
            "<mcptt-access-token type='Normal'><mcpttString>{}</mcpttString></mcptt-access-token>",
            self.token
        ))
    }

    fn info(&self, parameters: &str) -> String {
        format!(
            "<mcpttinfo xmlns='urn:3gpp:ns:mcpttInfo:1.0'><mcptt-Params>{parameters}\
             <mcptt-client-id type='Normal'><mcpttString>{}</mcpttString></mcptt-client-id>\
             </mcptt-Params></mcpttinfo>",
            self.client
        )
    }
}

const DOMAIN: &str = "ims.example.org";
const ICSI: &str = "urn:urn-7:3gpp-service.ims.icsi.mcptt";
const INFO: &str = "application/vnd.3gpp.mcptt-info+xml";
