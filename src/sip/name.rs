//! The header fields that are read or written, with their compact forms (RFC 3261 7.3.3).

macro_rules! names {
    ($($variant:ident $text:literal $(or $compact:literal)?,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Name {
            $($variant,)*
        }

        impl Name {
            pub(super) fn parse(text: &str) -> Option<Self> {
                // The usual spelling is found without folding the case.
                match text {
                    $($text => return Some(Self::$variant),)*
                    _ => {}
                }
                $(if text.eq_ignore_ascii_case($text) $(|| text.eq_ignore_ascii_case($compact))? {
                    return Some(Self::$variant);
                })*
                None
            }

            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)*
                }
            }
        }
    };
}

names! {
    Via "Via" or "v",
    From "From" or "f",
    To "To" or "t",
    CallId "Call-ID" or "i",
    CSeq "CSeq",
    MaxForwards "Max-Forwards",
    ContentLength "Content-Length" or "l",
    ContentType "Content-Type" or "c",
    ContentEncoding "Content-Encoding" or "e",
    ContentTransferEncoding "Content-Transfer-Encoding",
    Contact "Contact" or "m",
    Event "Event" or "o",
    Expires "Expires",
    MinExpires "Min-Expires",
    Accept "Accept",
    AcceptEncoding "Accept-Encoding",
    AcceptContact "Accept-Contact" or "a",
    Authorization "Authorization",
    ProxyAuthenticate "Proxy-Authenticate",
    ProxyAuthorization "Proxy-Authorization",
    WwwAuthenticate "WWW-Authenticate",
    Allow "Allow",
    AllowEvents "Allow-Events" or "u",
    Require "Require",
    Unsupported "Unsupported",
    Route "Route",
    RecordRoute "Record-Route",
    ResourcePriority "Resource-Priority",
    RetryAfter "Retry-After",
    ServiceRoute "Service-Route",
    Supported "Supported" or "k",
    SipETag "SIP-ETag",
    SipIfMatch "SIP-If-Match",
    SubscriptionState "Subscription-State",
    Warning "Warning",
    PAssertedIdentity "P-Asserted-Identity",
    PAssertedService "P-Asserted-Service",
    PAssociatedUri "P-Associated-URI",
    PPreferredIdentity "P-Preferred-Identity",
    PChargingVector "P-Charging-Vector",
    PServedUser "P-Served-User",
    PPreferredService "P-Preferred-Service",
}
