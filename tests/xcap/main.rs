//! The group management server, driven over HTTP on loopback.

mod access;
mod affiliation_status;
mod any_input;
mod configuration;
mod documents;
mod group_content;
mod harness;
mod manual;
mod nodes;
mod profile_content;
mod provisioning;
mod regrouping;
mod watches;
mod writers;
