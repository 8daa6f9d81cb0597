//! How a request names its service: the service headers and feature tags.

use crate::findings::{Code, Findings};
use crate::identity::Service;
use crate::sip::{Address, Message, Name, Parameterised};
use crate::text::Excerpt;

const HEADERS: [Name; 2] = [Name::PAssertedService, Name::PPreferredService];

pub fn of_headers(message: &Message) -> Option<Service> {
    HEADERS.into_iter().flat_map(|name| message.list(name)).find_map(Service::from_icsi)
}

/// For a request that begins an MC procedure. `is_affiliation` also stands for authorisation.
pub fn check_headers(message: &Message, is_affiliation: bool, findings: &mut Findings) {
    let mut icsis =
        HEADERS.into_iter().flat_map(|name| message.list(name).map(move |it| (name, it)));
    let Some(service) = of_headers(message) else {
        return match icsis.next() {
            Some((name, icsi)) => {
                let fault = format_args!("{} is not the ICSI of an MC service", Excerpt(icsi));
                findings.add(Code::ServiceMissing, name.as_str(), fault)
            }
            None => findings.add(
                Code::ServiceMissing,
                Name::PPreferredService.as_str(),
                "There is neither this header nor P-Asserted-Service",
            ),
        };
    };
    for (name, icsi) in icsis {
        match Service::from_icsi(icsi) {
            Some(other) if other != service => {
                let fault = format_args!("It says {other}, and another value says {service}");
                findings.add(Code::ServiceMismatch, name.as_str(), fault)
            }
            Some(_) if is_affiliation && icsi.len() > service.names().icsi.len() => findings.add(
                Code::SubService,
                name.as_str(),
                format_args!("It is {}", Excerpt(icsi)),
            ),
            _ => {}
        }
    }
}

pub fn check_feature_tags(message: &Message, findings: &mut Findings) {
    for header in [Name::Contact, Name::AcceptContact] {
        for (name, value) in feature_tags(message, header) {
            let is_icsi = name.to_ascii_lowercase().ends_with("g.3gpp.icsi-ref");
            let fault = match name.get(..7) {
                Some(start) if start.eq_ignore_ascii_case("g.3gpp.") => "has no + before it",
                _ if is_icsi && value.contains(':') => "has colons that are not escaped",
                _ => continue,
            };
            findings.add(
                Code::FeatureTag,
                header.as_str(),
                format_args!("{} {fault}", Excerpt(name)),
            );
        }
    }
}

/// The parameters of each value of Contact or Accept-Contact.
pub fn feature_tags(message: &Message, header: Name) -> impl Iterator<Item = (&str, &str)> {
    let read = move |value| match header {
        Name::Contact => Address::parse(value),
        _ => Some(Parameterised::parse(value)),
    };
    message.list(header).filter_map(read).flat_map(|value| value.params())
}

pub fn has_icsi_tag(message: &Message, header: Name, service: Service) -> bool {
    feature_tags(message, header).any(|(name, value)| service.is_in_icsi_tag(name, value))
}
