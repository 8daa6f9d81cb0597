//! The documents that Muster writes for a user or a group that has none. People read and edit
//! them, so they are laid out in lines.

use percent_encoding::percent_decode_str;

use super::{LIST_SERVICE, Writer, group};
use crate::identity::{GroupId, Service, SipUri, UserId};
use crate::policy::UserRight;

/// A user profile with index 1 (TS 24.484 8.3, 9.3, 10.3).
pub struct NewProfile<'a> {
    pub service: Service,
    pub user: &'a UserId,
    /// If it is empty, the user part of the ID serves.
    pub name: &'a str,
    pub organisation: &'a str,
    pub groups: &'a [GroupId],
    pub implicit_groups: &'a [GroupId],
    pub max_affiliations: Option<usize>,
    /// A dispatcher has every right. Anyone else may raise and cancel alerts.
    pub is_dispatcher: bool,
    pub xcap_root: &'a str,
}

impl NewProfile<'_> {
    pub fn write(&self) -> String {
        let Self { service, .. } = self;
        let (namespace, title) = (service.names().profile_namespace, service.names().title);
        let [user, organisation] = [self.user.as_str(), self.organisation].map(Writer::escaped);
        let name = if self.name.is_empty() {
            short_name(self.user.as_str())
        } else {
            Writer::escaped(self.name)
        };
        let listed = self.groups.iter().map(|group| profile_entry(*service, group, self.xcap_root));
        let groups = match service {
            Service::Mcptt => list("MCPTTGroupInfo", listed),
            _ => lines(4, listed),
        };
        let implicit = list(
            "ImplicitAffiliations",
            self.implicit_groups.iter().map(|group| entry("entry", group.as_str())),
        );
        let n2 = self.max_affiliations.unwrap_or(ANY_N2);
        let granted = UserRight::ELEMENTS.iter().filter(|(_, right)| {
            self.is_dispatcher || matches!(right, UserRight::RaiseAlert | UserRight::CancelAlert)
        });
        let rights = lines(8, granted.map(|(action, _)| format!("<{action}>true</{action}>")));
        format!(
            r#"<?xml version="1.0" encoding="UTF-8"?>
<{service}-user-profile xmlns="{namespace}" XUI-URI="{user}" user-profile-index="1">
  <Name xml:lang="en">{name}</Name>
  <Status>true</Status>
  <Common index="1">
    <{title}UserID><uri-entry>{user}</uri-entry></{title}UserID>
    <MissionCriticalOrganization>{organisation}</MissionCriticalOrganization>
  </Common>
  <OnNetwork index="1">{groups}
    <MaxAffiliationsN2>{n2}</MaxAffiliationsN2>{implicit}
  </OnNetwork>
  <cp:ruleset xmlns:cp="urn:ietf:params:xml:ns:common-policy">
    <cp:rule id="rights">
      <cp:actions>{rights}
      </cp:actions>
    </cp:rule>
  </cp:ruleset>
</{service}-user-profile>
"#
        )
    }
}

/// What lists a group in a profile, in the default namespace. MCData's schema also asks for an
/// identity server and a key server for each, which are left empty.
pub fn profile_entry(service: Service, group: &GroupId, xcap_root: &str) -> String {
    let group = group.as_str();
    match service {
        Service::Mcptt => entry("entry", group),
        Service::Mcvideo => {
            format!("<MCVideoGroupInfo>{}</MCVideoGroupInfo>", entry("MCVideo-Group-ID", group))
        }
        Service::Mcdata => {
            let uris = [
                ("MCData-Group-ID", group),
                ("GMS-App-Serv-Id", xcap_root),
                ("IdMS-Token-Endpoint", ""),
                ("GroupKMSURI", ""),
            ];
            let uris = lines(6, uris.into_iter().map(|(name, uri)| entry(name, uri)));
            format!(
                "<MCDataGroupInfo>{uris}\n      <RelativePresentationPriority>0</RelativePresentationPriority>\n    </MCDataGroupInfo>"
            )
        }
    }
}

/// A group of all three services (TS 24.481 7.2), whose members get its member list and may raise
/// alerts. Their profiles say in which services they take part.
pub struct NewGroup<'a> {
    pub id: &'a GroupId,
    pub members: Vec<&'a UserId>,
    /// Who gets the affiliation lists.
    pub dispatchers: Vec<&'a UserId>,
}

