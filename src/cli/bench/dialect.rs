//! The messages of a cycle: MC requests, or the plain presence that another server can be given.

use std::fmt::Write;

use memchr::memmem;

use super::population::Population;
use crate::identity::Service;
use crate::sip::{Method, Name, Request};
use crate::xml::info::Info;
use crate::xml::pidf;

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub enum Dialect {
    /// MCPTT affiliation and group documents
    #[default]
    Mc,
    /// RFC 3856 presence and resource lists, for users at 127.0.0.1
    Plain,
}

/// What a NOTIFY says about the PUBLISH that is under way.
#[derive(PartialEq)]
pub enum Verdict {
    Confirmed,
    Pending,
    /// It is about an earlier one.
    Stale,
    Wrong,
}

/// One PUBLISH: four groups, of which the last is another with each round.
#[derive(Clone, Copy)]
pub struct Publication {
    pub user: u32,
    pub round: u32,
}

impl Dialect {
    pub fn subscribe(
        self,
        population: &Population,
        user: u32,
        subject: &str,
        contact: &str,
    ) -> Request {
        let request = self
            .request(Method::Subscribe, population, user)
            .header(Name::Contact, contact)
            .header(Name::Accept, pidf::MEDIA_TYPE);
        match self {
            Self::Mc => request.body(SERVICE.names().info_type, info(subject)),
            Self::Plain => request,
        }
    }

    /// `tag` is that of the user's last publication, if it had one.
    pub fn publish(
        self,
        population: &Population,
        Publication { user, round }: Publication,
        tag: &str,
    ) -> Request {
        let mut request = self.request(Method::Publish, population, user);
        if !tag.is_empty() {
            request = request.header(Name::SipIfMatch, tag);
        }
        let (entity, mut body) = (self.user(population, user), String::with_capacity(1400));
        if self == Self::Mc {
            _ = write!(
                body,
                "--part\r\nContent-Type: {}\r\n\r\n{}\r\n",
                SERVICE.names().info_type,
                info(&entity)
            );
            _ = write!(body, "--part\r\nContent-Type: {}\r\n\r\n", pidf::MEDIA_TYPE);
        }
        let mut presence = pidf::PresenceWriter::new(SERVICE, &entity, false);
        presence.tuple(&population.0.client_id(user), |out| {
            for group in population.requested_groups(user, round) {
                out.open("affiliation").attribute("group", &group).close();
            }
        });
        presence.p_id(Some(&format!("round-{round}")));
        body.push_str(&presence.xml.finish());
        match self {
            Self::Mc => request.body("multipart/mixed;boundary=part", body + "\r\n--part--\r\n"),
            Self::Plain => request.body(pidf::MEDIA_TYPE, body),
        }
    }

    /// RFC 3903 4.3.
    pub fn refresh(self, population: &Population, user: u32, tag: &str) -> Request {
        self.request(Method::Publish, population, user).header(Name::SipIfMatch, tag)
    }

    pub fn options(self, population: &Population) -> Request {
        Request::standalone(Method::Options, PSI, &self.user(population, 0))
    }

    /// An emergency alert in a group that the user always has.
    pub fn alert(self, population: &Population, user: u32) -> Request {
        let group =
            population.requested_groups(user, 0).next().and_then(|group| group.parse().ok());
        let info = Info {
            request_uri: group,
            client: population.0.client_id(user).parse().ok(),
            alert: Some(true),
            ..Info::default()
        };
        let icsi = format!("*;+g.3gpp.icsi-ref=\"{}\";require;explicit", SERVICE.names().icsi);
        self.request(Method::Message, population, user)
            .header(Name::AcceptContact, &icsi)
            .body(SERVICE.names().info_type, info.write(SERVICE))
    }

    /// A confirmation has the p-id, and exactly the groups that were asked for.
    pub fn judge(
        self,
        population: &Population,
        Publication { user, round }: Publication,
        body: &[u8],
    ) -> Verdict {
        let count = |text: &str| memmem::find_iter(body, text.as_bytes()).count();
        if count(&format!(">round-{round}<")) == 0 {
            return Verdict::Stale;
        }
        if count("affiliating\"") > 0 {
            return Verdict::Pending;
        }
        let status = if self == Self::Mc { " status=\"affiliated\"" } else { "" };
        let groups: Vec<_> = population.requested_groups(user, round).collect();
        let listed = groups.iter().all(|group| count(&format!("group=\"{group}\"{status}")) == 1);
        if listed && count(" group=\"") == groups.len() {
            Verdict::Confirmed
        } else {
            Verdict::Wrong
        }
    }

    pub fn user(self, population: &Population, user: u32) -> String {
        match self {
            Self::Mc => population.0.user_id(user),
            Self::Plain => format!("sip:user{user}@127.0.0.1"),
        }
    }

    fn request(self, method: Method, population: &Population, user: u32) -> Request {
        let identity = self.user(population, user);
        let request = match self {
            Self::Mc => Request::standalone(method, PSI, &identity)
                .header_joined(Name::PAssertedIdentity, &["<", &identity, ">"])
                .header(Name::PAssertedService, SERVICE.names().icsi)
                .header_number(Name::Expires, u32::MAX),
            Self::Plain => {
                Request::standalone(method, &identity, &identity).header_number(Name::Expires, 3600)
            }
        };
        request.header(Name::Event, "presence")
    }
}

fn info(subject: &str) -> String {
    Info { request_uri: subject.parse().ok(), ..Info::default() }.write(SERVICE)
}

const SERVICE: Service = Service::Mcptt;
const PSI: &str = "sip:mcptt-pf@mc.example.org";
