//! Tests of the real binary over real sockets, and with outside programs.

mod support;

mod backup;
mod capture;
mod client;
mod console;
mod crashes;
mod dispatch;
mod http;
mod keys;
mod lifecycle;
mod outbound;
mod seeing;
mod sipp;
mod stores;
mod takeover;
mod tokens;
mod transport;
