//! Keeps connections from using up the file descriptors that the store and the listeners need.

use crate::config::Settings;

/// Raises the process's limit as far as need be and allowed, and gives the most connections for
/// SIP and for each HTTP listener.
pub fn connections_each(settings: &Settings) -> usize {
    let wanted = settings.limits.connections.get();
    let pools = 1 + settings.xcap.listen.len() + usize::from(settings.admin.listen.is_some());
    let reserved = RESERVED + settings.sip.listen.len() + 2 * pools;
    let needed = wanted.saturating_mul(pools).saturating_add(reserved);
    let Ok(limit) = rlimit::increase_nofile_limit(needed as u64) else { return wanted };
    let possible = usize::try_from(limit).unwrap_or(usize::MAX).saturating_sub(reserved) / pools;
    if possible < wanted {
        tracing::warn!(
            "limits.connections is lowered to {possible}, since only {limit} files may be open; raise `ulimit -n` to {needed}"
        );
    }
    possible.clamp(1, wanted)
}

/// For the store, the runtimes, DNS, capture and provisioning.
const RESERVED: usize = 64;
