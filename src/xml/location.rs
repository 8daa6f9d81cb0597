//! Location configuration, requests and reports (TS 24.379 F.3).

use super::{BodyError, Element, Writer, XmlError, info};
use crate::identity::Service;
use crate::policy::Point;

/// What TS 24.281 6.2.9.1 calls the body, without a service.
pub const COMMON_TYPE: &str = "application/vnd.3gpp.location-info+xml";

/// The coordinates of a report, if it has any: it may give only a cell.
pub fn read_report(root: Element<'_>) -> Result<Option<Point>, BodyError> {
    super::require_clear(root)?;
    if root.name() != "location-info" {
        return Err(root.error("the root element is not <location-info>").into());
    }
    let report =
        root.child("Report").ok_or_else(|| root.error("<location-info> has no <Report>"))?;
    let current = report
        .child("CurrentLocation")
        .ok_or_else(|| report.error("<Report> has no <CurrentLocation>"))?;
    let Some(point) = current.child("CurrentCoordinate") else { return Ok(None) };
    Ok(Some(Point {
        longitude: coordinate(point, "longitude")?,
        latitude: coordinate(point, "latitude")?,
    }))
}

/// Asks for coordinates every `seconds`, after `metres` of travel, and at once.
pub fn configuration(service: Service, seconds: u32, metres: u32) -> String {
    let mut xml = start(service);
    xml.open("Configuration").attribute("ConfigScope", "Full");
    for kind in ["NonEmergencyLocationInformation", "EmergencyLocationInformation"] {
        xml.open(kind)
            .open("GeographicalCoordinate")
            .close()
            .leaf("minimumIntervalLength", "1")
            .close();
    }
    xml.open("TriggeringCriteria");
    xml.open("PeriodicReport")
        .attribute("TriggerId", "periodic")
        .text(&seconds.to_string())
        .close();
    xml.open("TravelledDistance")
        .attribute("TriggerId", "distance")
        .text(&metres.to_string())
        .close();
    xml.open_joined(&["M", &service.name()[1..], "SignallingEvent"]);
    xml.open("LocationConfigurationReceived").attribute("TriggerId", "configured").close().close();
    xml.open("GeographicalAreaChange");
    xml.finish()
}

pub fn request(service: Service, id: &str) -> String {
    let mut xml = start(service);
    xml.open("Request").attribute("RequestId", id);
    xml.finish()
}

/// TS 24.379 13.3.4.2.
pub fn report(service: Service, point: Point, emergency: bool) -> String {
    let mut xml = start(service);
    let kind = if emergency { "Emergency" } else { "NonEmergency" };
    xml.open("Report").attribute("ReportType", kind);
    xml.open("CurrentLocation").open("CurrentCoordinate");
    for (name, value) in [("longitude", point.longitude), ("latitude", point.latitude)] {
        xml.open(name).attribute("type", "Normal").leaf("threebytes", &value.to_string()).close();
    }
    xml.finish()
}

fn start(service: Service) -> Writer {
    let mut xml = Writer::document();
    xml.open("location-info").attribute("xmlns", service.names().location_namespace);
    xml
}

/// In `threebytes`, or bare as in early releases; in lower case, or as documents spell it.
fn coordinate(point: Element<'_>, name: &str) -> Result<u32, XmlError> {
    let element = point.children().find(|child| child.name().eq_ignore_ascii_case(name));
    let element =
        element.ok_or_else(|| point.error(format_args!("<CurrentCoordinate> has no <{name}>")))?;
    let value =
        info::content(element).and_then(|text| text.parse().ok()).filter(|value| *value < 1 << 24);
    value.ok_or_else(|| {
        element.error(format_args!(
            "<{name}> must be a whole number from 0 to 16777215 (TS 23.032 6.1)"
        ))
    })
}
