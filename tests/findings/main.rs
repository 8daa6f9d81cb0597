//! Findings, strict mode, faults on request and `muster lint`.

#[path = "../protocol/support/mod.rs"]
mod support;

mod aliases;
mod captures;
mod conduct;
mod documents;
mod faults;
mod files;
mod harness;
mod manual;
mod records;
mod requests;
mod saved;
