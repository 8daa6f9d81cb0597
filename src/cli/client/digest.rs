//! Answering Digest challenges (RFC 3261 22, RFC 7616, RFC 8760).

use aws_lc_rs::digest::{SHA256, SHA512_256, digest};
use md5::{Digest, Md5};

use crate::auth::Secret;
use crate::sip::{Message, Name, Request, Token};

/// One user's credentials, and the latest challenge of each registrar and proxy.
pub struct Authenticator {
    username: String,
    password: Option<Secret>,
    /// The realm to name before any challenge has come.
    home_domain: String,
    challenges: Vec<Challenge>,
}

/// The challenges that one request has answered so far.
#[derive(Default)]
pub struct Attempts(Vec<ProtectionSpace>);

#[derive(Clone, PartialEq)]
struct ProtectionSpace {
    /// The header that answers it.
    header: Name,
    realm: String,
}

struct Challenge {
    space: ProtectionSpace,
    /// The method of the request that was challenged.
    method: String,
    nonce: String,
    opaque: Option<String>,
    algorithm: &'static str,
    qop: Option<&'static str>,
    stale: bool,
    cnonce: String,
    nonce_count: u32,
}

impl Authenticator {
    pub fn new(username: String, password: Option<Secret>, home_domain: String) -> Self {
        Self { username, password, home_domain, challenges: Vec::new() }
    }

    /// Adds an answer to each challenge that is known (RFC 3261 22.3).
    pub fn authorize(&mut self, mut request: Request) -> Request {
        let (method, body) = request.method_and_body();
        let password = self.password.as_ref().map_or("", Secret::expose);
        let mut headers = Vec::new();
        for challenge in &mut self.challenges {
            let header = challenge.space.header;
            if header == Name::ProxyAuthorization || challenge.method == method {
                let user = (self.username.as_str(), password);
                headers.push((header, challenge.answer(user, method, request.uri(), body)));
            }
        }
        if method == "REGISTER" && headers.iter().all(|(name, _)| *name != Name::Authorization) {
            headers.push((Name::Authorization, self.introduction(request.uri())));
        }
        for (name, value) in headers {
            request = request.header(name, &value);
        }
        request
    }

    /// Takes the challenges of a 401 or 407, or says why the request cannot be sent again.
    pub fn challenged(
        &mut self,
        response: &Message,
        attempts: &mut Attempts,
    ) -> Result<(), String> {
        if self.password.is_none() {
            return Err("no password was given".into());
        }
        for challenge in Challenge::read_all(response)? {
            // RFC 3261 22.1 forbids trying refused credentials again.
            if attempts.0.contains(&challenge.space) && !challenge.stale {
                return Err(format!("the password of {} was not accepted", self.username));
            } else if attempts.0.len() >= MOST_CHALLENGES {
                return Err(format!("{MOST_CHALLENGES} challenges were answered in vain"));
            }
            attempts.0.push(challenge.space.clone());
            self.challenges.retain(|known| known.space != challenge.space);
            self.challenges.push(challenge);
        }
        Ok(())
    }

    /// A first REGISTER names the private identity (TS 24.229 5.1.1.2.3). Without the algorithm,
    /// Kamailio's S-CSCF challenges with AKA.
    fn introduction(&self, uri: &str) -> String {
        let [username, realm, uri] = [&self.username, &self.home_domain, uri].map(quoted);
        format!(
            r#"Digest username={username}, realm={realm}, uri={uri}, nonce="", response="", algorithm=MD5"#
        )
    }
}

impl Challenge {
    /// Of each realm's challenges, the first that can be answered (RFC 8760 2.4).
    fn read_all(response: &Message) -> Result<Vec<Self>, String> {
        let method = response.cseq().map_or("", |(_, method)| method);
        let (mut found, mut fault) = (Vec::<Self>::new(), "it has no challenge".to_owned());
        for (asking, answering) in [
            (Name::WwwAuthenticate, Name::Authorization),
            (Name::ProxyAuthenticate, Name::ProxyAuthorization),
        ] {
            for text in response.headers(asking) {
                match Self::read(text, answering, method) {
                    Ok(new) if found.iter().all(|it| it.space != new.space) => found.push(new),
                    Ok(_) => {}
                    Err(cause) => fault = cause,
                }
            }
        }
        if found.is_empty() { Err(fault) } else { Ok(found) }
    }

    /// RFC 7616 3.3.
    fn read(text: &str, header: Name, method: &str) -> Result<Self, String> {
        let (scheme, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
        if !scheme.eq_ignore_ascii_case("Digest") {
            return Err(format!("it asks for {scheme}, and only Digest is supported"));
        }
        let params = parameters(rest);
        let get = |name: &str| {
            params.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|it| it.1.clone())
        };
        let required = |name| get(name).ok_or_else(|| format!("its challenge has no {name}"));
        let choose = |name, supported: &[&'static str]| {
            let Some(offered) = get(name) else { return Ok(None) };
            let is_offered =
                |ours: &&str| offered.split(',').any(|it| it.trim().eq_ignore_ascii_case(ours));
            let chosen = supported.iter().copied().find(is_offered);
            chosen.map(Some).ok_or_else(|| format!("its {name} {offered} is not supported"))
        };
        Ok(Self {
            space: ProtectionSpace { header, realm: required("realm")? },
            method: method.into(),
            nonce: required("nonce")?,
            opaque: get("opaque"),
            algorithm: choose("algorithm", &ALGORITHMS)?.unwrap_or("MD5"),
            qop: choose("qop", &["auth", "auth-int"])?,
            stale: get("stale").is_some_and(|it| it.eq_ignore_ascii_case("true")),
            cnonce: Token::random().to_string(),
            nonce_count: 0,
        })
    }

