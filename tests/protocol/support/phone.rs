//! A client, or anything else that speaks SIP to a node.

use std::net::SocketAddr;

use muster::internals::Transport;

use super::{MAX, Request, Sip, World, claims, info, pidf, settings, short, sign, uri};

/// A phone's end of the network.
pub struct Handset {
    user: String,
    inbox: Vec<Sip>,
    answer: Option<u16>,
    pub takes_tcp: bool,
    declines: bool,
}

impl Handset {
    /// Gives the text of the answer, if there is one.
    pub fn receive(&mut self, message: Sip) -> Option<String> {
        let answer = self.answer.filter(|_| message.status() == 0);
        let declined = self.declines && message.text.contains("affiliation-command");
        let answer = answer.map(|status| if declined { 486 } else { status });
        let expires = format!("Expires: {}", message.header("Expires"));
        let granted = ["SIP-ETag: theirs", &expires];
        let is_granted = message.method() == "PUBLISH" && answer == Some(200);
        let answer =
            answer.map(|status| message.response(status, if is_granted { &granted } else { &[] }));
        self.inbox.push(message);
        answer
    }
}

/// The fields may be changed at any time; they go into the requests built after.
#[derive(Clone)]
pub struct Phone {
    pub world: World,
    pub address: SocketAddr,
    pub transport: Transport,
    pub service: &'static str,
    /// The MC ID.
    pub user: String,
    /// The asserted identity.
    pub identity: String,
    pub client: String,
}

impl Phone {
    pub(super) fn new(world: &World, name: &str, address: SocketAddr) -> Self {
        let user =
            if name.contains('@') { uri(name) } else { format!("sip:{name}@{}", world.domain) };
        let identity = if world.open { user.clone() } else { user.replace("@mc.", "@ims.") };
        let handsets = &mut world.network().handsets;
        let number = handsets.values().filter(|handset| handset.user == user).count() + 1;
        let handset = Handset {
            user: user.clone(),
            inbox: Vec::new(),
            answer: Some(200),
            takes_tcp: false,
            declines: false,
        };
        handsets.insert(address, handset);
        let client = format!("urn:test:{}-{number}", short(&user).split('@').next().unwrap());
        let (world, transport) = (world.clone(), Transport::Udp);
        Self { world, address, transport, service: "mcptt", user, identity, client }
    }

    /// The same device, speaking for another service.
    pub fn on(&self, service: &'static str) -> Self {
        Self { service, ..self.clone() }
    }

    /// Makes it accept connections. Until then it has only UDP.
    pub fn listen_on_tcp(&self) {
        self.handset(|handset| handset.takes_tcp = true);
    }

    /// How it answers requests from now on. `None` is not at all.
    pub fn answer_with(&self, status: Option<u16>) {
        self.handset(|handset| handset.answer = status);
    }

    /// Whether it answers proposals with 486, and all else as before.
    pub fn decline(&self, declines: bool) {
        self.handset(|handset| handset.declines = declines);
    }

    /// Answers a request that it left open.
    pub fn answer(&self, request: &Sip, status: u16) {
        self.post(request.response(status, &[]));
    }

    pub fn contact(&self) -> String {
        format!("sip:phone@{}", self.address)
    }

    /// A request to the participating function, outside any dialog and with no body.
    pub fn request(&self, method: &str) -> Request {
        let (Self { service, identity, address, .. }, serial) = (self, self.serial());
        let uri = format!("sip:{service}-pf@{}", self.world.domain);
        Request {
            phone: self.clone(),
            method: method.into(),
            uri,
            headers: Vec::new(),
            parts: Vec::new(),
        }
        .also(
            "Via",
            format!("SIP/2.0/{} {address};branch=z9hG4bK{serial}", self.transport.in_via()),
        )
        .also("Max-Forwards", 70)
        .also("From", format!("<{identity}>;tag=from{serial}"))
        .also("To", format!("<{identity}>"))
        .also("Call-ID", format!("call{serial}"))
        .also("CSeq", format!("{serial} {method}"))
        .also("Contact", format!("<{}>", self.contact()))
        .also("P-Asserted-Identity", format!("<{identity}>"))
        .also("P-Asserted-Service", format!("urn:urn-7:3gpp-service.ims.icsi.{service}"))
    }

    /// The PUBLISH that asks for exactly these groups, with the p-id `p`.
    pub fn publish(&self, groups: &[&str]) -> Request {
        self.publish_for(self, groups)
    }

    /// The same, for the user and client of `target`.
    pub fn publish_for(&self, target: &Phone, groups: &[&str]) -> Request {
        self.request("PUBLISH")
            .set("Event", "presence")
            .set("Expires", if groups.is_empty() { "0" } else { MAX })
            .part(info(self.service, &[("request-uri", &target.user)]))
            .part(pidf(self.service, &target.user, &[(&target.client, groups)], "p"))
    }

    /// The SUBSCRIBE to its own status.
    pub fn subscribe(&self) -> Request {
        self.subscribe_to(&self.user)
    }

