//! What `watch` does for its own user besides showing: it reads the profile, follows the user's
//! functional aliases, and joins and leaves groups by the profile's rules (TS 24.379 9A.2.1.3).

use indexmap::IndexSet;

use super::rules::Rules;
use super::session::Session;
use super::status::{Affiliation, Status};
use super::subscriptions::Topic;
use super::{Fallible, affiliation, aliases, heading, printable, say};
use crate::cli::Outcome;
use crate::gms::{RemoteResource, Watch};
use crate::identity::{AliasId, GroupId, IdKind};
use crate::policy::Point;
use crate::xml::info::Info;
use crate::xml::{Document, diff};

#[derive(Default)]
pub struct Handset {
    position: Option<Point>,
    rules: Rules,
    /// What this client wants, as far as the last NOTIFY and its own PUBLISH since then say.
    groups: IndexSet<GroupId>,
    aliases: IndexSet<AliasId>,
}

impl Handset {
    /// Without the text of a profile, it asks the server for its own.
    pub async fn start(
        session: &mut Session,
        profile: Option<&str>,
        position: Option<Point>,
    ) -> Fallible<Self> {
        let mut handset = Self { position, ..Self::default() };
        match profile {
            Some(text) => {
                let rules = Rules::read(session.service, Document::parse(text, 64)?.root())?;
                handset.take_rules(session, rules).await;
            }
            None => {
                let mut directories = RemoteResource::Profiles(session.user.clone()).resources();
                let directory = directories.swap_remove(session.service as usize);
                watch_documents(session, Topic::ProfileNames, directory).await;
            }
        }
        Ok(handset)
    }

    pub fn affiliations_notified(&mut self, session: &Session, status: &Status) {
        let wanted = status.entries(&session.client).iter().filter(|entry| entry.is_wanted());
        self.groups = wanted.map(|entry| entry.group.clone()).collect();
    }

    pub async fn notified(&mut self, session: &mut Session, topic: Topic, body: &[u8]) -> Outcome {
        if topic == Topic::Aliases {
            return self.aliases_notified(session, &Status::read_of(IdKind::Alias, body)?).await;
        }
        let report = Document::parse_utf8(body, 64)?;
        if topic == Topic::ProfileNames {
            // The first is the one that a server takes if the client selects none.
            let first = diff::read_documents(report.root())?.into_iter().map(|(sel, _)| sel).min();
            if let Some(sel) = first.filter(|_| !session.is_subscribed(Topic::Profiles)) {
                let root = format!("{sel}/~~/{}-user-profile", session.service);
                watch_documents(session, Topic::Profiles, root).await;
            }
            return Ok(());
        }
        match report.root().child("element").and_then(|element| element.children().next()) {
            Some(root) => self.take_rules(session, Rules::read(session.service, root)?).await,
            None => warn("the server's report has no profile in it; give its file with --profile"),
        }
        Ok(())
    }

    async fn take_rules(&mut self, session: &mut Session, rules: Rules) {
        self.rules = rules;
        if self.rules.names_aliases && !session.is_subscribed(Topic::Aliases) {
            let info = aliases::about(session, &session.user);
            session.subscribe_to(Topic::Aliases, &info, None).await.unwrap_or_else(warn);
        }
    }

    async fn aliases_notified(&mut self, session: &mut Session, status: &Status) -> Outcome {
        if status.all_entries().next().is_some()
            || !status.remarks.is_empty()
            || !self.aliases.is_empty()
        {
            heading()?;
            aliases::print(&session.user, status)?;
        }
        // One that is being given up holds until its owner has let it go.
        let holds = |entry: &&Affiliation| {
            entry.status == "activated"
                || entry.status == "deactivating" && self.aliases.contains(&entry.group)
        };
        let active: IndexSet<_> =
            status.all_entries().filter(holds).map(|it| it.group.clone()).collect();
        let (old, mut has_changed) = (std::mem::replace(&mut self.aliases, active), false);
        for (group, joins) in self.rules.changes(&old, &self.aliases, self.position) {
            let is_news = if joins {
                self.groups.insert(group.clone())
            } else {
                self.groups.shift_remove(&group)
            };
            if is_news {
                say(format_args!(
                    "{group}  {} by a rule of the profile",
                    if joins { "joining" } else { "leaving" }
                ))?;
                has_changed = true;
            }
        }
        if has_changed {
            let (user, sets) =
                (session.user.clone(), vec![(session.client.clone(), self.groups.clone())]);
            let published = affiliation::publish(session, IdKind::Group, &user, &sets, false).await;
            published.map(drop).unwrap_or_else(warn);
        }
        Ok(())
    }
}

/// RFC 5875. A token that does not reach configuration management leaves the binding to go by.
async fn watch_documents(session: &mut Session, topic: Topic, resource: String) {
    let list = diff::write_resources(&[resource]);
    let (info, list) = (session.authorisation(), Some((Watch::LIST_TYPE, &*list)));
    let mut outcome = session.subscribe_to(topic, &info, list).await;
    if outcome.is_err() && info.access_token.is_some() {
        outcome = session.subscribe_to(topic, &Info { access_token: None, ..info }, list).await;
    }
    outcome.unwrap_or_else(warn);
}

/// The status is still shown, so none of this ends the command.
fn warn(cause: impl std::fmt::Display) {
    use std::io::Write;
    let cause = printable(&cause.to_string());
    _ = writeln!(std::io::stderr(), "muster: the profile's rules are not followed: {cause}");
}
