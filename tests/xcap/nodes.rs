//! Elements, attributes and namespace bindings.

use crate::harness::*;

/// A usage with no schema, so that any shape can be tried.
const FREE: &str = "org.3gpp.mcptt.service-config/global/free.xml";

fn free_document(lab: &Lab, content: &str) -> impl Fn() -> String + use<> {
    let (admin, start) = (lab.admin(), "<r xmlns='urn:3gpp:ns:mcpttServiceConfig:1.0'>");
    let media_type = "application/vnd.3gpp.mcptt-service-config+xml";
    assert!(admin.put(FREE, media_type, format!("{start}{content}</r>")).status < 300);
    move || admin.get(FREE).body.replace(start, "").replace("</r>", "")
}

fn at(selector: &str) -> String {
    format!("{FREE}/~~/{selector}")
}

// RFC 4825 8.2.3
#[test]
fn insertion_goes_where_the_selector_says() {
    let lab = Lab::new();
    let (a, b, c) = ("<a k='n'/>", "<b k='n'/>", "<c k='n'/>");
    for (selector, new, place) in [
        ("a[@k='n']", a, "<a/> <a/>^ <!--c--> <b/> "),
        ("a[3]", a, "<a/> <a/>^ <!--c--> <b/> "),
        ("a[2][@k='n']", a, "<a/>^ <a/> <!--c--> <b/> "),
        ("b[1][@k='n']", b, "<a/> <a/> <!--c--> ^<b/> "),
        ("*[1][@k='n']", b, "^<a/> <a/> <!--c--> <b/> "),
        ("*[2][@k='n']", b, "<a/>^ <a/> <!--c--> <b/> "),
        ("*[@k='n']", a, "<a/> <a/> <!--c--> <b/> ^"),
        ("c", c, "<a/> <a/> <!--c--> <b/> ^"),
        ("c[1]", c, "<a/> <a/> <!--c--> <b/> ^"),
    ] {
        let content = free_document(&lab, &place.replace('^', ""));
        let path = at(&format!("r/{selector}"));
        lab.admin().put(&path, ELEMENT_TYPE, format!("{new}\r\n")).is(201);
        assert_eq!(content(), place.replace('^', new), "{selector}");
        assert_eq!(lab.admin().get(&path).body, new);
    }
}

// RFC 4825 8.2.1 to 8.2.4, 8.4
#[test]
fn refused_edits_change_nothing() {
    let lab = Lab::new();
    let before = "<a k='1'/><a k='2'/>";
    let content = free_document(&lab, before);
    for (selector, body, condition) in [
        ("r/a[4]", "<a/>", "cannot-insert"),
        ("r/a[0]", "<a/>", "cannot-insert"),
        ("r/a", "<a/>", "cannot-insert"),
        ("r/a[1]", "<b/>", "cannot-insert"),
        ("r/a[@k='3']", "<a k='4'/>", "cannot-insert"),
        ("second", "<second/>", "cannot-insert"),
        ("r/a[@k='1']/@k", "'3'", "cannot-insert"),
        ("r/a[1]/@xmlns", "'urn:x'", "cannot-insert"),
        ("r/b/c", "<c/>", "no-parent"),
        ("r/a/c", "<c/>", "no-parent"),
        ("r/b/@k", "'1'", "no-parent"),
        ("r/b", "", "not-xml-frag"),
        ("r/b", "<b/><b/>", "not-xml-frag"),
        ("r/b", "<b>", "not-xml-frag"),
        ("r/b", "<x:b/>", "not-xml-frag"),
        ("r/b", "<b/></parent><!--", "not-xml-frag"),
        ("r/@k", "1", "not-xml-att-value"),
        ("r/@k", "'1' j='2'", "not-xml-att-value"),
        ("r/@k", "'<'", "not-xml-att-value"),
        ("r/@k", "'&'", "not-xml-att-value"),
    ] {
        let media_type = if selector.contains("/@") { ATTRIBUTE_TYPE } else { ELEMENT_TYPE };
        lab.admin().put(&at(selector), media_type, body).conflicts(condition);
    }
    lab.admin().put(&at("r/b"), ATTRIBUTE_TYPE, "<b/>").is(415);
    lab.admin().put(&at("r/a[1]/b/c"), ELEMENT_TYPE, "<c/>").says("<ancestor>~~/r/a%5B1%5D<");
    lab.admin().put(&member("none", "eve"), ELEMENT_TYPE, entry("eve")).conflicts("no-parent");
    lab.admin().delete(&at("r/a[1]")).conflicts("cannot-delete");
    lab.admin().delete(&at("r")).conflicts("schema-validation-error");
    lab.admin().delete(&at("r/a")).is(404).says("more than one");
    lab.admin().delete(&at("r/@k")).is(404);
    assert_eq!(content(), before);
}

// RFC 4825 8.2.4, 8.4, 8.5
#[test]
fn replacement_and_deletion_leave_the_space_around() {
    let lab = Lab::new();
    let content = free_document(&lab, " <a/>\n <b /> ");
    lab.admin().put(&at("r/a"), ELEMENT_TYPE, "<a xmlns:u='urn:u'><!--x--></a>").is(200);
    lab.admin().put(&at("r/b/c"), ELEMENT_TYPE, "<c/>").is(201);
    assert_eq!(content(), " <a xmlns:u='urn:u'><!--x--></a>\n <b ><c/></b> ");
    let deleted = lab.admin().delete(&at("r/a")).is(200);
    assert_eq!(content(), " \n <b ><c/></b> ");
    assert_eq!(deleted.etag(), lab.admin().get(&at("r/b/c")).etag());
}

