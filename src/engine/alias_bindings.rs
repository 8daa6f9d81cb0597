//! One job for the aliases that a user has bound to our groups.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Engine, Origin, Staged, UserKey};
use crate::affiliation::controlling::{AliasBindings, BindingCommand};
use crate::affiliation::participating::Reply;
use crate::observe::Decision;
use crate::store::{Kind, Write};
use crate::time::Timestamp;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Record {
    pub user: UserKey,
    pub bindings: Arc<AliasBindings>,
}

impl<T> Engine<T> {
    pub(super) fn run_alias_bindings(
        &mut self,
        user: UserKey,
        command: BindingCommand,
        origin: Origin<T>,
        now: Timestamp,
    ) {
        let old = self.live.aliases.bindings(&user);
        let mut new = AliasBindings::clone(&old);
        if let Err(refusal) = new.apply(command, &self.procedures.owner_context(&user, now)) {
            return self.answer(origin.reply_to, Err(refusal));
        }
        let record = Record { user, bindings: new.into() };
        let staged = Staged::AliasBindings(record.clone());
        let write = (record.bindings != old).then_some(move || {
            let row = record.user.row();
            Write::json_unless(record.bindings.is_empty(), Kind::AliasBindings, row, &record)
        });
        self.stage(write, staged, origin, now);
    }

    pub(super) fn settle_alias_bindings(
        &mut self,
        Record { user, bindings }: Record,
        origin: Origin<T>,
    ) {
        let old = self.live.aliases.bindings(&user);
        self.live.aliases.set_bindings(&user, &bindings);
        for (these, others, outcome, verb) in [
            (&old, &bindings, "alias-unbound", "no longer goes"),
            (&bindings, &old, "alias-bound", "goes"),
        ] {
            for (group, alias) in these.iter().filter(|(group, _)| others.get(group).is_none()) {
                let detail = format!("in this group the user {verb} by {alias}");
                let (group, detail, call_id) =
                    (Some(group), Some(&*detail), origin.call_id.as_deref());
                Decision {
                    group,
                    detail,
                    call_id,
                    ..user.decision(outcome, "TS 24.379 9A.4.2.3.2")
                }
                .record(&self.observer);
            }
        }
        self.answer(origin.reply_to, Ok(Reply::default()));
    }
}
