//! Opens what `[capture]` names.

use std::net::ToSocketAddrs;

use super::StartError;
use crate::config::Settings;
use crate::observe::Observer;
use crate::observe::capture::{Capture, Hep, Pcap, Sink};

pub fn start(settings: &Settings, observer: &Observer) -> Result<Option<Capture>, StartError> {
    let (capture, mut sinks) = (&settings.capture, Vec::<Box<dyn Sink>>::new());
    if let Some(collector) = &capture.hep {
        let hep = collector
            .trim_start_matches("udp://")
            .to_socket_addrs()
            .and_then(|mut found| found.next().ok_or(std::io::ErrorKind::NotFound.into()))
            .and_then(|address| Hep::open(address, capture.hep_id))
            .map_err(|error| StartError::new(format_args!("capture.hep: {collector}: {error}")))?;
        sinks.push(Box::new(hep));
    }
    if let Some(path) = &capture.pcap {
        let pcap = Pcap::open(path, capture.pcap_bytes.get()).map_err(|error| {
            StartError::new(format_args!("capture.pcap: cannot write {}: {error}", path.display()))
        })?;
        sinks.push(Box::new(pcap));
    }
    let capture = (!sinks.is_empty()).then(|| Capture::start(observer, sinks));
    capture.transpose().map_err(StartError::new)
}
