//! What the PIDF of a PUBLISH or a NOTIFY must say, given the rest of its request (TS 24.379
//! 9.2.1.2, 9.2.2.2.5, 9.2.2.2.6, 9A.2.1.2).

use super::aliases;
use super::procedure::{Request, check_client_id, check_same_client, is_encrypted};
use crate::findings::xml::{Kind, Place, pidf};
use crate::findings::{Code, Findings};
use crate::identity::UserId;
use crate::sip::{Method, Name};
use crate::text::Excerpt;
use crate::xml::Element;
use crate::xml::pidf::MEDIA_TYPE;

/// Gives the user whose affiliations or aliases it publishes, if it does.
pub fn check(request: Request<'_>, findings: &mut Findings) -> Option<UserId> {
    let root = request.bodies.root(Kind::Presence).filter(|_| request.is_of_mc())?;
    match request.message.method()? {
        Method::Publish => return publish(request, root, findings),
        Method::Notify => notify(root, findings),
        _ => {}
    }
    None
}

fn publish(request: Request<'_>, root: Element<'_>, findings: &mut Findings) -> Option<UserId> {
    let (info, is_of_aliases) = (request.info(), pidf::is_of_aliases(root));
    let parameter = |name| info?.text(name)?.parse::<UserId>().ok();
    let id = |element: Element<'_>, name| {
        element.attribute(name).filter(|id| !is_encrypted(id))?.parse::<UserId>().ok()
    };
    let (addressed, calling_user) = (parameter("request-uri"), parameter("calling-user-id"));
    let entity = id(root, "entity");
    if let Some((entity, addressed)) =
        entity.as_ref().zip(addressed.as_ref()).filter(|(a, b)| a != b)
    {
        let fault = format_args!("The entity is {entity}, and the request is about {addressed}");
        findings.add(Code::EntityMismatch, Place(MEDIA_TYPE, root), fault);
    }
    aliases::check_unmixed(root, findings);
    let mut tuples = root.named("tuple");
    let tuple = tuples.next();
    if let Some(second) = tuples.next() {
        findings.add(
            Code::SeveralTuples,
            Place(MEDIA_TYPE, second),
            "There is more than one tuple",
        );
    }
    if tuple.is_none() && request.expires() != Some(0) {
        findings.add_citing(
            Code::ElementMissing,
            "TS 24.379 9.3.1",
            Place(MEDIA_TYPE, root),
            "<presence> has no <tuple>",
        );
    }
    let p_id = if is_of_aliases { "p-id-fa" } else { "p-id" };
    if !root.descendants().any(|element| element.name() == p_id) {
        findings.add(
            Code::PIdMissing,
            Place(MEDIA_TYPE, root),
            format_args!("There is no <{p_id}>"),
        );
    }
    let has = |entry: &Element<'_>, names: [&str; 2]| {
        names.iter().any(|name| entry.attribute(name).is_some())
    };
    if let Some(entry) = pidf::entries(root).find(|entry| has(entry, ["status", "expires"])) {
        let fault = format_args!("<{}> has a status or an expiry", entry.name());
        findings.add(Code::StateInPublish, Place(MEDIA_TYPE, entry), fault);
    }

    // A server tells an owner of one user; a client, or a server for it, lists one client's wishes.
    let tuple = tuple?;
    let is_to_owner = calling_user.is_some()
        && calling_user != addressed
        && (id(tuple, "id") == calling_user
            || pidf::entries(root).any(|it| has(&it, ["client", "user"])));
    if is_to_owner {
        if let Some(user) = calling_user.as_ref().filter(|_| is_of_aliases) {
            aliases::check_holder(root, tuple, user, findings);
        } else if let Some(user) =
            id(tuple, "id").filter(|user| Some(user) != calling_user.as_ref())
        {
            let fault = format_args!("The tuple is {user}, who is not the calling user");
            findings.add(Code::EntityMismatch, Place(MEDIA_TYPE, tuple), fault);
        }
        return None;
    }
    let key = if is_of_aliases { "functionalAliasID" } else { "group" };
    if let Some(entry) =
        pidf::entries(root).find(|it| has(it, ["client", "user"]) && it.attribute(key).is_none())
    {
        let fault = format_args!("<{}> has no {key}", entry.name());
        findings.add_citing(
            Code::AttributeMissing,
            "TS 24.379 9.3.1",
            Place(MEDIA_TYPE, entry),
            fault,
        );
    }
    if let Some(client) = tuple.attribute("id") {
        check_client_id(client, Place(MEDIA_TYPE, tuple), findings);
        info.inspect(|info| check_same_client(*info, client, Place(MEDIA_TYPE, tuple), findings));
    }
    check_set(request.expires(), root, findings);
    entity
}

fn check_set(expires: Option<u32>, root: Element<'_>, findings: &mut Findings) {
    let fault = match (expires, pidf::entries(root).next()) {
        (Some(0), Some(_)) => "It is 0, which ends all that the PIDF lists",
        // A misspelt or misplaced entry has a finding of its own.
        (Some(1..), None)
            if !findings.has(Code::UnknownElement) && !findings.has(Code::AliasesMixed) =>
        {
            "It is not 0, and the PIDF lists nothing"
        }
        _ => return,
    };
    findings.add(Code::ExpiresContradicts, Name::Expires.as_str(), fault);
}

/// A user is told the status of each entry, and everyone its expiry.
fn notify(root: Element<'_>, findings: &mut Findings) {
    for entry in pidf::entries(root) {
        let is_per_user =
            ["group", "functionalAliasID"].iter().any(|it| entry.attribute(it).is_some());
        let needed: &[_] = if is_per_user { &["status", "expires"] } else { &["expires"] };
        for name in needed.iter().filter(|name| entry.attribute(name).is_none()) {
            let fault = format_args!("{} has no {name} in a NOTIFY", Excerpt(entry.name()));
            findings.add_citing(
                Code::AttributeMissing,
                "TS 24.379 9.3.1",
                Place(MEDIA_TYPE, entry),
                fault,
            );
        }
    }
}
