//! The group management server, driven over HTTP on loopback.

mod access;
mod affiliation_status;
mod any_input;
mod configuration;
mod documents;
mod files;
mod group_content;
mod harness;
mod ids;
mod membership;
mod nodes;
mod other_writers;
mod people;
mod profile_content;
mod provisioning;
mod regrouping;
mod schemas;
mod senders;
mod service_configuration;
mod watches;
mod writers;