impl NewGroup<'_> {
    pub fn write(&self) -> String {
        let (id, name) = (Writer::escaped(self.id.as_str()), short_name(self.id.as_str()));
        let members = lines(6, self.members.iter().map(|user| group_entry(user)));
        let (dispatchers, group_info) = (self.dispatchers_rule(), group::GROUP_INFO);
        let [mcptt, mcvideo, mcdata] = Service::ALL.map(|service| service.names().icsi);
        format!(
            r#"<?xml version="1.0" encoding="UTF-8"?>
<group xmlns="{LIST_SERVICE}"
       xmlns:cp="urn:ietf:params:xml:ns:common-policy"
       xmlns:oxe="urn:oma:xml:xdm:extensions"
       xmlns:g="{group_info}">
  <list-service uri="{id}">
    <display-name xml:lang="en">{name}</display-name>
    <list>{members}
    </list>
    <cp:ruleset>
      <cp:rule id="members">
        <cp:conditions><is-list-member/></cp:conditions>
        <cp:actions>
          <g:on-network-allow-getting-member-list>true</g:on-network-allow-getting-member-list>
          <g:allow-MCPTT-emergency-alert>true</g:allow-MCPTT-emergency-alert>
          <g:mcvideo-allow-emergency-alert>true</g:mcvideo-allow-emergency-alert>
          <g:mcdata-allow-emergency-alert>true</g:mcdata-allow-emergency-alert>
        </cp:actions>
      </cp:rule>{dispatchers}
    </cp:ruleset>
    <oxe:supported-services>
      <oxe:service enabler="{mcptt}">
        <oxe:group-media><g:mcptt-speech/></oxe:group-media>
      </oxe:service>
      <oxe:service enabler="{mcvideo}">
        <oxe:group-media><g:mcvideo-video-media/></oxe:group-media>
      </oxe:service>
      <oxe:service enabler="{mcdata}.sds"/>
    </oxe:supported-services>
  </list-service>
</group>
"#
        )
    }

    fn dispatchers_rule(&self) -> String {
        if self.dispatchers.is_empty() {
            return String::new();
        }
        let one = |user: &&UserId| format!(r#"<cp:one id="{}"/>"#, Writer::escaped(user.as_str()));
        let users = lines(10, self.dispatchers.iter().map(one));
        format!(
            r#"
      <cp:rule id="dispatchers">
        <cp:conditions><cp:identity>{users}
        </cp:identity></cp:conditions>
        <cp:actions>
          <g:on-network-allow-getting-affiliation-list>true</g:on-network-allow-getting-affiliation-list>
          <g:mcvideo-on-network-allow-getting-affiliation-list>true</g:mcvideo-on-network-allow-getting-affiliation-list>
          <g:mcdata-on-network-allow-getting-affiliation-list>true</g:mcdata-on-network-allow-getting-affiliation-list>
        </cp:actions>
      </cp:rule>"#
        )
    }
}

/// What lists a member in a group, in the default namespace.
pub fn group_entry(user: &UserId) -> String {
    format!(r#"<entry uri="{}"/>"#, Writer::escaped(user.as_str()))
}

fn entry(name: &str, uri: &str) -> String {
    format!("<{name}><uri-entry>{}</uri-entry></{name}>", Writer::escaped(uri))
}

/// A child of `OnNetwork`, or nothing in place of an empty one, which some clients cannot parse.
fn list(name: &str, entries: impl Iterator<Item = String>) -> String {
    match lines(6, entries) {
        entries if entries.is_empty() => entries,
        entries => format!("\n    <{name}>{entries}\n    </{name}>"),
    }
}

/// Each item on a new line.
fn lines(indent: usize, items: impl Iterator<Item = String>) -> String {
    let start = format!("\n{:indent$}", "");
    items.fold(String::new(), |lines, item| lines + &start + &item)
}

/// The user part of an ID, escaped.
fn short_name(id: &str) -> String {
    let user = SipUri::parse(id).and_then(|uri| uri.user).unwrap_or(id);
    Writer::escaped(&percent_decode_str(user).decode_utf8_lossy())
}

/// A profile must state N2 (TS 24.484 8.3.2.1). This is as many groups as one PUBLISH may name by default.
const ANY_N2: usize = 1000;
