//! PUBLISH with `Event: poc-settings`: authorisation, settings and log-off (TS 24.379 7.3.3 to 7.3.5).

use super::Node;
use super::bodies::Bodies;
use super::call::{About, Action, Then};
use super::psi::Psi;
use super::publish::{if_match, new_tag};
use crate::affiliation::participating::{Authorisation, Command, Settings, SettingsPublication};
use crate::engine::{UserKey, Work};
use crate::policy::{Reason, Refusal};
use crate::sip::Incoming;
use crate::time::{Timestamp, seconds};
use crate::xml::settings::{self, Entity};

impl Node {
    pub(super) fn publish_settings(
        &mut self,
        request: &Incoming,
        psi: Psi,
        about: &mut About,
        now: Timestamp,
    ) -> Result<Action, Refusal> {
        let bodies = Bodies::of(request, &self.settings.limits)?;
        bodies.require_known(&[settings::MEDIA_TYPE])?;
        let service = bodies.service(request, psi, about)?;
        let sender = self.sender(request, psi, service)?;
        about.user = Some(sender.identity.clone().into());
        let info = bodies.info(service)?.unwrap_or_default();
        let entity = bodies.read(settings::MEDIA_TYPE, Entity::read)?.unwrap_or_default();
        let if_match = if_match(request)?;
        if bodies.is_empty() && if_match.is_none() {
            return Err(Reason::Malformed.because("there is neither a body nor SIP-If-Match"));
        }

        let expires =
            request.expires()?.unwrap_or(u32::MAX).min(self.settings.auth.settings_seconds.get());
        let tag = new_tag();
        let Entity { automatic_answer, profile_index, .. } = entity;
        let settings = (expires > 0).then(|| Settings {
            tag,
            until: now + seconds(expires),
            automatic_answer,
            profile_index,
        });

        let authorises = settings.is_some()
            && (info.access_token.is_some() || self.is_open() && if_match.is_none());
        let (user, command) = if authorises {
            let user = self.authorised_user(service, &sender.identity, info.access_token, now)?;
            // Some clients put a random value in the entity's ID, so it is the last resort.
            let client = info.client.or(entity.id).ok_or_else(|| {
                Reason::Malformed.because(format_args!("there is no {service}-client-id"))
            })?;
            (
                user,
                Command::Authorise(
                    Authorisation { sender, client, registration: None, settings, if_match }.into(),
                ),
            )
        } else {
            let user = self.originator(service, &sender, info.request_uri.as_ref(), about)?;
            if info.request_uri.is_some_and(|served| served != user) {
                return Err(
                    Reason::NotAuthorised.because("only a user's own settings can be published")
                );
            }
            let bound =
                |id: &_| self.live().user(&UserKey::new(service, &user)).client(id).is_some();
            let client = info.client.or(entity.id.filter(bound));
            (
                user,
                Command::Settings(
                    SettingsPublication { sender, client, if_match, settings }.into(),
                ),
            )
        };
        about.user = Some(user.clone());
        Ok(Action::Run(
            Work::User(UserKey { service, id: user }, command),
            Then::Published { tag, expires },
        ))
    }
}
