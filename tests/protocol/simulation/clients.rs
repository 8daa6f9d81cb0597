//! The phones of a run, and what each believes from the messages that it has received.

use std::collections::{BTreeMap, BTreeSet};

use muster::internals::GroupStatus;

use super::systems::{DISPATCHERS, GROUPS, Name, Systems, USERS, name_of, user_of};
use crate::support::*;

pub struct Client {
    /// A device or a dispatcher.
    pub name: Name,
    pub phone: Phone,
    /// The 200 that logged it on.
    pub authorised: Option<Sip>,
    /// By the user or group that each is to.
    pub subscriptions: BTreeMap<Name, Subscription>,
    /// What it last fetched, by the user that each is about.
    pub fetched: BTreeMap<Name, Subscription>,
    /// The status of each of its groups as MESSAGEs gave it, unless that is normal.
    pub told: BTreeMap<Name, GroupStatus>,
    /// The last command that it received: the groups to join, and those to leave.
    pub proposal: Option<[Vec<Name>; 2]>,
    responses: Vec<Sip>,
}

pub struct Subscription {
    call_id: String,
    /// Whether it is filtered to the subscriber's own client.
    pub filtered: bool,
    pub last: Option<Presence>,
}

/// The body of a NOTIFY about a user or a group.
#[derive(Clone, Debug, Default)]
pub struct Presence {
    /// By device and group.
    pub entries: BTreeMap<(Name, Name), Entry>,
    pub condition: Condition,
    /// Each `mu:change-result`, as its group and outcome.
    pub results: Vec<(Name, String)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub status: String,
    pub condition: Condition,
}

/// The name of a status other than normal, and who declared it.
pub type Condition = Option<(String, Option<Name>)>;

impl Client {
    pub fn new(systems: &Systems, name: Name) -> Self {
        let phone = systems.of(user_of(name)).participating.phone(user_of(name));
        let (authorised, subscriptions, fetched, told, proposal, responses) = Default::default();
        Self { name, phone, authorised, subscriptions, fetched, told, proposal, responses }
    }

    /// Subscribes to what it follows and has no subscription to.
    /// A dispatcher follows everything. A user's second device asks for its own client alone.
    pub fn subscribe(&mut self, systems: &Systems, exists: impl Fn(Name) -> bool) {
        let mut targets = match DISPATCHERS.contains(&self.name) {
            true => [&USERS[..], &GROUPS].concat(),
            false => vec![user_of(self.name)],
        };
        targets.retain(|target| exists(target) && !self.subscriptions.contains_key(target));
        for target in &targets {
            let (mut request, filtered) =
                (self.phone.subscribe_to(&systems.id(target)), self.name.ends_with("-2"));
            if filtered {
                request = request.part(tuple_filter(&self.phone.client));
            }
            let call_id = request.header("Call-ID").into();
            self.subscriptions.insert(target, Subscription { call_id, filtered, last: None });
            request.post();
        }
    }

    /// Asks once for the status of every user.
    pub fn fetch(&mut self, systems: &Systems) {
        for user in USERS {
            let request = self.phone.subscribe_to(&systems.id(user)).set("Expires", 0);
            let call_id = request.header("Call-ID").into();
            self.fetched.insert(user, Subscription { call_id, filtered: false, last: None });
            request.post();
        }
    }

    /// Forgets its session, after it has logged off or its server has lost it.
    pub fn reset(&mut self) {
        (self.authorised, self.proposal) = (None, None);
        self.told.clear();
    }

    /// The groups that its last NOTIFY says it has or is joining.
    pub fn groups(&self) -> BTreeSet<Name> {
        self.groups_of(self.name)
    }

    pub fn groups_of(&self, device: Name) -> BTreeSet<Name> {
        let last = self.subscriptions.get(user_of(device)).and_then(|it| it.last.as_ref());
        let entries = last.into_iter().flat_map(|presence| &presence.entries);
        let kept =
            entries.filter(|((of, _), entry)| *of == device && entry.status != "deaffiliating");
        kept.map(|((_, group), _)| *group).collect()
    }

