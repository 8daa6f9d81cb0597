//! What a response must have for its status and method.

use crate::findings::{Code, Findings};
use crate::sip::{Message, Name};
use crate::text::Excerpt;

pub fn check(message: &Message, findings: &mut Findings) {
    let Some(status) = message.status() else { return };
    let (needed, clause): (&[Name], _) =
        match (status, message.cseq().map_or("", |(_, method)| method)) {
            (200..300, "PUBLISH") => (&[Name::SipETag, Name::Expires], "RFC 3903 6"),
            (200..300, "SUBSCRIBE") => (&[Name::Expires], "RFC 6665 3.1.1"),
            (405, _) => (&[Name::Allow], "RFC 3261 21.4.6"),
            (420, _) => (&[Name::Unsupported], "RFC 3261 21.4.15"),
            (423, _) => (&[Name::MinExpires], "RFC 3261 10.3, RFC 3903 6"),
            _ => (&[], ""),
        };
    for name in needed.iter().filter(|name| message.header(**name).is_none()) {
        let fault = format_args!("The {status} lacks it");
        findings.add_citing(Code::ResponseHeader, clause, name.as_str(), fault);
    }
    for warning in message.list(Name::Warning) {
        let place = Name::Warning.as_str();
        let is_number = |text: &str| text.len() == 3 && text.bytes().all(|b| b.is_ascii_digit());
        match warning.splitn(3, ' ').collect::<Vec<_>>()[..] {
            [code, _agent, text]
                if is_number(code) && text.starts_with('"') && text.ends_with('"') =>
            {
                let is_of_mc = code < "300"
                    || text.get(1..5).and_then(|it| it.strip_suffix(' ')).is_some_and(is_number);
                if is_of_mc && code != "399" {
                    findings.add(Code::WarningCode, place, format_args!("Its code is {code}"));
                }
            }
            _ => findings.add(
                Code::HeaderMalformed,
                place,
                format_args!("{} is malformed", Excerpt(warning)),
            ),
        }
    }
}
