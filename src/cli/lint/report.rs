//! Prints findings as they are made, as lines or as one JSON object.

use std::fmt::{self, Display};
use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::Path;

use serde::Serialize;

use crate::findings::{Finding, Subject};
use crate::observe::mask;

pub struct Report {
    out: Box<dyn Write>,
    is_json: bool,
    file: String,
    totals: Totals,
}

/// Where in its file a message is.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Origin {
    /// The frame in which it ends, counted from 1 as Wireshark does.
    pub frame: Option<u64>,
    /// The line on which a saved message begins, unless it is the first.
    pub line: Option<usize>,
    #[serde(serialize_with = "as_text")]
    pub time: Option<jiff::Timestamp>,
    pub source: Option<SocketAddr>,
    pub destination: Option<SocketAddr>,
}

#[derive(Default, Serialize)]
struct Totals {
    /// Messages and documents.
    checked: u64,
    errors: u64,
    warnings: u64,
    notes: Vec<Remark>,
    failures: Vec<Remark>,
}

#[derive(Serialize)]
struct Remark {
    file: String,
    detail: String,
}

#[derive(Serialize)]
struct Item<'a> {
    file: &'a str,
    #[serde(flatten)]
    origin: Origin,
    code: &'a str,
    severity: &'a str,
    clause: &'a str,
    place: &'a str,
    detail: &'a str,
    call_id: Option<&'a str>,
    cseq: Option<&'a str>,
    user: Option<&'a str>,
    user_agent: Option<&'a str>,
}

impl Report {
    pub fn new(out: impl Write + 'static, is_json: bool) -> Self {
        Self { out: Box::new(out), is_json, file: String::new(), totals: Totals::default() }
    }

    pub fn begin_file(&mut self, path: &Path) {
        self.file = path.display().to_string();
    }

    pub fn count_checked(&mut self) {
        self.totals.checked += 1;
    }

    pub fn finding(
        &mut self,
        origin: Origin,
        subject: &Subject,
        finding: &Finding,
    ) -> io::Result<()> {
        let is_first = self.totals.errors + self.totals.warnings == 0;
        *if finding.is_error() { &mut self.totals.errors } else { &mut self.totals.warnings } += 1;
        let mut detail = finding.detail().into_bytes();
        mask(&mut detail);
        let item = Item {
            file: &self.file,
            origin,
            code: finding.code.name(),
            severity: finding.code.severity().name(),
            clause: finding.clause,
            place: &finding.place,
            detail: &String::from_utf8_lossy(&detail),
            call_id: subject.call_id.as_deref(),
            cseq: subject.cseq.as_deref(),
            user: subject.sender().map(|user| user.as_str()),
            user_agent: subject.user_agent.as_deref(),
        };
        if !self.is_json {
            return writeln!(self.out, "{item}");
        }
        self.out.write_all(if is_first { b"{\"items\":[\n" } else { b",\n" })?;
        Ok(serde_json::to_writer(&mut self.out, &item)?)
    }

    /// Tells of something in the file that was passed over, or read in another way than it stands.
    pub fn note(&mut self, detail: impl Display) -> io::Result<()> {
        let remark = self.remark("note: ", detail)?;
        self.totals.notes.push(remark);
        Ok(())
    }

    pub fn failure(&mut self, cause: String) -> io::Result<()> {
        let remark = self.remark("", cause)?;
        self.totals.failures.push(remark);
        Ok(())
    }

    /// Gives the exit status.
    pub fn finish(&mut self) -> io::Result<u8> {
        let Totals { checked, errors, warnings, .. } = self.totals;
        if self.is_json {
            let start = if errors + warnings == 0 { "{\"items\":[" } else { "\n" };
            writeln!(self.out, "{start}],{}", &serde_json::to_string(&self.totals)?[1..])?;
        } else {
            let (errors, warnings) = (counted(errors, "error"), counted(warnings, "warning"));
            writeln!(self.out, "{checked} checked: {errors}, {warnings}.")?;
        }
        self.out.flush()?;
        Ok(if self.totals.failures.is_empty() { (errors > 0).into() } else { 2 })
    }

    fn remark(&mut self, label: &str, detail: impl Display) -> io::Result<Remark> {
        // In JSON the last item's line is still open.
        if !self.is_json {
            self.out.flush()?;
        }
        _ = writeln!(io::stderr(), "muster: {}: {label}{detail}", self.file);
        Ok(Remark { file: self.file.clone(), detail: detail.to_string() })
    }
}

impl Display for Item<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { file, origin, severity, code, place, detail, clause, .. } = self;
        match *origin {
            Origin { frame: Some(frame), .. } => write!(f, "{file}: frame {frame}")?,
            Origin { line: Some(line), .. } => write!(f, "{file}: message at line {line}")?,
            _ => f.write_str(file)?,
        }
        write!(f, ": {severity} {code}: {place}: {detail} [{clause}]")
    }
}

pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn as_text<S: serde::Serializer>(
    time: &Option<jiff::Timestamp>,
    out: S,
) -> Result<S::Ok, S::Error> {
    time.map(|time| format!("{time:.6}")).serialize(out)
}
