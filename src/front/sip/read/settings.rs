//! PUBLISH with `Event: poc-settings`: authorisation, settings and log-off (TS 24.379 7.3.3 to 7.3.5).

use super::admitted::{Admitted, missing};
use super::publication::{if_match, new_tag, publish};
use crate::affiliation::participating::{Authorisation, Command, Settings, SettingsPublication};
use crate::engine::{UserKey, Work};
use crate::front::sip::part::Action;
use crate::front::sip::transaction::About;
use crate::policy::{Reason, Refusal};
use crate::time::seconds;
use crate::xml::settings;
use crate::xml::settings::Entity;

pub fn read(admitted: Admitted<'_>, about: &mut About) -> Result<Action, Refusal> {
    let Admitted { cx, request, psi, now, .. } = admitted;
    let bodies = cx.bodies(request)?;
    bodies.require_known(&[settings::MEDIA_TYPE])?;
    let service = bodies.service(request, psi, about)?;
    let sender = admitted.sender(service)?;
    about.user = Some(sender.identity.clone().into());
    let info = bodies.info(service)?.unwrap_or_default();
    let entity = bodies.read(settings::MEDIA_TYPE, Entity::read)?.unwrap_or_default();
    let if_match = if_match(request)?;
    if bodies.is_empty() && if_match.is_none() {
        return Err(Reason::Malformed.because("there is neither a body nor SIP-If-Match"));
    }

    let expires =
        request.expires()?.unwrap_or(u32::MAX).min(cx.settings.auth.settings_seconds.get());
    let tag = new_tag();
    let Entity { automatic_answer, profile_index, .. } = entity;
    let settings = (expires > 0).then(|| Settings {
        tag,
        until: now + seconds(expires),
        automatic_answer,
        profile_index,
    });

    let authorises = settings.is_some()
        && (info.access_token.is_some() || admitted.is_open() && if_match.is_none());
    let (user, command) = if authorises {
        let user = admitted.authorised_user(service, &sender, info.access_token)?;
        // Some clients put a random value in the entity's ID, so it is the last resort.
        let client = info.client.or(entity.id).ok_or_else(|| missing(service, "client-id"))?;
        (user, Command::Authorise(Authorisation { sender, client, settings, if_match }.into()))
    } else {
        let user = admitted.user_of(service, &sender, info.request_uri.as_ref(), about)?;
        if info.request_uri.is_some_and(|served| served != user) {
            return Err(
                Reason::NotAuthorised.because("only a user's own settings can be published")
            );
        }
        let bound = |id: &_| cx.live.user(&UserKey::new(service, &user)).client(id).is_some();
        let client = info.client.or(entity.id.filter(bound));
        (user, Command::Settings(SettingsPublication { sender, client, if_match, settings }.into()))
    };
    about.user = Some(user.clone());
    Ok(publish(Work::User(UserKey { service, id: user }, command), tag, expires))
}
