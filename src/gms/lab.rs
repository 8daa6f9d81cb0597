//! The lab system's documents, built into the program so that it runs anywhere.

macro_rules! embed {
    ($($path:literal),* $(,)?) => {
        &[$(($path, include_str!(concat!("../../conf/lab/documents/", $path)))),*]
    };
}

/// Each file's path and text.
pub const FILES: &[(&str, &str)] = embed![
    "clients/service-config.mcdata.xml",
    "clients/service-config.mcptt.xml",
    "clients/service-config.mcvideo.xml",
    "clients/ue-config.xml",
    "clients/ue-init-config.xml",
    "groups/archive.xml",
    "groups/city.xml",
    "groups/command.xml",
    "groups/ems.xml",
    "groups/fire.xml",
    "groups/hazmat.xml",
    "groups/police.xml",
    "groups/rescue.xml",
    "groups/secret.xml",
    "groups/voice.xml",
    "users/alice.mcdata.xml",
    "users/alice.mcptt.xml",
    "users/alice.mcvideo.xml",
    "users/bob.mcdata.xml",
    "users/bob.mcptt.xml",
    "users/bob.mcvideo.xml",
    "users/carol.mcdata.xml",
    "users/carol.mcptt.xml",
    "users/carol.mcvideo.xml",
    "users/dave.mcptt.xml",
    "users/dispatch.mcdata.xml",
    "users/dispatch.mcptt.xml",
    "users/dispatch.mcvideo.xml",
];

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use crate::Config;
    use crate::gms::{Gms, Provision, Summary};
    use crate::store::{Memory, Store};

    #[test]
    fn built_in_documents_are_those_of_the_directory() {
        let settings = Config::from_toml("system.domain = 'mc.example.org'", "").unwrap().0;
        let dir = concat!(env!("CARGO_MANIFEST_DIR"), "/conf/lab/documents");
        let files = Provision::read_dir(dir.as_ref(), &settings).unwrap();
        let gms = Gms::open(settings, Arc::new(Store::new(Memory::default()).unwrap())).unwrap();
        let count = super::FILES.len();
        assert_eq!(gms.provision(Provision::lab()).unwrap().applied, count);
        assert_eq!(
            gms.provision(files).unwrap(),
            Summary { unchanged: count, ..Summary::default() }
        );
    }
}
