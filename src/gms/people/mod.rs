//! The users of the CSV files in `provision.dir`, and the documents that follow from them.

mod person;
mod sheet;

use std::path::Path;

use indexmap::IndexMap;
use indexmap::map::Entry;
use person::{COLUMNS, Columns, Person};
use sheet::{Row, Sheet};

use super::PolicyCache;
use super::error::{FileFault, Place};
use crate::config::Settings;
use crate::identity::{GroupId, Service, UserId};
use crate::policy::Policies;
use crate::text::Excerpt;
use crate::xml::template::{NewGroup, NewProfile};

pub struct People<'p> {
    domain: String,
    xcap_root: String,
    files: usize,
    /// Each with its file and row.
    rows: IndexMap<UserId, (Person, &'p Path, usize)>,
    /// The members of each group, as indexes of `rows`.
    groups: IndexMap<GroupId, Vec<usize>>,
}

impl<'p> People<'p> {
    /// How many faults of one file are named.
    pub const FAULTS: usize = 20;

    pub fn new(settings: &Settings) -> Self {
        let domain = settings.system.domain.clone();
        let xcap_root = settings.xcap.public_root(&domain);
        Self { domain, xcap_root, files: 0, rows: IndexMap::new(), groups: IndexMap::new() }
    }

    /// Adds the people of one file, and gives its faults.
    pub fn read(&mut self, path: &'p Path, bytes: &[u8]) -> Vec<String> {
        let sheet = match Sheet::find(bytes, is_header) {
            Ok(Some(sheet)) => sheet,
            Ok(None) if is_for_sipp(bytes) => return Vec::new(),
            Ok(None) => return vec!["no row is a header with the columns user and groups".into()],
            Err(fault) => return vec![fault.to_string()],
        };
        self.files += 1;
        let file = path.display();
        if let Some(line) = sheet.legacy_line {
            tracing::warn!("{file}: line {line} is not UTF-8, so the file is read as Windows-1252");
        }
        let mut rows = sheet.rows();
        let Some(Ok(header)) = rows.next() else {
            return vec![format!("the header: {OPEN_QUOTE}")];
        };
        for title in
            header.cells().filter(|title| !title.is_empty() && person::column(title).is_none())
        {
            tracing::warn!(
                "{file}: the column {} is none of {}, and is not read",
                Excerpt(title),
                COLUMNS.join(", ")
            );
        }
        let columns = match Columns::of(&header) {
            Ok(columns) => columns,
            Err((column, fault)) => return vec![cell_fault(header.number, column, &fault)],
        };
        let mut faults = rows.filter_map(|row| match row {
            Ok(row) => self.add(path, &header, &columns, &row).err(),
            Err((row, at)) => Some(cell_fault(row, &column_name(&header, at), OPEN_QUOTE)),
        });
        let mut named: Vec<_> = faults.by_ref().take(Self::FAULTS).collect();
        named.extend(
            Some(faults.count())
                .filter(|more| *more > 0)
                .map(|more| format!("{more} more rows have faults")),
        );
        named
    }

    fn add(
        &mut self,
        path: &'p Path,
        header: &Row,
        columns: &Columns,
        row: &Row,
    ) -> Result<(), String> {
        if columns.is_remark(row) || is_header(&row.cells().collect::<Vec<_>>()) {
            return Ok(());
        }
        if let Some((at, cell)) =
            row.cells().enumerate().skip(header.cells().count()).find(|(_, cell)| !cell.is_empty())
        {
            let fault = format!(
                "{} has no column; a list that holds the separator needs quotes",
                Excerpt(cell)
            );
            return Err(cell_fault(row.number, &column_name(header, at), &fault));
        }
        let person = columns
            .person(row, &self.domain)
            .map_err(|(column, fault)| cell_fault(row.number, column, &fault))?;
        match self.rows.entry(person.id.clone()) {
            Entry::Occupied(other) => {
                let (_, path, number) = other.get();
                let fault = format!("{} is also in row {number} of {}", person.id, path.display());
                Err(cell_fault(row.number, "user", &fault))
            }
            Entry::Vacant(entry) => {
                for group in &person.groups {
                    self.groups.entry(group.clone()).or_default().push(entry.index());
                }
                entry.insert((person, path, row.number));
                Ok(())
            }
        }
    }

    /// How many files of people were read.
    pub fn files(&self) -> usize {
        self.files
    }

    /// The profiles of those who are `served` here, one for each of their services.
    pub fn profiles(
        &self,
        served: impl Fn(&UserId) -> bool,
    ) -> impl Iterator<Item = (Place<'p>, String)> {
        let rows = self.rows.values().filter(move |(person, ..)| served(&person.id));
        rows.flat_map(move |(person, path, row)| {
            let services =
                Service::ALL.into_iter().filter(|service| person.services.contains(*service));
            services.map(move |service| {
                let profile = NewProfile {
                    service,
                    user: &person.id,
                    name: &person.name,
                    organisation: &self.domain,
                    groups: &person.groups,
                    implicit_groups: &person.implicit,
                    max_affiliations: person.n2,
                    is_dispatcher: person.is_dispatcher,
                    xcap_root: &self.xcap_root,
                };
                (Place { path, cell: Some((*row, "user")) }, profile.write())
            })
        })
    }

    pub fn groups(&self) -> impl Iterator<Item = &GroupId> {
        self.groups.keys()
    }

    /// The document of one of [`Self::groups`], and the first cell that names it.
    pub fn group_document(&self, id: &GroupId) -> (Place<'p>, String) {
        let members = || self.groups[id].iter().map(|at| &self.rows[*at].0);
        let group = NewGroup {
            id,
            members: members().map(|person| &person.id).collect(),
            dispatchers: members()
                .filter(|person| person.is_dispatcher)
                .map(|person| &person.id)
                .collect(),
        };
        (self.groups_cell(self.groups[id][0]), group.write())
    }

    /// A warning for each group whose own document lacks users who list it.
    pub fn not_members(&self, policies: &PolicyCache) -> Vec<FileFault> {
        let warning = |(id, rows): (&GroupId, &Vec<usize>)| {
            let group = policies.group(id)?;
            let mut absent =
                rows.iter().filter(|at| !group.members.contains_key(&self.rows[**at].0.id));
            let first = *absent.next()?;
            let (user, count) = (&self.rows[first].0.id, 1 + absent.count());
            Some(self.groups_cell(first).fault(format_args!(
                "{id} has a document of its own, in which {user} is not a member (rows like this: {count})"
            )))
        };
        self.groups.iter().filter_map(warning).collect()
    }

    fn groups_cell(&self, at: usize) -> Place<'p> {
        let (_, path, row) = &self.rows[at];
        Place { path, cell: Some((*row, "groups")) }
    }
}

fn is_header(cells: &[&str]) -> bool {
    ["user", "groups"]
        .into_iter()
        .all(|name| cells.iter().any(|cell| person::column(cell) == Some(name)))
}

/// `muster generate` writes such files, which may lie beside the documents.
fn is_for_sipp(bytes: &[u8]) -> bool {
    let first = bytes.split(|byte| b",\r\n".contains(byte)).next().unwrap_or_default();
    matches!(first, b"SEQUENTIAL" | b"RANDOM")
}

/// Its title, else its number.
fn column_name(header: &Row, at: usize) -> String {
    person::column(header.cell(at)).map_or_else(|| (at + 1).to_string(), String::from)
}

fn cell_fault(row: usize, column: &str, fault: &str) -> String {
    format!("row {row}, column {column}: {fault}")
}

const OPEN_QUOTE: &str = "a quote is never closed";
