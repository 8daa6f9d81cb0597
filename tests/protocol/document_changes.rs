//! Subscriptions to changes in documents.

use crate::support::*;

const ROSTER: &str = "org.muster.affiliation-status/global/byGroupID/sip:fire@mc.example.org";
const GROUPS: &str = "org.openmobilealliance.groups/global/byGroupID/";

fn bare(phone: &Phone, paths: &[&str]) -> Request {
    let request = phone.request("SUBSCRIBE").uri(&uri("gms")).set("Event", "xcap-diff");
    request
        .set("Accept", "application/xcap-diff+xml")
        .set("Expires", 600)
        .part(resource_list(paths))
}

fn token(user: &str) -> Part {
    token_until(user, START + 86_400)
}

fn token_until(user: &str, expires: u64) -> Part {
    let mut claims = claims(user);
    claims["exp"] = expires.into();
    let scopes = |of| {
        format!("3gpp:mc:{of}_group_management_service 3gpp:mc:{of}_config_management_service")
    };
    claims["scope"] = ["ptt", "video", "data"].map(scopes).join(" ").into();
    info("mcptt", &[("access-token", &sign(&claims))])
}

fn watch(phone: &Phone, paths: &[&str]) -> Request {
    bare(phone, paths).parts(&[token(&phone.user), resource_list(paths)])
}

fn documents(phone: &Phone) -> Vec<String> {
    phone.world.advance(seconds(2));
    phone
        .requests("NOTIFY")
        .iter()
        .flat_map(|notify| notify.attributes("document", "sel"))
        .collect()
}

fn rename(world: &World, group: &str) {
    world.edit_group(group, "</display-name>", "!</display-name>");
}

// RFC 5875 4.6, 4.7, TS 24.481 6.3.13
#[test]
fn entity_tags_chain_through_an_edit_a_restart_and_a_deletion() {
    let world = World::with_tokens("");
    let (alice, fire) = (world.phone("alice"), group_path("fire"));
    watch(&alice, &[&fire, &fire]).set("Event", "xcap-diff;diff-processing=aggregate").expect(200);
    let tags = || {
        world.advance(seconds(2));
        let notify = alice.notify();
        assert_eq!(notify.header("Content-Type"), "application/xcap-diff+xml");
        assert_eq!(notify.attributes("document", "sel"), [&*fire]);
        ["previous-etag", "new-etag"].map(|name| notify.attributes("document", name).pop())
    };
    let [None, first @ Some(_)] = tags() else { panic!("the first report has only a new tag") };
    rename(&world, "ems");
    rename(&world, "fire");
    let [previous, second] = tags();
    assert!(previous == first && second.is_some() && second != first);
    world.restart();
    assert_eq!(tags(), [None, second.clone()]);
    world.delete(&fire);
    assert_eq!(tags(), [second, None]);
}

// RFC 5875 4.1
#[test]
fn collection_shows_only_what_the_subscriber_may_read() {
    let world = World::with_tokens("");
    let alice = world.phone("alice");
    watch(&alice, &[GROUPS]).expect(200);
    let first = documents(&alice);
    assert!(
        first.contains(&group_path("fire")) && !first.contains(&group_path("police")),
        "{first:?}"
    );
    rename(&world, "police");
    world.put_group("new", &group_document("new", &["alice"], ""));
    world.put_group("other", &group_document("other", &["carol"], ""));
    let members = "<cp:ruleset><cp:rule id='r'><cp:conditions><is-list-member/></cp:conditions><cp:actions>\
        <g:on-network-allow-getting-member-list>true</g:on-network-allow-getting-member-list></cp:actions></cp:rule></cp:ruleset>";
    world.put_group("new", &group_document("new", &["alice"], members));
    let mut told = documents(&alice);
    told.dedup();
    assert_eq!(told, [group_path("new")]);
}

// RFC 5875 4.7, RFC 5874 3
#[test]
fn node_is_reported_with_its_content_when_it_changes() {
    let world = World::with_tokens("");
    let alice = world.phone("alice");
    let node = |path| format!("{}/~~/group/list-service/{path}", group_path("fire"));
    watch(&alice, &[&node("display-name"), &node("@uri")]).expect(200);
    let first = alice.notify();
    assert_eq!([first.texts("element"), first.texts("attribute")], [["Fire"], [&*uri("fire")]]);
    world.edit_group("fire", "sip:bob@", "sip:erin@");
    assert!(alice.received().is_empty());
    rename(&world, "fire");
    assert_eq!(alice.notify().texts("element"), ["Fire!"]);
}

