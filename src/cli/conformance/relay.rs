//! Stands between SIPp and a P-CSCF, so that the same scenarios run through an IMS core.
//!
//! SIPp plays several users from one port, and ends with each scenario. The relay keeps a
//! [`Handset`] registered for each user, and passes each request on by the one that From names.

use std::collections::HashMap;
use std::error::Error;
use std::net::{IpAddr, SocketAddr};
use std::sync::mpsc;
use std::thread::{self, JoinHandle};

use tokio::net::UdpSocket;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::sync::oneshot;
use tokio::task::{JoinSet, LocalSet};

use super::handset::{FromCore, Handset, ToCore};
use super::keys::Keys;
use super::sipp::Target;
use crate::auth::Secret;
use crate::cli::client::{ImsSubscriber, Link, ServerUrl};
use crate::identity::{Flow, PublicId, Service, Transport};
use crate::sip::{Message, Method, Name, Parameterised};

/// The relay's thread.
pub struct Relay {
    address: SocketAddr,
    stop: oneshot::Sender<()>,
    thread: JoinHandle<Result<(), String>>,
}

struct Settings {
    pcscf: ServerUrl,
    source: IpAddr,
    service: Service,
    subscribers: Vec<ImsSubscriber>,
}

/// The relay's side towards SIPp.
struct Forwarder {
    socket: UdpSocket,
    handsets: Vec<(PublicId, UnboundedSender<ToCore>)>,
    /// The SIPp that runs now.
    sipp: Option<SocketAddr>,
    /// The branch of its request that awaits a final response.
    awaited: Option<String>,
    /// The NOTIFYs that have overtaken that response, which a scenario expects first.
    held: Vec<Message>,
    /// The core's requests that SIPp has not answered, by branch.
    unanswered: HashMap<String, FromCore>,
}

type Fallible<T> = Result<T, Box<dyn Error>>;

impl Relay {
    /// Returns once every user that has a password is registered.
    pub fn start(keys: &Keys, pcscf: &Target) -> Fallible<Self> {
        let settings = Settings::read(keys, pcscf)?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let ((ready, started), (stop, stopped)) = (mpsc::channel(), oneshot::channel());
        let thread = thread::spawn(move || {
            let outcome = LocalSet::new().block_on(&runtime, run(settings, ready, stopped));
            outcome.map_err(|error| error.to_string())
        });
        match started.recv() {
            Ok(address) => Ok(Self { address, stop, thread }),
            Err(_) => Err(join(thread).err().unwrap_or_default().into()),
        }
    }

    /// Where SIPp is to send.
    pub fn target(&self) -> Target {
        Target { transport: Transport::Udp, address: self.address }
    }

    /// De-registers every user. It fails if a registration was lost, or cannot be ended.
    pub fn stop(self) -> Result<(), String> {
        drop(self.stop);
        join(self.thread)
    }
}

