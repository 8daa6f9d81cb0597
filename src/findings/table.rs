//! Every finding. The log, the metrics, strict mode and `docs/findings.md` are fed from this table.

#[derive(Clone, Copy, Debug, PartialEq, Eq, utoipa::ToSchema)]
#[schema(rename_all = "lowercase")]
pub enum Severity {
    /// It breaks a confirmed "shall" or a published schema.
    Error,
    Warning,
}

impl Severity {
    pub fn name(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Warning => "warning",
        }
    }
}

impl std::str::FromStr for Severity {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let found = [Self::Error, Self::Warning].into_iter().find(|it| it.name() == name);
        found.ok_or("expected error or warning")
    }
}

struct Row {
    section: &'static str,
    name: &'static str,
    severity: Severity,
    status: Option<u16>,
    clause: &'static str,
    advice: &'static str,
}

macro_rules! findings {
    ($($section:literal {
        $($code:ident: $name:literal, $severity:ident $($status:literal)?, $clause:literal, $advice:literal;)*
    })*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Code {
            $($(#[doc = $advice] $code,)*)*
        }

        impl Code {
            pub const ALL: &[Self] = &[$($(Self::$code,)*)*];

            fn row(self) -> Row {
                match self {
                    $($(Self::$code => Row {
                        section: $section,
                        name: $name,
                        severity: Severity::$severity,
                        status: None$(.or(Some($status)))?,
                        clause: $clause,
                        advice: $advice,
                    },)*)*
                }
            }
        }
    };
}

impl Code {
    /// The heading under which the manual lists it.
    pub fn section(self) -> &'static str {
        self.row().section
    }

    pub fn name(self) -> &'static str {
        self.row().name
    }

    pub fn severity(self) -> Severity {
        self.row().severity
    }

    /// What strict mode answers. A warning has none, nor has an error that only a response can make.
    pub fn status(self) -> Option<u16> {
        self.row().status
    }

    pub fn clause(self) -> &'static str {
        self.row().clause
    }

    /// What to send instead.
    pub fn advice(self) -> &'static str {
        self.row().advice
    }
}

