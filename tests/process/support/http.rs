//! One HTTP/1.1 exchange.

use std::io::{BufReader, Read, Write};
use std::net::SocketAddr;

use super::sip::{Message, connect};

pub type Response = Message;

/// `headers` has one on each line.
pub fn request(to: SocketAddr, method: &str, path: &str, headers: &str, body: &str) -> Response {
    request_on(connect(to), method, path, headers, body)
}

pub fn request_on(
    mut stream: impl Read + Write,
    method: &str,
    path: &str,
    headers: &str,
    body: &str,
) -> Response {
    let head = format!("{method} {path} HTTP/1.1\nHost: localhost\n{headers}");
    stream.write_all(Message::new(&head, body).text().as_bytes()).unwrap();
    Message::read(&mut BufReader::new(stream)).expect("no HTTP response")
}
