//! The form of a sign-in page.

use quick_xml::events::Event;

use crate::auth::Secret;

#[derive(Default)]
pub struct Form {
    pub action: String,
    hidden: Vec<(String, String)>,
    user: Option<String>,
    password: Option<String>,
}

impl Form {
    /// The first form of a page that has a password input. Only the forms are parsed, since the
    /// scripts around them are nothing like XML.
    pub fn find(html: &str) -> Option<Self> {
        let lower = html.to_ascii_lowercase();
        let mut forms = lower.match_indices("<form").map(|(at, _)| Self::read(&html[at..]));
        forms.find(|form| form.user.is_some() && form.password.is_some())
    }

    fn read(html: &str) -> Self {
        let (mut reader, mut form) = (quick_xml::Reader::from_str(html), Self::default());
        let config = reader.config_mut();
        (config.check_end_names, config.allow_unmatched_ends, config.allow_dangling_amp) =
            (false, true, true);
        loop {
            let tag = match reader.read_event() {
                Ok(Event::Start(tag) | Event::Empty(tag)) => tag,
                Ok(Event::End(tag)) if tag.name().as_ref().eq_ignore_ascii_case("form") => {
                    return form;
                }
                Ok(Event::Eof) | Err(_) => return form,
                Ok(_) => continue,
            };
            let value = |name: &str| {
                let mut attributes = tag.html_attributes().flatten();
                let raw = attributes.find(|it| it.key.as_ref().eq_ignore_ascii_case(name))?.value;
                Some(
                    quick_xml::escape::unescape(&raw)
                        .map_or_else(|_| raw.to_string(), String::from),
                )
            };
            let kind = value("type").unwrap_or("text".into()).to_ascii_lowercase();
            match (&*tag.name().as_ref().to_ascii_lowercase(), &*kind) {
                ("form", _) => form.action = value("action").unwrap_or_default(),
                ("input", "hidden") => {
                    form.hidden.extend(value("name").zip(Some(value("value").unwrap_or_default())))
                }
                ("input", "text" | "email") => form.user = form.user.or(value("name")),
                ("input", "password") => form.password = form.password.or(value("name")),
                _ => {}
            }
        }
    }

    pub fn filled(
        self,
        user: &str,
        password: &Secret,
    ) -> Result<String, serde_urlencoded::ser::Error> {
        let mut fields = self.hidden;
        fields.extend(self.user.zip(Some(user.into())));
        fields.extend(self.password.zip(Some(password.expose().into())));
        serde_urlencoded::to_string(fields)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn form_is_found_in_html_as_others_write_it() {
        let html = r#"<script>if (a < b) {}</script><form action=/search><input name=q></form>
            <FORM method=post ACTION="/login?a=1&amp;b=2">Tom & Jerry&nbsp;<br>
            <input type=hidden name="csrf" value='x&lt;'><input autofocus type="EMAIL" name=login>
            <input type="password" name="secret" required/></FORM>"#;
        let form = Form::find(html).unwrap();
        assert_eq!(form.action, "/login?a=1&b=2");
        let filled = form.filled("ana", &Secret::new("a&b é")).unwrap();
        assert_eq!(filled, "csrf=x%3C&login=ana&secret=a%26b+%C3%A9");
        assert!(Form::find("<form><input name=q></form>").is_none());
    }
}
