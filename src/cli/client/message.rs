//! Reads a MESSAGE from the server, and describes it to the user.

use std::fmt;

use crate::config::Limits;
use crate::front::sip::Bodies;
use crate::identity::{GroupId, Service};
use crate::policy::Point;
use crate::sip::Message;
use crate::xml::command::CommandList;
use crate::xml::info::Info;
use crate::xml::location;

pub struct ServerMessage {
    info: Info,
    command: Option<CommandList>,
    position: Option<Point>,
}

impl ServerMessage {
    /// `None` if it has no body of any service that can be read.
    pub fn read(message: &Message) -> Option<Self> {
        let bodies = Bodies::of(message, &Limits::default()).ok()?;
        let service = Service::ALL.into_iter().find(|service| {
            bodies
                .part(service.names().info_type)
                .or(bodies.part(service.names().location_type))
                .is_some()
        })?;
        let names = service.names();
        Some(Self {
            info: bodies.info(service).ok()?.unwrap_or_default(),
            command: bodies
                .read(names.command_type, |root| CommandList::read(root, usize::MAX))
                .ok()?,
            position: bodies
                .read(names.location_type, location::read_report)
                .ok()
                .flatten()
                .flatten(),
        })
    }

    pub fn is_receipt(&self) -> bool {
        self.info.alert_received.or(self.info.emergency_received).is_some()
    }

    /// Whether it is more than a location configuration or request.
    pub fn has_events(&self) -> bool {
        self.command.is_some()
            || self.info.is_about_emergency()
            || self.info.in_group_area.is_some()
    }

    fn events(&self) -> Vec<String> {
        let info = &self.info;
        let flags = [
            (info.alert, "alert raised", "alert cancelled"),
            (info.emergency, "emergency", "emergency over"),
            (info.imminent_peril, "imminent peril", "imminent peril over"),
            (info.in_group_area, "entered the area", "left the area"),
        ];
        let mut events: Vec<_> = flags
            .iter()
            .filter_map(|(flag, on, off)| Some(if (*flag)? { on } else { off }.to_string()))
            .collect();
        if let Some(CommandList { affiliate, deaffiliate }) = &self.command {
            events.extend(affiliate.iter().map(|group| format!("asked to join {group}")));
            events.extend(deaffiliate.iter().map(|group| format!("asked to leave {group}")));
        }
        events
    }
}

impl fmt::Display for ServerMessage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.has_events() {
            return f.write_str("The server wants location reports: send one with `locate`.");
        }
        let info = &self.info;
        let group: Option<&GroupId> =
            info.calling_group.as_ref().or(info.associated_group.as_ref());
        group.iter().try_for_each(|group| write!(f, "{group}  "))?;
        f.write_str(&self.events().join(", "))?;
        info.originated_by.iter().try_for_each(|user| write!(f, " for {user}"))?;
        info.calling_user.iter().try_for_each(|user| write!(f, " by {user}"))?;
        info.functional_alias.iter().try_for_each(|alias| write!(f, " as {alias}"))?;
        info.organisation.iter().try_for_each(|name| write!(f, " ({name})"))?;
        self.position
            .map(Point::degrees)
            .iter()
            .try_for_each(|(north, east)| write!(f, " at {north:.4},{east:.4}"))
    }
}
