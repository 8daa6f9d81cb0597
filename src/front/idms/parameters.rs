//! The parameters of a query or a form (RFC 6749 3.1, 3.2).

use std::time::Duration;

use axum::body::Body;
use axum::http::{HeaderMap, header};
use http_body_util::{BodyExt, Limited};

use super::refusal::{Reason, Refusal};
use crate::text::Excerpt;

#[derive(Default)]
pub struct Parameters(Vec<(String, String)>);

impl Parameters {
    /// One without a value counts as left out.
    pub fn parse(encoded: &[u8]) -> Result<Self, Refusal> {
        if encoded.len() > MOST_BYTES {
            return Err(too_large());
        }
        let pairs = url::form_urlencoded::parse(encoded).into_owned();
        Ok(Self(pairs.filter(|(_, value)| !value.is_empty()).collect()))
    }

    pub async fn of_form(
        headers: &HeaderMap,
        body: Body,
        within: Duration,
    ) -> Result<Self, Refusal> {
        let malformed = |detail| Err(Reason::Malformed.because(detail));
        let value = |name| headers.get(name).map(|value| String::from_utf8_lossy(value.as_bytes()));
        let media_type = value(header::CONTENT_TYPE).unwrap_or_default();
        if !media_type.split(';').next().is_some_and(|it| it.trim().eq_ignore_ascii_case(FORM)) {
            return malformed(format!("the body must be {FORM}, not {}", Excerpt(&media_type)));
        }
        if let Some(coding) =
            value(header::CONTENT_ENCODING).filter(|it| !it.eq_ignore_ascii_case("identity"))
        {
            return malformed(format!("the content coding {} is not read", Excerpt(&coding)));
        }
        match tokio::time::timeout(within, Limited::new(body, MOST_BYTES).collect()).await {
            Ok(Ok(body)) => Self::parse(&body.to_bytes()),
            Ok(Err(error)) if error.is::<http_body_util::LengthLimitError>() => Err(too_large()),
            _ => malformed("the body is cut short".into()),
        }
    }

    pub fn optional(&self, name: &str) -> Result<Option<&str>, Refusal> {
        let mut values = self.0.iter().filter(|(own, _)| own == name).map(|(_, value)| &**value);
        match (values.next(), values.next()) {
            (value, None) => Ok(value),
            _ => Err(Reason::Malformed.because(format_args!("{name} is given more than once"))),
        }
    }

    pub fn required(&self, name: &str) -> Result<&str, Refusal> {
        self.optional(name)?
            .ok_or_else(|| Reason::Malformed.because(format_args!("{name} is missing")))
    }

    /// Those with these names, as a query.
    pub fn encode(&self, names: &[&str]) -> String {
        let kept = self.0.iter().filter(|(name, _)| names.contains(&name.as_str()));
        url::form_urlencoded::Serializer::new(String::new()).extend_pairs(kept).finish()
    }
}

fn too_large() -> Refusal {
    Reason::Malformed.because(format_args!("the parameters have more than {MOST_BYTES} bytes"))
}

pub const FORM: &str = "application/x-www-form-urlencoded";
const MOST_BYTES: usize = 16 << 10;
