//! `muster lint`

mod capture;
mod exchange;
mod framing;
mod report;
mod saved;

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use self::report::Report;

#[derive(clap::Args)]
#[command(
    after_help = "Exit status: 0 with no error, 1 with a finding that is an error, 2 if a file cannot be read."
)]
pub struct Lint {
    /// SIP messages, XCAP requests, XML documents, or captures in pcap or pcapng; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print one JSON object, with the findings in `items`
    #[arg(long)]
    json: bool,
}

/// Why a file was not read to its end.
#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("{0}")]
    Input(String),
    #[error("cannot write the findings: {0}")]
    Output(#[from] io::Error),
}

impl Lint {
    pub fn run(self) -> ExitCode {
        let mut report = Report::new(io::BufWriter::new(io::stdout().lock()), self.json);
        let outcome = self.files.iter().try_for_each(|path| {
            report.begin_file(path);
            match check_file(path, &mut report) {
                Err(Failure::Input(cause)) => report.failure(cause),
                Err(Failure::Output(error)) => Err(error),
                Ok(()) => Ok(()),
            }
        });
        match outcome.and_then(|()| report.finish()) {
            Ok(status) => status.into(),
            Err(error) => {
                if error.kind() != io::ErrorKind::BrokenPipe {
                    eprintln!("muster: {}", Failure::Output(error));
                }
                2.into()
            }
        }
    }
}

/// A file is known by its first bytes, not by its name.
fn check_file(path: &Path, report: &mut Report) -> Result<(), Failure> {
    let unreadable = |error: io::Error| Failure::Input(format!("cannot read it: {error}"));
    let mut input: Box<dyn Read> = match path == Path::new("-") {
        true => Box::new(io::stdin().lock()),
        false => Box::new(File::open(path).map_err(unreadable)?),
    };
    let mut bytes = Vec::new();
    input.by_ref().take(4).read_to_end(&mut bytes).map_err(unreadable)?;
    if let Some(format) = capture::Format::of(&bytes) {
        return capture::check(format, bytes.as_slice().chain(input), report);
    }
    if let [0x1f, 0x8b, ..]
    | [0x28, 0xb5, 0x2f, 0xfd]
    | [b'P', b'K', 3, 4]
    | [0xfd, b'7', b'z', b'X'] = bytes[..]
    {
        return Err(Failure::Input(
            "it is compressed; unpack it first, or pipe it to `muster lint -`".into(),
        ));
    }
    input.take(LARGEST_TEXT).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > LARGEST_TEXT {
        return Err(Failure::Input(format!(
            "it is no capture, and is over {} MiB",
            LARGEST_TEXT >> 20
        )));
    }
    saved::check(&bytes, report)
}

const LARGEST_TEXT: u64 = 64 << 20;
