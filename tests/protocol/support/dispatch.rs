//! The MESSAGEs of dispatchers, alerts and location, and what the admin API asks of a node.

use muster::internals::sip::Token;
use muster::internals::{Change, GroupCommand, GroupKey, GroupStatus, Update, Work};
use tokio::sync::oneshot;
use tokio::sync::oneshot::error::TryRecvError;

use super::{Part, Phone, Request, Sip, World, info, short, uri};

/// Latitude and longitude in degrees.
pub type Place = (f64, f64);

/// Places relative to the two squares of the lab's `city`.
pub const INSIDE: Place = (48.8584, 2.2945);
pub const BETWEEN: Place = (48.95, 2.3);
pub const OUTSIDE: Place = (50.0, 2.3);

/// TS 23.032 6.1
pub fn coded((north, east): Place) -> (u32, u32) {
    let latitude =
        (north.abs() * 8_388_608.0 / 90.0) as u32 + if north < 0.0 { 1 << 23 } else { 0 };
    (latitude, ((east * 16_777_216.0 / 360.0).floor() as i32 & 0xff_ffff) as u32)
}

/// A shape for the area of a group's document.
pub fn polygon((south, west): Place, (north, east): Place) -> String {
    let corner = |place| {
        let (latitude, longitude) = coded(place);
        format!(
            "<g:Corner><g:Longitude>{longitude}</g:Longitude><g:Latitude>{latitude}</g:Latitude></g:Corner>"
        )
    };
    let corners = [(south, west), (north, west), (north, east), (south, east)];
    format!("<g:PolygonArea>{}</g:PolygonArea>", corners.map(corner).concat())
}

pub fn location(service: &str, place: Place) -> Part {
    let (latitude, longitude) = coded(place);
    let text = format!(
        "<location-info xmlns='urn:3gpp:ns:{service}LocationInfo:1.0'><Report ReportType='NonEmergency'>\
         <CurrentLocation><CurrentCoordinate>\
         <longitude type='Normal'><threebytes>{longitude}</threebytes></longitude>\
         <latitude type='Normal'><threebytes>{latitude}</threebytes></latitude>\
         </CurrentCoordinate></CurrentLocation></Report></location-info>"
    );
    (format!("application/vnd.3gpp.{service}-location-info+xml"), text)
}

pub fn command(service: &str, join: &[&str], leave: &[&str]) -> Part {
    let list = |name: &str, groups: &[&str]| {
        let groups: String =
            groups.iter().map(|group| format!("<group>{}</group>", uri(group))).collect();
        if groups.is_empty() { groups } else { format!("<{name}>{groups}</{name}>") }
    };
    let lists = list("affiliate", join) + &list("de-affiliate", leave);
    let text =
        format!("<command-list xmlns='urn:3gpp:ns:affiliationCommand:1.0'>{lists}</command-list>");
    (format!("application/vnd.3gpp.{service}-affiliation-command+xml"), text)
}

impl Phone {
    /// The MESSAGE that raises or cancels something in a group.
    pub fn signal(&self, group: &str, flags: &[(&str, &str)]) -> Request {
        let fields = [&[("request-uri", group)], flags, &[("client-id", &self.client)]].concat();
        let icsi = format!("urn%3Aurn-7%3A3gpp-service.ims.icsi.{}", self.service);
        self.request("MESSAGE")
            .also("Accept-Contact", format!("*;+g.3gpp.icsi-ref=\"{icsi}\";require;explicit"))
            .part(info(self.service, &fields))
    }

    pub fn alert(&self, group: &str) -> Request {
        self.signal(group, &[("alert-ind", "true")])
    }

    /// The MESSAGE of a negotiated change.
    pub fn propose(&self, target: &str, join: &[&str], leave: &[&str]) -> Request {
        let request = self.request("MESSAGE").part(info(self.service, &[("request-uri", target)]));
        request.part(command(self.service, join, leave))
    }

    pub fn report(&self, place: Place) -> Request {
        let request =
            self.request("MESSAGE").part(info(self.service, &[("client-id", &self.client)]));
        request.part(location(self.service, place))
    }

    /// Takes the MESSAGEs, and gives the [`Sip::gist`] of each.
    pub fn told(&self) -> Vec<String> {
        self.requests("MESSAGE").iter().map(Sip::gist).collect()
    }
}

impl Sip {
    /// An info body and a command in few words, as `fire by:alice alert:true`.
    pub fn gist(&self) -> String {
        let own = |name: &str| {
            super::SERVICES.map(|service| self.texts(&format!("{service}-{name}"))).concat()
        };
        let fields = [
            ("", own("calling-group-id")),
            ("", self.texts("associated-group-id")),
            ("by:", own("calling-user-id")),
            ("of:", self.texts("originated-by")),
            ("alert:", self.texts("alert-ind")),
            ("emergency:", self.texts("emergency-ind")),
            ("peril:", self.texts("imminentperil-ind")),
            ("receipt:", [self.texts("alert-ind-rcvd"), self.texts("emergency-ind-rcvd")].concat()),
            ("inside:", self.texts("group-geo-area-ind")),
            ("join:", self.texts("affiliate")),
            ("leave:", self.texts("de-affiliate")),
        ];
        let words = fields.iter().flat_map(|(label, values)| {
            values.iter().map(move |value| format!("{label}{}", short(value)))
        });
        words.collect::<Vec<_>>().join(" ")
    }
}

