//! From a configuration to a node: keys, store and documents, but no socket or thread.

use std::sync::Arc;

use super::{StartError, tls};
use crate::auth::{KeySource, Verifier};
use crate::config::{AuthMode, Config, Settings, StoreUrl};
use crate::front::sip::Node;
use crate::gms::{FileDigests, Gms, Provision, Summary};
use crate::observe::Observer;
use crate::parallel;
use crate::sip::Listener;
use crate::store::{Candidate, Memory, Postgres, Store};
use crate::time::Timestamp;

/// A node on `store`, for a caller that plays the network and the clock.
pub fn assemble(
    config: &Config,
    store: Arc<Store>,
    listeners: Vec<Listener>,
    now: Timestamp,
) -> Result<Node, StartError> {
    let settings = &config.0;
    let gms = Gms::open(settings.clone(), store.clone()).map_err(StartError::new)?;
    provision(settings, &gms)?;
    let (verifier, observer) = (verifier(settings)?, observer(settings));

    let node = Node::load(settings.clone(), gms, verifier, observer, listeners, &store, now);
    let mut node = node.map_err(StartError::new)?;
    node.resume(true, false, now);
    Ok(node)
}

/// Reads all that start-up would read, except the store, and binds nothing.
pub fn check(Config(settings): &Config) -> Result<Summary, StartError> {
    tls::Contexts::of_server(settings)?;
    verifier(settings)?;
    settings.idms.iter().try_for_each(super::idms::check)?;
    if let StoreUrl::Postgres(url) = &settings.store.url {
        Postgres::check(url).map_err(StartError::new)?;
    }
    check_documents(settings, files(settings)?)
}

/// Checks a standby's files, unless they are those that the active has applied. Their digests
/// spare reading them when it takes over.
pub(super) fn check_standby_files(
    settings: &Arc<Settings>,
    candidate: Option<&Candidate>,
) -> Result<FileDigests, StartError> {
    let Some(files) = files(settings)? else { return Ok(FileDigests::default()) };
    // A database that cannot be read now is no fault of the files.
    let store = candidate.and_then(|it| it.follower().and_then(Store::new).ok());
    let stored = store.as_ref().and_then(|store| FileDigests::stored(store).ok());
    let files = files.digested(&stored.unwrap_or_default());
    let digests = files.digests();
    if !store.is_some_and(|store| files.was_applied(&store).unwrap_or(false)) {
        check_documents(settings, Some(files))?;
    }
    Ok(digests)
}

fn check_documents(
    settings: &Arc<Settings>,
    files: Option<Provision>,
) -> Result<Summary, StartError> {
    let store = Store::new(Memory::default()).map_err(StartError::new)?;
    apply(files, &*Gms::open(settings.clone(), store.into()).map_err(StartError::new)?)
}

pub(super) fn observer(settings: &Settings) -> Arc<Observer> {
    let kept = &settings.observe;
    Arc::new(Observer::new(kept.decision_bytes, kept.message_bytes))
}

pub(super) fn verifier(settings: &Settings) -> Result<Arc<Verifier>, StartError> {
    let auth = &settings.auth;
    if !settings.sip.listen.is_empty() {
        if auth.mode == AuthMode::Token && auth.issuer_keys.is_empty() && settings.idms.is_none() {
            tracing::warn!(
                "auth.issuer_keys is empty, so no user can be authorised; add a key, or set auth.mode = \"open\""
            );
        }
        if settings.sip.trusted.is_empty() && settings.sip.direct.is_empty() {
            tracing::warn!(
                "sip.trusted is empty, so every user's request gets 403; add the IMS core's address"
            );
        }
    }
    for source in &auth.issuer_keys {
        if let KeySource::Url(url) = source
            && url.starts_with("http:")
        {
            tracing::warn!(
                "auth.issuer_keys: {url} is not https, so whoever is on the way can add keys"
            );
        }
    }
    Verifier::load(&auth.issuer_keys, auth.issuer.clone(), auth.early_scopes)
        .map(|verifier| verifier.with_audience(auth.audience.clone()).into())
        .map_err(StartError::new)
}

pub(super) fn provision(settings: &Settings, gms: &Gms) -> Result<Summary, StartError> {
    apply(files(settings)?, gms)
}

/// Loads the GMS, and meanwhile finds the files that are then applied to it.
pub(super) fn documents(
    settings: &Settings,
    gms: &Gms,
) -> Result<Result<Summary, StartError>, StartError> {
    let (loaded, files) = parallel::join(|| gms.load(), || files(settings));
    loaded.map_err(StartError::new)?;
    Ok(files.and_then(|files| apply(files, gms)))
}

/// After a takeover. The stamps in the store may be of another machine's files, so the content is
/// compared, which holds up no commit.
pub(super) fn provision_beside_service(
    settings: &Settings,
    gms: &Gms,
    known: &FileDigests,
) -> Result<Summary, StartError> {
    apply(files(settings)?.map(|files| files.digested(known)), gms)
}

fn files(settings: &Settings) -> Result<Option<Provision>, StartError> {
    match &settings.provision.dir {
        Some(dir) => Provision::read_dir(dir, settings).map(Some).map_err(StartError::new),
        None => Ok(settings.provision.lab.then(Provision::lab)),
    }
}

fn apply(files: Option<Provision>, gms: &Gms) -> Result<Summary, StartError> {
    let Some(files) = files else { return Ok(Summary::default()) };
    let summary = gms.provision(files).map_err(StartError::new)?;
    tracing::info!("provisioned: {summary}");
    Ok(summary)
}
