//! Headless Chromium, driven over WebDriver.

use std::net::SocketAddr;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::{PATIENCE, Running, http};

pub struct Browser {
    address: SocketAddr,
    session: String,
    _driver: Running,
    _profile: tempfile::TempDir,
}

impl Browser {
    pub fn open(url: &str) -> Self {
        let driver = Running::spawn(Command::new("chromedriver").arg("--port=0"));
        let said = driver.stdout.wait_for("successfully on port ");
        let port = said.trim().trim_end_matches('.').rsplit(' ').next().unwrap();
        let address = format!("127.0.0.1:{port}").parse().unwrap();
        let profile = tempfile::tempdir().unwrap();
        let flags = "headless disable-gpu disable-quic no-first-run disable-background-networking \
            disable-component-update disable-sync disable-dev-shm-usage window-size=1360,960";
        let mut args: Vec<_> = flags.split(' ').map(|flag| format!("--{flag}")).collect();
        args.push("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1".into());
        args.push(format!("--user-data-dir={}", profile.path().display()));
        // Chromium does not start as root with its sandbox on.
        args.extend((profile.path().metadata().unwrap().uid() == 0).then(|| "--no-sandbox".into()));
        let wish = json!({ "capabilities": { "alwaysMatch": {
            "goog:chromeOptions": { "args": args },
            "goog:loggingPrefs": { "browser": "SEVERE" },
        } } });
        let made = http::request(address, "POST", "/session", "", &wish.to_string()).expect(200);
        let session = format!("/session/{}", made.json()["value"]["sessionId"].as_str().unwrap());
        let browser = Self { address, session, _driver: driver, _profile: profile };
        browser.post("/url", json!({ "url": url })).unwrap();
        browser
    }

    /// Waits until there is something that can be seen at `xpath`.
    #[track_caller]
    pub fn sees(&self, xpath: &str) {
        self.on(xpath, |element| {
            let shown = self.call("GET", &format!("{element}/displayed"), "")?;
            if shown == true { Ok(shown) } else { Err("it is hidden".into()) }
        });
    }

    #[track_caller]
    pub fn click(&self, xpath: &str) {
        self.on(xpath, |element| self.post(&format!("{element}/click"), json!({})));
    }

    #[track_caller]
    pub fn types(&self, xpath: &str, text: &str) {
        self.on(xpath, |element| self.post(&format!("{element}/value"), json!({ "text": text })));
    }

    pub fn evaluate(&self, expression: &str) -> Value {
        let script = json!({ "script": format!("return {expression}"), "args": [] });
        self.post("/execute/sync", script).unwrap()
    }

    /// The errors in the browser's console since the last call, as a JSON array.
    pub fn errors(&self) -> String {
        self.post("/se/log", json!({ "type": "browser" })).unwrap().to_string()
    }

    /// Saves `target/tmp/console-NAME.png`.
    pub fn screenshot(&self, name: &str) {
        let png = self.call("GET", "/screenshot", "").unwrap();
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("console-{name}.png"));
        std::fs::write(path, BASE64_STANDARD.decode(png.as_str().unwrap()).unwrap()).unwrap();
    }

    /// Tries again while the element is missing, or is replaced by a refresh.
    #[track_caller]
    fn on(&self, xpath: &str, action: impl Fn(&str) -> Result<Value, String>) {
        let began = Instant::now();
        let attempt = || {
            let found = self.post("/element", json!({ "using": "xpath", "value": xpath }))?;
            let id = found.as_object().unwrap().values().next().unwrap().as_str().unwrap();
            action(&format!("/element/{id}"))
        };
        while let Err(fault) = attempt() {
            let page = || self.evaluate("document.body.innerText");
            assert!(began.elapsed() < PATIENCE, "{xpath}: {fault}\n{}\n{}", page(), self.errors());
            std::thread::sleep(Duration::from_millis(100));
        }
    }

    fn post(&self, path: &str, body: Value) -> Result<Value, String> {
        self.call("POST", path, &body.to_string())
    }

    fn call(&self, method: &str, path: &str, body: &str) -> Result<Value, String> {
        let response =
            http::request(self.address, method, &[&self.session, path].concat(), "", body);
        let value = response.json()["value"].take();
        if response.status() == 200 { Ok(value) } else { Err(value["message"].to_string()) }
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        _ = self.call("DELETE", "", "");
    }
}
