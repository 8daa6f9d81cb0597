//! `docs/conformance.md` names only tests that exist.

use std::fs::read_to_string;
use std::path::Path;

#[test]
fn every_test_in_the_table_exists() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let table = read_to_string(root.join("docs/conformance.md")).unwrap();
    let mut sources = Vec::new();
    for entry in ["src", "tests"].into_iter().flat_map(|dir| walkdir::WalkDir::new(root.join(dir)))
    {
        let path = entry.unwrap().path().to_owned();
        if path.extension().is_some_and(|extension| extension == "rs") {
            sources.push((read_to_string(&path).unwrap(), path));
        }
    }

    // A test is written `module::name`, and its module is a file or a directory.
    let quoted = table.split('`').skip(1).step_by(2);
    let named: Vec<_> = quoted.filter_map(|text| text.rsplit_once("::")).collect();
    assert!(!named.is_empty());
    for (module, name) in named {
        let found = sources.iter().any(|(text, path)| {
            let before = text.split_once(&format!("fn {name}(")).map(|(before, _)| before);
            let attributes = before.and_then(|before| before.rsplit("\n\n").next());
            path.with_extension("").iter().any(|part| part == module)
                && attributes.is_some_and(|attributes| attributes.contains("test]"))
        });
        assert!(found, "docs/conformance.md names {module}::{name}, which is no test");
    }
}
