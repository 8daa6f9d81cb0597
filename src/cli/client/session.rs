//! One client of one user: its requests, its authorisation and its subscriptions.

use std::collections::VecDeque;
use std::time::Duration;

use super::Fallible;
use super::link::{Link, T1};
use super::message::ServerMessage;
use super::options::{Options, ServerUrl};
use super::registration::Device;
use super::requests::{Part, Requests};
use super::subscriptions::{Subscriptions, Topic};
use super::user_agent::{UserAgent, refusal};
use crate::auth::Secret;
use crate::identity::{ClientId, Service, Transport, UserId};
use crate::sip::{Event, Failure, Incoming, Message, Method, Request, Token};
use crate::time::{Timestamp, seconds};
use crate::xml::info::Info;
use crate::xml::{pidf, settings};

pub struct Session {
    pub service: Service,
    pub user: UserId,
    pub client: ClientId,
    requests: Requests,
    token: Option<Secret>,
    server: ServerUrl,
    timeout: Duration,
    agent: UserAgent,
    stays_registered: bool,
    subscriptions: Subscriptions,
    /// What nobody has read yet.
    unread: VecDeque<Received>,
}

pub enum Received {
    /// The body of a NOTIFY.
    Notification(Topic, Vec<u8>),
    Message(Box<ServerMessage>),
}

type Answer = Result<Message, Failure>;

impl Session {
    pub async fn open(options: &Options) -> Fallible<Self> {
        let Options { domain, service, .. } = options;
        let user: UserId = domain.complete(&options.user)?;
        let token = options.token(&user).await?;
        let client = options.client_id(&user)?;
        let identity = domain.complete(options.identity.as_ref().unwrap_or(&options.user))?;
        let psi = domain.complete(options.psi.as_ref().unwrap_or(&format!("{service}-pf")))?;
        let link = Link::open(options, token.clone()).await?;
        let (service, contact) = (*service, link.contact());
        Ok(Self {
            service,
            client,
            user,
            requests: Requests {
                service,
                identity,
                psi,
                cms: domain.complete("cms")?,
                contact,
                is_registered: false,
            },
            agent: UserAgent::new(link),
            stays_registered: options.ims.stay_registered,
            token,
            server: options.server.clone(),
            timeout: seconds(options.timeout),
            subscriptions: Subscriptions::default(),
            unread: VecDeque::new(),
        })
    }

    /// Registers if the options ask for it, and has a new registration authorised (TS 24.379 7.2).
    pub async fn register(&mut self, options: &Options) -> Fallible<()> {
        let Options { ims, domain, .. } = options;
        let Some(subscriber) = ims.subscriber(domain)? else { return Ok(()) };
        let device = Device {
            contact: self.requests.contact.clone(),
            instance: Some(self.client.to_string()).filter(|id| id.starts_with("urn:")),
            service: self.service,
            info: ims.token_in_register.then(|| self.authorisation().write(self.service)),
        };
        self.agent.register(&subscriber, device, ims.register_seconds, self.timeout).await?;
        let Some(granted) = self.agent.granted() else { return Ok(()) };
        self.requests.is_registered = true;
        if options.identity.is_none() {
            self.requests.identity = granted.default_identity.clone().unwrap_or(subscriber.public);
        }
        // A client that stays registered may still be authorised from its last command.
        if self.token.is_some() && !ims.token_in_register && !ims.stay_registered {
            self.log_on().await?;
        }
        Ok(())
    }

    /// The info body of a request about the user itself.
    pub fn info(&self) -> Info {
        let (request_uri, client) = (Some(self.user.clone()), Some(self.client.clone()));
        Info { request_uri, client, ..Info::default() }
    }

    /// The info body of a request about a group or another user.
    pub fn about(&self, subject: impl Into<UserId>) -> Info {
        let subject = subject.into();
        let client = (subject == self.user).then(|| self.client.clone());
        Info { request_uri: Some(subject), client, ..Info::default() }
    }

