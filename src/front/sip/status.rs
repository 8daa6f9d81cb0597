//! A user's state as the body of a NOTIFY (TS 24.379 9.2.2.2.5, 7.3.6).

use foldhash::HashSet;

use crate::affiliation::participating::{Client, Remark, Report, User};
use crate::identity::{ClientId, Service, UserId};
use crate::xml::filter::Filter;
use crate::xml::pidf::PresenceWriter;
use crate::xml::settings::{self, Entity};

/// How one subscriber sees a user.
pub struct View<'a> {
    pub service: Service,
    /// As the subscriber spelt it.
    pub user: &'a UserId,
    pub own: Option<&'a ClientId>,
    pub filter: Option<&'a Filter>,
    pub extended: bool,
}

impl View<'_> {
    pub fn render(&self, Report { state, p_id, remarks }: &Report) -> String {
        let extended = self.extended && !remarks.is_empty();
        let mut out = PresenceWriter::new(self.service, self.user.as_str(), extended);

        // The MCOP client takes the first tuple for its own, and fails if there is none.
        let own = self.own.filter(|id| self.shows(id));
        let others = state
            .clients()
            .iter()
            .rev()
            .map(|client| &client.id)
            .filter(|id| Some(*id) != own && self.shows(id));
        for id in own.into_iter().chain(others) {
            let client = state.client(id);
            out.tuple(client.map_or(id, |client| &client.id).as_str(), |out| {
                for (_, group, seat) in client.into_iter().flat_map(|client| state.seats(client)) {
                    out.affiliation(group, seat.status.name(), seat.expires).close();
                }
            });
        }
        out.p_id(p_id.as_deref());

        let mut said = HashSet::default();
        for remark in remarks.iter().filter(|_| extended) {
            let (name, client, group, reason) = match remark {
                Remark::Refused { client, group, reason } => ("mu:refused", client, group, reason),
                Remark::Removed { client, group, reason } => ("mu:removed", client, group, reason),
            };
            if self.shows(client) && said.insert((name, group, reason.code())) {
                out.xml
                    .open(name)
                    .attribute("group", group.as_str())
                    .attribute("reason", reason.code())
                    .close();
            }
        }
        out.xml.finish()
    }

    fn shows(&self, client: &ClientId) -> bool {
        self.filter.is_none_or(|filter| filter.admits(client))
    }
}

pub fn settings(state: &User) -> String {
    let entity = |client: &Client| {
        let settings = client.settings?;
        let id = Some(client.id.clone());
        Some(Entity {
            id,
            automatic_answer: settings.automatic_answer,
            profile_index: settings.profile_index,
        })
    };
    settings::write(state.clients().iter().filter_map(entity))
}
