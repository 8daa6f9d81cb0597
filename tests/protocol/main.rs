//! The protocol, with no sockets and in virtual time. Each module is one behaviour.

mod support;

mod affiliation;
