//! The web console: static files, built into the binary. Their data comes from the API.

use axum::Router;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use axum::routing::get;

macro_rules! file {
    ($name:literal, $media_type:expr) => {
        (concat!("/console/", $name), $media_type, include_str!(concat!("console/", $name)))
    };
}

pub fn router<S: Clone + Send + Sync + 'static>() -> Router<S> {
    FILES.iter().fold(Router::new(), |router, &(path, media_type, text)| {
        let headers = [
            (CONTENT_TYPE, media_type),
            (CONTENT_SECURITY_POLICY, POLICY),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (REFERRER_POLICY, "no-referrer"),
            (CACHE_CONTROL, "no-cache"),
        ];
        router.route(path, get(async move || (headers, text)))
    })
}

const SCRIPT: &str = "text/javascript; charset=utf-8";

const FILES: &[(&str, &str, &str)] = &[
    ("/", "text/html; charset=utf-8", include_str!("console/index.html")),
    file!("console.css", "text/css; charset=utf-8"),
    file!("icon.svg", "image/svg+xml"),
    file!("aliases.js", SCRIPT),
    file!("api.js", SCRIPT),
    file!("conformance.js", SCRIPT),
    file!("decisions.js", SCRIPT),
    file!("documents.js", SCRIPT),
    file!("dom.js", SCRIPT),
    file!("groups.js", SCRIPT),
    file!("ladder.js", SCRIPT),
    file!("main.js", SCRIPT),
    file!("network.js", SCRIPT),
    file!("parts.js", SCRIPT),
    file!("table.js", SCRIPT),
    file!("users.js", SCRIPT),
];

/// Only our own files run, and with trusted types no script can turn a string into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";
