//! Moves the records that release 0.1.0 stored under a `tel:` URI to the key that it has now.
//!
//! That release kept the visual separators of `phone-context` and `ext` in a key. Left there, a
//! record would be missed by every later write, and so come back after its deletion.

use foldhash::HashMap;
use serde_json::Value;

use crate::gms::{Address, Document};
use crate::identity::UserId;
use crate::store::{self, Kind, Store, StoreError, Write};

/// Reads the whole store, once in its life. A backup lacks the mark, so a restored one is read too.
pub fn rekey(store: &Store) -> Result<(), StoreError> {
    if store.get(Kind::Node, MARK)?.is_some() {
        return Ok(());
    }
    let mut writes = file_records(store)?;
    for kind in [Kind::User, Kind::RemoteUser, Kind::Group, Kind::GroupDocument, Kind::Document] {
        writes.extend(moves(store, kind)?);
    }
    writes.push(Write::json(Kind::Node, MARK.into(), &true));
    store.commit(writes)
}

struct Record {
    old_key: String,
    new_key: String,
    value: Vec<u8>,
}

fn moves(store: &Store, kind: Kind) -> Result<Vec<Write>, StoreError> {
    // By what no two records may share: the key, or for a group its ID, in whatever directory.
    let mut rivals = HashMap::<String, Vec<Record>>::default();
    store.scan(kind, |key, value| {
        let is_group = kind == Kind::GroupDocument;
        if has_tel(key.as_bytes()) || is_group && has_tel(value) {
            let new_key = current_key(kind, key).unwrap_or_else(|| key.into());
            let document = is_group.then(|| Document::restore(&new_key, value)).transpose()?;
            let global = document.and_then(|document| document.keys().last());
            let name = global.map_or_else(|| new_key.clone(), |key| key.to_string());
            let record = Record { old_key: key.into(), new_key, value: value.into() };
            rivals.entry(name).or_default().push(record);
        }
        Ok(())
    })?;

    let mut writes = Vec::new();
    for mut records in rivals.into_values() {
        records.sort_by_key(|record| (record.old_key != record.new_key, record.old_key.clone()));
        for (place, Record { old_key, new_key, value }) in records.into_iter().enumerate() {
            let value = Some(value.into());
            if place > 0 {
                let key = format!("superseded {kind:?} {old_key}");
                tracing::warn!(
                    same_as = new_key,
                    kept_as = key,
                    "two stored records are of one tel: URI, and this one is no longer used"
                );
                writes
                    .extend([Write { kind: Kind::Node, key, value }, Write::delete(kind, old_key)]);
            } else if old_key != new_key {
                writes.extend([Write { kind, key: new_key, value }, Write::delete(kind, old_key)]);
            }
        }
    }
    Ok(writes)
}

/// The record of a provisioned file names its document, which goes when the file does.
fn file_records(store: &Store) -> Result<Vec<Write>, StoreError> {
    let mut writes = Vec::new();
    store.scan(Kind::File, |digest, value| {
        if has_tel(value) {
            let mut record: Value = store::from_json(digest, value)?;
            let old = record["document"].as_str();
            if let Some(key) = old.and_then(|old| current_key(Kind::Document, old)) {
                record["document"] = key.into();
                writes.push(Write::json(Kind::File, digest.into(), &record));
            }
        }
        Ok(())
    })?;
    Ok(writes)
}

fn current_key(kind: Kind, key: &str) -> Option<String> {
    if matches!(kind, Kind::GroupDocument | Kind::Document) {
        return Some(Address::parse(key).ok()?.key().to_string());
    }
    let (service, id) = key.split_once(' ')?;
    Some(format!("{service} {}", id.parse::<UserId>().ok()?.key()))
}

fn has_tel(text: &[u8]) -> bool {
    text.windows(4).any(|window| window.eq_ignore_ascii_case(b"tel:"))
}

const MARK: &str = "tel-keys";

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::Memory;

    const OLD: &str = "tel:5550101;ext=1-2;phone-context=+1-555";
    const NEW: &str = "tel:5550101;ext=12;phone-context=+1555";
    const GROUPS: &str = "org.openmobilealliance.groups";

    fn rekeyed(records: &[(Kind, String, String)]) -> Store {
        let store = Store::new(Memory::default()).unwrap();
        let write =
            |(kind, key, value): (_, _, String)| Write { kind, key, value: Some(value.into()) };
        store.commit(records.iter().cloned().map(write).collect()).unwrap();
        rekey(&store).unwrap();
        store
    }

    fn records(store: &Store) -> Vec<(Kind, String, String)> {
        let mut all = Vec::new();
        for kind in Kind::ALL {
            let take = |key: &str, value: &[u8]| {
                all.push((kind, key.into(), String::from_utf8_lossy(value).into()));
                Ok(())
            };
            store.scan(kind, take).unwrap();
        }
        all.retain(|(_, key, _)| key != MARK);
        all.sort();
        all
    }

    fn group(id: &str) -> String {
        format!(
            "{{\"etag\":1}}\n<group xmlns='urn:oma:xml:poc:list-service'>\
             <list-service uri='{id}'/></group>"
        )
    }

    // RFC 3966 4
    #[test]
    fn every_record_moves_to_the_new_key_with_its_value() {
        let under = |id: &str| {
            let global = format!("{GROUPS}/global/byGroupID/{id}");
            let mut all = vec![
                (Kind::User, format!("mcptt {id}"), "a".into()),
                (Kind::User, format!("mcdata {id}"), "b".into()),
                (Kind::User, "mcptt sip:tel:1-2@h".into(), "c".into()),
                (Kind::RemoteUser, format!("mcptt {id}"), "d".into()),
                (Kind::Group, format!("mcptt {id}"), "e".into()),
                (Kind::GroupDocument, format!("{GROUPS}/users/{id}/g"), group("sip:g@h")),
                (Kind::Document, format!("org.3gpp.mcptt.user-profile/users/{id}/p"), "f".into()),
                (Kind::File, "digest".into(), format!(r#"{{"document":"{global}","text":"t"}}"#)),
                (Kind::GroupDocument, global, group(OLD)),
            ];
            all.sort();
            all
        };
        assert_eq!(records(&rekeyed(&under(OLD))), under(NEW));
    }

    // RFC 3966 4
    #[test]
    fn of_two_records_of_one_number_one_is_used_and_the_other_is_kept_aside() {
        let [first, second] = ["a", "b"].map(|user| format!("{GROUPS}/users/sip:{user}@h/g"));
        let store = rekeyed(&[
            (Kind::User, format!("mcptt {OLD}"), "old".into()),
            (Kind::User, format!("mcptt {NEW}"), "new".into()),
            (Kind::GroupDocument, first.clone(), group(OLD)),
            (Kind::GroupDocument, second.clone(), group(NEW)),
        ]);
        let expected = [
            (Kind::User, format!("mcptt {NEW}"), "new".into()),
            (Kind::GroupDocument, first, group(OLD)),
            (Kind::Node, format!("superseded GroupDocument {second}"), group(NEW)),
            (Kind::Node, format!("superseded User mcptt {OLD}"), "old".into()),
        ];
        assert_eq!(records(&store), expected);
    }
}
