//! `muster serve`

use std::future::poll_fn;
use std::io::{self, Write};
use std::path::PathBuf;
use std::task::Poll;

use tokio::signal::unix::{SignalKind, signal};
use tracing::Level;

use super::Outcome;
use crate::config::{Config, Listen, LogLevel, Settings};
use crate::observe::log;
use crate::server::Server;

#[derive(clap::Args)]
pub struct Serve {
    /// The configuration; without one, the built-in lab system on loopback. Several files run
    /// several servers, which log as the first says
    #[arg(short, long, value_name = "FILE", num_args = 1..)]
    config: Vec<PathBuf>,
    /// Delete everything in the store first: bindings, affiliations, subscriptions and documents
    #[arg(long)]
    fresh: bool,
}

impl Serve {
    pub fn run(self) -> Outcome {
        let mut configs = self.config.iter().map(Config::load).collect::<Result<Vec<_>, _>>()?;
        if configs.is_empty() {
            configs.push(Config::lab()?);
        }
        let config = &configs[0];
        let level = match config.0.log.level {
            LogLevel::Error => Level::ERROR,
            LogLevel::Warn => Level::WARN,
            LogLevel::Info => Level::INFO,
            LogLevel::Debug => Level::DEBUG,
        };
        let _log = log::start(level, config.0.log.format);
        tokio::runtime::Runtime::new()?.block_on(self.serve(configs))
    }

    async fn serve(self, configs: Vec<Config>) -> Outcome {
        let mut terminate = signal(SignalKind::terminate())?;
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut hangup = signal(SignalKind::hangup())?;
        // Caught, it makes a write past `ulimit -f` fail as on a full disk, and not end the process.
        let _file_too_large = signal(SignalKind::from_raw(SIGXFSZ))?;
        let mut servers = Vec::new();
        for config in &configs {
            servers.push(Server::launch(config.clone(), self.fresh).await?);
        }
        for (server, config) in servers.iter().zip(&configs) {
            // Nobody may be reading, and that is no reason to stop.
            _ = announce(server, &config.0, self.config.is_empty());
        }
        loop {
            tokio::select! {
                _ = terminate.recv() => break,
                _ = interrupt.recv() => break,
                () = any_failed(&servers) => return Err("the server's main thread has stopped".into()),
                _ = hangup.recv() => for server in &servers {
                    reload(server).await;
                },
            }
        }
        for server in servers {
            server.stop().await;
        }
        tracing::info!("stopped");
        Ok(())
    }
}

async fn reload(server: &Server) {
    match server.reload_keys().await {
        Ok(()) => tracing::info!("keys and certificates were reloaded"),
        Err(error) => {
            tracing::error!(error = error.to_string(), "a key or certificate stays as it was")
        }
    }
    if let Err(error) = server.reload_documents().await {
        tracing::error!(error = error.to_string(), "nothing was reloaded from provision.dir");
    }
}

async fn any_failed(servers: &[Server]) {
    let mut failures: Vec<_> = servers.iter().map(|server| Box::pin(server.failed())).collect();
    poll_fn(|cx| match failures.iter_mut().any(|failure| failure.as_mut().poll(cx).is_ready()) {
        true => Poll::Ready(()),
        false => Poll::Pending,
    })
    .await
}

pub(super) fn announce(server: &Server, settings: &Settings, lab: bool) -> io::Result<()> {
    let mut out = io::stdout().lock();
    for listener @ Listen { scheme, address, .. } in server.listeners() {
        match scheme.as_str() {
            "admin" => {
                let scheme = settings.admin.listen.as_ref().map_or("http", |admin| &admin.scheme);
                match settings.admin.token_file.as_ref().filter(|_| settings.admin.token.is_none())
                {
                    Some(file) => {
                        writeln!(out, "Admin  {scheme}://{address}  (token in {})", file.display())?
                    }
                    None => writeln!(out, "Admin  {scheme}://{address}")?,
                }
            }
            "http" | "https" => writeln!(out, "XCAP   {listener}{}", settings.xcap.root)?,
            _ => writeln!(out, "SIP    {listener}")?,
        }
    }
    if let Some(issuer) = server.issuer() {
        writeln!(out, "IdMS   {issuer}")?;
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