// TS 24.481 7.2.12
#[test]
fn member_list_does_not_leak() {
    let world = World::with_tokens("");
    let alice = world.phone("alice");
    let members = |group| format!("{}/~~/group/list-service/list", group_path(group));
    watch(&alice, &[&members("police")]).expect(403);
    watch(&alice, &[ROSTER]).expect(403);
    watch(&alice, &[&members("fire"), &members("police"), ROSTER]).expect(200);
    assert_eq!(alice.notify().attributes("entry", "uri").len(), 5);
    world.edit_group("fire", "member-list>true", "member-list>false");
    for group in ["fire", "police"] {
        world.edit_group(group, "<list>", "<list><entry uri='sip:agent@mc.example.org'/>");
    }
    world.phone("carol").ready(&["fire"]);
    world.restart();
    assert_eq!(documents(&alice), NOTHING);
    for packet in world.wire().iter().filter(|packet| packet.to == alice.address) {
        assert!(!packet.sip().text.contains("agent"), "{:?}", packet.sip());
    }
}

// TS 23.280 10.1.5.5.2, 10.1.5.6.3
#[test]
fn affiliation_status_follows_live_affiliations() {
    in_each_service(|world, service, phone| {
        let dispatch = world.phone("dispatch");
        watch(&dispatch, &[ROSTER]).expect(200);
        dispatch.received();
        let listed =
            format!("<service name=\"{service}\"><user uri=\"{}\"/></service>", uri("alice"));
        let alice = phone("alice", &["fire"]);
        assert_eq!(documents(&dispatch), [ROSTER]);
        alice.affiliate(&["fire", "ems"]);
        assert_eq!(documents(&dispatch), NOTHING);
        world.restart();
        documents(&dispatch);
        assert!(world.get(ROSTER).contains(&listed));
        world.edit_profile(service, "alice", "sip:fire@", "sip:other@");
        assert_eq!(documents(&dispatch), [ROSTER]);
        assert!(!world.get(ROSTER).contains("alice"));
    });
}

// TS 24.481 6.3.13.2.2
#[test]
fn mc_server_subscribes_by_its_identity_and_address() {
    let world = World::with_tokens(
        "[[peer]]\nrole = 'controlling'\nidentity = 'sip:mcptt-cf@mc.example.org'\ntrusted = ['203.0.113.9/32']",
    );
    let [impostor, server] = [world.phone("cf"), world.phone_at("cf", "203.0.113.9:5060")]
        .map(|phone| Phone { identity: uri("mcptt-cf"), ..phone });
    let paths = [&*group_path("police"), &profile_path("mcptt", "alice", 1)];
    bare(&impostor, &paths).expect(403);
    bare(&server, &paths).expect(200);
    assert_eq!(documents(&server), paths);
    rename(&world, "police");
    assert_eq!(documents(&server), paths[..1]);
}

// TS 24.484 6.3.13, as the MCOP client does it
#[test]
fn mcop_client_watches_directories_and_by_group_and_leaves_with_no_body() {
    let world = World::with_tokens("");
    let alice = world.phone("alice").ready(&[]);
    let directories = [
        "org.3gpp.mcptt.ue-config/users/urn:test:ue/",
        "org.3gpp.mcptt.user-profile/users/sip:alice@mc.example.org/",
    ];
    let request = bare(&alice, &directories).uri(&uri("cms")).without("P-Asserted-Service");
    request.set("P-Preferred-Service", "urn:urn-7:3gpp-service.ims.icsi.mcptt").expect(200);
    let first = alice.notify();
    assert!(first.attributes("document", "sel").contains(&profile_path("mcptt", "alice", 1)));
    assert_eq!(first.attributes("document", "new-etag").len(), 2);

    let by_group = |group| group_path(group).replace("byGroupID", "byGroup");
    let accepted =
        watch(&alice, &[&by_group("fire"), &by_group("ghost"), &by_group("police")]).expect(200);
    assert_eq!(documents(&alice), [by_group("fire")]);
    alice.resubscribe(&accepted).set("Event", "xcap-diff").set("Expires", 0).expect(200);
    assert!(alice.notify().header("Subscription-State").starts_with("terminated"));
    rename(&world, "fire");
    assert_eq!(documents(&alice), NOTHING);
}

// RFC 5875 4.4
#[test]
fn refresh_may_replace_the_list_but_not_the_subscriber() {
    let world = World::with_tokens("");
    let (alice, ems) = (world.phone("alice"), group_path("ems"));
    let accepted = watch(&alice, &[&group_path("fire")]).expect(200);
    alice.received();
    let refresh =
        || alice.resubscribe(&accepted).set("Event", "xcap-diff").part(resource_list(&[&ems]));
    refresh().part(token("dispatch")).expect(403);
    refresh().part(token("alice")).expect(200);
    assert_eq!(documents(&alice), [&*ems]);
    rename(&world, "fire");
    rename(&world, "ems");
    assert_eq!(documents(&alice), [&*ems]);
}

