//! The log of the `muster` command: standard error, written by a thread of its own.

use tracing::Level;
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;

/// Starts the log, which is flushed when the guard is dropped. If the reader falls far behind,
/// lines are lost rather than requests delayed.
pub fn start(level: Level) -> WorkerGuard {
    let (writer, guard) =
        NonBlockingBuilder::default().buffered_lines_limit(32_768).finish(std::io::stderr());
    let lines =
        tracing_subscriber::fmt().with_writer(writer).with_max_level(level).with_target(false);
    // Libraries may print what they were sent, tokens included, at their finer levels.
    let ours = Targets::new().with_target("muster", level).with_default(Level::WARN);
    _ = tracing::subscriber::set_global_default(lines.finish().with(ours));
    guard
}
