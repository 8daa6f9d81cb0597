//! Every example and link of `README.md` and `docs/`.

mod files;
mod links;
mod shell;

use std::fs;
use std::path::Path;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// The examples that no test runs, each known by a text that it holds.
const SKIPPED: [(&str, &str); 8] = [
    ("tests/run", "it would run this test again"),
    ("tests/fuzz/run", "it takes minutes"),
    ("benches/compare", "it takes minutes, and needs a quiet machine"),
    ("cargo install", "it compiles for minutes, and installs for the user"),
    ("systemctl", "it needs root and systemd"),
    ("docker build", "it needs Docker"),
    ("CREATE ROLE", "it is for the administrator of a database"),
    ("muster test-client --user alice\n", "it waits for a person with a handset"),
];

/// The examples that other tests run, by a text that they hold or by their page.
const RUN_ELSEWHERE: [(&str, &str); 5] = [
    ("docs/your-lab.md", "your_lab.rs"),
    ("conf/kamailio/core/start", "kamailio/ims_core.rs"),
    ("--register sip:", "kamailio/tools.rs"),
    ("--settings conformance.toml", "kamailio/tools.rs"),
    ("reg_event = \"user\"", "kamailio/tools.rs"),
];

#[test]
fn each_example_is_of_a_kind_that_is_run_and_each_exception_is_needed() {
    let all: Vec<_> = pages().iter().flat_map(Page::blocks).collect();
    for (text, _) in SKIPPED.iter().chain(&RUN_ELSEWHERE) {
        assert!(all.iter().any(|block| block.is_known_by(text)), "no example has {text:?}");
    }
    for block in pages().iter().flat_map(Page::examples) {
        assert!(["sh", "toml", "xml", "csv"].contains(&&*block.language), "{block:?}");
    }
}

struct Page {
    /// Its path from the root of the repository.
    name: String,
    text: String,
}

#[derive(Debug)]
struct Block {
    page: String,
    language: String,
    text: String,
}

fn pages() -> Vec<Page> {
    let docs = fs::read_dir(Path::new(ROOT).join("docs")).unwrap();
    let docs = docs.map(|file| format!("docs/{}", file.unwrap().file_name().display()));
    let names = docs.filter(|name| name.ends_with(".md")).chain(["README.md".into()]);
    let read = |name: &str| fs::read_to_string(Path::new(ROOT).join(name)).unwrap();
    names.map(|name| Page { text: read(&name), name }).collect()
}

impl Page {
    /// The fenced blocks, but for `text`, which is a diagram or what a command prints.
    fn blocks(&self) -> Vec<Block> {
        let fenced = self.text.split("```").skip(1).step_by(2);
        let blocks = fenced.map(|block| block.split_once('\n').unwrap());
        let blocks = blocks.filter(|(language, _)| *language != "text");
        let block = |(language, text): (&str, &str)| Block {
            page: self.name.clone(),
            language: language.into(),
            text: text.into(),
        };
        blocks.map(block).collect()
    }

    /// The blocks that this module runs.
    fn examples(&self) -> Vec<Block> {
        let mut blocks = self.blocks();
        for (text, _) in SKIPPED.iter().chain(&RUN_ELSEWHERE) {
            blocks.retain(|block| !block.is_known_by(text));
        }
        blocks
    }
}

impl Block {
    fn is_known_by(&self, text: &str) -> bool {
        self.page == text || self.text.contains(text)
    }
}
