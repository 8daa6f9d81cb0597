//! XCAP PUT and GET of whole documents, over several connections that are kept open.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use axum::body::Body;
use bytes::Bytes;
use hyper::client::conn::http1::{SendRequest, handshake};
use hyper::{Method, Request};
use hyper_util::rt::TokioIo;
use tokio::net::TcpStream;
use tokio::task::JoinSet;

use super::clients::TIMEOUT;
use super::dialect::Dialect;
use super::lab::{ADMINISTRATOR, Lab};
use super::population::{DOMAIN, Population};
use super::process::Process;
use super::report::Report;
use super::{Documents, Fallible, permit};

type SendResult<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

pub async fn run(Documents { documents, connections, target, timed }: &Documents) -> Fallible<()> {
    let lab = target
        .is_none()
        .then(|| Lab::start(&timed.setup, &Population::teams(1), false))
        .transpose()?;
    let address = target
        .or_else(|| lab.as_ref()?.address("http"))
        .ok_or("the server has no XCAP listener")?;
    permit(address, timed.allow_remote)?;
    let process = timed.process(lab.as_ref());

    let mut editors = Vec::new();
    for first in 0..*connections.min(documents) {
        let own =
            (first..*documents).step_by(*connections as usize).map(|number| (number, 0)).collect();
        editors.push(
            Editor::connect(address, timed.dialect, own)
                .await
                .map_err(|error| format!("{address}: {error}"))?,
        );
    }
    (editors, _) = together(editors, Method::PUT, Duration::ZERO).await?;
    for method in [Method::PUT, Method::GET] {
        let (cpu, began, report) =
            (process.and_then(Process::cpu), Instant::now(), Report::new(method.as_str()));
        let mut latencies;
        (editors, latencies) = together(editors, method, timed.span()).await?;
        timed.print(
            &report
                .throughput(&mut latencies, began.elapsed())
                .cpu(process, cpu, latencies.len())
                .memory(process),
        )?;
    }
    Ok(())
}

async fn together(
    editors: Vec<Editor>,
    method: Method,
    span: Duration,
) -> Fallible<(Vec<Editor>, Vec<Duration>)> {
    let end = Instant::now() + span;
    let tasks: JoinSet<_> =
        editors.into_iter().map(|editor| editor.work(method.clone(), end)).collect();
    let (mut editors, mut latencies) = (Vec::new(), Vec::new());
    for outcome in tasks.join_all().await {
        let (editor, own) = outcome.map_err(|error| error.to_string())?;
        editors.push(editor);
        latencies.extend(own);
    }
    Ok((editors, latencies))
}

/// One connection, and the documents that it alone writes, each with its revision.
struct Editor {
    sender: SendRequest<Body>,
    address: SocketAddr,
    dialect: Dialect,
    documents: Vec<(u32, u32)>,
}

impl Editor {
    async fn connect(
        address: SocketAddr,
        dialect: Dialect,
        documents: Vec<(u32, u32)>,
    ) -> SendResult<Self> {
        let socket = TcpStream::connect(address).await?;
        socket.set_nodelay(true)?;
        let (sender, connection) = handshake(TokioIo::new(socket)).await?;
        tokio::spawn(connection);
        Ok(Self { sender, address, dialect, documents })
    }

    /// Goes through its documents until `end`, and at least once. Each PUT is a change.
    async fn work(mut self, method: Method, end: Instant) -> SendResult<(Self, Vec<Duration>)> {
        let mut latencies = Vec::new();
        while latencies.len() < self.documents.len() || Instant::now() < end {
            let at = latencies.len() % self.documents.len();
            self.documents[at].1 += u32::from(method == Method::PUT);
            let (path, media_type, text) = self.document(self.documents[at]);
            let request = Request::builder()
                .method(&method)
                .uri(&path)
                .header("Host", self.address.to_string());
            let request = request
                .header("X-3GPP-Asserted-Identity", ADMINISTRATOR)
                .header("Content-Type", media_type);
            let request = request.body(if method == Method::PUT {
                text.clone().into()
            } else {
                Body::empty()
            })?;
            let began = Instant::now();
            let (status, body) = tokio::time::timeout(TIMEOUT, self.exchange(request)).await??;
            latencies.push(began.elapsed());
            if !status.is_success() || method == Method::GET && body.trim_ascii() != text.as_bytes()
            {
                return Err(format!(
                    "{method} {path} gave {status}, or not the text that was stored"
                )
                .into());
            }
        }
        Ok((self, latencies))
    }

    async fn exchange(&mut self, request: Request<Body>) -> SendResult<(hyper::StatusCode, Bytes)> {
        self.sender.ready().await?;
        let (head, body) = self.sender.send_request(request).await?.into_parts();
        Ok((head.status, axum::body::to_bytes(Body::new(body), 1 << 20).await?))
    }

    /// Its path, its type, and about 1 kB of text: a list of twenty users.
    fn document(&self, (number, revision): (u32, u32)) -> (String, &'static str, String) {
        let entries: String =
            (0..20).map(|user| format!("<entry uri=\"sip:user{user}@{DOMAIN}\"/>\n")).collect();
        let name = format!("<display-name>Revision {revision}</display-name>");
        match self.dialect {
            Dialect::Mc => (
                format!(
                    "/xcap-root/org.openmobilealliance.groups/users/{ADMINISTRATOR}/list{number}"
                ),
                "application/vnd.oma.poc.groups+xml",
                format!(
                    "<group xmlns=\"urn:oma:xml:poc:list-service\"><list-service uri=\"sip:list{number}@{DOMAIN}\">{name}<list>\n{entries}</list></list-service></group>"
                ),
            ),
            Dialect::Plain => (
                format!("/xcap-root/resource-lists/users/sip:user{number}@127.0.0.1/index"),
                "application/resource-lists+xml",
                format!(
                    "<resource-lists xmlns=\"urn:ietf:params:xml:ns:resource-lists\"><list name=\"list{number}\">{name}\n{entries}</list></resource-lists>"
                ),
            ),
        }
    }
}
