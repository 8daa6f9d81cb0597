//! Fetches the JWKS URLs of `auth.issuer_keys`.

use std::sync::Arc;
use std::time::Duration;

use axum::http::{Request, StatusCode, header};
use bytes::Bytes;
use tokio::sync::{Notify, watch};
use tokio::time::sleep;

use crate::auth::{REFETCH_SECONDS, Verifier};
use crate::front::http::Client;
use crate::sip::net::Tls;
use crate::text;
use crate::time::seconds;

pub struct KeyFetcher {
    verifier: Arc<Verifier>,
    client: Client,
    reloads: Notify,
}

impl KeyFetcher {
    /// Returns after the first fetch, whatever its outcome, and goes on until `stopping`.
    pub async fn start(
        verifier: Arc<Verifier>,
        tls: Tls,
        mut stopping: watch::Receiver<bool>,
    ) -> Arc<Self> {
        let client = Client { tls, sources: Vec::new(), most_bytes: MOST_BYTES, timeout: TIMEOUT };
        let fetcher = Arc::new(Self { verifier, client, reloads: Notify::new() });
        let (succeeded, running) = (fetcher.fetch().await, fetcher.clone());
        tokio::spawn(async move {
            tokio::select! {
                () = running.run(succeeded) => {}
                _ = stopping.changed() => {}
            }
        });
        fetcher
    }

    pub fn fetch_now(&self) {
        self.reloads.notify_one();
    }

    /// Anybody can send a token, so those only ask for one fetch in `REFETCH_SECONDS`.
    async fn run(&self, mut succeeded: bool) {
        let mut pause = Duration::ZERO;
        loop {
            let wanted = async {
                sleep(pause).await;
                self.verifier.keys().wanted().await
            };
            pause = tokio::select! {
                () = wanted => seconds(REFETCH_SECONDS),
                () = sleep(if succeeded { REFRESH } else { RETRY }) => Duration::ZERO,
                () = self.reloads.notified() => Duration::ZERO,
            };
            succeeded = self.fetch().await;
        }
    }

    async fn fetch(&self) -> bool {
        self.verifier.keys().fetch(|url| self.get(url)).await
    }

    async fn get(&self, url: &str) -> Result<String, String> {
        let head =
            Request::get(url).header(header::ACCEPT, "application/jwk-set+json, application/json");
        let fetched = self.client.send(head, Bytes::new()).await?;
        if fetched.status != StatusCode::OK {
            return Err(format!("the answer is {}", fetched.status));
        }
        text::decode(&fetched.body, None).map(Into::into).or(Err("it is not UTF-8".into()))
    }
}

/// How long a key that its issuer has withdrawn may still be taken.
const REFRESH: Duration = Duration::from_secs(300);
const RETRY: Duration = Duration::from_secs(30);
const TIMEOUT: Duration = Duration::from_secs(5);
const MOST_BYTES: usize = 1 << 20;
