//! Every SIP operation, as any sender would write it.

use super::senders::Sender;
use super::system::*;
use crate::support::*;

pub fn authorise(it: &Sender, _: &System) -> Request {
    it.phone.authorise_with(&sign(&claims("bob"))).edit(&it.phone.client, "urn:test:new")
}

pub fn deregister_alice(it: &Sender, System { alice, .. }: &System) -> Request {
    let request = it.phone.request("REGISTER").uri(&uri("mcptt-pf")).set("Expires", 0);
    request.set("To", format!("<{}>", alice.identity)).set("From", "<sip:scscf.example.org>;tag=1")
}

pub fn log_alice_off(it: &Sender, system: &System) -> Request {
    it.phone.log_off(&system.authorised).part(it.info(&[("request-uri", "alice")]))
}

pub fn report_location(it: &Sender, _: &System) -> Request {
    it.phone.report(INSIDE).part(it.info(&[("client-id", &it.phone.client)]))
}

pub fn affiliate(it: &Sender, _: &System) -> Request {
    it.phone.publish(&["fire"]).part(it.info(&[("request-uri", &it.phone.user)]))
}

pub fn publish_to_owner(it: &Sender, group: &str) -> Request {
    let presence = per_group(group, &it.phone.user, &[&it.phone.client], "p");
    to_owner(&it.phone, "PUBLISH", group, "-")
        .parts(&[it.info(&[("request-uri", group)]), presence])
}

pub fn follow_member(it: &Sender, group: &str) -> Request {
    let parts = [it.info(&[("request-uri", group)]), tuple_filter(&it.phone.user)];
    to_owner(&it.phone, "SUBSCRIBE", group, "-").parts(&parts)
}

pub fn change(it: &Sender, user: &str, client: &str) -> Request {
    let target = Phone { user: uri(user), client: client.into(), ..it.phone.clone() };
    it.phone.publish_for(&target, &["ems"]).part(it.info(&[("request-uri", user)]))
}

pub fn propose(it: &Sender, user: &str) -> Request {
    it.phone.propose(user, &["ems"], &[]).part(it.info(&[("request-uri", user)]))
}

pub fn watch(it: &Sender, target: &str) -> Request {
    it.phone.subscribe_to(target).part(it.info(&[("request-uri", target)]))
}

pub fn signal(it: &Sender, group: &str, flags: &[(&str, &str)]) -> Request {
    let fields = [&[("request-uri", group), ("client-id", &it.phone.client)], flags].concat();
    it.phone.signal(group, &[]).part(it.info(&fields))
}

/// What a group's owner sends to Alice.
pub fn tell_alice(it: &Sender, fields: &[(&str, &str)]) -> Request {
    it.phone.signal("alice", &[]).part(it.info(&[&[("request-uri", "alice")], fields].concat()))
}

pub fn watch_document(it: &Sender, path: &str) -> Request {
    let request = it.phone.request("SUBSCRIBE").uri(&uri("gms")).set("Event", "xcap-diff");
    request.set("Expires", 600).parts(&[it.info(&[]), resource_list(&[path])])
}

/// A NOTIFY in our subscription at the coast.
pub fn notify(it: &Sender, System { our_subscribe, alice, .. }: &System) -> Request {
    it.phone
        .request("NOTIFY")
        .set("From", format!("{};tag=phone", our_subscribe.header("To")))
        .set("To", our_subscribe.header("From"))
        .set("Call-ID", our_subscribe.header("Call-ID"))
        .set("Event", "presence")
        .set("Subscription-State", "active;expires=600")
        .part(per_group(SEA, "alice", &[&alice.client], ""))
}