    /// The SUBSCRIBE to a user or a group.
    pub fn subscribe_to(&self, target: &str) -> Request {
        self.request("SUBSCRIBE")
            .set("Event", "presence")
            .set("Expires", MAX)
            .set("Accept", "application/pidf+xml")
            .part(info(self.service, &[("request-uri", target)]))
    }

    /// A SUBSCRIBE within the dialog that the 200 `accepted` began.
    pub fn resubscribe(&self, accepted: &Sip) -> Request {
        let request =
            self.request("SUBSCRIBE").uri(accepted.header("Contact").trim_matches(['<', '>']));
        let request = request.set("Event", "presence").set("Expires", MAX);
        ["From", "To", "Call-ID"]
            .iter()
            .fold(request, |request, name| request.set(name, accepted.header(name)))
    }

    /// The poc-settings PUBLISH that authorises it, with a good token.
    pub fn authorise(&self) -> Request {
        self.authorise_with(&sign(&claims(&self.user)))
    }

    pub fn authorise_with(&self, token: &str) -> Request {
        self.request("PUBLISH")
            .set("Event", "poc-settings")
            .set("Expires", MAX)
            .part(info(self.service, &[("access-token", token), ("client-id", &self.client)]))
            .part(settings(&self.client, "automatic", 1))
    }

    /// The PUBLISH that removes what the 200 `authorised` granted.
    pub fn log_off(&self, authorised: &Sip) -> Request {
        let request = self.request("PUBLISH").set("Event", "poc-settings").set("Expires", 0);
        request.set("SIP-If-Match", authorised.header("SIP-ETag"))
    }

    #[track_caller]
    pub fn affiliate(&self, groups: &[&str]) -> Sip {
        self.publish(groups).expect(200)
    }

    /// Subscribes to its own status, drops the first NOTIFY, and gives the 200.
    #[track_caller]
    pub fn watch(&self) -> Sip {
        let accepted = self.subscribe().expect(200);
        assert_eq!(self.notified().len(), 1);
        accepted
    }

    /// Authorises if it has to, watches, affiliates to `groups`, and drops what it has received.
    #[track_caller]
    pub fn ready(self, groups: &[&str]) -> Self {
        if !self.world.open {
            self.authorise().expect(200);
        }
        self.watch();
        self.affiliate(groups);
        self.received();
        self
    }

    /// Fetches the summary of its user's status, and leaves all else that it has received.
    #[track_caller]
    pub fn status(&self) -> String {
        let accepted = self.subscribe().set("Expires", 0).expect(200);
        self.take(|message| message.header("Call-ID") == accepted.header("Call-ID"))[0].summary()
    }

    pub fn post(&self, bytes: impl Into<Vec<u8>>) {
        let mut network = self.world.network();
        network.send(self.address, self.world.address, self.transport, bytes.into());
        network.settle();
    }

    /// Sends anything, and takes the final response that must come at once.
    #[track_caller]
    pub fn send(&self, bytes: impl Into<Vec<u8>>) -> Sip {
        let before = self.handset(|handset| handset.inbox.len());
        self.post(bytes);
        let response = self.handset(|Handset { inbox, .. }| {
            let place = inbox[before..].iter().position(|message| message.status() >= 200)?;
            Some(inbox.remove(before + place))
        });
        response.expect("a final response")
    }

    /// Takes all that it has received, in order.
    pub fn received(&self) -> Vec<Sip> {
        self.take(|_| true)
    }

    /// Takes the requests of one method.
    pub fn requests(&self, method: &str) -> Vec<Sip> {
        self.take(|message| message.method() == method)
    }

    /// Takes the responses, and gives their status codes.
    pub fn statuses(&self) -> Vec<u16> {
        self.take(|message| message.status() > 0).iter().map(Sip::status).collect()
    }

    /// Takes the one NOTIFY that it must have.
    #[track_caller]
    pub fn notify(&self) -> Sip {
        let mut all = self.requests("NOTIFY");
        assert_eq!(all.len(), 1, "{all:#?}");
        all.remove(0)
    }

    /// Takes the NOTIFYs, and gives the [`Sip::summary`] of each.
    pub fn notified(&self) -> Vec<String> {
        self.requests("NOTIFY").iter().map(Sip::summary).collect()
    }

    /// Takes the NOTIFYs, and gives the summary of the last.
    #[track_caller]
    pub fn outcome(&self) -> String {
        self.notified().pop().expect("a NOTIFY")
    }

    pub fn take(&self, wanted: impl Fn(&Sip) -> bool) -> Vec<Sip> {
        self.handset(|handset| handset.inbox.extract_if(.., |message| wanted(message)).collect())
    }

    fn serial(&self) -> u32 {
        let mut network = self.world.network();
        network.serial += 1;
        network.serial
    }

    fn handset<R>(&self, action: impl FnOnce(&mut Handset) -> R) -> R {
        action(self.world.network().handsets.get_mut(&self.address).unwrap())
    }
}
