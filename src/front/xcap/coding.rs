//! The forms of an HTTP body that are not read here. Each is refused by name.

use axum::http::{HeaderMap, StatusCode, header};

use crate::text::Excerpt;

#[derive(Debug, thiserror::Error)]
pub enum UnreadCoding {
    #[error("the {} {} is not supported; send the body as it is", .0, Excerpt(.1))]
    Content(&'static str, String),
    #[error("the Transfer-Encoding {} is not supported; only chunked is", Excerpt(.0))]
    Transfer(String),
    #[error("a body with Content-Range is only a part; send it whole")]
    Partial,
}

impl UnreadCoding {
    /// Checks the headers of a message whose body is to be read.
    pub fn check(headers: &HeaderMap) -> Result<(), Self> {
        let other_than = |name: &str, plain: &[&str]| {
            let values = headers
                .get_all(name)
                .into_iter()
                .map(|value| String::from_utf8_lossy(value.as_bytes()));
            let mut codings = values.flat_map(|list| {
                list.split(',').map(|it| it.trim().to_ascii_lowercase()).collect::<Vec<_>>()
            });
            codings.find(|coding| !coding.is_empty() && !plain.contains(&&**coding))
        };
        if let Some(coding) = other_than("Transfer-Encoding", &["chunked"]) {
            return Err(Self::Transfer(coding));
        }
        for (name, plain) in [
            ("Content-Encoding", &["identity"][..]),
            ("Content-Transfer-Encoding", &["binary", "8bit", "7bit"]),
        ] {
            if let Some(coding) = other_than(name, plain) {
                return Err(Self::Content(name, coding));
            }
        }
        if headers.contains_key(header::CONTENT_RANGE) { Err(Self::Partial) } else { Ok(()) }
    }

    /// RFC 9110 15.5.16, RFC 9112 6.1 and RFC 9110 14.5.
    pub fn status(&self) -> StatusCode {
        match self {
            Self::Content(..) => StatusCode::UNSUPPORTED_MEDIA_TYPE,
            Self::Transfer(_) => StatusCode::NOT_IMPLEMENTED,
            Self::Partial => StatusCode::BAD_REQUEST,
        }
    }
}
