//! Reads any document with quick-xml, and names the fault of one that is not well-formed.

use std::borrow::Cow;
use std::ops::Range;

use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::attributes::Attributes;
use quick_xml::events::{BytesRef, BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::builder::{Builder, QualifiedName};
use super::{Document, XmlError};
use crate::text::Excerpt;
use crate::xml::syntax;

pub fn read<'a>(source: &'a str, mut tree: Builder<'a>) -> Result<Document<'a>, XmlError> {
    if let Some(offset) = syntax::find_forbidden(source) {
        return Err(XmlError::at(source, offset, "a control character cannot stand in XML"));
    }
    let text = source.trim_start_matches('\u{feff}');
    let skipped = source.len() - text.len();
    let mut reader = Reader::from_str(text);
    reader.config_mut().check_comments = true;
    loop {
        let start = skipped + reader.buffer_position() as usize;
        let event = reader.read_event().map_err(|error| {
            let shown = error.to_string().chars().take(160).collect::<String>();
            XmlError::at(source, skipped + reader.error_position() as usize, shown)
        })?;
        let span = start..skipped + reader.buffer_position() as usize;
        let outcome = match event {
            Event::Eof => return tree.finish(),
            Event::Start(tag) => open(&mut tree, source, span, &tag),
            Event::Empty(tag) => {
                let opened = open(&mut tree, source, span.clone(), &tag);
                opened.map(|()| tree.close(span.end))
            }
            Event::End(_) => {
                tree.close(span.end);
                Ok(())
            }
            Event::Text(text) if text.trim_ascii().is_empty() => {
                tree.space(&text.xml10_content());
                Ok(())
            }
            Event::Text(text) if text.contains("]]>") => Err("']]>' cannot stand in text".into()),
            Event::Text(text) => tree.text(text.xml10_content()),
            Event::CData(data) => tree.text(data.xml10_content()),
            Event::GeneralRef(reference) => resolve(&reference).and_then(|text| tree.text(text)),
            Event::DocType(_) => Err("a DOCTYPE is not allowed".into()),
            Event::Decl(_) if !source[skipped..start].trim_ascii().is_empty() => {
                Err("the XML declaration must come first".into())
            }
            Event::Decl(_) if !syntax::is_declaration(&source[span]) => {
                Err("the XML declaration is malformed".into())
            }
            Event::PI(instruction) if !syntax::is_target(instruction.target()) => {
                Err("a processing instruction has a bad name".into())
            }
            Event::Decl(_) | Event::Comment(_) | Event::PI(_) => Ok(()),
        };
        outcome.map_err(|fault| XmlError::at(source, start, fault))?;
    }
}

fn open<'a>(
    tree: &mut Builder<'a>,
    source: &'a str,
    span: Range<usize>,
    event: &BytesStart<'_>,
) -> Result<(), String> {
    tree.begin()?;
    // The tag is cut from the source again so that names outlive quick-xml's event.
    let tag = source.get(span.start + 1..span.start + 1 + event.len()).unwrap_or("");
    let name_length = event.name().0.len();
    let name = split_name(tag.get(..name_length).unwrap_or(""))?;
    if name_length < tag.len() {
        read_attributes(tree, tag, name_length)?;
    }
    tree.open(name, span)
}

fn read_attributes<'a>(tree: &mut Builder<'a>, tag: &'a str, from: usize) -> Result<(), String> {
    if tag.contains('<') {
        return Err("'<' cannot stand inside a tag; write &lt;".into());
    }
    for raw in Attributes::new(tag, from).with_checks(false) {
        let raw = raw.map_err(|error| format!("malformed attribute: {error}"))?;
        let (prefix, name) = split_name(raw.key.0)?;
        let before = raw.key.0.as_ptr().addr().wrapping_sub(tag.as_ptr().addr() + 1);
        if !tag.as_bytes().get(before).is_some_and(u8::is_ascii_whitespace) {
            return Err(format!("attribute {} needs a space before it", Excerpt(raw.key.0)));
        }
        let value = raw.normalized_value(XmlVersion::Implicit1_0).ok();
        let value = value.filter(|value| {
            matches!(value, Cow::Borrowed(_)) || value.chars().all(syntax::is_char)
        });
        let value = value.ok_or_else(|| {
            format!("attribute {} has a bad reference; write & as &amp;", Excerpt(name))
        })?;
        tree.attribute((prefix, name), value)?;
    }
    Ok(())
}

fn split_name(name: &str) -> Result<QualifiedName<'_>, String> {
    syntax::split_name(name).ok_or_else(|| format!("{} is not an XML name", Excerpt(name)))
}

fn resolve(reference: &BytesRef<'_>) -> Result<Cow<'static, str>, String> {
    let text = match reference.resolve_char_ref() {
        Ok(Some(c)) if syntax::is_char(c) => Some(c.to_string().into()),
        Ok(None) => resolve_xml_entity(reference).map(Cow::Borrowed),
        _ => None,
    };
    text.ok_or_else(|| format!("{} is not a known entity or character", Excerpt(reference)))
}
