//! `docs/conformance.md` agrees with the clauses that stand above the tests.

use std::collections::BTreeSet;
use std::path::Path;

const PAGE: &str = include_str!("../../docs/conformance.md");

#[test]
fn each_row_names_a_test_of_its_clause() {
    let tests = tests();
    for row in rows() {
        let cites = |test: &Test, own: &Clause| test.clauses.iter().any(|it| it.is_within(own));
        let mut named = tests.iter().filter(|test| test.name == row.test);
        let fits = named.any(|test| row.clauses.iter().any(|own| cites(test, own)));
        assert!(fits, "no test {} has one of {:?} above it", row.test, row.clauses);
        for own in &row.clauses {
            assert!(tests.iter().any(|test| cites(test, own)), "no test has {own:?} above it");
        }
    }
}

#[test]
fn each_tested_clause_of_3gpp_has_a_row() {
    let listed: Vec<_> = rows().flat_map(|row| row.clauses).collect();
    for test in tests() {
        for cited in test.clauses.iter().filter(|it| it.0.starts_with("TS ")) {
            let has_row = listed.iter().any(|it| cited.is_within(it) || it.is_within(cited));
            assert!(has_row, "docs/conformance.md needs a row for {cited:?}, of {}", test.name);
        }
    }
}

#[test]
fn no_clause_has_two_rows() {
    let listed: Vec<_> = rows().flat_map(|row| row.clauses).collect();
    for clause in &listed {
        assert_eq!(listed.iter().filter(|it| clause.is_within(it)).count(), 1, "{clause:?}");
    }
}

#[test]
fn rows_refer_to_every_deviation_and_to_no_other() {
    let lists = rows().filter_map(|row| row.state.strip_prefix("Deviates (")?.split(')').next());
    let cited: BTreeSet<u32> =
        lists.flat_map(|list| list.split(", ")).map(|number| number.parse().unwrap()).collect();
    let numbered: Vec<u32> = cells().filter_map(|cells| cells[0].parse().ok()).collect();
    assert_eq!(Vec::from_iter(cited), numbered);
}

/// A specification, and perhaps a clause of it: `RFC 4825` or `TS 24.379 7.3.2`.
#[derive(Debug)]
struct Clause(String);

impl Clause {
    /// Reads `TS 24.379 7.3.2, 7.3.4 to 7.3.6; RFC 3903 6`. A range counts as its two ends.
    fn list(text: &str) -> Vec<Self> {
        let (mut clauses, mut specification) = (Vec::new(), String::new());
        for item in text.split([',', ';']).flat_map(|item| item.split(" to ")) {
            let mut words = item.split_whitespace().peekable();
            let series = words.next_if(|word| ["TS", "RFC"].contains(word));
            if let Some(series) = series {
                specification = format!("{series} {}", words.next().unwrap());
            }
            let number = words.next().filter(|word| word.contains(|c: char| c.is_ascii_digit()));
            match number {
                Some(number) => clauses.push(Self(format!("{specification} {number}"))),
                None => clauses.extend(series.map(|_| Self(specification.clone()))),
            }
        }
        clauses
    }

    fn is_within(&self, other: &Self) -> bool {
        let rest = self.0.strip_prefix(&other.0);
        rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', ' ']))
    }
}

struct Row {
    clauses: Vec<Clause>,
    state: &'static str,
    test: &'static str,
}

fn rows() -> impl Iterator<Item = Row> {
    cells().filter(|cells| cells[0].starts_with("TS ") || cells[0].starts_with("RFC ")).map(
        |cells| Row {
            clauses: Clause::list(cells[0]),
            state: cells[2],
            test: cells[3].trim_matches('`'),
        },
    )
}

fn cells() -> impl Iterator<Item = Vec<&'static str>> {
    let rows = PAGE.lines().filter_map(|line| line.strip_prefix("| ")?.strip_suffix(" |"));
    rows.map(|row| row.split(" | ").collect())
}

struct Test {
    name: String,
    clauses: Vec<Clause>,
}

fn tests() -> Vec<Test> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let files = ["src", "tests"].into_iter().flat_map(|dir| walkdir::WalkDir::new(root.join(dir)));
    let mut tests = Vec::new();
    for path in files.map(|file| file.unwrap().into_path()) {
        if path.extension().is_none_or(|extension| extension != "rs") {
            continue;
        }
        let (mut clauses, mut is_test) = (Vec::new(), false);
        for line in std::fs::read_to_string(path).unwrap().lines().map(str::trim) {
            if line.starts_with("// TS ") || line.starts_with("// RFC ") {
                clauses.extend(Clause::list(&line["// ".len()..]));
            } else if line.starts_with("#[") || line.starts_with("//") {
                is_test |= line.starts_with("#[test") || line.starts_with("#[tokio::test");
            } else {
                let clauses = std::mem::take(&mut clauses);
                let name = line.split_once("fn ").and_then(|(_, rest)| rest.split('(').next());
                let name = name.filter(|_| is_test).map(String::from);
                tests.extend(name.map(|name| Test { name, clauses }));
                is_test = false;
            }
        }
    }
    tests
}
