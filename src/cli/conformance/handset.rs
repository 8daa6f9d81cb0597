//! One user's registration, and SIPp's messages as that user's handset would send them.

use std::error::Error;
use std::time::Duration;

use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender};

use crate::cli::client::{Device, ImsSubscriber, Link, UserAgent};
use crate::identity::{Flow, Service};
use crate::sip::{Message, Name};

/// A port of its own, since a P-CSCF tells subscribers apart by their addresses.
pub struct Handset {
    agent: UserAgent,
}

/// A message of the core's, the number of the handset that it reached, and how.
pub type FromCore = (Message, usize, Flow);

pub enum ToCore {
    Request(Message),
    Response(Vec<u8>, Flow),
}

impl Handset {
    pub async fn register(
        mut link: Link,
        subscriber: &ImsSubscriber,
        service: Service,
        number: usize,
        relay: UnboundedSender<FromCore>,
    ) -> Result<Self, Box<dyn Error>> {
        link.divert(Box::new(move |message, flow| {
            let is_own = matches!(message.cseq(), Some((_, "REGISTER")));
            !is_own && relay.send((message.clone(), number, flow)).is_ok()
        }));
        let device = Device { contact: link.contact(), instance: None, service, info: None };
        let mut agent = UserAgent::new(link);
        agent.register(subscriber, device, EXPIRES, TIMEOUT).await?;
        Ok(Self { agent })
    }

    /// Sends what the relay hands it. When the relay has gone, it de-registers.
    pub async fn run(mut self, mut relay: UnboundedReceiver<ToCore>) -> Result<(), Box<dyn Error>> {
        loop {
            let deadline = self.agent.link.now() + TIMEOUT;
            tokio::select! {
                event = self.agent.next(deadline) => drop(event?),
                message = relay.recv() => match message {
                    Some(ToCore::Request(request)) => {
                        let (flow, bytes) = (self.agent.link.flow(), self.rewrite(&request));
                        self.agent.link.transmit(flow, bytes);
                    }
                    Some(ToCore::Response(bytes, flow)) => self.agent.link.transmit(flow, bytes),
                    None => return self.agent.deregister(TIMEOUT).await,
                },
            }
        }
    }

    /// A scenario asserts its identity as a core would. TS 24.229 5.1.2A.1.1 has a handset prefer
    /// one, name its registered address, and follow the Service-Route.
    fn rewrite(&self, request: &Message) -> Vec<u8> {
        let Flow { transport, local, .. } = self.agent.link.flow();
        let mut lines: Vec<_> = (request.head().trim_end().lines())
            .map(|line| match line.split_once(':') {
                Some(("Via", via)) => {
                    let (_, parameters) = via.split_once(';').unwrap_or_default();
                    format!("Via: SIP/2.0/{} {local};{parameters}", transport.name().to_uppercase())
                }
                Some(("Contact", _)) => format!("Contact: {}", self.agent.link.contact()),
                Some(("P-Asserted-Identity", value)) => format!("P-Preferred-Identity:{value}"),
                Some(("P-Asserted-Service", value)) => format!("P-Preferred-Service:{value}"),
                _ => line.into(),
            })
            .collect();
        if request.tag(Name::To).is_none() {
            lines.extend(self.agent.preloaded_route().iter().map(|hop| format!("Route: {hop}")));
        }
        [lines.join("\r\n").as_bytes(), b"\r\n\r\n", request.body()].concat()
    }
}

const EXPIRES: u32 = 600;
const TIMEOUT: Duration = Duration::from_secs(10);