    /// RFC 7616 3.4, and RFC 2617 3.2.2.1 for a challenge without `qop`.
    fn answer(&mut self, user: (&str, &str), method: &str, uri: &str, body: &[u8]) -> String {
        self.nonce_count = self.nonce_count.saturating_add(1);
        let Self { space: ProtectionSpace { realm, .. }, nonce, cnonce, algorithm, .. } = &*self;
        let ((username, password), count) = (user, format!("{:08x}", self.nonce_count));
        let hash = |parts: &[&str]| self.hash(parts.join(":").as_bytes());
        let is_session = algorithm.ends_with("-sess");
        let mut a1 = hash(&[username, realm, password]);
        if is_session {
            a1 = hash(&[&a1, nonce, cnonce]);
        }
        let a2 = match self.qop {
            Some("auth-int") => hash(&[method, uri, &self.hash(body)]),
            _ => hash(&[method, uri]),
        };
        let response = match self.qop {
            Some(qop) => hash(&[&a1, nonce, &count, cnonce, qop, &a2]),
            None => hash(&[&a1, nonce, &a2]),
        };

        let [username, realm, nonce, uri] = [username, realm, nonce, uri].map(quoted);
        let mut text = format!(
            "Digest username={username}, realm={realm}, nonce={nonce}, uri={uri}, \
             response=\"{response}\", algorithm={algorithm}"
        );
        text.extend(self.qop.map(|qop| format!(", qop={qop}, nc={count}")));
        text.extend((self.qop.is_some() || is_session).then(|| format!(", cnonce=\"{cnonce}\"")));
        text.extend(self.opaque.as_deref().map(|opaque| format!(", opaque={}", quoted(opaque))));
        text
    }

    fn hash(&self, data: &[u8]) -> String {
        let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        match self.algorithm.trim_end_matches("-sess") {
            "SHA-256" => hex(digest(&SHA256, data).as_ref()),
            "SHA-512-256" => hex(digest(&SHA512_256, data).as_ref()),
            _ => hex(&Md5::digest(data)),
        }
    }
}

/// Reads `name=token, name="text"`, up to the first thing that is neither.
fn parameters(mut text: &str) -> Vec<(&str, String)> {
    let mut found = Vec::new();
    while let Some((name, rest)) = text.split_once('=') {
        let (mut value, mut characters) = (String::new(), rest.trim_start().chars());
        let is_quoted = characters.as_str().starts_with('"') && characters.next().is_some();
        while let Some(character) = characters.next() {
            match (character, is_quoted) {
                ('"', true) | (',' | ' ' | '\t', false) => break,
                ('\\', true) => value.extend(characters.next()),
                _ => value.push(character),
            }
        }
        found.push((name.trim_matches([',', ' ', '\t']), value));
        text = characters.as_str();
    }
    found
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

const ALGORITHMS: [&str; 6] =
    ["MD5", "MD5-sess", "SHA-256", "SHA-256-sess", "SHA-512-256", "SHA-512-256-sess"];

/// Enough for two proxies and a registrar, each with one stale nonce.
const MOST_CHALLENGES: usize = 6;

#[cfg(test)]
mod tests {
    use super::*;

    fn answer(challenge: &str, cnonce: &str, password: &str) -> String {
        let read = Challenge::read(challenge, Name::Authorization, "GET").unwrap();
        let mut challenge = Challenge { cnonce: cnonce.into(), ..read };
        challenge.answer(("Mufasa", password), "GET", "/dir/index.html", b"body")
    }

    // RFC 7616 3.9.1
    #[test]
    fn responses_are_those_of_the_rfc() {
        for (algorithm, response) in [
            ("MD5", "8ca523f5e9506fed4657c9700eebdbec"),
            ("SHA-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"),
        ] {
            let challenge = format!(
                r#"Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm={algorithm},
                nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v""#
            );
            let cnonce = "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ";
            let text = answer(&challenge.replace('\n', ""), cnonce, "Circle of Life");
            assert!(text.contains(response) && text.contains("qop=auth, nc=00000001"), "{text}");
        }
    }

    // RFC 7616 3.4.2, 3.4.3; RFC 2617 3.2.2.1. The values are from Python's hashlib.
    #[test]
    fn sessions_bodies_and_the_old_form_are_hashed_as_specified() {
        for (parameters, response) in [
            ("", "9751d92a32ff61a7c3716b4554ed66dd"),
            (",qop=auth-int", "da1503d462ce4d762a259f590ae547ba"),
            (
                ",qop=auth,algorithm=sha-512-256-SESS",
                "527aadf98322b4c680eb7bb1c9f7ec8d4d570ddbf86eaadf6648ad8eb02f274d",
            ),
        ] {
            let text = answer(&format!("digest realm=r,nonce=n{parameters}"), "c", "p");
            assert!(text.contains(response), "{text}");
        }
    }

    // RFC 3261 25.1
    #[test]
    fn quoted_text_comes_back_as_it_came() {
        let text = answer(r#"Digest realm = "a, \"b\"=\\" , nonce="n", opaque="x=y""#, "c", "p");
        assert!(text.contains(r#"realm="a, \"b\"=\\", nonce="n""#), "{text}");
        assert!(text.ends_with(r#"opaque="x=y""#), "{text}");
    }
}
