//! Telling affiliated members of alerts and of a group's status (TS 24.379 6.3.3.1.11, 12.1.2.2).

use super::message::Posted;
use super::post::{Content, is_addressee};
use crate::affiliation::controlling::{Condition, GroupStatus, Notice};
use crate::auth::Role;
use crate::engine::{GroupKey, UserKey};
use crate::front::sip::call::{About, Action};
use crate::front::sip::watch::subscriptions::Subject;
use crate::front::sip::{Node, Sent};
use crate::identity::{ClientId, GroupId};
use crate::policy::{Reason, Refusal};
use crate::sip::Response;
use crate::time::Timestamp;
use crate::xml::info::Info;

impl Node {
    /// An alert goes to all but its sender, who gets a receipt. A status goes to everybody.
    pub(crate) fn announce(&mut self, group: &GroupKey, notice: &Notice, now: Timestamp) {
        let of_status = notice.began.or(notice.ended).is_some();
        let skipped = notice.by.as_ref().filter(|_| notice.by_message);
        for (id, member) in self.live().members(group) {
            let user = UserKey { service: group.service, id };
            // What it missed came first.
            self.welcome_now(&user, now);
            if of_status {
                self.changed(&Subject::Member(group.clone(), user.id.clone()), now);
            }
            if skipped != Some(&user.id) {
                let affiliated = |id: Option<&ClientId>| {
                    member.devices.iter().any(|device| Some(&device.id) == id)
                };
                self.tell(&user, affiliated, content(group, notice), now);
            }
        }
    }

    /// From the owner to a member's clients, or to the member's own server.
    pub(crate) fn tell(
        &mut self,
        user: &UserKey,
        chosen: impl Fn(Option<&ClientId>) -> bool,
        content: Content<'_>,
        now: Timestamp,
    ) {
        let last_server = self.peers.named(&self.live().remote_user(user).server);
        match last_server.or(self.peers.server_of(&user.id)).cloned() {
            Some(server) => self.post_abroad(
                &server,
                user,
                Role::Controlling,
                content,
                Sent::Message(None),
                now,
            ),
            None => self.post(user, chosen, content, || Sent::Message(None), now),
        };
    }

    /// A notification or a receipt from the owner of a group on another server.
    pub(crate) fn pass_on_notice(
        &mut self,
        posted: &Posted<'_>,
        about: &mut About,
        now: Timestamp,
    ) -> Result<Action, Refusal> {
        let Posted { request, service, ref info, .. } = *posted;
        let user = UserKey { service, id: posted.addressee()? };
        (about.user, about.group) = (Some(user.id.clone()), info.calling_group.clone());
        let state = self.live().user(&user);
        // A receipt need not name its group, but it can only be about one of its sender's.
        let owns = |group: &GroupId| {
            self.require_server(request, service, |peer| self.peers.speaks_about(peer, group))
        };
        let is_receipt = info.alert_received.or(info.emergency_received).is_some();
        match &info.calling_group {
            Some(group) => drop(owns(group)?),
            None => drop(
                state.groups().find_map(|group| owns(group).ok()).ok_or(Reason::NotAffiliated)?,
            ),
        }
        let holders: Vec<_> = info
            .calling_group
            .iter()
            .flat_map(|group| state.holders(group))
            .map(|(id, _)| id)
            .collect();
        let chosen = |id: Option<&ClientId>| match is_receipt {
            true => is_addressee(id, info.client.as_ref()),
            false => id.is_some_and(|id| holders.contains(&id)),
        };
        if let Some(group) =
            info.calling_group.as_ref().filter(|_| !is_receipt && !holders.is_empty())
        {
            self.note_notice(GroupKey::new(service, group), info);
        }
        let other = posted.location()?.map(|(body, _)| (service.names().location_type, body));
        let content = Content { info: Some(Info { access_token: None, ..info.clone() }), other };
        match self.post(&user, chosen, content, || Sent::Message(None), now) {
            0 => Err(Reason::UnknownUser
                .because(format_args!("{} has no client that this is for", user.id))),
            _ => Ok(Action::Respond(Response::new(200))),
        }
    }

    /// The status of a group, whoever owns it, unless it is normal.
    pub fn condition(&self, group: &GroupKey) -> Option<Condition> {
        match self.live().has_state(group) {
            true => self.live().group(group).condition.abnormal().cloned(),
            false => self.remote_conditions.get(group).cloned(),
        }
    }

    pub(crate) fn note_condition(&mut self, group: GroupKey, condition: Condition) {
        match condition.abnormal() {
            Some(_) => self.remote_conditions.insert(group, condition),
            None => self.remote_conditions.remove(&group),
        };
    }

    fn note_notice(&mut self, group: GroupKey, info: &Info) {
        let status = match (info.emergency, info.imminent_peril) {
            (Some(true), _) => GroupStatus::Emergency,
            (_, Some(true)) => GroupStatus::InPeril,
            (None, None) => return,
            _ => GroupStatus::Normal,
        };
        self.note_condition(group, Condition { status, modified_by: info.calling_user.clone() });
    }
}

pub(super) fn content<'a>(group: &GroupKey, notice: &'a Notice) -> Content<'a> {
    let flag = |status| match Some(status) {
        status if status == notice.began => Some(true),
        status if status == notice.ended => Some(false),
        _ => None,
    };
    let raised = notice.raised.as_deref();
    let info = Info {
        calling_user: notice.by.clone(),
        calling_group: Some(group.id.clone()),
        alert: raised.map(|_| true).or(notice.cancelled.as_ref().map(|_| false)),
        originated_by: notice
            .cancelled
            .clone()
            .filter(|originator| Some(originator) != notice.by.as_ref()),
        organisation: raised.and_then(|alert| alert.organisation.clone()),
        emergency: flag(GroupStatus::Emergency),
        imminent_peril: flag(GroupStatus::InPeril),
        ..Info::default()
    };
    let location = raised.and_then(|alert| alert.location.as_ref());
    Content {
        info: Some(info),
        other: location.map(|body| (group.service.names().location_type, body.as_bytes())),
    }
}
