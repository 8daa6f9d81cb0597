//! The listening sockets, which stay bound whether the node is active or stands by.

use std::fmt;

use super::StartError;
use crate::config::{Listen, Settings};
use crate::identity::Transport;
use crate::sip::Listener;
use crate::sip::net::{self, Socket};

/// Everything is bound before anything is loaded, so that a taken port changes nothing.
pub struct Sockets {
    pub sip: Vec<Socket>,
    pub http: Vec<(Listen, std::net::TcpListener)>,
}

impl Sockets {
    pub fn bind(settings: &Settings) -> Result<Self, StartError> {
        let failed = |key: &str, what: &dyn fmt::Display, error: std::io::Error| {
            let remedy = match error.kind() {
                std::io::ErrorKind::AddrInUse => "stop the program that has the port, or change",
                _ => "change",
            };
            let variable = key.to_uppercase().replace('.', "__");
            StartError::new(format_args!(
                "cannot listen on {what}: {error}; {remedy} {key} (MUSTER_{variable})"
            ))
        };
        let mut sockets = Self { sip: Vec::new(), http: Vec::new() };
        let inside = settings
            .gateway
            .iter()
            .flat_map(|gateway| &gateway.inside_listen)
            .map(|listen| ("gateway.inside_listen", listen));
        for (key, listen) in
            settings.sip.listen.iter().map(|listen| ("sip.listen", listen)).chain(inside)
        {
            let transport = Transport::parse(&listen.scheme).unwrap_or(Transport::Udp);
            sockets.sip.push(
                Socket::bind(transport, listen.address)
                    .map_err(|error| failed(key, listen, error))?,
            );
        }
        for listen in &settings.xcap.listen {
            sockets.http.push((
                listen.clone(),
                net::listen(listen.address)
                    .map_err(|error| failed("xcap.listen", listen, error))?,
            ));
        }
        if let Some(Listen { address, .. }) = settings.admin.listen {
            let socket =
                net::listen(address).map_err(|error| failed("admin.listen", &address, error))?;
            sockets.http.push((Listen::new("admin", address), socket));
        }
        Ok(sockets)
    }

    pub fn sip_listeners(&self, settings: &Settings) -> Vec<Listener> {
        let sip = &settings.sip;
        let outer =
            sip.listen.iter().map(|it| (it.advertised(&sip.listen, sip.advertise.as_ref()), false));
        let inner = settings.gateway.iter().flat_map(|gateway| &gateway.inside_listen);
        let named = outer.chain(inner.map(|listen| (listen.advertise.clone(), true)));
        let listeners = self.sip.iter().zip(named).map(|(socket, (name, inside))| {
            let (host, port) = name.as_ref().map(|it| (it.host.as_str(), it.port)).unzip();
            Listener { inside, ..socket.listener(host, port.flatten()) }
        });
        listeners.collect()
    }
}
