//! The protocol, with no sockets and in virtual time. Each module is one behaviour.

mod support;

mod admission;
mod affiliation;
mod authorisation;
mod conformance;
mod dialogs;
mod durability;
mod edits;
mod fuzz;
mod limits;
mod loss;
mod mcop;
mod partners;
mod properties;
mod registration;
mod requests;
mod schemas;
mod subscriptions;
mod syntax;
mod transactions;
