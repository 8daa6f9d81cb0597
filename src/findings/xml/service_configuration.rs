//! The functional aliases of a service configuration (TS 24.484 8.4, 9.4, 10.4). The rest of that
//! document is not checked.

use super::checker::{Checker, Schema, place_of};
use super::grammar::Content::{Sequence, Text, Unchecked};
use super::grammar::{ANY_EXT, OTHERS, Rule, Value, optional, required};
use crate::findings::Code;
use crate::identity::Service;
use crate::xml::{Element, service_configuration};

pub fn schema(service: Service) -> Schema {
    let (namespace, clause) = match service {
        Service::Mcptt => ("urn:3gpp:ns:mcpttServiceConfig:1.0", "TS 24.484 8.4.2"),
        Service::Mcvideo => ("urn:3gpp:ns:mcvideoServiceConfig:1.0", "TS 24.484 9.4.2"),
        Service::Mcdata => ("urn:3gpp:ns:mcdataServiceConfig:1.0", "TS 24.484 10.4.2"),
    };
    Schema { namespace, root: &ROOT, clause, is_published: true, extension_names: &[] }
}

pub fn check_aliases(checker: &mut Checker<'_>, root: Element<'_>) {
    const LIST: &str = "functional-alias-list";
    let (service, before) = (checker.service, checker.findings.iter().count());
    let parents = root.named("service-configuration-params").flat_map(|it| it.named("on-network"));
    let placed = parents.flat_map(|it| it.named("anyExt")).flat_map(|it| it.named(LIST));
    let placed: foldhash::HashSet<_> = placed.map(|list| list.span().start).collect();
    for list in root.descendants().filter(|element| element.name() == LIST) {
        if !placed.contains(&list.span().start) {
            let fault = format_args!("<{LIST}> is not in the <anyExt> of <on-network>");
            checker.add(Code::ElementMisplaced, list, fault);
        }
        if list.namespace() != root.namespace() {
            checker.wrong_namespace(list, checker.schema.namespace);
        }
        checker.element(list, if service == Service::Mcdata { &MCDATA_ALIASES } else { &ALIASES });
    }
    // What a grammar cannot say, such as that an alias is defined twice.
    if checker.findings.iter().count() == before {
        for error in
            service_configuration::aliases(service, root).into_iter().filter_map(Result::err)
        {
            let place = place_of(checker.label, &error);
            checker.findings.add_citing(
                Code::Constraint,
                checker.schema.clause,
                place,
                &error.fault,
            );
        }
    }
}

const ROOT: Rule = required("service-configuration-info", Unchecked);

const ALIAS: Rule = required("functional-alias", Text(Value::Uri));
const LIMIT: Rule = required("max-simultaneous-activations", Text(Value::UpTo(u64::MAX)));
const TAKE_OVER: Rule = required("allow-takeover", Text(Value::Boolean));
const USERS: Rule = required("*-user-list", Unchecked);
const PRIORITY: Rule = required("functional-alias-priority", Text(Value::UpTo(u64::MAX)));

const fn entry(children: &'static [Rule]) -> Rule {
    optional("functional-alias-entry", Sequence(children)).repeated()
}

const ALIASES: Rule = optional(
    "functional-alias-list",
    Sequence(&[entry(&[ALIAS, LIMIT, TAKE_OVER, USERS, ANY_EXT, OTHERS]), ANY_EXT, OTHERS]),
);

const MCDATA_ALIASES: Rule = optional(
    "functional-alias-list",
    Sequence(&[
        entry(&[ALIAS, LIMIT, TAKE_OVER, USERS, PRIORITY, ANY_EXT, OTHERS]),
        ANY_EXT,
        OTHERS,
    ]),
);
