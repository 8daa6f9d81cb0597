//! One row of a file of people.

use indexmap::IndexSet;
use percent_encoding::{CONTROLS, utf8_percent_encode};

use super::sheet::Row;
use crate::identity::{GroupId, Service, ServiceSet, UserId};
use crate::text::Excerpt;

pub struct Person {
    pub id: UserId,
    pub name: String,
    pub groups: Vec<GroupId>,
    pub implicit: Vec<GroupId>,
    pub n2: Option<usize>,
    pub services: ServiceSet,
    pub is_dispatcher: bool,
}

/// The columns that are read, in the order of [`Columns::at`].
pub const COLUMNS: [&str; 7] = ["user", "groups", "name", "implicit", "n2", "services", "role"];

/// The column that a cell of the header names, in the singular or the plural.
pub fn column(title: &str) -> Option<&'static str> {
    let singular = |name| str::trim_end_matches(name, ['s', 'S']);
    COLUMNS.into_iter().find(|column| singular(column).eq_ignore_ascii_case(singular(title)))
}

/// Where each column is in one file.
pub struct Columns {
    at: [Option<usize>; COLUMNS.len()],
}

/// A column, and what is wrong in it.
pub type Fault = (&'static str, String);

impl Columns {
    pub fn of(header: &Row) -> Result<Self, Fault> {
        let mut at = [None; COLUMNS.len()];
        for (name, at) in COLUMNS.into_iter().zip(&mut at) {
            let mut named =
                header.cells().enumerate().filter(|(_, title)| column(title) == Some(name));
            *at = named.next().map(|(at, _)| at);
            if named.next().is_some() {
                return Err((name, "there are two columns of this name".into()));
            }
        }
        Ok(Self { at })
    }

    /// Whether the row is a remark, or the sums under a table, which name no group.
    pub fn is_remark(&self, row: &Row) -> bool {
        let [_, groups, ..] = self.at.map(|at| at.map_or("", |at| row.cell(at)));
        let first = row.cell(0).to_ascii_lowercase();
        let is_total = ["total", "totals", "sum"].contains(&first.trim_end_matches(':'));
        first == "#" || first.starts_with("# ") || is_total && !groups.contains(char::is_alphabetic)
    }

    /// Short names get `domain`.
    pub fn person(&self, row: &Row, domain: &str) -> Result<Person, Fault> {
        let [user, groups, name, implicit, n2, services, role] =
            self.at.map(|at| at.map_or("", |at| row.cell(at)));
        let in_column = |column| move |fault| (column, fault);
        let ids = |cell| {
            let ids = items(cell).map(|name| id(name, domain).map(GroupId::from));
            ids.collect::<Result<IndexSet<_>, _>>()
        };
        let id = id(user, domain).map_err(in_column("user"))?;
        let groups = ids(groups).map_err(in_column("groups"))?;
        let implicit = ids(implicit).map_err(in_column("implicit"))?;
        if let Some(other) = implicit.difference(&groups).next() {
            return Err(("implicit", format!("{other} is not among the user's groups")));
        }
        Ok(Person {
            id,
            name: one_line(name),
            groups: groups.into_iter().collect(),
            implicit: implicit.into_iter().collect(),
            n2: limit(n2).map_err(in_column("n2"))?,
            services: service_set(services).map_err(in_column("services"))?,
            is_dispatcher: is_dispatcher(role).map_err(in_column("role"))?,
        })
    }
}

fn one_line(text: &str) -> String {
    let words = text.split(|c: char| c.is_whitespace() || c.is_control());
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

fn items(cell: &str) -> impl Iterator<Item = &str> {
    let items = cell.split(|c: char| c.is_whitespace() || matches!(c, ',' | ';'));
    items.filter(|item| !is_blank(item))
}

fn is_blank(cell: &str) -> bool {
    matches!(cell, "" | "-")
}

/// A URI stands as it is. A short name goes into lower case, since spreadsheets add capitals.
fn id(text: &str, domain: &str) -> Result<UserId, String> {
    let uri = match text.split_once(':') {
        _ if is_blank(text) => return Err("the cell is empty".into()),
        Some((scheme, _)) => ["sip", "sips", "tel"]
            .iter()
            .any(|known| known.eq_ignore_ascii_case(scheme))
            .then(|| text.into()),
        None => {
            let text = text.to_lowercase();
            let (name, domain) = text.split_once('@').unwrap_or((&text, domain));
            let plain =
                !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "._-+".contains(c));
            plain.then(|| format!("sip:{}@{domain}", utf8_percent_encode(name, CONTROLS)))
        }
    };
    uri.and_then(|uri| uri.parse().ok()).ok_or_else(|| {
        format!(
            "{} is neither a SIP or tel URI nor a name of letters, digits and ._-+",
            Excerpt(text)
        )
    })
}

/// A spreadsheet may give a whole number one or two decimals, or an exponent.
fn limit(cell: &str) -> Result<Option<usize>, String> {
    let whole = [".0", ".00", ",0", ",00"].iter().find_map(|zeros| cell.strip_suffix(zeros));
    let scaled = cell.parse::<f64>().ok().filter(|_| cell.contains("E+")).map(|it| it.to_string());
    let number = (!is_blank(cell)).then(|| whole.or(scaled.as_deref()).unwrap_or(cell).parse());
    number.transpose().map_err(|_| format!("{} is not a whole number", Excerpt(cell)))
}

fn service_set(cell: &str) -> Result<ServiceSet, String> {
    let service = |name: &str| {
        let unknown = |_| format!("{} is not mcptt, mcvideo or mcdata", Excerpt(name));
        name.to_ascii_lowercase().parse::<Service>().map_err(unknown)
    };
    match items(cell).next() {
        Some(_) => items(cell).map(service).collect(),
        None => Ok(Service::ALL.into_iter().collect()),
    }
}

fn is_dispatcher(cell: &str) -> Result<bool, String> {
    match cell.to_ascii_lowercase().as_str() {
        "dispatcher" => Ok(true),
        role if role == "user" || is_blank(role) => Ok(false),
        _ => Err(format!("{} is not user or dispatcher", Excerpt(cell))),
    }
}
