//! The lab system's documents, built into the program so that it runs anywhere.

use crate::xml::Writer;

/// Where a lab of one's own is reached, which is all that its documents take from outside.
#[derive(Clone, Copy)]
pub struct Lab<'a> {
    /// That of every user, group and PSI.
    pub domain: &'a str,
    /// Where clients send SIP, as `192.0.2.1:5060`. No element of TS 24.484 holds that, so the
    /// initial configuration has it in its name, for the person who sets up a client.
    pub sip_address: &'a str,
    /// As `http://192.0.2.1:8080/xcap-root`. Its scheme, host and port are also the HTTP proxy.
    pub xcap_root: &'a str,
    /// Without one, the elements that would name it stay empty.
    pub identity_server: Option<IdentityServer<'a>>,
}

/// The URLs at which a client signs in (TS 24.482 6.2).
#[derive(Clone, Copy)]
pub struct IdentityServer<'a> {
    pub authorization_endpoint: &'a str,
    pub token_endpoint: &'a str,
}

impl Lab<'_> {
    /// The users in [`Self::files`] who can sign in, each of them `sip:NAME@DOMAIN`. The last two
    /// are those of `people.csv`.
    pub const USERS: [&'static str; 7] =
        ["alice", "bob", "carol", "dave", "dispatch", "erin", "frank"];

    /// The files for `provision.dir`, each with its path below that directory and its text: the
    /// built-in lab's documents in `clients/`, `groups/` and `users/`, and `people.csv` to add
    /// one's own users to. The caller makes the subdirectories.
    pub fn files(&self) -> Vec<(&'static str, String)> {
        let documents = FILES.iter().map(|(path, text)| (*path, self.adapt(text)));
        documents.chain([("people.csv", PEOPLE.into())]).collect()
    }

    fn adapt(&self, text: &str) -> String {
        let root = self.xcap_root.trim_end_matches('/');
        let origin = root.match_indices('/').nth(2).map_or(root, |(at, _)| &root[..at]);
        let (authorization, token) = self
            .identity_server
            .map_or(("", ""), |server| (server.authorization_endpoint, server.token_endpoint));
        // Each is what stands before the value in the built-in documents, the value, and ours.
        let values = [
            ("", "mc.example.org", self.domain),
            ("SIP at ", "127.0.0.1:5060", self.sip_address),
            ("<http-proxy>", "http://127.0.0.1:8080", origin),
            (">", "http://127.0.0.1:8080/xcap-root", root),
            ("<idms-auth-endpoint>", "", authorization),
            ("<idms-token-endpoint>", "", token),
            ("<IdMS-Token-Endpoint><uri-entry>", "", token),
        ];
        values.into_iter().fold(text.into(), |text: String, (before, built_in, own)| {
            text.replace(&[before, built_in].concat(), &[before, &Writer::escaped(own)].concat())
        })
    }
}

const PEOPLE: &str = include_str!("../../conf/lab/people.csv");

macro_rules! embed {
    ($($path:literal),* $(,)?) => {
        &[$(($path, include_str!(concat!("../../conf/lab/documents/", $path)))),*]
    };
}

/// Each file's path and text.
pub const FILES: &[(&str, &str)] = embed![
    "clients/default-profile.xml",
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
