//! Telephone numbers (RFC 3966), in the form in which equal numbers are equal strings.

use crate::search::cut;

/// The comparison form of what follows `tel:`. Case, the order of parameters and the visual
/// separators of every number in it do not count (RFC 3966 4).
pub(super) fn canonical(subscriber: &str) -> Option<String> {
    let subscriber = subscriber.to_ascii_lowercase();
    let mut parts = subscriber.split(';');
    let number = digits(parts.next()?);
    let mut params: Vec<_> = parts.filter(|param| !param.is_empty()).map(parameter).collect();
    params.sort_unstable();
    let valid = !number.is_empty() && !subscriber.contains('[');
    valid.then(|| params.iter().fold(format!("tel:{number}"), |key, param| key + ";" + param))
}

/// A comparison form without the parameters that networks add on the way, such as `cpc`, `npdi`
/// and `verstat`. They say nothing of whose number it is.
pub(super) fn without_annotations(key: &str) -> String {
    let identifies = |param: &&str| {
        cut(param, b'=').is_some_and(|(name, _)| matches!(name, "ext" | "isub" | "phone-context"))
    };
    let mut parts = key.split(';');
    parts.next().into_iter().chain(parts.filter(identifies)).collect::<Vec<_>>().join(";")
}

/// Whether a comparison form means the same at every host: it is global, or names its context.
pub(super) fn is_unique(key: &str) -> bool {
    let number = cut(key, b';').map_or(key, |(number, _)| number);
    match number.strip_prefix("tel:+") {
        Some(digits) => !digits.is_empty() && digits.bytes().all(|b| b.is_ascii_digit()),
        None => key.contains(";phone-context="),
    }
}

fn parameter(param: &str) -> String {
    match cut(param, b'=') {
        Some(("ext", number)) => format!("ext={}", digits(number)),
        Some(("phone-context", context)) => match context.starts_with('+') {
            true => format!("phone-context={}", digits(context)),
            false => format!("phone-context={}", context.trim_end_matches('.')),
        },
        _ => param.into(),
    }
}

fn digits(number: &str) -> String {
    number.replace(['-', '.', '(', ')'], "")
}
