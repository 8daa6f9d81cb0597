//! `muster check`

use std::io::Write;

use super::{ConfigFile, Outcome};
use crate::observe::log;
use crate::server;

#[derive(clap::Args)]
pub struct Check {
    #[command(flatten)]
    file: ConfigFile,
}

impl Check {
    pub fn run(self) -> Outcome {
        let config = self.file.load()?;
        let _log = log::start(tracing::Level::WARN, log::Format::Text);
        let documents = server::check(&config)?.applied;
        Ok(writeln!(
            std::io::stdout(),
            "The configuration and its {documents} documents are valid."
        )?)
    }
}