    /// A command, an alert, a cancellation or a location report.
    pub async fn message(&mut self, info: &Info, other: Option<Part<'_>>) -> Fallible<()> {
        self.ask_authorised(|session| session.requests.message(info, other)).await
    }

    /// TS 24.379 7.2.2.
    pub async fn log_on(&mut self) -> Fallible<()> {
        accepted(self.ask(self.settings(&self.authorisation(), u32::MAX)).await?)
    }

    /// TS 24.379 7.3.5. With no core, each command is a new flow that must show its token first.
    pub async fn log_off(&mut self) -> Fallible<()> {
        self.ask_authorised(|session| session.settings(&session.info(), 0)).await
    }

    /// TS 24.379 9.2.1.2.
    pub async fn publish(&mut self, info: &Info, presence: &str, expires: u32) -> Fallible<()> {
        self.ask_authorised(|session| {
            session.requests.publication("presence", expires, info, (pidf::MEDIA_TYPE, presence))
        })
        .await
    }

    /// TS 24.379 9.2.1.3. What it brings comes from [`Self::notification`].
    pub async fn subscribe(&mut self, info: &Info, filter: Option<Part<'_>>) -> Fallible<()> {
        self.subscribe_to(Topic::Main, info, filter).await
    }

    pub async fn subscribe_to(
        &mut self,
        topic: Topic,
        info: &Info,
        other: Option<Part<'_>>,
    ) -> Fallible<()> {
        self.ask_authorised(|session| {
            let now = session.agent.link.now();
            session.subscriptions.begin(&session.requests, topic, (info, other), now)
        })
        .await
    }

    pub fn is_subscribed(&self, topic: Topic) -> bool {
        self.subscriptions.has(topic)
    }

    /// When an answer to what is sent now is overdue.
    pub fn deadline(&mut self) -> Timestamp {
        self.agent.link.now() + self.timeout
    }

    /// The body of the next NOTIFY, or `None` at the deadline. A MESSAGE meanwhile is shown.
    pub async fn notification(&mut self, deadline: Timestamp) -> Fallible<Option<Vec<u8>>> {
        loop {
            match self.receive(Some(deadline)).await? {
                Some(Received::Notification(_, body)) => return Ok(Some(body)),
                Some(Received::Message(message)) if message.has_events() => super::say(message)?,
                Some(Received::Message(_)) => {}
                None => return Ok(None),
            }
        }
    }

    /// The next NOTIFY or MESSAGE, or `None` at the deadline. It keeps the subscription alive.
    pub async fn receive(&mut self, deadline: Option<Timestamp>) -> Fallible<Option<Received>> {
        loop {
            if let Some(received) = self.unread.pop_front() {
                return Ok(Some(received));
            }
            if let Some((topic, (info, other))) = self.subscriptions.deactivated.pop() {
                let other = other.as_ref().map(|(kind, text)| (&**kind, &**text));
                self.subscribe_to(topic, &info, other).await?;
                continue;
            }
            let now = self.agent.link.now();
            self.subscriptions.forget_those_over(now);
            if !self.subscriptions.has(Topic::Main) {
                return Err("the server ended the subscription".into());
            } else if deadline.is_some_and(|at| at <= now) {
                return Ok(None);
            } else if let Some(topic) = self.subscriptions.due_for_refresh(now) {
                let response = self.resubscribe(topic, u32::MAX).await?;
                if topic == Topic::Main {
                    accepted(response)?;
                }
            } else {
                let wake = self.subscriptions.next_timeout().into_iter().chain(deadline).min();
                self.step(wake.unwrap_or(now + self.timeout)).await?;
            }
        }
    }

    /// Ends the subscriptions, so that the server does not notify a client that is gone, and then
    /// the registration.
    pub async fn close(mut self) -> Fallible<()> {
        let timeout = self.timeout;
        self.timeout = self.timeout.min(T1 * 4);
        // The command has done its work, and a subscription that is left ends by itself.
        _ = self.unsubscribe().await;
        let outcome =
            if self.stays_registered { Ok(()) } else { self.agent.deregister(timeout).await };
        self.agent.link.close().await;
        outcome
    }

