//! A SIP peer that works on plain text, over UDP, TCP or TLS.

use std::collections::{HashSet, VecDeque};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream, UdpSocket};

use super::{PATIENCE, Server, id, tls};

/// A SIP or HTTP message. Its head has `\n` between lines.
#[derive(Clone, Debug)]
pub struct Message {
    pub head: String,
    pub body: String,
}

impl Message {
    pub fn new(head: &str, body: &str) -> Self {
        Self { head: head.trim_end().into(), body: body.into() }.with("Content-Length", body.len())
    }

    /// With this header in place of any of that name.
    pub fn with(mut self, name: &str, value: impl std::fmt::Display) -> Self {
        let others = self.head.lines().filter(|line| !line.starts_with(&format!("{name}:")));
        self.head = format!("{}\n{name}: {value}", others.collect::<Vec<_>>().join("\n"));
        self
    }

    /// With this Request-URI.
    pub fn to(mut self, uri: &str) -> Self {
        let old = self.head.split(' ').nth(1).unwrap();
        self.head = self.head.replacen(old, uri, 1);
        self
    }

    /// The next message of a stream, or `None` at its end.
    pub fn read(stream: &mut impl BufRead) -> Option<Self> {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") || head.trim().is_empty() {
            match stream.read_line(&mut head) {
                Ok(1..) => {}
                Err(error) if error.kind() == std::io::ErrorKind::WouldBlock => panic!("silence"),
                _ => return None,
            }
        }
        let mut message = Self { head: head.trim().replace('\r', ""), body: String::new() };
        let length = message.header("Content-Length").parse().unwrap_or(0);
        stream.take(length).read_to_string(&mut message.body).ok().map(|_| message)
    }

    pub fn text(&self) -> String {
        format!("{}\r\n\r\n{}", self.head.replace('\n', "\r\n"), self.body)
    }

    /// 0 for a request.
    pub fn status(&self) -> u16 {
        self.head.split(' ').nth(1).and_then(|code| code.parse().ok()).unwrap_or(0)
    }

    /// Every value of the header, joined by commas.
    pub fn header(&self, name: &str) -> String {
        let fields = self.head.lines().skip(1).filter_map(|line| line.split_once(':'));
        let named = fields.filter(|(own, _)| own.eq_ignore_ascii_case(name));
        named.map(|(_, value)| value.trim()).collect::<Vec<_>>().join(", ")
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }

    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert_eq!(self.status(), status, "{}", self.text());
        self
    }
}

trait Stream: Read + Write {}
impl<T: Read + Write> Stream for T {}

enum Link {
    Datagrams(UdpSocket),
    Stream(BufReader<Box<dyn Stream>>),
}

pub struct Peer {
    link: Link,
    transport: &'static str,
    pub local: SocketAddr,
    /// Requests that came while a response was awaited.
    early: VecDeque<Message>,
    /// The Via of each request seen, by which a retransmission is known.
    seen: HashSet<String>,
}

impl Peer {
    /// A peer of the server's `udp`, `tcp` or `tls` listener.
    pub fn of(server: &Server, kind: &str) -> Self {
        let to = server.address(kind);
        match kind {
            "udp" => Self::udp(if to.is_ipv4() { "127.0.0.1:0" } else { "[::1]:0" }, to),
            "tcp" => {
                let socket = connect(to);
                Self::over("tcp", socket.local_addr().unwrap(), socket)
            }
            _ => {
                let stream = tls::connect(to, &server.setup.path("certs"), None);
                Self::over("tls", stream.sock.local_addr().unwrap(), stream)
            }
        }
    }

    /// It hears only `to`, so an answer from any other address is missed.
    pub fn udp(from: &str, to: SocketAddr) -> Self {
        Self::on(UdpSocket::bind(from).unwrap(), to)
    }

    /// The same on a socket that is bound already.
    pub fn on(socket: UdpSocket, to: SocketAddr) -> Self {
        socket.connect(to).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        Self::new("udp", socket.local_addr().unwrap(), Link::Datagrams(socket))
    }

    /// From now on a UDP peer speaks with `to`, and hears only that.
    pub fn turn_to(&mut self, to: SocketAddr) {
        let Link::Datagrams(socket) = &self.link else { panic!("a connection cannot move") };
        socket.connect(to).unwrap();
    }

    pub fn over(
        kind: &'static str,
        local: SocketAddr,
        stream: impl Read + Write + 'static,
    ) -> Self {
        Self::new(kind, local, Link::Stream(BufReader::new(Box::new(stream))))
    }

    fn new(transport: &'static str, local: SocketAddr, link: Link) -> Self {
        Self { link, transport, local, early: VecDeque::new(), seen: HashSet::new() }
    }