// Name: code, severity and the status of strict mode, clause, advice.
findings! {
    "SIP syntax" {
        StartLine: "start-line-malformed", Error 400, "RFC 3261 7.1",
            "Send the method, a URI and `SIP/2.0`, with one space between them.";
        Version: "sip-version", Error 505, "RFC 3261 7.1",
            "Send `SIP/2.0`.";
        LineEnding: "line-ending", Error 400, "RFC 3261 7",
            "End every line of the head, and the head itself, with CRLF.";
        HeaderLine: "header-line-malformed", Error 400, "RFC 3261 7.3.1",
            "Send each header as a name, a colon and a value in UTF-8, with no control characters.";
        HeaderMissing: "header-missing", Error 400, "RFC 3261 8.1.1",
            "Add the header.";
        HeaderMalformed: "header-malformed", Error 400, "RFC 3261 25.1",
            "Write the value as the header's grammar has it.";
        HeaderRepeated: "header-repeated", Error 400, "RFC 3261 7.3.1",
            "Send this header once, with one value.";
        UnusedHeaderMalformed: "optional-header-malformed", Warning, "RFC 3261 8.2.2",
            "Correct the value or leave the header out, since a receiver may ignore it.";
        TagMissing: "tag-missing", Error 400, "RFC 3261 8.1.1.3, 8.2.6.2",
            "Put a tag in the From of a request, and in the To of a final response.";
        BranchMalformed: "branch-malformed", Error 400, "RFC 3261 8.1.1.7",
            "Give the Via a unique branch that begins with `z9hG4bK`.";
        ViaTransport: "via-transport", Warning, "RFC 3261 18.1.1",
            "Name in the top Via the transport by which the request is sent.";
        ContactUnreachable: "contact-unreachable", Warning, "RFC 3261 8.1.1.8",
            "Put in Contact an address at which the sender can be reached.";
        ContentLength: "content-length-wrong", Error 400, "RFC 3261 18.3",
            "Send a Content-Length that counts the bytes of the body.";
        ContentLengthMissing: "content-length-missing", Warning, "RFC 3261 20.14",
            "Send Content-Length over UDP too.";
        TrailingBytes: "trailing-bytes", Warning, "RFC 3261 18.3",
            "Count the whole body in Content-Length, since what follows it is dropped.";
        ExpiresOverflow: "expires-overflow", Error 400, "RFC 3261 20.19",
            "Send at most 4294967295.";
        AccessOption: "access-option-required", Warning, "RFC 3261 8.2.2.3",
            "Have the core take this option out of Require, since an application server may answer 420.";
        AssertedIdentities: "asserted-identities", Error 400, "RFC 3325 9.1",
            "Assert at most one SIP URI and one tel URI.";
        EventUnknown: "event-wrong", Error 489, "RFC 6665 8.2.1",
            "Send one Event header, with the package's name in lower case.";
    }
    "Bodies of several parts" {
        BodyUntyped: "content-type-missing", Error 400, "RFC 3261 20.15",
            "Send a Content-Type with every body.";
        Multipart: "multipart-malformed", Error 400, "RFC 2046 5.1.1",
            "Open each part with `--` and the boundary, close the last with `--` after it too, and end those lines with CRLF.";
        MultipartSubtype: "multipart-subtype", Warning, "RFC 2046 5.1.3",
            "Send several bodies as `multipart/mixed`.";
        BodyRepeated: "body-repeated", Error 400, "TS 24.379 9.2.1",
            "Send one body of each type.";
        BodyIgnored: "body-ignored", Warning, "RFC 3261 8.2.3",
            "Check the Content-Type of this part, or leave the part out.";
    }
    "XML" {
        XmlMalformed: "xml-malformed", Error 400, "XML 1.0 2.1",
            "Send well-formed XML, with nothing before its declaration.";
        XmlUnsafe: "xml-not-portable", Warning, "RFC 3470 4",
            "Send UTF-8, with no DOCTYPE and no deep nesting.";
        WrongRoot: "wrong-root", Error 400, "TS 24.379 9.3, annex F",
            "Send the document that the Content-Type names.";
        WrongNamespace: "wrong-namespace", Error 400, "TS 24.379 9.3, annex F",
            "Put the element in the namespace of its schema.";
        UnknownElement: "unknown-element", Error 400, "TS 24.379 9.3, annex F",
            "Correct its spelling, or give an element of your own a namespace of your own.";
        UnknownExtension: "unknown-extension", Warning, "TS 24.379 annex F",
            "Check its spelling, since a receiver passes over a name that it does not know.";
        UnknownAttribute: "unknown-attribute", Warning, "TS 24.379 9.3, annex F",
            "Check its spelling, or give an attribute of your own a namespace of your own.";
        ElementMisplaced: "element-misplaced", Error 400, "TS 24.379 9.3, annex F",
            "Put the element in the parent that its schema gives it.";
        ElementOrder: "element-order", Error 400, "TS 24.379 9.3, annex F",
            "Send the elements in the order of their schema.";
        ElementRepeated: "element-repeated", Error 400, "TS 24.379 9.3, annex F",
            "Send the element once.";
        ElementMissing: "element-missing", Error 400, "TS 24.379 9.3, annex F",
            "Add the element.";
        AttributeMissing: "attribute-missing", Error 400, "TS 24.379 9.3, annex F",
            "Add the attribute, without a prefix.";
        BadValue: "bad-value", Error 400, "TS 24.379 9.3, annex F",
            "Send a value of the type that the schema gives.";
        ValueWrapping: "value-wrapping", Error 400, "TS 24.379 F.1",
            "Wrap the value as its schema does.";
        TypeMissing: "type-missing", Warning, "TS 24.379 F.1",
            "Add `type=\"Normal\"` to an element that is not encrypted.";
        ValuePadded: "value-padded", Warning, "XML Schema 2 4.3.6",
            "Leave out the white space, which counts as a part of a string.";
        EarlyForm: "early-release-form", Warning, "TS 24.379 F.1, F.3",
            "Wrap the value, as current releases do.";
        UnconfirmedForm: "unusual-form", Warning, "TS 24.379 F.4, TS 24.282 annex D",
            "Check it against your release's schema: Muster knows this one only from implementations.";
    }
    "MC requests" {
        ServiceMissing: "service-header-missing", Error 400, "TS 24.379 9.2.1.2",
            "Send the service's ICSI in P-Preferred-Service from a client, or in P-Asserted-Service from a server.";
        ServiceMismatch: "service-mismatch", Error 400, "TS 24.379 9.2.1.2",
            "Use one service's ICSI, body types and namespaces throughout a request.";
        SubService: "sub-service-icsi", Warning, "TS 24.282 8.2.2",
            "Use the service's own ICSI for authorisation and affiliation.";
        FeatureTag: "feature-tag-malformed", Error 400, "RFC 3840 9",
            "Begin a 3GPP feature tag with `+`, and quote an ICSI with its colons written `%3A`.";
        FeatureTagMissing: "feature-tag-missing", Warning, "TS 24.379 7.2.1",
            "Put the service's feature tag and its `+g.3gpp.icsi-ref` in the Contact.";
        AcceptContactMissing: "accept-contact-missing", Error 403, "TS 24.379 12.1.3.1",
            "Send an Accept-Contact with the service's `+g.3gpp.icsi-ref`, `require` and `explicit`.";
        AcceptMissing: "accept-missing", Error 400, "TS 24.379 9.2.1.3",
            "Send `Accept: application/pidf+xml`.";
        BodyMissing: "body-missing", Error 400, "TS 24.379 7.3, 9.2.1",
            "Add the body.";
        ParameterMissing: "info-parameter-missing", Error 400, "TS 24.379 7.3, 9.2.1, 12.1.1",
            "Add it to the info body.";
        CallingUser: "calling-user-from-client", Warning, "TS 24.379 9.2.2.2.3",
            "Leave it out: only a server says who the calling user is.";
        ClientId: "client-id-not-uuid", Warning, "TS 24.379 4.10",
            "Identify each installation by a `urn:uuid:` of its own.";
        ClientMismatch: "client-id-mismatch", Warning, "TS 24.379 7.2.2, 9.2.1.2",
            "Use the same client ID in every body.";
        ExpiresTooBrief: "expires-too-brief", Error 423, "TS 24.379 9.2.2.2.3, 9.2.2.3.4",
            "Send `Expires: 4294967295`, or 0.";
        ExpiresUnusual: "expires-not-longest", Warning, "TS 24.379 7.2.2, 9.2.1.3",
            "Ask for `Expires: 4294967295`, or 0, and let the server shorten it.";
        ExpiresContradicts: "expires-contradicts-body", Warning, "TS 24.379 9.2.1.2",
            "Send `Expires: 0` when the set is empty, and only then.";
        EntityMismatch: "entity-mismatch", Error 400, "TS 24.379 9.2.2.2.3, 9.2.2.3.3",
            "Make the PIDF about the user or group of the info body, or nothing changes.";
        SeveralTuples: "several-tuples", Warning, "TS 24.379 9.2.1.2",
            "Send one PUBLISH for each client.";
        EntryRepeated: "entry-repeated", Warning, "TS 24.379 9.3.1",
            "List each group, client or alias once.";
        StateInPublish: "state-in-publish", Warning, "TS 24.379 9.2.1.2",
            "Leave `status` and `expires` to the server.";
        PIdMissing: "p-id-missing", Warning, "TS 24.379 9.2.1.2",
            "Add a unique one, by which the NOTIFY that answers this request can be known.";
        FilterExpression: "filter-expression", Error 400, "TS 24.379 9.3.2",
            "Send one of the expressions of that clause.";
        FilterPrefix: "filter-prefix-unbound", Error 400, "RFC 4661 3.3",
            "Bind each prefix in an `ns-binding`.";
        FilterForm: "filter-form", Warning, "TS 24.379 9.3.2",
            "Send a filter with only an `id` and `include` elements, whose quotes are escaped once at most.";
        CommandVoid: "command-void", Warning, "TS 24.379 9.2.1.4",
            "Name at least one group, and none in both lists.";
        AlertWithoutLocation: "alert-without-location", Warning, "TS 24.379 12.1.1.1",
            "Add a location report with `ReportType=\"Emergency\"`.";
        StatusByMessage: "status-set-by-message", Warning, "TS 24.379 12.1.1",
            "Set an emergency or an imminent peril by a call; a MESSAGE only cancels one.";
        LocationType: "location-type", Warning, "TS 24.379 F.3",
            "Use the service's own type for a location body.";
        ResourceList: "resource-list-not-flat", Error 400, "RFC 5875 4.4",
            "Send a flat list of `entry` elements.";
    }
    "Functional aliases" {
        RequestType: "request-type-unusual", Warning, "TS 24.379 9A.2.1.3, 9A.4.2.1",
            "Check its value, name and place: a SUBSCRIBE whose type is not understood is one to affiliations.";
        AliasesMixed: "aliases-and-affiliations", Warning, "TS 24.379 9A.2.1.2",
            "Publish aliases and affiliations apart, each in its own namespace.";
        HolderForm: "alias-holder-form", Warning, "TS 24.379 9A.2.2.3.3, 9A.3.1",
            "Put the user's MC ID in both `tuple/@id` and `user`, since the clauses disagree on which is read.";
        BindingForm: "alias-binding-form", Warning, "TS 24.379 9A.4.2.1",
            "Send the service's Accept-Contact, `binding-ind` with the alias that goes with it, and a list of groups.";
        AliasNotUri: "alias-not-a-uri", Warning, "TS 24.481 7.2.2, TS 24.484 8.3.2",
            "Give the alias as a whole SIP URI.";
    }
    "Responses" {
        ResponseHeader: "response-header-missing", Error, "RFC 3261 20, RFC 3903 6, RFC 6665 3.1.1",
            "Add the header to this response.";
        ExpiresExtended: "expires-extended", Error, "RFC 3903 6, RFC 6665 3.1.1",
            "Grant at most the time that was asked for.";
        WarningCode: "warning-code", Warning, "TS 24.379 4.4",
            "Send the code 399, and open the quoted text with the number of the MC warning.";
    }
    "Conduct over time" {
        StaleEntityTag: "stale-entity-tag", Error 412, "RFC 3903 4.3, 5",
            "Send the tag of the latest 200, and none after a removal or a 412.";
        NotifyUnanswered: "notify-unanswered", Warning, "RFC 6665 4.1.3",
            "Answer every NOTIFY at once, or the subscription ends.";
        RequestUnanswered: "request-unanswered", Warning, "RFC 3261 8.2.6",
            "Give every request a final response within Timer F.";
        NotifyMissing: "notify-missing", Warning, "RFC 6665 4.2.1.2",
            "Send a NOTIFY at once when a subscription is accepted or refreshed.";
        RequestsOverlap: "requests-overlap", Warning, "RFC 3903 4, RFC 5875 4.7",
            "Wait for the final response to one before sending the next.";
        CSeqOrder: "cseq-not-increasing", Warning, "RFC 3261 12.2.1.1",
            "Raise CSeq with each request in a dialog.";
        SubscriptionEnded: "subscription-already-ended", Warning, "RFC 6665 4.1.3",
            "After a terminating NOTIFY, subscribe again in a new dialog.";
        MinExpiresIgnored: "min-expires-ignored", Warning, "RFC 3903 5",
            "After a 423, ask for at least its Min-Expires.";
        RetryAfterIgnored: "retry-after-ignored", Warning, "RFC 3261 21.5.4",
            "Wait as long as Retry-After says before trying again.";
    }
    "Access tokens" {
        TokenMalformed: "token-malformed", Error 403, "TS 33.180 B.2.2",
            "Send the access token as it was issued: a signed JWT in compact form.";
        TokenClaim: "token-claim-missing", Error 403, "TS 33.180 B.2.2",
            "Have the identity server issue `exp`, `scope`, `client_id` and the MC service ID.";
        TokenExpired: "token-expired", Error 403, "TS 33.180 B.11.2",
            "Refresh the token before it expires.";
        TokenScope: "token-scope-missing", Error 403, "TS 33.180 B.4.2.2",
            "Ask the identity server for the scope of each service that the token is shown to.";
        TokenScopeArray: "token-scope-array", Warning, "TS 33.180 B.4.2.2",
            "Have the identity server issue `scope` as one string, with spaces between the scopes.";
        TokenEarlyScope: "token-early-scope", Warning, "TS 33.180 B.4.2.2",
            "Ask for the `3gpp:mc:` scopes of current releases.";
        AcrValuesMissing: "acr-values-missing", Warning, "TS 33.180 B.4.2.2",
            "Send `acr_values=3gpp:acr:password` when signing in.";
    }
    "XCAP and documents" {
        XcapIdentityMissing: "xcap-identity-missing", Error 403, "TS 24.482 A.2.3",
            "Send `Authorization: Bearer` from a client, or X-3GPP-Asserted-Identity from a proxy or a server.";
        XcapIdentityForm: "xcap-identity-unquoted", Warning, "TS 24.109",
            "Put each asserted identity in double quotes.";
        TokenInQuery: "token-in-query", Warning, "RFC 6750 2.3",
            "Send the token in Authorization, where it stays out of logs.";
        ByGroup: "by-group-misspelt", Error 404, "TS 24.481 7.2.10.2",
            "Address a group below `global/byGroupID`.";
        XcapEmptySegment: "xcap-empty-segment", Warning, "RFC 4825 6",
            "Join the XCAP root and the selector with one slash.";
        XcapUnescaped: "xcap-uri-unescaped", Error 400, "RFC 4825 6",
            "Percent-encode the node selector.";
        XcapContentType: "xcap-content-type", Error 415, "RFC 4825 8.2.2",
            "Send the media type of the document, the element or the attribute.";
        XcapEntityTag: "xcap-entity-tag-unquoted", Error 400, "RFC 9110 8.8.3",
            "Send an entity tag with its double quotes.";
        XcapHeaderMisspelt: "xcap-header-misspelt", Warning, "RFC 9110 12.5.1",
            "Name the type that you expect in Accept.";
        SchemaViolation: "schema-violation", Error 409, "RFC 4825 8.2.5",
            "Make the document valid against its schema.";
        Constraint: "document-constraint", Error 409, "TS 24.481 7.2.7",
            "Correct the document.";
        RulesetLate: "ruleset-late", Warning, "TS 24.481 7.2.7",
            "Put the ruleset before the other extensions of `list-service`.";
        ServicesMissing: "supported-services-missing", Warning, "TS 24.481 7.2.2",
            "Name the group's services in `supported-services`; Muster takes it for an MCPTT group.";
        MemberIdMissing: "member-id-missing", Warning, "TS 24.481 7.2.2",
            "Give each member an ID in each of the group's services; Muster uses the entry's `uri`.";
        ProfileForm: "profile-form", Warning, "TS 24.484 8.3.2",
            "Give whole URIs, the user's own ID as `XUI-URI`, and N2 in `OnNetwork`.";
    }
}
