//! The protocol, with no sockets and in virtual time. Each module is one behaviour.

mod support;

mod admission;
mod affiliation;
mod alerts;
mod aliases;
mod areas;
mod authorisation;
mod authority;
mod conformance;
mod dialogs;
mod direct;
mod document_changes;
mod durability;
mod dynamic_data;
mod edits;
mod fuzz;
mod group_status;
mod isc;
mod limits;
mod location;
mod loss;
mod mandatory;
mod mcop;
mod negotiated;
mod partners;
mod properties;
mod registration;
mod registration_sets;
mod requests;
mod retries;
mod schemas;
mod simulation;
mod subscriptions;
mod syntax;
mod transactions;
