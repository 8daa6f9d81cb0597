//! A file of text: an XML document, or messages one after another.

use super::Failure;
use super::exchange::Exchange;
use super::framing::{self, Head, Protocol};
use super::report::{Origin, Report};
use crate::findings::xml::{self, Kind};
use crate::findings::{Findings, Subject};
use crate::text::{self, Excerpt};

pub fn check(bytes: &[u8], report: &mut Report) -> Result<(), Failure> {
    // A message may have a binary body, so it is decoded only if it cannot be read as it is.
    if framing::protocol_of(bytes.get(..1).filter(|first| first.is_ascii()).map_or(&[], |_| bytes))
        .is_some()
    {
        return messages(bytes, report);
    }
    let text = text::decode(bytes, xml::declared_encoding(bytes));
    let text =
        text.map_err(|error| Failure::Input(format!("it is neither a capture nor text: {error}")))?;
    match text.trim_start() {
        "" => Err(Failure::Input("it is empty".into())),
        start if start.starts_with('<') => document(&text, report),
        start if framing::protocol_of(start.as_bytes()).is_some() => {
            messages(text.as_bytes(), report)
        }
        start if start.contains('\r') && !start.contains('\n') => {
            Err(Failure::Input("its lines end in CR alone; save it with CRLF".into()))
        }
        start => Err(Failure::Input(format!(
            "it is not a capture, an XML document, or a SIP or HTTP message: it begins with {}",
            Excerpt(start.lines().next().unwrap_or(start))
        ))),
    }
}

fn document(text: &str, report: &mut Report) -> Result<(), Failure> {
    let mut findings = Findings::default();
    if let Some(document) = xml::parse_text(text, "", &mut findings) {
        let root = document.root();
        match Kind::of_root(root) {
            Some(kind) => _ = xml::check(kind, root, None, "", &mut findings),
            None => report.note(format_args!(
                "there are no checks for a {} document, except that it is well-formed",
                Excerpt(root.name())
            ))?,
        }
    }
    report.count_checked();
    let (origin, subject) = (Origin::default(), Subject::default());
    Ok(findings.iter().try_for_each(|finding| report.finding(origin, &subject, finding))?)
}

fn messages(bytes: &[u8], report: &mut Report) -> Result<(), Failure> {
    let has_lost_cr = !bytes.contains(&b'\r');
    if has_lost_cr {
        report.note("its lines end in LF, and are read as if they ended in CRLF")?;
    }
    let (mut exchange, mut rest, mut line) = (Exchange::new(report), bytes, 1);
    loop {
        let start = rest.trim_ascii_start();
        let Some(protocol) = framing::protocol_of(start) else { break };
        line += count_lines(&rest[..rest.len() - start.len()]);
        let (message, after) = start.split_at(length(start, has_lost_cr));
        let origin = Origin { line: (exchange.messages > 0).then_some(line), ..Origin::default() };
        exchange.message(protocol, &repair(message, protocol, has_lost_cr), None, origin)?;
        (rest, line) = (after, line + count_lines(message));
    }
    match exchange.messages {
        0 => Err(Failure::Input("it holds no SIP message and no XCAP request".into())),
        _ => Ok(()),
    }
}

/// Up to the next message, if one follows where Content-Length says, and else all of it.
fn length(bytes: &[u8], has_lost_cr: bool) -> usize {
    let Some(head) = Head::read(bytes) else { return bytes.len() };
    let (body, declared) = (&bytes[head.length..], head.content_length().unwrap_or(0));
    let mut counted = 0;
    let as_crlf = body.iter().take_while(|byte| {
        counted += 1 + usize::from(has_lost_cr && **byte == b'\n');
        counted <= declared
    });
    let mut ends = [as_crlf.count(), declared.min(body.len())].into_iter();
    let encloses = head.content_length().is_none() && head.field("content-type").is_some();
    let end = ends.find(|end| !encloses && framing::protocol_of(&body[*end..]).is_some());
    head.length + end.unwrap_or(body.len())
}

/// Undoes what an editor does: it ends the lines with LF, and trims or adds empty lines at the end.
fn repair(message: &[u8], protocol: Protocol, has_lost_cr: bool) -> Vec<u8> {
    let Some(head) = Head::read(message) else {
        return with_crlf(&[message.trim_ascii_end(), b"\r\n\r\n"].concat(), has_lost_cr);
    };
    let (start, body) = message.split_at(head.length);
    let mut restored = with_crlf(body, has_lost_cr);
    match head.content_length() {
        // Some of a body's lines may have ended in LF on the wire too, and nothing tells which.
        Some(declared)
            if (body.trim_ascii_end().len()..=restored.len() + 2).contains(&declared) =>
        {
            if restored.trim_ascii_end().len() > declared && protocol == Protocol::Sip {
                return [with_length(start, restored.len()), restored].concat();
            }
            let missing = declared.saturating_sub(restored.len());
            if missing == 2 && !restored.ends_with(b"\n") {
                restored.extend(b"\r\n");
            }
        }
        _ => {}
    }
    [with_crlf(start, has_lost_cr), restored].concat()
}

fn with_crlf(text: &[u8], has_lost_cr: bool) -> Vec<u8> {
    let lines = text.split_inclusive(|byte| *byte == b'\n');
    let ends = lines.map(|line| match line.strip_suffix(b"\n") {
        Some(line) if has_lost_cr && !line.ends_with(b"\r") => [line, b"\r\n"],
        _ => [line, b""],
    });
    ends.flatten().flatten().copied().collect()
}

/// A head with LF, as one with CRLF and this Content-Length.
fn with_length(head: &[u8], length: usize) -> Vec<u8> {
    let head = String::from_utf8_lossy(head);
    let lines = head.lines().map(|line| match line.split_once(':') {
        Some((name, _))
            if ["content-length", "l"].contains(&&*name.trim_ascii().to_ascii_lowercase()) =>
        {
            format!("{name}: {length}\r\n")
        }
        _ => format!("{line}\r\n"),
    });
    lines.collect::<String>().into()
}

fn count_lines(text: &[u8]) -> usize {
    memchr::memchr_iter(b'\n', text).count()
}