    pub fn response_to(&mut self, request: &Request) -> Option<Sip> {
        let call_id = request.header("Call-ID");
        self.responses.drain(..).find(|response| response.header("Call-ID") == call_id)
    }

    /// Reads what has arrived, and gives the NOTIFYs with the user or group that each is about.
    pub fn read(&mut self) -> Vec<(Name, Presence)> {
        let mut notified = Vec::new();
        for message in self.phone.received() {
            match message.method() {
                "NOTIFY" => notified.extend(self.read_notify(&message)),
                "MESSAGE" => self.read_message(&message),
                _ if message.status() >= 300 => {
                    self.subscriptions.retain(|_, it| it.call_id != message.header("Call-ID"));
                    self.responses.push(message);
                }
                _ => self.responses.extend((message.status() >= 200).then_some(message)),
            }
        }
        notified
    }

    fn read_notify(&mut self, notify: &Sip) -> Option<(Name, Presence)> {
        if let Some(fetch) =
            self.fetched.values_mut().find(|it| it.call_id == notify.header("Call-ID"))
        {
            fetch.last = (!notify.body().is_empty()).then(|| Presence::read(notify.body()));
            return None;
        }
        let mut subscriptions = self.subscriptions.iter_mut();
        let (&target, subscription) =
            subscriptions.find(|(_, it)| it.call_id == notify.header("Call-ID"))?;
        let presence = (!notify.body().is_empty()).then(|| Presence::read(notify.body()));
        subscription.last.clone_from(&presence);
        if notify.header("Subscription-State").starts_with("terminated") {
            self.subscriptions.remove(target);
        }
        let presence = presence?;
        self.told.retain(|group, _| presence.entries.contains_key(&(self.name, group)));
        Some((target, presence))
    }

    /// A receipt for a cancellation says as much as a notification does.
    fn read_message(&mut self, message: &Sip) {
        if message.text.contains("affiliation-command") {
            let groups = message.texts("group");
            let joins = message.texts("affiliate").concat();
            let (join, leave): (Vec<_>, _) = groups.iter().partition(|id| joins.contains(*id));
            self.proposal =
                Some([join, leave].map(|ids| ids.iter().map(|id| name_of(id)).collect()));
        }
        let Some(group) = message.texts("mcptt-calling-group-id").pop() else { return };
        let group = name_of(&group);
        for (flag, status) in
            [("emergency-ind", GroupStatus::Emergency), ("imminentperil-ind", GroupStatus::InPeril)]
        {
            match message.texts(flag).concat().as_str() {
                "true" => _ = self.told.insert(group, status),
                "false" => self.told.retain(|other, told| (*other, *told) != (group, status)),
                _ => {}
            }
        }
    }
}

impl Presence {
    fn read(body: &str) -> Self {
        let xml = uppsala::parse(body).unwrap();
        let all = |name| xml.get_elements_by_tag_name(name).into_iter();
        let get = |node, name: &str| {
            let mut attributes = xml.element(node).unwrap().attributes.iter();
            attributes.find(|it| it.name.local_name == name).map(|it| it.value.to_string())
        };
        let named = |node, name| get(node, name).map(|id| name_of(&id));
        let entity = named(all("presence").next().unwrap(), "entity").unwrap();
        let entry = |node| {
            let tuple = xml.parent(xml.parent(node).unwrap()).unwrap();
            let device = named(node, "client").or_else(|| named(tuple, "id")).unwrap();
            let entry = Entry {
                status: get(node, "status").unwrap_or("affiliated".into()),
                condition: get(node, "group-status").map(|it| (it, named(node, "modified-by"))),
            };
            ((device, named(node, "group").unwrap_or(entity)), entry)
        };
        let status = |node| (xml.text_content_deep(node).trim().into(), named(node, "ModifiedBy"));
        let result = |node| (named(node, "group").unwrap(), get(node, "outcome").unwrap());
        Self {
            entries: all("affiliation").map(entry).collect(),
            condition: all("groupStatus").next().map(status),
            results: all("change-result").map(result).collect(),
        }
    }
}