    async fn unsubscribe(&mut self) -> Fallible<()> {
        let deadline = self.deadline();
        for topic in self.subscriptions.established() {
            accepted(self.resubscribe(topic, 0).await?)?;
            while self.subscriptions.has(topic) && self.agent.link.now() < deadline {
                self.step(deadline).await?;
            }
        }
        Ok(())
    }

    /// The info body that shows the access token. Without one it names the user (TS 24.379 7.2.3).
    pub fn authorisation(&self) -> Info {
        match &self.token {
            Some(token) => {
                Info { access_token: Some(token.expose().into()), request_uri: None, ..self.info() }
            }
            None => self.info(),
        }
    }

    fn settings(&self, info: &Info, expires: u32) -> Request {
        let (id, automatic_answer) = (Some(self.client.clone()), Some(true));
        let body =
            settings::write([settings::Entity { id, automatic_answer, profile_index: None }]);
        self.requests.publication("poc-settings", expires, info, (settings::MEDIA_TYPE, &body))
    }

    async fn resubscribe(&mut self, topic: Topic, expires: u32) -> Fallible<Message> {
        let now = self.agent.link.now();
        let request = self.subscriptions.refresh(&self.requests, topic, expires, now);
        let id = self.agent.send_in_dialog(request.ok_or("there is no subscription")?);
        self.response(id).await
    }

    /// Logs on only if the server does not know the client, since each log-on brings back the
    /// implicit groups that the user has left.
    async fn ask_authorised(&mut self, build: impl Fn(&mut Self) -> Request) -> Fallible<()> {
        let request = build(self);
        let mut response = self.ask(request).await?;
        if response.status() == Some(404) && self.token.is_some() {
            self.log_on().await?;
            let request = build(self);
            response = self.ask(request).await?;
        }
        accepted(response)
    }

    async fn ask(&mut self, request: Request) -> Fallible<Message> {
        let id = self.agent.send(request);
        self.response(id).await
    }

    async fn response(&mut self, id: Token) -> Fallible<Message> {
        let deadline = self.deadline();
        let mut cause = format!("nothing came in {} s", self.timeout.as_secs());
        while self.agent.link.now() < deadline {
            match self.step(deadline).await?.filter(|(of, _)| *of == id) {
                Some((_, Ok(response))) => return Ok(response),
                Some((_, Err(failure))) => {
                    cause = failure.to_string();
                    break;
                }
                None => {}
            }
        }
        let server = &self.server;
        let help = "Is `muster serve` running there? It prints the addresses that --server takes.";
        let mutual = match server.transport {
            Transport::Tls => "\nWith tls.mutual, it also needs --certificate and --key.",
            _ => "",
        };
        Err(format!("no answer from {server} ({cause}).\n{help}{mutual}").into())
    }

    /// Handles one event, and returns it if it is the outcome of a request.
    async fn step(&mut self, deadline: Timestamp) -> Fallible<Option<(Token, Answer)>> {
        Ok(match self.agent.next(deadline).await? {
            None => None,
            Some(Event::Request(request)) => {
                let status = self.take(&request);
                self.agent.link.respond(request, status);
                None
            }
            Some(Event::Outcome(id, answer)) => {
                self.subscriptions.answered(&answer, self.agent.link.now());
                Some((id, answer))
            }
        })
    }

    /// RFC 6665 4.1.3.
    fn take(&mut self, request: &Incoming) -> u16 {
        match request.method() {
            Some(Method::Notify) => {}
            Some(Method::Message) => {
                let Some(message) = ServerMessage::read(request) else { return 415 };
                self.unread.push_back(Received::Message(message.into()));
                return 200;
            }
            _ => return 501,
        }
        let topic = match self.subscriptions.notified(request, self.agent.link.now()) {
            Ok(topic) => topic,
            Err(status) => return status,
        };
        if !request.body().is_empty() {
            self.unread.push_back(Received::Notification(topic, request.body().into()));
        }
        200
    }
}

fn accepted(response: Message) -> Fallible<()> {
    if response.is_success() { Ok(()) } else { Err(refusal(&response).into()) }
}
