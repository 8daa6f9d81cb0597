//! The grammars of the smaller bodies.

use super::checker::Schema;
use super::grammar::Content::{self, OnceBare, Sequence, Text, Unchecked};
use super::grammar::{
    ANY_EXT, EMPTY, OTHERS, Rule, TEXT, Value, may_have, must_have, optional, required,
};
use crate::identity::Service;

const fn published(namespace: &'static str, clause: &'static str, root: &'static Rule) -> Schema {
    Schema { namespace, root, clause, is_published: true, extension_names: &[] }
}

pub const COMMAND: Schema = Schema {
    is_published: false,
    ..published(
        "urn:3gpp:ns:affiliationCommand:1.0",
        "TS 24.379 F.4",
        &required(
            "command-list",
            Sequence(&[
                optional("affiliate", GROUPS),
                optional("de-affiliate", GROUPS),
                ANY_EXT,
                OTHERS,
            ]),
        ),
    )
};

const GROUPS: Content =
    Sequence(&[required("group", Text(Value::Uri)).repeated(), ANY_EXT, OTHERS]);

pub const SETTINGS: Schema = published(
    "urn:oma:params:xml:ns:poc:poc-settings",
    "RFC 4354 6.1",
    &required("poc-settings", Sequence(&[ENTITY, OTHERS])),
);

const ENTITY: Rule = optional(
    "entity",
    Sequence(&[
        optional("isb-settings", Unchecked),
        optional(
            "am-settings",
            Sequence(&[
                required("answer-mode", Text(Value::OneOf(&["automatic", "manual"]))),
                OTHERS,
            ]),
        ),
        optional("ipab-settings", Unchecked),
        optional("sss-settings", Unchecked),
        OTHERS,
    ]),
)
.repeated()
.with(&[must_have("id", Value::Text)]);

pub const FILTER: Schema = published(
    "urn:ietf:params:xml:ns:simple-filter",
    "RFC 4661 7",
    &required("filter-set", Sequence(&[optional("ns-bindings", Sequence(&[BINDING])), ONE_FILTER]))
        .with(&[may_have("package", Value::Text)]),
);

const BINDING: Rule = required("ns-binding", EMPTY)
    .repeated()
    .with(&[must_have("prefix", Value::Text), must_have("urn", Value::Text)]);

const ONE_FILTER: Rule = required(
    "filter",
    Sequence(&[
        optional("what", Sequence(&[INCLUDE, optional("exclude", Unchecked).repeated(), OTHERS])),
        optional("trigger", Unchecked).repeated(),
        OTHERS,
    ]),
)
.repeated()
.with(&[
    must_have("id", Value::Text),
    may_have("uri", Value::Text),
    may_have("domain", Value::Text),
    may_have("remove", Value::Boolean),
    may_have("enabled", Value::Boolean),
]);

const INCLUDE: Rule = optional("include", Unchecked)
    .repeated()
    .with(&[may_have("type", Value::OneOf(&["xpath", "namespace"]))]);

pub const RESOURCE_LISTS: Schema = published(
    "urn:ietf:params:xml:ns:resource-lists",
    "RFC 4826 3.2",
    &required("resource-lists", Sequence(&[optional("list", Unchecked).repeated()])),
);

pub const DIFF: Schema = published(
    "urn:ietf:params:xml:ns:xcap-diff",
    "RFC 5874 4",
    &required("xcap-diff", Unchecked).with(&[must_have("xcap-root", Value::Text)]),
);

pub const REGISTRATIONS: Schema = published(
    "urn:ietf:params:xml:ns:reginfo",
    "RFC 3680 5.4",
    &required("reginfo", Sequence(&[REGISTRATION, OTHERS])).with(&[
        must_have("version", Value::UpTo(u64::MAX)),
        must_have("state", Value::OneOf(&["full", "partial"])),
    ]),
);

const REGISTRATION: Rule = optional("registration", Unchecked).repeated().with(&[
    must_have("aor", Value::Uri),
    must_have("id", Value::Text),
    must_have("state", Value::OneOf(&["init", "active", "terminated"])),
]);

pub fn location(service: Service) -> Schema {
    let clause = match service {
        Service::Mcptt => "TS 24.379 F.3",
        Service::Mcvideo => "TS 24.281 F.3",
        Service::Mcdata => "TS 24.282 D.4",
    };
    let schema = published(service.names().location_namespace, clause, &LOCATION);
    Schema { is_published: service == Service::Mcptt, ..schema }
}

const LOCATION: Rule = required(
    "location-info",
    Sequence(&[
        optional("Configuration", Unchecked)
            .with(&[may_have("ConfigScope", Value::OneOf(&["Full", "Update"]))]),
        optional("Request", Unchecked).with(&[must_have("RequestId", Value::Text)]),
        REPORT,
        OTHERS,
        ANY_EXT,
    ]),
);

const REPORT: Rule = optional(
    "Report",
    Sequence(&[
        optional("TriggerId", TEXT).repeated(),
        optional("*-reporting-uri", Unchecked),
        required("CurrentLocation", CURRENT_LOCATION),
        OTHERS,
        ANY_EXT,
    ]),
)
.with(&[
    may_have("ReportID", Value::Text),
    must_have("ReportType", Value::OneOf(&["Emergency", "NonEmergency"])),
]);

const CURRENT_LOCATION: Content = Sequence(&[
    optional("CurrentServingEcgi", Unchecked),
    optional("NeighbouringEcgi", Unchecked).repeated(),
    optional("MbmsSaId", Unchecked),
    optional("MbsfnArea", Unchecked),
    optional(
        "CurrentCoordinate",
        Sequence(&[
            required("longitude", COORDINATE),
            required("latitude", COORDINATE),
            OTHERS,
            ANY_EXT,
        ]),
    ),
    OTHERS,
    ANY_EXT,
]);

/// TS 23.032 6.1.
const COORDINATE: Content = OnceBare("threebytes", Value::UpTo((1 << 24) - 1));
