//! `muster serve`

use std::io::{self, Write};

use tokio::signal::unix::{SignalKind, signal};
use tracing::Level;

use super::{ConfigFile, Outcome};
use crate::config::{Config, Listen, LogLevel, Settings};
use crate::observe::log;
use crate::server::Server;

#[derive(clap::Args)]
pub struct Serve {
    #[command(flatten)]
    file: ConfigFile,
    /// Delete everything in the store first: bindings, affiliations, subscriptions and documents
    #[arg(long)]
    fresh: bool,
}

impl Serve {
    pub fn run(self) -> Outcome {
        let config = self.file.load()?;
        let level = match config.0.log.level {
            LogLevel::Error => Level::ERROR,
            LogLevel::Warn => Level::WARN,
            LogLevel::Info => Level::INFO,
            LogLevel::Debug => Level::DEBUG,
        };
        let _log = log::start(level, config.0.log.format);
        tokio::runtime::Runtime::new()?.block_on(self.serve(config))
    }

    async fn serve(self, config: Config) -> Outcome {
        let mut terminate = signal(SignalKind::terminate())?;
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut hangup = signal(SignalKind::hangup())?;
        // Caught, it makes a write past `ulimit -f` fail as on a full disk, and not end the process.
        let _file_too_large = signal(SignalKind::from_raw(SIGXFSZ))?;
        let server = Server::launch(config.clone(), self.fresh).await?;
        // Nobody may be reading, and that is no reason to stop.
        _ = announce(&server, &config.0, self.file.config.is_none());
        loop {
            tokio::select! {
                _ = terminate.recv() => break,
                _ = interrupt.recv() => break,
                () = server.failed() => return Err("the server's main thread has stopped".into()),
                _ = hangup.recv() => if let Err(error) = server.reload().await {
                    tracing::error!(error = error.to_string(), "nothing was reloaded");
                },
            }
        }
        server.stop().await;
        tracing::info!("stopped");
        Ok(())
    }
}

fn announce(server: &Server, settings: &Settings, lab: bool) -> io::Result<()> {
    let mut out = io::stdout().lock();
    for listener @ Listen { scheme, address } in server.listeners() {
        match scheme.as_str() {
            "admin" => {
                match settings.admin.token_file.as_ref().filter(|_| settings.admin.token.is_none())
                {
                    Some(file) => {
                        writeln!(out, "Admin  http://{address}  (token in {})", file.display())?
                    }
                    None => writeln!(out, "Admin  http://{address}")?,
                }
            }
            "http" | "https" => writeln!(out, "XCAP   {listener}{}", settings.xcap.root)?,
            _ => writeln!(out, "SIP    {listener}")?,
        }
    }
    let part = if server.is_active() { "" } else { "as a standby " };
    writeln!(out, "Muster is ready {part}for {}.", settings.system.domain)?;
    if let Some(address) = server.address("udp").filter(|_| lab) {
        let program = std::env::args_os().next().unwrap_or_default();
        writeln!(
            out,
            "\nThe lab has the users alice, bob, carol and dispatch, and groups such as fire and ems. Try:"
        )?;
        writeln!(
            out,
            "  {} client --server udp://{address} --user alice affiliate fire ems",
            program.display()
        )?;
    }
    Ok(())
}

const SIGXFSZ: i32 = 25;