/// A user, and the groups that it is to join and to leave.
pub type Wish<'a> = (&'a str, &'a [&'a str], &'a [&'a str]);

/// A change that was ordered as by the admin API.
pub struct Order {
    world: World,
    answer: Box<dyn FnMut() -> Result<Token, TryRecvError>>,
    id: Result<Token, TryRecvError>,
}

pub struct OrderResult {
    pub group: String,
    pub outcome: &'static str,
    pub reason: Option<&'static str>,
}

impl Order {
    /// How each group stands, unless the node has not answered yet or has forgotten the order.
    pub fn results(&mut self) -> Option<Vec<OrderResult>> {
        if self.is_awaited() {
            self.id = (self.answer)();
        }
        let id = self.id.clone().ok()?;
        let order = self.world.run(|node, _| node.changes().get(id).cloned())?;
        let items = order.targets.into_iter().flatten().flat_map(|target| target.items);
        let results = items.map(|item| OrderResult {
            group: item.group.as_str().into(),
            outcome: item.outcome.name(),
            reason: item.outcome.reason().map(|reason| reason.code()),
        });
        Some(results.collect())
    }

    /// Whether the node's first answer may still come.
    pub fn is_awaited(&self) -> bool {
        self.id == Err(TryRecvError::Empty)
    }
}

impl World {
    /// The clients that this node has in a group, in order.
    pub fn roster(&self, service: &str, group: &str) -> Vec<String> {
        let key = GroupKey { service: service.parse().unwrap(), id: uri(group).parse().unwrap() };
        let members = self.run(|node, _| node.live().members(&key));
        let mut clients: Vec<String> = members
            .iter()
            .flat_map(|(_, member)| &member.devices)
            .map(|device| short(device.id.as_str()).into())
            .collect();
        clients.sort();
        clients
    }

    pub fn update_group(&self, service: &str, group: &str, update: Update) {
        let key = GroupKey { service: service.parse().unwrap(), id: uri(group).parse().unwrap() };
        let work = Work::Group(key, GroupCommand::Update(update.into()));
        self.run(|node, now| node.command(work, oneshot::channel().0, now));
    }

    pub fn set_status(&self, service: &str, group: &str, status: GroupStatus, by: &str) {
        let modified_by = Some(uri(by).parse().ok());
        self.update_group(
            service,
            group,
            Update { status: Some(status), modified_by, ..Update::default() },
        );
    }

    /// Orders a change, and gives its [`Self::results`].
    pub fn order(
        &self,
        service: &str,
        mode: &str,
        by: Option<&str>,
        wishes: &[Wish],
    ) -> Vec<String> {
        let ids =
            |groups: &[&str]| groups.iter().map(|group| uri(group).parse().unwrap()).collect();
        let target = |(user, join, leave): &Wish| {
            let by = by.map(|by| uri(by).parse().unwrap());
            (uri(user), Change { by, client: None, affiliate: ids(join), deaffiliate: ids(leave) })
        };
        let targets = wishes.iter().map(target).collect();
        assert!(self.place_order(service, mode == "negotiated", targets).results().is_some());
        self.results()
    }

    /// Orders a change, whose answer need not come at once.
    pub fn place_order(
        &self,
        service: &str,
        negotiated: bool,
        targets: Vec<(String, Change)>,
    ) -> Order {
        let targets = targets.into_iter().map(|(user, change)| (user.parse().unwrap(), change));
        let (answer, mut answered) = oneshot::channel();
        self.run(|node, now| {
            node.change(service.parse().unwrap(), negotiated, targets.collect(), answer, now)
        });
        let answer = Box::new(move || answered.try_recv().map(|order| order.unwrap().id));
        Order { world: self.clone(), answer, id: Err(TryRecvError::Empty) }
    }

    /// How the latest change stands, as `alice fire refused not-a-member`.
    pub fn results(&self) -> Vec<String> {
        let order = self.run(|node, _| node.changes().newest_first().next().cloned());
        let mut results = Vec::new();
        for request in order.into_iter().flat_map(|order| order.targets).flatten() {
            for item in &request.items {
                let reason = item.outcome.reason().map_or("", |reason| reason.code());
                let words = [
                    short(request.user.as_str()),
                    short(item.group.as_str()),
                    item.outcome.name(),
                    reason,
                ];
                results.push(words.join(" ").trim_end().into());
            }
        }
        results
    }
}

/// Runs a test in each service, with tokens. It is given a maker of phones that are ready in groups.
pub fn in_each_service(test: impl Fn(&World, &'static str, &dyn Fn(&str, &[&str]) -> Phone)) {
    for service in super::SERVICES {
        let world = World::with_tokens("");
        test(&world, service, &|user, groups| world.phone(user).on(service).ready(groups));
    }
}
