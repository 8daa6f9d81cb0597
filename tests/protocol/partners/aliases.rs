//! Functional aliases whose owner is another server.

use super::*;

const CHIEF: &str = "chief@partner.example.net";

/// Lets alice and dispatch of the home system hold the other's `chief`, as its own alice may.
fn with_chief(systems: Systems) -> Systems {
    let lab = World::lab();
    for service in SERVICES {
        let path = configuration_path(service);
        let text = lab.get(&path).replace(DOMAIN, AWAY);
        let text = text.replace(&format!("bob@{AWAY}"), &format!("alice@{DOMAIN}"));
        let text = text.replace(&format!("dispatch@{AWAY}"), &format!("dispatch@{DOMAIN}"));
        systems.away.put(
            &path,
            &format!("application/vnd.3gpp.{service}-service-config+xml"),
            &text,
        );
        for user in ["alice", "bob", "dispatch"] {
            let list = format!(
                "<FunctionalAliasList><entry><uri-entry>{}</uri-entry></entry>",
                uri(CHIEF)
            );
            systems.home.edit_profile(service, user, "<FunctionalAliasList>", &list);
        }
    }
    systems
}

// TS 24.379 9A.2.2.2.6, 9A.2.2.2.7, 9A.2.2.3.3 to 9A.2.2.3.8
#[test]
fn partners_alias_is_activated_taken_over_and_resolved() {
    for Systems { home, away, .. } in Systems::both().map(with_chief) {
        for service in SERVICES {
            let phone = |world: &World, user| world.phone(user).on(service).watching_aliases();
            let [alice, bob, dispatch] =
                ["alice", "bob", "dispatch"].map(|user| phone(&home, user));
            let theirs = phone(&away, "alice");
            assert_eq!(bob.asks_for(&[CHIEF]), format!("refused:{CHIEF}:alias-not-permitted"));
            alice.activate(&[CHIEF]).expect(200);
            let last = alice.requests("NOTIFY").pop().unwrap();
            assert_eq!(
                (last.aliases(), last.texts("p-id-fa")),
                (format!("{CHIEF}:activated"), vec!["p".into()])
            );
            assert_eq!(theirs.asks_for(&[CHIEF]), format!("refused:{CHIEF}:alias-full"));
            bob.subscribe_to_holders(CHIEF).expect(200);
            home.phone("carol").on(service).subscribe_to_holders(CHIEF).expect(403);
            assert_eq!(bob.alias_outcome(), "alice");

            assert!(
                dispatch.asks_for(&[CHIEF]).starts_with(&format!("{CHIEF}:take-over-possible"))
            );
            dispatch.take_over(&[CHIEF]).expect(200);
            assert_eq!(dispatch.alias_outcome(), format!("{CHIEF}:activated"));
            assert_eq!(
                [alice.alias_outcome(), bob.alias_outcome()],
                [format!("removed:{CHIEF}:taken-over"), "dispatch".into()]
            );
            assert_eq!(
                (dispatch.asks_for(&[]), away.holders(service, CHIEF)),
                (String::new(), vec![])
            );
        }
    }
}

// TS 24.379 9A.2.2.3.7
#[test]
fn holders_are_hidden_from_a_partner_none_of_whose_users_may_hold_the_alias() {
    let Systems { home, away, .. } = with_chief(Systems::direct());
    let path = configuration_path("mcptt");
    let text = away.get(&path).replace(&uri("alice"), "sip:erin@partner.example.net");
    away.put(&path, "application/vnd.3gpp.mcptt-service-config+xml", &text);
    let dispatch = home.phone("dispatch");
    dispatch.subscribe_to_holders(CHIEF).expect(200);
    dispatch.subscribe_to_holders("medic@partner.example.net").expect(403);
}

// TS 24.379 9A.2.2.2.9
#[test]
fn partners_user_is_watched_only_where_the_partner_allows_it() {
    for (allows, status) in [(true, 200), (false, 403)] {
        let Systems { home, away, .. } =
            with_chief(Systems::with("", &format!("remote_change = {allows}")));
        away.phone("alice").watching_aliases().asks_for(&[CHIEF]);
        home.phone("bob").subscribe_to_aliases("alice@partner.example.net").expect(403);
        let dispatch = home.phone("dispatch");
        dispatch.subscribe_to_aliases("alice@partner.example.net").expect(status);
        assert_eq!(
            dispatch.aliases_notified(),
            Vec::from_iter(allows.then(|| format!("{CHIEF}:activated")))
        );
    }
}

