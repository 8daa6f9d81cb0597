//! Findings, strict mode and `muster lint`.

#[path = "../protocol/support/mod.rs"]
mod support;

mod captures;
mod conduct;
mod documents;
mod files;
mod harness;
mod manual;
mod records;
mod requests;
mod saved;
