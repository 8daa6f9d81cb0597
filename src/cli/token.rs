//! `muster token`: stands in for an identity server (TS 33.180 B.2.2).

use std::error::Error;
use std::io::Write;
use std::path::{Path, PathBuf};

use clap::{Args, FromArgMatches};
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use rcgen::{KeyPair, PKCS_ECDSA_P256_SHA256, PKCS_RSA_SHA256};
use serde_json::json;

use super::names::Domain;
use super::{Outcome, files};
use crate::identity::{Service, UserId};
use crate::time::Timestamp;

#[derive(clap::Args)]
pub struct Token {
    /// The bearer's MC ID, or a short name
    #[arg(short, long, env = "MUSTER_USER")]
    user: String,
    #[command(flatten)]
    domain: Domain,
    /// mcptt, mcvideo or mcdata [default: all three]
    #[arg(long = "service", value_name = "SERVICE", value_delimiter = ',')]
    services: Vec<Service>,
    /// The issuer's private key. If missing it is made, with the public key beside it as .pem
    #[arg(long, value_name = "FILE", default_value = "certs/idms.key")]
    key: PathBuf,
    /// [default: that of the key; ES256 for a new one]
    #[arg(long, ignore_case = true)]
    algorithm: Option<Signature>,
    /// How long the token is valid; below zero, it has expired
    #[arg(long, default_value_t = 3600, allow_negative_numbers = true)]
    seconds: i32,
    /// The iss claim [default: https://idms.DOMAIN]
    #[arg(long)]
    issuer: Option<String>,
    /// The aud claim, for a server with auth.audience
    #[arg(long)]
    audience: Option<String>,
    /// A scope, in place of the services' own
    #[arg(long = "scope", value_name = "SCOPE")]
    scopes: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
#[value(rename_all = "UPPER")]
enum Signature {
    Es256,
    Rs256,
}

impl Token {
    pub fn run(self) -> Outcome {
        Ok(writeln!(std::io::stdout(), "{}", self.sign()?)?)
    }

    /// What the command prints when it is given no other options.
    pub fn for_user(user: &str, key: &Path) -> Result<String, Box<dyn Error>> {
        let command = Self::augment_args(clap::Command::new("token"));
        let matches = command.try_get_matches_from(["token", "--user", user])?;
        Self { key: key.into(), ..Self::from_arg_matches(&matches)? }.sign()
    }

    fn sign(&self) -> Result<String, Box<dyn Error>> {
        let claims = self.claims()?;
        let (algorithm, key) = self.signing_key()?;
        Ok(jsonwebtoken::encode(&Header::new(algorithm), &claims, &key)?)
    }

    fn claims(&self) -> Result<serde_json::Value, String> {
        let user: UserId = self.domain.complete(&self.user)?;
        let services = if self.services.is_empty() { &Service::ALL[..] } else { &self.services };
        let names = || services.iter().map(|service| service.names());
        let scopes: Vec<&str> = match self.scopes.is_empty() {
            true => names().flat_map(|it| [it.scope, it.group_scope, it.config_scope]).collect(),
            false => self.scopes.iter().map(String::as_str).collect(),
        };
        let issuer = || format!("https://idms.{}", self.domain.as_str());
        let now = Timestamp::wall().as_secs();
        let mut claims = json!({
            "iss": self.issuer.clone().unwrap_or_else(issuer),
            "sub": user,
            "client_id": "muster",
            "iat": now,
            "exp": now.saturating_add_signed(self.seconds.into()),
            "scope": scopes.join(" "),
        });
        names().for_each(|names| claims[names.id_claim] = json!(user));
        self.audience.as_ref().inspect(|audience| claims["aud"] = json!(audience));
        Ok(claims)
    }

    fn signing_key(&self) -> Result<(Algorithm, EncodingKey), Box<dyn Error>> {
        let (path, public) = (self.key.display(), self.key.with_extension("pem"));
        if !self.key.exists() {
            if self.key.extension().is_none_or(|kind| kind != "key") {
                return Err(
                    format!("{path} does not exist; a new key's name must end in .key").into()
                );
            }
            if public.exists() {
                let public = public.display();
                return Err(format!("{public} is there without {path}; give another --key").into());
            }
            let rsa = self.algorithm == Some(Signature::Rs256);
            let pair = KeyPair::generate_for(if rsa {
                &PKCS_RSA_SHA256
            } else {
                &PKCS_ECDSA_P256_SHA256
            })?;
            files::create(&self.key, &pair.serialize_pem())?;
            files::create(&public, &pair.public_key_pem())?;
            eprintln!("Made {path}. Configure: auth.issuer_keys = [{public:?}]");
        }
        let unusable = || format!("{path} is not an unencrypted P-256 or RSA private key in PEM");
        let pair = KeyPair::from_pem(&files::read(&self.key)?).map_err(|_| unusable())?;
        let pem = pair.serialize_pem();
        let (rsa, p256) =
            (pair.is_compatible(&PKCS_RSA_SHA256), pair.is_compatible(&PKCS_ECDSA_P256_SHA256));
        match self.algorithm {
            None | Some(Signature::Rs256) if rsa => {
                Ok((Algorithm::RS256, EncodingKey::from_rsa_pem(pem.as_bytes())?))
            }
            None | Some(Signature::Es256) if p256 => {
                Ok((Algorithm::ES256, EncodingKey::from_ec_pem(pem.as_bytes())?))
            }
            None => Err(unusable().into()),
            Some(_) => {
                Err(format!("{path} is a key for another algorithm; give another --key").into())
            }
        }
    }
}
