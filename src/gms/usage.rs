//! The application usages (RFC 4825 5) that this server knows, as a table.

use crate::identity::Service;
use crate::xml::{self, Element};

#[derive(Debug)]
pub struct Usage {
    pub class: Class,
    pub auid: &'static str,
    pub media_type: &'static str,
    /// The default document namespace.
    pub namespace: &'static str,
    pub root: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Class {
    Group,
    Profile(Service),
    /// What a client reads before it has a token (TS 24.484 7.2).
    InitialConfiguration,
    /// A UE's or a service's configuration. Muster reads only the latter's functional aliases.
    Configuration,
    Capabilities,
    AffiliationStatus,
}

impl Usage {
    pub fn all() -> impl Iterator<Item = &'static Self> {
        [&GROUPS, &CAPABILITIES, &AFFILIATION_STATUS]
            .into_iter()
            .chain(&PROFILES)
            .chain(&CONFIGURATIONS)
    }

    pub fn of_profile(service: Service) -> &'static Self {
        &PROFILES[service as usize]
    }

    pub fn by_auid(auid: &str) -> Option<&'static Self> {
        Self::all().find(|usage| usage.auid == auid)
    }

    /// The usage whose documents can be written with this root element.
    pub fn by_root(root: Element<'_>) -> Option<&'static Self> {
        Self::all().find(|usage| !usage.is_generated() && root.is(usage.namespace, usage.root))
    }

    pub fn of_service_configuration(service: Service) -> &'static Self {
        &CONFIGURATIONS[CONFIGURATIONS.len() - Service::ALL.len() + service as usize]
    }

    /// The service whose configuration this is the usage of.
    pub fn configured_service(&self) -> Option<Service> {
        Service::ALL.into_iter().find(|it| Self::of_service_configuration(*it).auid == self.auid)
    }

    /// Whether the server makes these documents, and nobody writes them.
    pub fn is_generated(&self) -> bool {
        matches!(self.class, Class::Capabilities | Class::AffiliationStatus)
    }

    /// The name of the configuration that serves when there is none under the name asked for.
    pub fn default_name(&self) -> Option<String> {
        let configures = matches!(self.class, Class::InitialConfiguration | Class::Configuration);
        let (_, name) = self.auid.rsplit_once('.').filter(|_| configures)?;
        Some(format!("{name}.xml"))
    }
}

pub static GROUPS: Usage = Usage {
    class: Class::Group,
    auid: "org.openmobilealliance.groups",
    media_type: "application/vnd.oma.poc.groups+xml",
    namespace: xml::LIST_SERVICE,
    root: "group",
};

pub static CAPABILITIES: Usage = Usage {
    class: Class::Capabilities,
    auid: "xcap-caps",
    media_type: "application/xcap-caps+xml",
    namespace: "urn:ietf:params:xml:ns:xcap-caps",
    root: "xcap-caps",
};

pub static AFFILIATION_STATUS: Usage = Usage {
    class: Class::AffiliationStatus,
    auid: "org.muster.affiliation-status",
    media_type: "application/vnd.muster.affiliation-status+xml",
    namespace: xml::EXTENSION_NAMESPACE,
    root: "affiliation-status",
};

static PROFILES: [Usage; 3] = [
    profile(Service::Mcptt, "mcptt-user-profile"),
    profile(Service::Mcvideo, "mcvideo-user-profile"),
    profile(Service::Mcdata, "mcdata-user-profile"),
];

const fn profile(service: Service, root: &'static str) -> Usage {
    let names = service.names();
    Usage {
        class: Class::Profile(service),
        auid: names.profile_auid,
        media_type: names.profile_type,
        namespace: names.profile_namespace,
        root,
    }
}

macro_rules! configurations {
    ($($class:ident, $service:literal, $kind:literal, $namespace:literal, $root:literal;)*) => {
        [$(Usage {
            class: Class::$class,
            auid: concat!("org.3gpp.", $service, ".", $kind),
            media_type: concat!("application/vnd.3gpp.", $service, "-", $kind, "+xml"),
            namespace: $namespace,
            root: $root,
        }),*]
    };
}

static CONFIGURATIONS: [Usage; 7] = configurations! {
    InitialConfiguration, "mcptt", "ue-init-config", "urn:3gpp:mcptt:mcpttUEinitConfig:1.0", "mcptt-UE-initial-configuration";
    Configuration, "mcptt", "ue-config", "urn:3gpp:mcptt:mcpttUEConfig:1.0", "mcptt-UE-configuration";
    Configuration, "mcvideo", "ue-config", "urn:3gpp:mcvideo:mcvideoUEConfig:1.0", "mcvideo-UE-configuration";
    Configuration, "mcdata", "ue-config", "urn:3gpp:mcdata:mcdataUEConfig:1.0", "mcdata-UE-configuration";
    Configuration, "mcptt", "service-config", "urn:3gpp:ns:mcpttServiceConfig:1.0", "service-configuration-info";
    Configuration, "mcvideo", "service-config", "urn:3gpp:ns:mcvideoServiceConfig:1.0", "service-configuration-info";
    Configuration, "mcdata", "service-config", "urn:3gpp:ns:mcdataServiceConfig:1.0", "service-configuration-info";
};