// TS 24.379 9.2.2.3.3, 9A.4.2, 12.1.2.1
#[test]
fn partners_group_binds_shows_and_keeps_our_user_by_its_alias() {
    for Systems { home, away, .. } in Systems::both().map(with_chief) {
        let name = "g:forbidden-deaffiliation-if-last-FAs";
        let list = format!(
            "<{name}><g:entry><g:uri-entry>{}</g:uri-entry></g:entry></{name}></list-service>",
            uri(CHIEF)
        );
        away.edit_group(FIRE, "</list-service>", &list);
        let alice = home.phone("alice").watching_aliases().ready(&[FIRE]);
        let watcher = away.phone("dispatch").ready(&[FIRE]);
        watcher.subscribe_to(FIRE).expect(200);
        alice.asks_for(&[CHIEF]);
        alice.bind(CHIEF, &["ems", FIRE], true).expect(200);
        alice.bind("medic", &[FIRE], true).expect(403).warns("178");
        alice.bind("medic", &["ems"], true).expect(403).warns("178");
        alice
            .signal(FIRE, &[("alert-ind", "true"), ("functional-alias-URI", &uri(CHIEF))])
            .expect(200);
        home.advance(seconds(2));
        assert_eq!(watcher.requests("MESSAGE")[0].texts("functional-alias-URI"), [uri(CHIEF)]);
        let data = watcher.requests("NOTIFY").pop().unwrap();
        assert_eq!(data.attributes("functionalAlias", "functionalAliasID"), [uri(CHIEF)]);
        alice.affiliate(&[]);
        assert_eq!(alice.outcome(), format!("{JOINED} refused:{FIRE}:last-with-alias"));
    }
}

// TS 24.379 9.2.2.3.3
#[test]
fn partners_user_whose_leaving_could_not_be_stored_still_counts_as_a_holder_in_the_group() {
    let Systems { home, away, .. } = with_chief(Systems::direct());
    let medic = "medic@partner.example.net";
    home.edit_profile("mcptt", "alice", &uri(CHIEF), &uri(medic));
    let name = "g:forbidden-deaffiliation-if-last-FAs";
    let entry = format!("<g:entry><g:uri-entry>{}</g:uri-entry></g:entry>", uri(medic));
    away.edit_group(FIRE, "</list-service>", &format!("<{name}>{entry}</{name}></list-service>"));
    let [ours, theirs] = [&home, &away].map(|world| {
        let phone = world.phone("alice").watching_aliases().ready(&[FIRE]);
        phone.asks_for(&[medic]);
        phone.bind(medic, &[FIRE], true).expect(200);
        phone
    });
    away.commits(Commits::Fail);
    ours.affiliate(&[]);
    partition(&home);
    away.commits(Commits::Complete);
    theirs.affiliate(&[]);
    assert_eq!(theirs.status(), "");
}

// TS 23.280 10.8.3.2
#[test]
fn two_servers_agree_again_after_either_has_lost_its_state() {
    let Systems { home, away, .. } = with_chief(Systems::direct());
    let (alice, held) = (home.phone("alice").watching_aliases(), || away.holders("mcptt", CHIEF));
    partition(&home);
    alice.activate(&[CHIEF]).expect(200);
    home.advance(seconds(40));
    assert_eq!(alice.alias_outcome(), format!("refused:{CHIEF}:partner-unreachable"));
    heal(&home);
    home.advance(seconds(60));
    alice.asks_for(&[CHIEF]);
    [&home, &away].into_iter().for_each(World::restart);
    home.advance(seconds(5));
    away.edit(&configuration_path("mcptt"), &uri("alice"), &uri("erin"));
    assert_eq!(
        (alice.alias_outcome(), held()),
        (format!("removed:{CHIEF}:alias-not-permitted"), vec![])
    );

    home.phone("dispatch").watching_aliases().asks_for(&[CHIEF]);
    home.advance(seconds(7200));
    assert_eq!(held(), ["dispatch"]);
    home.restart_empty();
    home.advance(seconds(7200));
    assert_eq!(held(), NOTHING);
}

