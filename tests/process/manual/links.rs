//! The manual's links lead to files and headings that exist.

use std::fs;
use std::path::Path;

use super::{ROOT, pages};

#[test]
fn each_link_has_its_target() {
    for page in pages() {
        let own = Path::new(ROOT).join(&page.name);
        let links = page.text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { own.clone() } else { own.with_file_name(file) };
            let exists = target.exists() && (anchor.is_empty() || has_heading(&target, anchor));
            assert!(exists, "{} links to {link}", page.name);
        }
    }
}

/// An anchor is its heading in lower case, with no punctuation and with hyphens for spaces.
fn has_heading(page: &Path, anchor: &str) -> bool {
    let text = fs::read_to_string(page).unwrap().to_lowercase();
    let headings = text.lines().filter(|line| line.starts_with('#'));
    headings.map(|line| line.trim_start_matches(['#', ' ']).replace(' ', "-")).any(|heading| {
        heading.chars().filter(|c| c.is_alphanumeric() || "-_".contains(*c)).eq(anchor.chars())
    })
}