// RFC 4825 7.7 to 7.9
#[test]
fn attributes() {
    let lab = Lab::new();
    let content = free_document(&lab, "<a xmlns:p='urn:p' k = '1'/>");
    let put =
        |name: &str, value| lab.admin().put(&at(&format!("r/a/@{name}")), ATTRIBUTE_TYPE, value);
    put("k", "\"a &amp; 'b'\"").is(200);
    put("q:k?xmlns(q=urn:p)", "'2'").is(201);
    put("q:k?xmlns(q=urn:q)", "'3'").is(201);
    put("xml:lang", "'en'").is(201);
    let read = lab.admin().get(&at("r/a/@k")).is(200);
    assert_eq!(
        (&*read.body, read.header("content-type")),
        ("\"a &amp; 'b'\"", Some(ATTRIBUTE_TYPE))
    );
    lab.admin().delete(&at("r/a/@k")).is(200);
    assert_eq!(content(), "<a xmlns:p='urn:p' p:k='2' xmlns:ns=\"urn:q\" ns:k='3' xml:lang='en'/>");
}

// RFC 4825 6.4, 10
#[test]
fn prefixes_come_from_the_query_alone() {
    let lab = Lab::new();
    _ = free_document(&lab, "<p:a xmlns:p='urn:(p)' xmlns='urn:d'><p:b/></p:a>");
    let query = "?other(xmlns(x=urn:no))xmlns(x=urn:^(p^))";
    assert_eq!(lab.admin().get(&at(&format!("r/x:a/x:b{query}"))).body, "<p:b/>");
    lab.admin().get(&at("r/p:a")).is(400).says("xmlns(");
    lab.admin().get(&at("r/*[@xmlns='urn:d']")).is(404);

    let path = at(&format!("r/x:a/x:b/namespace::*{query}"));
    let bindings = lab.admin().get(&path).is(200);
    assert_eq!(bindings.body, "<p:b xmlns=\"urn:d\" xmlns:p=\"urn:(p)\"/>");
    assert_eq!(bindings.header("content-type"), Some("application/xcap-ns+xml"));
    assert_eq!(lab.admin().put(&path, ELEMENT_TYPE, "<b/>").is(405).header("allow"), Some("GET"));
    lab.admin().delete(&path).is(405);
}

// RFC 4825 6.3, 8
#[test]
fn uri_is_split_first_and_decoded_once() {
    let lab = Lab::new();
    _ = free_document(&lab, "<a k='x/~~/]%41?&quot;'/>");
    lab.admin().get(&at("r/a%5B@k=%22x/~~/%5D%2541%3F&quot;%22%5D")).is(200);
    lab.admin().get(&format!("{FREE}/%7E%7e/r/a")).is(200);
    lab.admin().get(&at("r/a[@k='x']")).is(404).says("step 2").says("a[@k='x']");
    for unknown in ["", "r/", "r//a", "r/a[last()]", "r/text()", "@k", "r/@k/a", "r/a[@k=x]"] {
        lab.admin().get(&at(unknown)).is(404).says("not understood");
    }
}

// RFC 4825 8.2.5
#[test]
fn node_edits_are_validated_and_put_in_force() {
    let lab = Lab::new();
    let admin = lab.admin();
    admin.put(&member("fire", "eve"), ELEMENT_TYPE, entry("eve")).is(201);
    admin.delete(&member("fire", "bob")).is(200);
    admin
        .put(&node("fire", "g:on-network-disabled"), ELEMENT_TYPE, "<g:on-network-disabled/>")
        .is(201);
    let policy = lab.policy("fire").unwrap();
    assert!(
        !policy.enabled
            && policy.members.contains_key(&id("eve"))
            && !policy.members.contains_key(&id("bob"))
    );

    admin.delete(&node("fire", "@uri")).conflicts("schema-validation-error");
    admin
        .put(&node("fire", "list/entry[6]"), ELEMENT_TYPE, entry("eve"))
        .conflicts("constraint-failure");
    assert_eq!(lab.policy("fire"), Some(policy));
}

// RFC 4825 6.3, 8.2.3
#[test]
fn member_is_found_by_its_uri_and_added_after_the_last() {
    let lab = Lab::new();
    let with_video = |user, video| {
        format!("<entry uri='{}'><g:mcvideo-mcvideo-id uri='{}'/></entry>", uri(user), uri(video))
    };
    let (a, b, c) = (with_video("a", "b"), with_video("b", "c"), with_video("c", "d"));
    lab.create("one", &format!("<list>{a}<!--é-->{b} {}<!--end--></list>", entry("z"))).is(201);
    assert_eq!(lab.admin().get(&member("one", "b")).body, b);
    lab.admin().get(&member("one", "c")).is(404);
    lab.admin().get(&member("one", "b").replace("b@mc", "b@MC")).is(404);

    lab.admin().put(&member("one", "c"), ELEMENT_TYPE, &c).is(201);
    lab.admin().put(&member("one", "b"), ELEMENT_TYPE, with_video("b", "e")).is(200);
    lab.admin().delete(&member("one", "a")).is(200);
    let expected =
        format!("<list><!--é-->{} {}{c}<!--end--></list>", with_video("b", "e"), entry("z"));
    assert_eq!(lab.admin().get(&node("one", "list")).body, expected);
}
