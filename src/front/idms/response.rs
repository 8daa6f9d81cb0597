//! The pages, redirects and JSON that the identity server answers with.

use axum::Json;
use axum::http::{HeaderName, StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use quick_xml::escape::escape;
use serde_json::{Value, json};

use super::refusal::Refusal;

/// One form for three kinds of client. The tester of TS 36.579-1 posts the names `user` and
/// `password`. The MCOP client fills the IDs `j_username` and `j_password`, and clicks the name
/// `submit`. A script wants one form with one text input and one password input.
pub fn form(domain: &str, action: &str) -> Response {
    let (domain, action) = (escape(domain), escape(action));
    let content = format!(
        r#"<h1>Sign in to {domain}</h1>
<form action="{action}" method="post">
<label for="j_username">User</label>
<input type="text" name="user" id="j_username" autocomplete="username" autocapitalize="none" spellcheck="false" required="" autofocus=""/>
<label for="j_password">Password</label>
<input type="password" name="password" id="j_password" autocomplete="current-password" required=""/>
<input type="submit" name="submit" value="Sign in"/>
</form>"#
    );
    page(StatusCode::OK, &content)
}

pub fn error_page(refusal: &Refusal) -> Response {
    let (row, description) = (refusal.reason.row(), escape(refusal.description()));
    page(row.status, &format!("<h1>You cannot sign in</h1>\n<p>{}: {description}.</p>", row.error))
}

pub fn redirect(location: String) -> Response {
    (StatusCode::FOUND, UNCACHED, [(header::LOCATION, location)]).into_response()
}

/// RFC 6749 5.1
pub fn tokens(tokens: Value) -> Response {
    (UNCACHED, Json(tokens)).into_response()
}

/// RFC 6749 5.2
pub fn token_error(refusal: &Refusal) -> Response {
    let (row, description) = (refusal.reason.row(), refusal.description());
    let body = json!({ "error": row.error, "error_description": description });
    (row.status, UNCACHED, Json(body)).into_response()
}

pub fn method_not_allowed(allowed: &'static str) -> Response {
    let text = format!("this takes {allowed}\n");
    (StatusCode::METHOD_NOT_ALLOWED, [(header::ALLOW, allowed)], text).into_response()
}

/// No other page may frame it (RFC 6749 10.13). Scripts are not forbidden, since the MCOP client
/// fills the form with one.
fn page(status: StatusCode, content: &str) -> Response {
    let html = include_str!("page.html").replace("{content}", content);
    (status, UNCACHED, [(header::X_FRAME_OPTIONS, "DENY")], Html(html)).into_response()
}

const UNCACHED: [(HeaderName, &str); 2] =
    [(header::CACHE_CONTROL, "no-store"), (header::PRAGMA, "no-cache")];
