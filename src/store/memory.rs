//! Records that last as long as the process.

use std::collections::BTreeMap;

use bytes::Bytes;

use super::{Backend, Kind, StoreError, Visitor, Write};

#[derive(Clone, Default)]
pub struct Memory(BTreeMap<Kind, BTreeMap<String, Bytes>>);

impl Backend for Memory {
    fn commit(&mut self, writes: &[Write]) -> Result<(), StoreError> {
        for Write { kind, key, value } in writes {
            let records = self.0.entry(*kind).or_default();
            match value {
                Some(value) => records.insert(key.clone(), value.clone()),
                None => records.remove(key),
            };
        }
        Ok(())
    }

    fn get(&mut self, kind: Kind, key: &str) -> Result<Option<Bytes>, StoreError> {
        Ok(self.0.get(&kind).and_then(|records| records.get(key)).cloned())
    }

    fn scan(&mut self, kind: Kind, visit: &mut Visitor<'_>) -> Result<(), StoreError> {
        self.0.entry(kind).or_default().iter().try_for_each(|(key, value)| visit(key, value))
    }
}
