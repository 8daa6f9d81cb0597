//! The log of the `muster` command: lines of text or JSON, written to standard error in batches.

use std::fmt::{self, Write as _};
use std::io::Write as _;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use super::Moment;
use crate::search::has_any;

#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    #[default]
    Text,
    Json,
}

/// Writes what is left when it is dropped.
pub struct Guard(Arc<Shared>, Option<JoinHandle<()>>);

#[derive(Default)]
struct Shared {
    batch: Mutex<Batch>,
    wake: Condvar,
}

#[derive(Default)]
struct Batch {
    text: String,
    lost: u64,
    closed: bool,
    /// The last line's second, and that as text.
    second: (u64, String),
}

struct Lines(Arc<Shared>, Format);

/// Starts the log. If its reader falls far behind, lines are lost rather than requests delayed.
pub fn start(level: Level, format: Format) -> Guard {
    let shared = Arc::<Shared>::default();
    // Libraries may print what they were sent, tokens included, at their finer levels.
    let ours = Targets::new().with_target("muster", level).with_default(Level::WARN.min(level));
    let subscriber = tracing_subscriber::registry().with(Lines(shared.clone(), format)).with(ours);
    _ = tracing::subscriber::set_global_default(subscriber);
    let writer = shared.clone();
    Guard(shared, std::thread::Builder::new().name("log".into()).spawn(move || writer.run()).ok())
}

impl Drop for Guard {
    fn drop(&mut self) {
        self.0.batch.lock().closed = true;
        self.0.wake.notify_one();
        // A reader that has stopped must not keep the process alive.
        let Some(thread) = self.1.take() else { return };
        let mut waits = 0..CLOSING.as_millis();
        while !thread.is_finished() && waits.next().is_some() {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

impl Shared {
    fn run(&self) {
        let mut text = String::new();
        loop {
            let mut batch = self.batch.lock();
            self.wake.wait_while(&mut batch, |batch| batch.text.is_empty() && !batch.closed);
            if batch.text.is_empty() {
                return;
            }
            self.wake.wait_while_for(&mut batch, |batch| !batch.closed, GATHERING);
            std::mem::swap(&mut text, &mut batch.text);
            let lost = std::mem::take(&mut batch.lost);
            drop(batch);
            _ = std::io::stderr().write_all(text.as_bytes());
            text.clear();
            if lost > 0 {
                tracing::error!(lost, "lines were lost: standard error is not read fast enough");
            }
        }
    }
}

impl<S: Subscriber> Layer<S> for Lines {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut batch = self.0.batch.lock();
        if batch.text.len() > BACKLOG {
            batch.lost += 1;
            return;
        }
        if batch.text.is_empty() {
            self.0.wake.notify_one();
        }
        batch.write(event, self.1);
    }
}

impl Batch {
    fn write(&mut self, event: &Event<'_>, format: Format) {
        let now = Moment::now();
        if self.second.0 != now.0 / 1_000_000 {
            let mut text = now.to_string();
            text.truncate(text.len() - "000000Z".len());
            self.second = (now.0 / 1_000_000, text);
        }
        let mut digits = itoa::Buffer::new();
        let micros = &digits.format(1_000_000 + now.0 % 1_000_000)[1..];
        let (second, level) = (self.second.1.as_str(), event.metadata().level().as_str());
        let (start, end): (&[&str], _) = match format {
            Format::Text => (&[second, micros, "Z ", &" "[..5 - level.len()], level], "\n"),
            Format::Json => {
                (&["{\"time\":\"", second, micros, "Z\",\"level\":\"", level, "\""], "}\n")
            }
        };
        self.text.extend(start.iter().copied());
        event.record(&mut Fields(&mut self.text, format));
        self.text.push_str(end);
    }
}

struct Fields<'a>(&'a mut String, Format);

impl Fields<'_> {
    fn name(&mut self, field: &Field) {
        match self.1 {
            Format::Text => {
                self.0.push(' ');
                self.0.push_str(field.name());
                self.0.push('=');
            }
            Format::Json => self.0.extend([",\"", field.name(), "\":"]),
        }
    }
}

impl Visit for Fields<'_> {
    fn record_str(&mut self, field: &Field, value: &str) {
        self.name(field);
        self.0.push('"');
        _ = Escaped(self.0).write_str(value);
        self.0.push('"');
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.name(field);
        self.0.push_str(itoa::Buffer::new().format(value));
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        if self.1 == Format::Text && field.name() == "message" {
            self.0.push(' ');
            _ = write!(Escaped(self.0), "{value:?}");
            return;
        }
        self.name(field);
        self.0.push('"');
        _ = write!(Escaped(self.0), "{value:?}");
        self.0.push('"');
    }
}

/// Escapes as JSON does, so that no input can end its field or start another line.
struct Escaped<'a>(&'a mut String);

impl fmt::Write for Escaped<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let odd = |byte: u8| !(b' '..=b'~').contains(&byte) | (byte == b'"') | (byte == b'\\');
        if !has_any(text, odd) {
            self.0.push_str(text);
            return Ok(());
        }
        for c in text.chars() {
            match c {
                '"' | '\\' => self.0.extend(['\\', c]),
                '\n' => self.0.push_str("\\n"),
                _ if c.is_control() || matches!(c, '\u{2028}' | '\u{2029}') => {
                    write!(self.0, "\\u{:04x}", u32::from(c))?
                }
                _ => self.0.push(c),
            }
        }
        Ok(())
    }
}

/// How long a line waits for others, so that the writer is not woken for each.
const GATHERING: Duration = Duration::from_millis(20);
const BACKLOG: usize = 8 << 20;
const CLOSING: Duration = Duration::from_secs(2);

#[cfg(test)]
mod tests {
    use super::*;

    fn line(format: Format, text: &str) -> String {
        let shared = Arc::<Shared>::default();
        let subscriber = tracing_subscriber::registry().with(Lines(shared.clone(), format));
        tracing::subscriber::with_default(
            subscriber,
            || tracing::warn!(plain = text, shown = %text, count = 7u64, "said {text}"),
        );
        std::mem::take(&mut shared.batch.lock().text)
    }

    #[test]
    fn input_stays_within_its_field() {
        let text = "é\"\\\n\u{1b}";
        let json: serde_json::Value = serde_json::from_str(&line(Format::Json, text)).unwrap();
        assert_eq!([&json["plain"], &json["shown"]], [text; 2]);
        assert_eq!((&json["count"], &json["level"]), (&7.into(), &"WARN".into()));
        json["time"].as_str().unwrap().parse::<jiff::Timestamp>().unwrap();

        let shown = r#"é\"\\\n\u001b"#;
        let expected =
            format!("Z  WARN said {shown} plain=\"{shown}\" shown=\"{shown}\" count=7\n");
        assert_eq!(line(Format::Text, text)[26..], expected);
    }
}