// RFC 5875 4.4
#[test]
fn unusable_subscription_is_refused() {
    let world = World::with_tokens("");
    let (alice, fire) = (world.phone("alice"), group_path("fire"));
    bare(&alice, &[&fire]).expect(403).warns("no access token");
    watch(&alice, &[&fire]).part(info("mcptt", &[("access-token", "nonsense")])).expect(403);
    watch(&alice, &[&profile_path("mcptt", "carol", 1)]).expect(403);
    watch(&alice, &[]).expect(400).warns("<entry>");
    watch(&alice, &[&fire]).parts(&[token("alice")]).expect(400).warns("no resource list");
    watch(&alice, &[&fire]).set("Accept", "application/pidf+xml").expect(406);
}

// RFC 5875 4.10
#[test]
fn slow_subscriber_gets_one_report_of_many_edits() {
    let world = World::lab();
    let alice = world.phone("alice");
    alice.answer_with(None);
    bare(&alice, &[&group_path("fire")]).expect(200);
    let first = alice.notify();
    (0..20).for_each(|_| rename(&world, "fire"));
    alice.answer_with(Some(200));
    alice.answer(&first, 200);
    assert_eq!(
        alice.notify().attributes("document", "previous-etag"),
        first.attributes("document", "new-etag")
    );
}

fn refresh(phone: &Phone, accepted: &Sip, parts: &[Part]) -> Request {
    phone.resubscribe(accepted).set("Event", "xcap-diff").set("Expires", 600).parts(parts)
}

fn last_state(phone: &Phone) -> String {
    phone.requests("NOTIFY").pop().unwrap().header("Subscription-State").into()
}

// TS 24.481 6.3.13.3, RFC 6665 4.2.1.1
#[test]
fn subscription_lasts_no_longer_than_its_token() {
    let world = World::with_tokens("");
    let (alice, fire) = (world.phone("alice"), group_path("fire"));
    let accepted = bare(&alice, &[&fire]).part(token_until("alice", START + 100)).expect(200);
    assert_eq!(accepted.header("Expires"), "100");
    world.advance(seconds(40));
    assert_eq!(refresh(&alice, &accepted, &[]).expect(200).header("Expires"), "60");
    let renewed = refresh(&alice, &accepted, &[token_until("alice", START + 240)]).expect(200);
    assert_eq!(renewed.header("Expires"), "200");
    world.restart();
    world.advance(seconds(150));
    assert_eq!(refresh(&alice, &accepted, &[]).expect(200).header("Expires"), "50");
    world.advance(seconds(51));
    assert_eq!(last_state(&alice), "terminated;reason=timeout");
}

// RFC 5875 4.4
#[test]
fn refresh_names_further_documents_only_with_a_token() {
    let world = World::with_tokens("");
    let (alice, [fire, ems]) = (world.phone("alice"), ["fire", "ems"].map(group_path));
    let accepted = watch(&alice, &[&fire]).expect(200);
    refresh(&alice, &accepted, &[resource_list(&[&fire])]).expect(200);
    refresh(&alice, &accepted, &[resource_list(&[&fire, &ems])])
        .expect(403)
        .warns("needs the access token");
    assert!(!documents(&alice).contains(&ems));
    refresh(&alice, &accepted, &[token("alice"), resource_list(&[&fire, &ems])]).expect(200);
    assert!(documents(&alice).contains(&ems));
}

// TS 24.379 7.3.5
#[test]
fn subscription_ends_when_its_device_logs_off() {
    for service in SERVICES {
        let world = World::with_tokens("");
        let fire = group_path("fire");
        let other = Phone { identity: uri("5550002"), ..world.phone("alice").on(service) };
        other.authorise().expect(200);
        watch(&other, &[&fire]).expect(200);
        // One is made before the binding, one after it, and one by it.
        let alice = world.phone("alice");
        watch(&alice, &[&fire]).expect(200);
        let authorised = alice.on(service).authorise().expect(200);
        watch(&alice, &[&fire]).expect(200);
        bare(&alice, &[&fire]).expect(200);
        world.restart();
        documents(&alice);
        alice.on(service).log_off(&authorised).expect(200);
        let ended = alice.requests("NOTIFY");
        let states: Vec<_> = ended.iter().map(|it| it.header("Subscription-State")).collect();
        assert_eq!(states, ["terminated;reason=rejected"; 3]);
        other.received();
        rename(&world, "fire");
        assert_eq!((documents(&alice), documents(&other)), (vec![], vec![fire]));
    }
}

// TS 24.484 6.3.13
#[test]
fn contact_names_the_server_that_was_addressed() {
    let world = World::lab();
    let alice = world.phone("alice");
    for name in ["gms", "cms"] {
        let accepted =
            bare(&alice, &[&profile_path("mcptt", "alice", 1)]).uri(&uri(name)).expect(200);
        for message in [accepted, alice.notify()] {
            assert!(message.header("Contact").starts_with(&format!("<sip:{name}@")), "{message:?}");
        }
    }
}