    /// A request from a lab user to the MCPTT participating function, outside any dialog.
    pub fn request(&self, method: &str, user: &str, body: &str) -> Message {
        let (Self { transport, local, .. }, unique) = (self, rand::random::<u64>());
        let (from, to, via) = (id(user), id("mcptt-pf"), transport.to_uppercase());
        let head = format!(
            "{method} {to} SIP/2.0\nVia: SIP/2.0/{via} {local};branch=z9hG4bK{unique}\n\
             From: <{from}>;tag=1\nTo: <{to}>\nCall-ID: {unique}\nCSeq: 1 {method}\n\
             Max-Forwards: 70\nP-Asserted-Identity: <{from}>\n\
             Contact: <sip:{user}@{local};transport={transport}>"
        );
        Message::new(&head, body)
    }

    pub fn subscription(&self, user: &str) -> Message {
        self.request("SUBSCRIBE", user, "").with("Event", "presence").with("Expires", 600)
    }

    /// Makes `groups` the whole set of the client `urn:test:USER`.
    pub fn publication(&self, user: &str, groups: &[&str]) -> Message {
        let element = |group: &&str| format!("<m:affiliation group='{}'/>", id(group));
        let body = format!(
            "<presence xmlns='urn:ietf:params:xml:ns:pidf' xmlns:m='urn:3gpp:ns:mcpttPresInfo:1.0' \
             entity='{}'><tuple id='urn:test:{user}'><status>{}</status></tuple></presence>",
            id(user),
            groups.iter().map(element).collect::<String>()
        );
        let request = self.request("PUBLISH", user, &body).with("Event", "presence");
        request.with("Expires", u32::MAX).with("Content-Type", "application/pidf+xml")
    }

    /// Subscribes to the user's own status, and returns the first NOTIFY.
    pub fn subscribe(&mut self, user: &str) -> Message {
        self.ask(&self.subscription(user)).expect(200);
        self.take_request()
    }

    pub fn publish(&mut self, user: &str, groups: &[&str]) -> Message {
        self.ask(&self.publication(user, groups))
    }

    pub fn options(&mut self) -> Message {
        self.ask(&self.request("OPTIONS", "alice", ""))
    }

    /// Sends a request, and waits for its final response.
    pub fn ask(&mut self, request: &Message) -> Message {
        self.send(&request.text());
        loop {
            match self.receive().expect("the connection was closed") {
                message if message.status() == 0 => self.early.push_back(message),
                message if message.status() >= 200 => return message,
                _ => {}
            }
        }
    }

    /// The next request, which is answered with 200.
    pub fn take_request(&mut self) -> Message {
        let request = self.early.pop_front().or_else(|| self.receive()).expect("no request came");
        self.respond(&request, 200);
        request
    }

    /// Takes requests up to the first whose body holds `text`.
    pub fn notified_of(&mut self, text: &str) -> Message {
        std::iter::repeat_with(|| self.take_request()).find(|it| it.body.contains(text)).unwrap()
    }

    pub fn respond(&mut self, request: &Message, status: u16) {
        let start = Message::new(&format!("SIP/2.0 {status} Answer"), "");
        let copied = ["Via", "From", "To", "Call-ID", "CSeq"].into_iter();
        self.send(&copied.fold(start, |out, name| out.with(name, request.header(name))).text());
    }

    pub fn send(&mut self, text: &str) {
        // A closed connection shows at the next read.
        _ = match &mut self.link {
            Link::Datagrams(socket) => socket.send(text.as_bytes()).map(drop),
            Link::Stream(stream) => stream.get_mut().write_all(text.as_bytes()),
        };
    }

    /// The next message that is no retransmitted request, or `None` if the connection ends.
    pub fn receive(&mut self) -> Option<Message> {
        let message = match &mut self.link {
            Link::Datagrams(socket) => {
                let mut buffer = vec![0; 1 << 16];
                let length = socket.recv(&mut buffer).expect("no datagram came");
                Message::read(&mut &buffer[..length])?
            }
            Link::Stream(stream) => Message::read(stream)?,
        };
        let new = message.status() != 0 || self.seen.insert(message.header("Via"));
        if new { Some(message) } else { self.receive() }
    }
}

pub fn connect(to: SocketAddr) -> TcpStream {
    patient(TcpStream::connect(to).unwrap())
}

/// The next connection to a listener of the test's.
pub fn accept(listener: &TcpListener) -> TcpStream {
    socket2::SockRef::from(listener).set_read_timeout(Some(PATIENCE)).unwrap();
    patient(listener.accept().expect("no connection came").0)
}

fn patient(socket: TcpStream) -> TcpStream {
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket.set_nodelay(true).unwrap();
    socket
}
