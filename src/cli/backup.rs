//! `muster backup` and `muster restore`

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use super::{ConfigFile, Outcome};
use crate::config::{self, StoreUrl};
use crate::store::{Backend, Kind, Postgres, Sqlite, StoreError, archive};

#[derive(clap::Args)]
pub struct Backup {
    #[command(flatten)]
    config: ConfigFile,
    /// Where to write the backup; - is standard output
    file: PathBuf,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
}

#[derive(clap::Args)]
pub struct Restore {
    #[command(flatten)]
    config: ConfigFile,
    /// What `muster backup` wrote; - is standard input
    file: PathBuf,
    /// Replace whatever the store holds
    #[arg(long)]
    force: bool,
}

impl Backup {
    pub fn run(self) -> Outcome {
        let (config, name) = (self.config.load()?, self.file.display());
        if self.file == Path::new("-") {
            return export(&config.0.store, io::stdout().lock()).map(drop);
        }
        if matches!(&config.0.store.url, StoreUrl::Sqlite(path) if Sqlite::owns(path, &self.file)) {
            return Err(format!("{name} is a file of the store; name another").into());
        }
        match fs::metadata(&self.file) {
            Ok(found) if !found.is_file() => {
                return Err(format!("{name} is not a file; - writes to standard output").into());
            }
            Ok(_) if !self.force => {
                return Err(format!("{name} exists; --force replaces it").into());
            }
            _ => {}
        }
        // The name is given only to a whole backup, so a failure spoils no earlier one.
        let partial = self.file.with_added_extension(format!("{}.partial", std::process::id()));
        let file = File::options().write(true).create_new(true).mode(0o600).open(&partial);
        let file = file.map_err(|error| format!("cannot write {name}: {error}"))?;
        let saved = export(&config.0.store, &file).and_then(|records| {
            file.sync_all()?;
            fs::rename(&partial, &self.file)?;
            File::open(std::path::absolute(&self.file)?.with_file_name(""))?.sync_all()?;
            Ok(records)
        });
        let records = saved.inspect_err(|_| _ = fs::remove_file(&partial))?;
        Ok(writeln!(io::stdout(), "Saved {records} records in {name}.")?)
    }
}

impl Restore {
    pub fn run(self) -> Outcome {
        let (config, name) = (self.config.load()?, self.file.display());
        let input: Box<dyn BufRead> = match self.file == Path::new("-") {
            true => Box::new(io::stdin().lock()),
            false => Box::new(BufReader::new(
                File::open(&self.file).map_err(|error| format!("cannot read {name}: {error}"))?,
            )),
        };
        let mut reader = archive::Reader::new(input)?;
        let settings = &config.0.store;
        let mut store: Box<dyn Backend> = match &settings.url {
            StoreUrl::Memory => return Err(IN_MEMORY.into()),
            StoreUrl::Sqlite(path) => Box::new(Sqlite::open(path)?),
            StoreUrl::Postgres(url) => Box::new(settings.candidate(url).claim()?),
        };
        if !self.force {
            for kind in Kind::ALL.into_iter().filter(|kind| *kind != Kind::Node) {
                store.scan(kind, &mut |_, _| Err(StoreError::NotEmpty))?;
            }
        }
        store.replace(&mut reader)?;
        Ok(writeln!(io::stdout(), "Restored {} records.", reader.records)?)
    }
}

fn export(store: &config::Store, out: impl Write) -> Result<u64, Box<dyn std::error::Error>> {
    let mut writer = archive::Writer::new(BufWriter::new(out))?;
    let mut visit = |kind, key: &str, value: &[u8]| writer.record(kind, key, value);
    match &store.url {
        StoreUrl::Memory => return Err(IN_MEMORY.into()),
        StoreUrl::Sqlite(path) => Sqlite::export(path, &mut visit)?,
        StoreUrl::Postgres(url) => Postgres::export(url, &store.node_set, &mut visit)?,
    }
    let records = writer.records;
    writer.finish()?;
    Ok(records)
}

const IN_MEMORY: &str = "store.url is memory:, which keeps nothing outside its server";
