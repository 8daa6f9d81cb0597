//! A [`Link`] that can register: it then answers challenges, and keeps its registration alive.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use super::digest::{Attempts, Authenticator};
use super::link::Link;
use super::registration::{Device, Granted, ImsSubscriber, Registration};
use super::{Fallible, printable};
use crate::sip::{Event, Failure, Incoming, Message, Name, Request, Token};
use crate::time::Timestamp;

pub struct UserAgent {
    pub link: Link,
    authenticator: Option<Authenticator>,
    registration: Option<Registration>,
    /// The requests without an outcome, by the token of their latest transaction.
    pending: HashMap<Token, Pending>,
    /// The REGISTER among them.
    registering: Option<Token>,
    /// The requests that came while a REGISTER was awaited.
    early: VecDeque<Incoming>,
}

struct Pending {
    /// The token that the caller knows it by.
    id: Token,
    /// Without credentials.
    request: Request,
    attempts: Attempts,
}

impl UserAgent {
    pub fn new(link: Link) -> Self {
        Self {
            link,
            authenticator: None,
            registration: None,
            pending: HashMap::new(),
            registering: None,
            early: VecDeque::new(),
        }
    }

    /// TS 24.229 5.1.1.2.
    pub async fn register(
        &mut self,
        subscriber: &ImsSubscriber,
        device: Device,
        expires: u32,
        timeout: Duration,
    ) -> Fallible<()> {
        self.authenticator = Some(subscriber.authenticator());
        self.registration = Some(Registration::new(subscriber, device, expires));
        self.await_register(timeout).await
    }

    /// TS 24.229 5.1.1.6. Without a registration it does nothing.
    pub async fn deregister(&mut self, timeout: Duration) -> Fallible<()> {
        if self.granted().is_none() {
            return Ok(());
        }
        // A refresh that is under way ends first (RFC 3261 10.2).
        self.await_outcome(timeout).await?;
        self.registration.iter_mut().for_each(Registration::end);
        self.await_register(timeout).await
    }

    /// `None` unless it is registered.
    pub fn granted(&self) -> Option<&Granted> {
        self.registration.as_ref()?.granted()
    }

    /// The Route values of a request outside any dialog (TS 24.229 5.1.2A.1.1).
    pub fn preloaded_route(&self) -> Vec<String> {
        let Some(granted) = self.granted() else { return Vec::new() };
        let proxy = format!("<{};lr>", self.link.next_hop());
        [proxy].into_iter().chain(granted.service_route.iter().cloned()).collect()
    }

    /// Sends a request outside any dialog. See [`Self::send_in_dialog`].
    pub fn send(&mut self, request: Request) -> Token {
        let route = self.preloaded_route();
        self.send_in_dialog(route.iter().fold(request, |it, hop| it.header(Name::Route, hop)))
    }

    /// The outcome comes from [`Self::next`], under the token that is returned.
    pub fn send_in_dialog(&mut self, request: Request) -> Token {
        let id = Token::random();
        self.transmit(Pending { id, request, attempts: Attempts::default() });
        id
    }

    /// The next event, or `None` at `deadline`. It fails if the registration is lost, or if a
    /// challenge cannot be answered. Cancelling it loses nothing.
    pub async fn next(&mut self, deadline: Timestamp) -> Fallible<Option<Event<Token>>> {
        if let Some(request) = self.early.pop_front() {
            return Ok(Some(Event::Request(request)));
        }
        loop {
            let event = self.step(deadline).await?;
            if event.is_some() || deadline <= self.link.now() {
                return Ok(event);
            }
        }
    }

    async fn await_register(&mut self, timeout: Duration) -> Fallible<()> {
        self.send_register();
        self.await_outcome(timeout).await
    }

    async fn await_outcome(&mut self, timeout: Duration) -> Fallible<()> {
        let deadline = self.link.now() + timeout;
        while self.registering.is_some() {
            if deadline <= self.link.now() {
                return Err(self.unanswered(format!("nothing came in {} s", timeout.as_secs())));
            } else if let Some(Event::Request(request)) = self.step(deadline).await? {
                self.early.push_back(request);
            }
        }
        Ok(())
    }

    /// Handles one event or timer, and returns the event if it is for the caller.
    async fn step(&mut self, deadline: Timestamp) -> Fallible<Option<Event<Token>>> {
        let refresh_at = self.registration.as_ref().and_then(Registration::refresh_at);
        if refresh_at.is_some_and(|at| at <= self.link.now()) {
            self.send_register();
            return Ok(None);
        }
        match self.link.next(refresh_at.map_or(deadline, |at| at.min(deadline))).await {
            Some(Event::Outcome(transaction, answer)) => self.concluded(transaction, answer),
            other => Ok(other),
        }
    }

    fn concluded(
        &mut self,
        transaction: Token,
        answer: Result<Message, Failure>,
    ) -> Fallible<Option<Event<Token>>> {
        let Some(mut pending) = self.pending.remove(&transaction) else { return Ok(None) };
        let is_register = self.registering.take_if(|id| *id == pending.id).is_some();
        if let (Ok(response), Some(authenticator)) = (&answer, &mut self.authenticator)
            && matches!(response.status(), Some(401 | 407))
        {
            let challenged = authenticator.challenged(response, &mut pending.attempts);
            challenged.map_err(|why| format!("{}: {}", refusal(response), printable(&why)))?;
            self.registering = is_register.then_some(pending.id).or(self.registering);
            pending.request.increment_cseq();
            self.transmit(pending);
            return Ok(None);
        }
        if !is_register {
            return Ok(Some(Event::Outcome(pending.id, answer)));
        }
        let response = answer.map_err(|failure| self.unanswered(failure.to_string()))?;
        self.register_answered(&response).map(|()| None)
    }

    fn register_answered(&mut self, response: &Message) -> Fallible<()> {
        let Some(registration) = &mut self.registration else { return Ok(()) };
        if response.is_success() {
            return Ok(registration.accepted(response, self.link.now())?);
        } else if response.status() == Some(423) && registration.lengthen(response) {
            self.send_register();
            return Ok(());
        }
        self.registration = None;
        Err(refusal(response).into())
    }

    fn send_register(&mut self) {
        let request = self.registration.as_mut().map(Registration::request);
        self.registering = request.map(|request| self.send_in_dialog(request));
    }

    fn transmit(&mut self, pending: Pending) {
        let request = match &mut self.authenticator {
            Some(authenticator) => authenticator.authorize(pending.request.clone()),
            None => pending.request.clone(),
        };
        self.pending.insert(self.link.send(request), pending);
    }

    fn unanswered(&self, cause: String) -> Box<dyn std::error::Error> {
        format!("no answer to REGISTER from {} ({cause})", self.link.server()).into()
    }
}

/// A refusal is told by its status line and the texts of its warnings.
pub fn refusal(response: &Message) -> String {
    let line = response.head().lines().next().unwrap_or_default().trim_start_matches("SIP/2.0 ");
    let method = response.cseq().map_or("request", |(_, method)| method);
    let mut text = format!("the {method} was refused: {line}");
    for warning in response.list(Name::Warning) {
        let quoted = warning.split_once('"').and_then(|(_, rest)| rest.strip_suffix('"'));
        text.extend(["\n  Warning: ", &quoted.unwrap_or(warning).replace("\\\"", "\"")]);
    }
    printable(&text)
}
