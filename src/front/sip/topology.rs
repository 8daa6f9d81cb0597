//! What a gateway removes or replaces in the messages that it passes on (TS 24.379 6.8).

use quick_cache::sync::Cache;

use crate::config::Settings;
use crate::front::xcap::relay::InnerRoot;
use crate::policy::{Reason, Refusal};
use crate::sip::{Token, multipart};
use crate::xml::{BodyError, Document, redact};

pub struct TopologyHiding {
    /// The entity tags that were passed on, under the tags that stand for them.
    tags: Cache<Token, String>,
    public_root: String,
    max_depth: usize,
    /// Where the inner GMS serves its documents.
    pub inner_root: InnerRoot,
}

impl TopologyHiding {
    pub fn new(settings: &Settings) -> Self {
        Self {
            tags: Cache::new(100_000),
            public_root: settings.xcap.public_root(&settings.system.domain),
            max_depth: settings.limits.xml_depth.get(),
            inner_root: InnerRoot::default(),
        }
    }

    pub fn outer_tag(&self, inner: &str) -> String {
        let outer = Token::random();
        self.tags.insert(outer, inner.into());
        outer.to_string()
    }

    /// A tag that is forgotten here becomes one that matches nothing there either.
    pub fn inner_tag(&self, outer: &str) -> String {
        let known = Token::parse(outer).and_then(|outer| self.tags.get(&outer));
        known.unwrap_or_else(|| Token::random().to_string())
    }

    /// Free text may name a host. A 3GPP warning or one of our own sentences does not.
    pub fn passes_warning(&self, text: &str) -> bool {
        Reason::of_warning_text(text).is_some() || Reason::from_sentence(text).is_some()
    }

    /// A part without whatever names a host, unless it is of a type that does not cross.
    pub fn passed_part(&self, part: &multipart::Part<'_>) -> Result<Option<Vec<u8>>, Refusal> {
        let media_type = part.media_type();
        if !media_type.ends_with("+xml") {
            return Ok((media_type == "application/mikey").then(|| part.content.to_vec()));
        }
        let document = Document::parse_utf8(part.content, self.max_depth)
            .map_err(|error| BodyError::from(error).refusal(media_type))?;
        let text = String::from_utf8_lossy(part.content);
        Ok(Some(redact::without_addresses(&text, document.root(), &self.public_root).into()))
    }
}
