//! Runs SIPp, once for each scenario.

use std::ffi::OsString;
use std::fs;
use std::io::{self, ErrorKind};
use std::net::{IpAddr, SocketAddr, TcpListener, ToSocketAddrs, UdpSocket};
use std::path::Path;
use std::process::Command;

use super::keys::Keys;
use super::scenario::Scenario;
use crate::identity::{SipUri, Transport};

pub struct Sipp<'a> {
    pub keys: &'a Keys,
    pub target: Target,
    /// Where the scenarios are unpacked.
    pub dir: &'a Path,
    /// The user's own options.
    pub options: &'a [OsString],
}

pub struct Target {
    pub transport: Transport,
    pub address: SocketAddr,
}

/// The error that SIPp reported, if a scenario failed.
pub type Failure = Option<String>;

impl Target {
    pub fn parse(url: &str) -> Result<Self, String> {
        let malformed = || format!("the target {url:?} is not udp://HOST:PORT or tcp://HOST:PORT");
        let (transport, authority) = match url.split_once("://") {
            Some(("udp", authority)) => (Transport::Udp, authority),
            Some(("tcp", authority)) => (Transport::Tcp, authority),
            _ => return Err(malformed()),
        };
        let (host, port) = SipUri::split_authority(authority).ok_or_else(malformed)?;
        let found = (host.trim_matches(['[', ']']), port.unwrap_or(5060)).to_socket_addrs();
        let address = found.ok().and_then(|found| found.min_by_key(SocketAddr::is_ipv6));
        Ok(Self { transport, address: address.ok_or_else(|| format!("{host} has no address"))? })
    }
}

impl Sipp<'_> {
    pub fn play(&self, scenario: Scenario) -> Result<Failure, String> {
        let source = if scenario.needs("untrusted") { "untrusted_source" } else { "source" };
        let mut options = self.options.to_vec();
        if scenario.needs("inbox") {
            options.extend(["-oocsf".into(), self.dir.join("support/inbox.xml").into()]);
        }
        self.run(scenario.name, source, "10s", &options)
    }

    /// Sends OPTIONS, and gives the failure if the target sends no response at all.
    pub fn probe(&self) -> Result<Failure, String> {
        let failure = self.run("options", "source", "4s", &[])?;
        Ok(failure.filter(|text| !text.contains("received 'SIP/") && !text.contains("regexp")))
    }

    /// Logs off the clients that a failed scenario left, so that the next is not blamed for them.
    pub fn clean_up(&self) -> Result<(), String> {
        Scenario::clean_ups().try_for_each(|it| self.run(it.name, "source", "1s", &[]).map(drop))
    }

    fn run(
        &self,
        name: &str,
        source_key: &str,
        timeout: &str,
        options: &[OsString],
    ) -> Result<Failure, String> {
        let source = self.keys.get(source_key);
        let port = source.parse().map_err(io::Error::other).and_then(free_port);
        let port =
            port.map_err(|error| format!("cannot send from {source_key} {source}: {error}"))?;
        let errors = self.dir.join("errors.log");
        _ = fs::remove_file(&errors);
        let mut sipp = Command::new("sipp");
        sipp.arg(self.target.address.to_string());
        sipp.arg("-sf").arg(self.dir.join(format!("{name}.xml")));
        let transport = if self.target.transport == Transport::Udp { "u1" } else { "t1" };
        sipp.args(["-t", transport, "-s", self.keys.get("service")]);
        sipp.args(["-i", source, "-p", &port.to_string(), "-bind_local", "-ci", "127.0.0.1"]);
        sipp.args(["-m", "1", "-r", "1000", "-nostdin", "-default_behaviors", "abortunexp"]);
        sipp.args(["-recv_timeout", timeout, "-timeout", "60s", "-timeout_error"]);
        sipp.args(["-trace_err", "-error_file"]).arg(&errors);
        for (key, value) in self.keys.all().filter(|(key, _)| !key.ends_with("_password")) {
            sipp.args(["-key", key, &value]);
        }
        let output = sipp.args(options).output().map_err(|error| match error.kind() {
            ErrorKind::NotFound => "SIPp is missing; on Debian: apt-get install sip-tester".into(),
            _ => format!("cannot run sipp: {error}"),
        })?;
        if output.status.success() {
            return Ok(None);
        }
        let log = fs::read(&errors).ok().filter(|log| !log.is_empty()).unwrap_or(output.stderr);
        Ok(Some(match last_event(&String::from_utf8_lossy(&log)) {
            "" => format!("SIPp ended with {}", output.status),
            event => self.keys.mask(event),
        }))
    }
}

/// Left alone, SIPp takes 5060, and with no server there hears its own requests.
fn free_port(source: IpAddr) -> io::Result<u16> {
    let attempt = || {
        let address = TcpListener::bind((source, 0))?.local_addr()?;
        UdpSocket::bind(address).map(|_| address.port())
    };
    attempt().or_else(|_| attempt()).or_else(|_| attempt())
}

/// Earlier events are stray messages, such as another run's NOTIFYs. Each starts with a date, a
/// time and a number of seconds, parted by tabs.
fn last_event(log: &str) -> &str {
    let after_time = |(at, _): (usize, &str)| {
        let (seconds, event) = log[at + 1..].split_once(": ")?;
        seconds.parse::<f64>().is_ok().then_some(event)
    };
    log.rmatch_indices('\t').find_map(after_time).unwrap_or(log).trim()
}
