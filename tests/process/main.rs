//! Tests of the real binary over real sockets, and with outside programs.

mod support;

mod aliases;
mod backup;
mod caps;
mod capture;
mod certificates;
mod client;
mod conformance;
mod console;
mod crashes;
mod dispatch;
mod findings;
mod handset;
mod http;
mod issuer;
mod kamailio;
mod keys;
mod kit;
mod lifecycle;
mod load;
mod observability;
mod outbound;
mod own_lab;
mod partners;
mod roles;
mod sign_in;
mod sipp;
mod soak;
mod starvation;
mod stores;
mod takeover;
mod test_client;
mod tokens;
mod transport;
mod your_lab;
