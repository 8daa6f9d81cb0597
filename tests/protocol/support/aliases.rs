//! A client's requests about functional aliases.

use muster::internals::GroupKey;

use super::{MAX, Part, Phone, Request, Sip, World, info, short, uri};

pub fn configuration_path(service: &str) -> String {
    format!("org.3gpp.{service}.service-config/global/service-config.xml")
}

/// A PIDF whose one tuple has this content. The prefix of the aliases' namespace is `fa`.
pub fn alias_pidf(service: &str, entity: &str, tuple: &str, content: &str) -> Part {
    let text = format!(
        "<presence xmlns='urn:ietf:params:xml:ns:pidf' xmlns:fa='urn:3gpp:ns:{service}PresInfoFA:1.0' \
         entity='{}'><tuple id='{tuple}'><status>{content}</status></tuple>\
         <fa:p-id-fa>p</fa:p-id-fa></presence>",
        uri(entity)
    );
    ("application/pidf+xml".into(), text)
}

impl Phone {
    /// The PUBLISH that asks for exactly these aliases.
    pub fn activate(&self, aliases: &[&str]) -> Request {
        let entry =
            |alias: &&str| format!("<fa:functionalAlias functionalAliasID='{}'/>", uri(alias));
        let content: String = aliases.iter().map(entry).collect();
        self.publish(&[])
            .set("Expires", if aliases.is_empty() { "0" } else { MAX })
            .part(alias_pidf(self.service, &self.user, &self.client, &content))
    }

    pub fn take_over(&self, aliases: &[&str]) -> Request {
        self.activate(aliases).edit("</status>", "<fa:take-over>true</fa:take-over></status>")
    }

    pub fn subscribe_to_aliases(&self, user: &str) -> Request {
        let kind = ("request-type", "functional-alias-status-determination");
        self.subscribe().part(info(self.service, &[("request-uri", user), kind]))
    }

    pub fn subscribe_to_holders(&self, alias: &str) -> Request {
        let kind = ("req-type", "fa-user-status-determination");
        self.subscribe().part(info(self.service, &[("request-uri", alias), kind]))
    }

    pub fn bind(&self, alias: &str, groups: &[&str], binds: bool) -> Request {
        let entries: String =
            groups.iter().map(|id| format!("<entry uri='{}'/>", uri(id))).collect();
        let list = format!(
            "<resource-lists xmlns='urn:ietf:params:xml:ns:resource-lists'><list>{entries}</list></resource-lists>"
        );
        let (flag, name) =
            if binds { ("true", "binding-fa-uri") } else { ("false", "unbinding-fa-uri") };
        let fields =
            [("request-type", "fa-group-binding-req"), ("binding-ind", flag), (name, &uri(alias))];
        let list = ("application/resource-lists+xml".into(), list);
        self.request("MESSAGE").parts(&[info(self.service, &fields), list])
    }

    /// Authorises if it has to, subscribes to its own aliases, and drops what it has received.
    #[track_caller]
    pub fn watching_aliases(self) -> Self {
        if !self.world.open {
            self.authorise().expect(200);
        }
        self.subscribe_to_aliases(&self.user).expect(200);
        self.received();
        self
    }

    /// Takes the NOTIFYs about aliases, and gives the [`Sip::aliases`] of each.
    pub fn aliases_notified(&self) -> Vec<String> {
        let notifies = self.take(|it| it.method() == "NOTIFY" && it.body().contains("PresInfoFA"));
        notifies.iter().map(Sip::aliases).collect()
    }

    #[track_caller]
    pub fn alias_outcome(&self) -> String {
        self.aliases_notified().pop().expect("a NOTIFY about aliases")
    }

    /// Asks for exactly these aliases, and gives the last NOTIFY.
    #[track_caller]
    pub fn asks_for(&self, aliases: &[&str]) -> String {
        self.activate(aliases).expect(200);
        self.alias_outcome()
    }
}

impl Sip {
    /// As `chief:activated refused:medic:alias-full`, or for an alias's holders `alice bob`.
    pub fn aliases(&self) -> String {
        let summary = self.summary().replace("functionalAlias:", "");
        let words = summary.split(' ').filter(|word| !word.starts_with("p-id-fa"));
        words.collect::<Vec<_>>().join(" ")
    }
}

impl World {
    /// Whom this node, as its owner, has as an alias's holders.
    pub fn holders(&self, service: &str, alias: &str) -> Vec<String> {
        let key = GroupKey { service: service.parse().unwrap(), id: uri(alias).parse().unwrap() };
        let holders = self.run(|node, _| node.live().aliases.holders(&key));
        holders.iter().map(|(user, _)| short(user.as_str()).into()).collect()
    }
}
