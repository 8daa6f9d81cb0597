//! Which scopes a user gets (TS 33.180 B.4.2.2).

use crate::auth::EARLY_SCOPES;
use crate::identity::Service;

/// Those of `asked` that go with these services. The rest are dropped without an error
/// (RFC 6749 3.3), since the MCOP client asks for all.
pub fn granted(asked: &str, services: &[Service], early_scopes: bool) -> String {
    let mut open = known(services, early_scopes);
    let take = |scope: &&str| {
        let at = open.iter().position(|own| own == scope);
        at.map(|at| open.swap_remove(at)).is_some()
    };
    asked.split(' ').filter(take).collect::<Vec<_>>().join(" ")
}

pub fn known(services: &[Service], early_scopes: bool) -> Vec<String> {
    let mut scopes = vec!["openid".into(), "3gpp:mc:location_management_service".into()];
    for names in services.iter().map(|service| service.names()) {
        scopes.extend([names.scope, names.group_scope, names.config_scope].map(String::from));
        scopes.push(names.scope.replace("_service", "_key_management_service"));
    }
    if early_scopes && services.contains(&Service::Mcptt) {
        scopes.extend(EARLY_SCOPES.map(|(_, early)| early.into()));
    }
    scopes
}