fn join(thread: JoinHandle<Result<(), String>>) -> Result<(), String> {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

impl Settings {
    fn read(keys: &Keys, pcscf: &Target) -> Fallible<Self> {
        keys.of_user("user", "password").ok_or("user_password is needed beside the others")?;
        let mut subscribers = Vec::new();
        for user in keys.users() {
            let Some(password) = keys.of_user(user, "password").map(Secret::new) else { continue };
            let key = format!("{user}_identity");
            let public = keys.get(&key).parse().map_err(|error| format!("{key}: {error}"))?;
            let private = keys.of_user(user, "private");
            subscribers.push(ImsSubscriber::new(public, private, Some(password))?);
        }
        Ok(Self {
            pcscf: format!("{}://{}", pcscf.transport.name(), pcscf.address).parse()?,
            source: keys.get("source").parse().map_err(|_| "source must be an IP address")?,
            service: keys.get("service").parse()?,
            subscribers,
        })
    }
}

/// Registers, forwards until it is `stopped`, and de-registers.
async fn run(
    settings: Settings,
    ready: mpsc::Sender<SocketAddr>,
    stopped: oneshot::Receiver<()>,
) -> Fallible<()> {
    let Settings { pcscf, source, service, subscribers } = settings;
    let mut running = JoinSet::new();
    let forwarding = async {
        let (to_relay, from_core) = unbounded_channel();
        let mut forwarder = Forwarder::new(UdpSocket::bind((source, 0)).await?);
        for (number, subscriber) in subscribers.iter().enumerate() {
            let identity = subscriber.public.clone();
            let (to_handset, from_relay) = unbounded_channel();
            forwarder.handsets.push((identity.clone(), to_handset));
            let named = move |error| format!("{identity}: {error}");
            let link = Link::connect(&pcscf, Some(source), None).await?;
            let handset = Handset::register(link, subscriber, service, number, to_relay.clone());
            let handset = handset.await.map_err(&named)?;
            running.spawn_local(async move { handset.run(from_relay).await.map_err(named) });
        }
        ready.send(forwarder.socket.local_addr()?)?;
        forwarder.run(from_core, stopped).await
    };
    let forwarded = forwarding.await;
    let ended: Result<(), String> = running.join_all().await.into_iter().collect();
    forwarded.and(ended.map_err(Into::into))
}

impl Forwarder {
    fn new(socket: UdpSocket) -> Self {
        let (handsets, held, unanswered) = Default::default();
        Self { socket, handsets, sipp: None, awaited: None, held, unanswered }
    }

    async fn run(
        mut self,
        mut core: UnboundedReceiver<FromCore>,
        mut stopped: oneshot::Receiver<()>,
    ) -> Fallible<()> {
        let mut buffer = vec![0; 1 << 16];
        loop {
            tokio::select! {
                _ = &mut stopped => return Ok(()),
                Some(arrival) = core.recv() => self.pass_to_sipp(arrival).await,
                received = self.socket.recv_from(&mut buffer) => {
                    let (length, sipp) = received?;
                    if let Some(message) = Message::parse(&buffer[..length]) {
                        self.follow(sipp);
                        self.pass_to_core(message);
                    }
                }
            }
        }
    }

    /// What an earlier scenario left unanswered is answered here, so that the next does not get it.
    fn follow(&mut self, sipp: SocketAddr) {
        if self.sipp.replace(sipp) != Some(sipp) {
            self.held.clear();
            for (request, handset, flow) in std::mem::take(&mut self.unanswered).into_values() {
                self.respond(handset, final_response(&request), flow);
            }
        }
    }

    fn pass_to_core(&mut self, message: Message) {
        if message.status().is_some() {
            if let Some((_, handset, flow)) = self.unanswered.remove(branch(&message)) {
                self.respond(handset, message.wire().concat(), flow);
            }
            return;
        }
        let from = message.address(Name::From).and_then(|from| from.value.parse().ok());
        if let Some((_, handset)) = self.handsets.iter().find(|(own, _)| Some(own) == from.as_ref())
        {
            self.awaited = Some(branch(&message).into());
            _ = handset.send(ToCore::Request(message));
        }
    }

    async fn pass_to_sipp(&mut self, (message, handset, flow): FromCore) {
        let branch = branch(&message).to_owned();
        let mut passed = vec![message.clone()];
        match message.status() {
            Some(200..) if self.awaited.take_if(|awaited| *awaited == branch).is_some() => {
                passed.append(&mut self.held)
            }
            // SIPp takes a provisional or repeated response for an unexpected one.
            Some(_) => return,
            None => {
                let is_notify = message.method() == Some(Method::Notify);
                if self.unanswered.insert(branch, (message, handset, flow)).is_some() {
                    return;
                } else if is_notify && self.awaited.is_some() {
                    return self.held.append(&mut passed);
                }
            }
        }
        let Some(sipp) = self.sipp else { return };
        for message in passed {
            // SIPp may have ended.
            _ = self.socket.send_to(&message.wire().concat(), sipp).await;
        }
    }

    fn respond(&self, handset: usize, response: Vec<u8>, flow: Flow) {
        _ = self.handsets[handset].1.send(ToCore::Response(response, flow));
    }
}

fn branch(message: &Message) -> &str {
    let via = message.list(Name::Via).next().map(Parameterised::parse);
    via.and_then(|via| via.param("branch")).unwrap_or_default()
}

/// What a handset answers once its scenario is over.
fn final_response(request: &Message) -> Vec<u8> {
    let mut text = String::from(match request.method() {
        Some(Method::Message) => "SIP/2.0 200 OK\r\n",
        _ => "SIP/2.0 481 Call/Transaction Does Not Exist\r\n",
    });
    for name in [Name::Via, Name::From, Name::To, Name::CallId, Name::CSeq] {
        text.extend(request.headers(name).map(|value| format!("{}: {value}\r\n", name.as_str())));
    }
    (text + "Content-Length: 0\r\n\r\n").into()
}
