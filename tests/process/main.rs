//! Tests of the real binary over real sockets, and with outside programs.

mod support;

mod lifecycle;
