//! Tests of the real binary over real sockets, and with outside programs.

mod support;

mod capture;
mod client;
mod console;
mod http;
mod keys;
mod lifecycle;
mod outbound;
mod seeing;
mod sipp;
mod tokens;
mod transport;
