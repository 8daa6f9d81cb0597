//! Sets up the lab's identity server.

use std::sync::Arc;

use super::{StartError, admin_token};
use crate::auth::{Passwords, Verifier};
use crate::config::{self, Listen, Settings};
use crate::front::idms::{Provider, Signer};
use crate::text;

/// Reads its files, of which none has to exist yet.
pub fn check(own: &config::Idms) -> Result<(), StartError> {
    let passwords = Passwords(own.passwords.clone()).read();
    passwords.map_err(|cause| StartError::new(format_args!("idms.passwords: {cause}")))?;
    if own.key.exists() { signer(own).map(drop) } else { Ok(()) }
}

/// Makes the key if it is missing, and has `verifier` take its tokens. `listeners` are as they
/// are bound.
pub fn provider(
    settings: &Arc<Settings>,
    listeners: &[Listen],
    verifier: &Verifier,
) -> Result<Option<Arc<Provider>>, StartError> {
    let Some(own) = settings.idms.clone() else { return Ok(None) };
    check(&own)?;
    if !own.key.exists() {
        let (private, _) = Signer::generate_key().map_err(StartError::new)?;
        admin_token::write_private(&own.key, &private).map_err(|cause| key_fault(&own, &cause))?;
    }
    let signer = signer(&own)?;
    verifier.keys().set_own(&signer.jwks().to_string()).map_err(StartError::new)?;
    let issuer = own.issuer.clone().unwrap_or_else(|| default_issuer(settings, listeners));
    let (settings, codes) = (settings.clone(), Default::default());
    Ok(Some(Provider { issuer, settings, own, signer, codes }.into()))
}

/// Where clients reach XCAP, by HTTPS if they can.
fn default_issuer(settings: &Settings, listeners: &[Listen]) -> String {
    let listen =
        listeners.iter().filter(|listen| listen.scheme.starts_with("http")).cloned().collect();
    let mut xcap = config::Xcap { listen, ..settings.xcap.clone() };
    xcap.listen.sort_by_key(|listen| !listen.is_secure());
    xcap.public_root(&settings.system.domain).split('/').take(3).collect::<Vec<_>>().join("/")
}

fn signer(own: &config::Idms) -> Result<Signer, StartError> {
    let bytes = std::fs::read(&own.key).map_err(|cause| key_fault(own, &cause))?;
    let signer = text::decode(&bytes, None).ok().and_then(|pem| Signer::from_pem(&pem));
    signer.ok_or_else(|| {
        key_fault(
            own,
            &"it is not an unencrypted RSA private key in PEM; name a new file to have one made",
        )
    })
}

fn key_fault(own: &config::Idms, cause: &dyn std::fmt::Display) -> StartError {
    StartError::new(format_args!("idms.key: {}: {cause}", own.key.display()))
}