// TS 24.379 9A.2.2.3.3, 9A.2.2.3.4, 9A.3.1.2
#[test]
fn owner_serves_another_vendors_server_in_either_form() {
    let home = server(&World::lab(), "10.1.0.1", (DOMAIN, AWAY), "10.2.0.1", "");
    let (path, user) = (configuration_path("mcptt"), "sip:bob@partner.example.net");
    let text = World::lab().get(&path).replace(&uri("bob"), user);
    home.put(&path, "application/vnd.3gpp.mcptt-service-config+xml", &text);
    let script = home.phone_at("script", "10.2.0.1:5060");
    let request = |method, alias, user: &str| {
        let request = script.request(method).uri("sip:mcptt-cf@mc.example.org");
        let request = request.set("P-Asserted-Identity", "<sip:mcptt-pf@partner.example.net>");
        let about = info("mcptt", &[("request-uri", alias), ("calling-user-id", user)]);
        request.set("Event", "presence").set("Expires", MAX).part(about)
    };
    let publish = |alias, tuple: &str, user: &str| {
        let pidf =
            alias_pidf("mcptt", alias, tuple, &format!("<fa:functionalAlias user='{user}'/>"));
        request("PUBLISH", alias, user).part(pidf)
    };
    request("SUBSCRIBE", "chief", user).part(tuple_filter(&uri("alice"))).expect(403);
    request("SUBSCRIBE", "chief", user).part(tuple_filter(user)).expect(200);
    assert_eq!(script.notify().texts("tuple").len(), 0);
    publish("nobody", user, user).expect(403).warns("no such functional alias");
    publish("chief", "sip:erin@partner.example.net", "sip:erin@partner.example.net").expect(403);
    publish("chief", &uri("alice"), &uri("alice")).expect(403);
    publish("chief", user, user).set("Expires", 60).expect(423);
    publish("chief", &uri("alice"), user).expect(200);
    assert_eq!(home.holders("mcptt", "chief"), NOTHING);
    for tuple in [user, &uri("chief")] {
        let accepted = publish("chief", tuple, user).expect(200);
        let notify = script.notify();
        assert_eq!(
            [notify.attributes("tuple", "id"), notify.attributes("functionalAlias", "user")],
            [[user]; 2]
        );
        assert_eq!(notify.texts("p-id-fa"), ["p"]);
        let bare = |accepted: &Sip| {
            request("PUBLISH", "chief", user)
                .parts(&[])
                .set("SIP-If-Match", accepted.header("SIP-ETag"))
        };
        bare(&bare(&accepted).expect(200)).set("Expires", 0).expect(200);
        assert_eq!(
            (script.notify().texts("tuple").len(), home.holders("mcptt", "chief").len()),
            (0, 0)
        );
    }
}

// TS 24.379 6.3.5.2, 9A.2.2.3.3
#[test]
fn roles_run_apart() {
    let roles = [("participating", "10.0.0.1"), ("controlling", "10.0.0.2"), ("gms", "10.0.0.3")];
    let unused = World::lab();
    let [serving, owner, gms] = roles.map(|(own, address)| {
        let peer = |(role, at): &(&str, &str)| {
            let root = if *role == "gms" { format!("xcap_root = '{}'\n", xcap_root(at)) } else { String::new() };
            format!("[[peer]]\nrole = '{role}'\nnext_hop = 'udp://{at}:5060'\ntrusted = ['{at}']\n{root}")
        };
        let peers: String = roles.iter().filter(|(role, _)| *role != own).map(peer).collect();
        let toml = format!("system.roles = ['{own}']\nprovision.lab = {}\n{peers}", own == "gms");
        unused.add(&format!("{address}:5060"), &toml, &[])
    });

    let alice = serving.phone("alice").watching_aliases().ready(&["rescue"]);
    assert_eq!(alice.asks_for(&["chief"]), "chief:activated");
    alice.bind("chief", &["fire"], true).expect(200);
    alice.affiliate(&[]);
    assert_eq!(alice.outcome(), "rescue:affiliated refused:rescue:alias-forbids-deaffiliation");
    owner.restart();

    gms.advance(seconds(2));
    gms.edit(&configuration_path("mcptt"), &uri("alice"), &uri("erin"));
    gms.advance(seconds(2));
    assert_eq!(alice.alias_outcome(), "removed:chief:alias-not-permitted");
}
