//! The server's log, kept apart for each test's thread.

use std::cell::RefCell;
use std::io::{self, Write};
use std::sync::Once;

thread_local!(static LINES: RefCell<Vec<u8>> = RefCell::default());

struct Sink;

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        LINES.with_borrow_mut(|lines| lines.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn capture() {
    static STARTED: Once = Once::new();
    let log = tracing_subscriber::fmt().with_max_level(tracing::Level::DEBUG).with_writer(|| Sink);
    STARTED.call_once(|| log.init());
}

/// Takes what has been logged since the last call.
pub fn logged() -> String {
    String::from_utf8(LINES.take()).unwrap()
}
