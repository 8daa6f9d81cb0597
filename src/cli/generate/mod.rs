//! `muster generate`

mod population;

use std::fs::{self, File};
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::value_parser;

pub use self::population::Population;
use super::Outcome;
use super::names::Domain;
use crate::config::Limits;
use crate::identity::Service;

#[derive(clap::Args)]
pub struct Generate {
    /// How many users: user0, user1 and so on
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=MOST))]
    users: u32,
    /// How many groups: group0, group1 and so on
    #[arg(long, value_name = "M", value_parser = value_parser!(u32).range(1..=MOST))]
    groups: u32,
    /// How many groups each user is a member of, and its N2 [default: 3, or M if that is less]
    #[arg(long, value_name = "K", value_parser = value_parser!(u32).range(1..=1000))]
    groups_per_user: Option<u32>,
    /// mcptt, mcvideo or mcdata, with commas
    #[arg(
        long = "service",
        value_name = "SERVICE",
        value_delimiter = ',',
        default_value = "mcptt"
    )]
    services: Vec<Service>,
    /// Decides who is in which group
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    domain: Domain,
    /// Where the files go. It must be new or empty
    #[arg(long, default_value = "generated")]
    dir: PathBuf,
}

impl Generate {
    pub fn run(mut self) -> Outcome {
        let Self { users, groups, seed, .. } = self;
        let groups_per_user = self.groups_per_user.unwrap_or(groups.min(3));
        if groups_per_user > groups {
            return Err(format!("--groups-per-user is more than the {groups} groups").into());
        }
        let dir = self.dir.display();
        if fs::read_dir(&self.dir).is_ok_and(|mut entries| entries.next().is_some()) {
            return Err(format!("{dir} is not empty; remove it, or give another --dir").into());
        }
        self.services.sort_unstable();
        self.services.dedup();
        let (domain, services) = (self.domain.as_str().into(), self.services);
        let population = Population { domain, users, groups, groups_per_user, services, seed };
        write(&population, &self.dir).map_err(|error| format!("cannot write in {dir}: {error}"))?;
        let config = self.dir.join("muster.toml");
        Ok(writeln!(
            io::stdout(),
            "Wrote {users} users and {groups} groups. Serve them with:\n  muster serve --config {}",
            config.display()
        )?)
    }
}

fn write(population: &Population, dir: &Path) -> io::Result<()> {
    let largest = write_documents(population, &dir.join("documents"))?;
    inject(&dir.join("users.csv"), population.users, |user| {
        let groups = population.groups_of(user).map(|group| population.group_id(group));
        [population.user_id(user), population.client_id(user)].into_iter().chain(groups).collect()
    })?;
    inject(&dir.join("groups.csv"), population.groups, |group| vec![population.group_id(group)])?;
    let mut config = include_str!("muster.toml").replace("{domain}", &population.domain);
    if largest > Limits::default().xcap_body_bytes.get() {
        config += &format!("\n[limits]\nxcap_body_bytes = {largest} # the largest group\n");
    }
    fs::write(dir.join("muster.toml"), config)
}

/// Fills a directory for `provision.dir`, and gives the size of the largest document.
pub fn write_documents(population: &Population, dir: &Path) -> io::Result<usize> {
    let mut largest = 0;
    let mut save = |kind: &str, number: u32, service: &str, text: String| {
        let folder = dir.join(format!("{kind}s/{}", number / PER_FOLDER));
        if number.is_multiple_of(PER_FOLDER) {
            fs::create_dir_all(&folder)?;
            if number > 0 && io::stderr().is_terminal() {
                eprint!("{number} {kind}s    \r");
            }
        }
        largest = largest.max(text.len());
        fs::write(folder.join(format!("{kind}{number}{service}.xml")), text)
    };
    for user in 0..population.users {
        for service in &population.services {
            save("user", user, &format!(".{service}"), population.profile(user, *service))?;
        }
    }
    for group in 0..population.groups {
        save("group", group, "", population.group(group))?;
    }
    Ok(largest)
}

/// A file for SIPp's `-inf`.
fn inject(path: &Path, rows: u32, fields: impl Fn(u32) -> Vec<String>) -> io::Result<()> {
    let mut file = BufWriter::new(File::create(path)?);
    writeln!(file, "SEQUENTIAL")?;
    (0..rows).try_for_each(|row| writeln!(file, "{}", fields(row).join(";")))?;
    file.flush()
}

const MOST: i64 = 10_000_000;
const PER_FOLDER: u32 = 1000;
