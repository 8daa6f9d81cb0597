//! What is addressed to a functional alias: another server's PUBLISH, and a SUBSCRIBE to its
//! holders (TS 24.379 9A.2.2.2.8, 9A.2.2.3.3, 9A.2.2.3.4, 9A.2.2.3.7).

use super::admitted::Admitted;
use super::publication::{if_match, ignore, new_tag, publish};
use crate::affiliation::controlling::{AliasPublication, Holder, HolderCommand, admit_to_alias};
use crate::auth::Role;
use crate::engine::{AliasKey, Work};
use crate::front::sip::authority::Authority;
use crate::front::sip::bodies::Bodies;
use crate::front::sip::part::Action;
use crate::front::sip::topic::{SubscribeRequest, Topic};
use crate::front::sip::transaction::About;
use crate::identity::{AliasId, IdKind, Service, UserId};
use crate::policy::{Reason, Refusal};
use crate::xml::filter::Filter;
use crate::xml::info::Info;
use crate::xml::pidf::{self, GroupPresence};

/// Whether a server's PUBLISH about `served` is for an alias's owner. No server changes the aliases
/// of a user, so any that is about aliases is.
pub fn is_for_owner(
    admitted: Admitted<'_>,
    bodies: &Bodies<'_>,
    service: Service,
    served: &UserId,
) -> Result<bool, Refusal> {
    let body = bodies.part(pidf::MEDIA_TYPE).unwrap_or_default();
    let suspect = ["PresInfoFA", "p-id-fa"]
        .iter()
        .any(|it| memchr::memmem::find(body, it.as_bytes()).is_some());
    Ok(match suspect {
        true => bodies.read(pidf::MEDIA_TYPE, pidf::kind_of)? == Some(IdKind::Alias),
        false => is_alias(admitted, service, &served.clone().into(), None),
    })
}

/// A server lists no request type, so the ID or the filter must say it (TS 24.379 9A.2.2.2.7).
pub fn is_alias(
    admitted: Admitted<'_>,
    service: Service,
    id: &AliasId,
    filter: Option<&Filter>,
) -> bool {
    let by_filter = filter.is_some_and(|filter| filter.alias_namespace.is_some());
    (by_filter || admitted.cx.alias_policy(service, id).is_some())
        && admitted.cx.group_policy(id).is_none()
}

/// TS 24.379 9A.2.2.3.3.
pub fn to_owner(
    admitted: Admitted<'_>,
    bodies: &Bodies<'_>,
    Authority { user, server, .. }: Authority,
    id: AliasId,
    about: &mut About,
) -> Result<Action, Refusal> {
    let Admitted { cx, request, now, .. } = admitted;
    about.group = Some(id.clone());
    let most = cx.settings.limits.clients_per_user.get();
    let presence = bodies.read(pidf::MEDIA_TYPE, |root| GroupPresence::read(root, most))?;
    admitted.require_forever()?;
    let (tag, expires) = (new_tag(), if request.expires()? == Some(0) { 0 } else { u32::MAX });
    let policy = cx.alias_policy(user.service, &id).ok_or(Reason::UnknownAlias)?;
    if expires > 0 {
        admit_to_alias(Some(&policy), &user.id)?;
    }
    let command = match presence {
        Some(presence)
            if presence.entity.as_ref() != Some(&id)
                || presence.users.iter().any(|(other, _)| *other != user.id) =>
        {
            return Ok(ignore(admitted, &user, &id, "TS 24.379 9A.2.2.3.3", expires));
        }
        None if expires > 0 => {
            let missing = || Reason::Malformed.because("there is no PIDF body");
            HolderCommand::Refresh {
                user: user.id,
                matched: if_match(request)?.ok_or_else(missing)?,
                tag,
            }
        }
        presence => {
            let server = server.map(|server| server.name.clone());
            let holder = (expires > 0).then_some(Holder { server, published: now, tag: Some(tag) });
            let (take_over, p_id) = presence.map(|it| (it.take_over, it.p_id)).unwrap_or_default();
            let publication = AliasPublication { user: user.id, holder, take_over, p_id }.into();
            HolderCommand::Publish { publication, is_local: false }
        }
    };
    Ok(publish(Work::Alias(AliasKey { service: user.service, id }, command), tag, expires))
}

/// With the per-user filter, a user's own server follows that user. All else is about every holder.
pub fn topic(
    admitted: Admitted<'_>,
    authority: &Authority,
    alias: AliasId,
    filter: Option<&Filter>,
) -> Result<Topic, Refusal> {
    let (cx, user) = (admitted.cx, &authority.user);
    admitted.require_forever()?;
    if let Some(owner) = cx.peers.owner_of(&alias) {
        authority.may_reach(owner)?;
        let filter = Filter {
            alias_namespace: Some(user.service),
            ..Filter::of_user(&alias.clone().into())
        };
        let (roles, info) =
            ((Role::Participating, Role::Controlling), Info::on_behalf_of(None, alias.clone()));
        let onward = SubscribeRequest::presence(
            cx,
            owner,
            roles,
            user.service,
            info,
            Some(filter.write().as_bytes()),
        );
        let expires = if admitted.request.expires()? == Some(0) { 0 } else { u32::MAX };
        return Ok(Topic::Relayed(
            SubscribeRequest { expires, of_aliases: Some(alias.into()), ..onward }.into(),
        ));
    }
    let names_other = |it: &Filter| !it.admits_user(&alias.clone().into());
    match filter.filter(|filter| authority.server.is_some() && names_other(filter)) {
        None => Ok(Topic::Holders(alias)),
        Some(filter) if filter.is_only(&user.id) => {
            admit_to_alias(cx.alias_policy(user.service, &alias).as_deref(), &user.id)?;
            Ok(Topic::Holder(alias))
        }
        Some(_) => {
            Err(Reason::NotAuthorised
                .because("the filter must name the calling user, or the alias"))
        }
    }
}
