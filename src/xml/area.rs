//! Geographic shapes, which groups and profiles write alike, each in its own namespace.

use super::{EXTENSION_NAMESPACE, Element, XmlError};
use crate::policy::{Area, Point, Shape};

/// Reads the shapes of `element`, and those in `mu:exclude` as holes.
pub fn read(element: Element<'_>) -> Result<Area, XmlError> {
    let mut area = Area { shapes: shapes(element, element.namespace())?, holes: Vec::new() };
    for holes in element.all(EXTENSION_NAMESPACE, "exclude") {
        area.holes.extend(shapes(holes, element.namespace())?);
    }
    Ok(area)
}

/// Reads the `PolygonArea` and `EllipsoidArcArea` children of `parent`.
pub fn shapes(parent: Element<'_>, namespace: &str) -> Result<Vec<Shape>, XmlError> {
    let own = parent.children().filter(|child| child.namespace() == namespace);
    own.filter_map(|child| match child.name() {
        "PolygonArea" => Some(polygon(child)),
        "EllipsoidArcArea" => Some(arc(child)),
        _ => None,
    })
    .collect()
}

// TS 23.032 5.4
fn polygon(element: Element<'_>) -> Result<Shape, XmlError> {
    let corners = element.all(element.namespace(), "Corner").map(point);
    let corners = corners.collect::<Result<Vec<_>, _>>()?;
    match corners.len() {
        3..=15 => Ok(Shape::Polygon(corners)),
        count => Err(element.error(format_args!("a polygon has 3 to 15 corners, not {count}"))),
    }
}

// TS 23.032 5.7
fn arc(element: Element<'_>) -> Result<Shape, XmlError> {
    let angle = |name| number(element, name, 179).map(|angle| angle as u8);
    Ok(Shape::Arc {
        centre: point(required(element, "Center")?)?,
        radius: number(element, "Radius", u32::MAX)?,
        offset: angle("OffsetAngle")?,
        included: angle("IncludedAngle")?,
    })
}

// TS 23.032 6.1
fn point(element: Element<'_>) -> Result<Point, XmlError> {
    let coordinate = |name| number(element, name, (1 << 24) - 1);
    Ok(Point { latitude: coordinate("Latitude")?, longitude: coordinate("Longitude")? })
}

fn number(parent: Element<'_>, name: &str, most: u32) -> Result<u32, XmlError> {
    let element = required(parent, name)?;
    let number = element.text().parse().ok().filter(|number| *number <= most);
    number.ok_or_else(|| {
        element.error(format_args!("<{name}> must be a whole number from 0 to {most}"))
    })
}

fn required<'d>(parent: Element<'d>, name: &str) -> Result<Element<'d>, XmlError> {
    let missing = || parent.error(format_args!("<{}> has no <{name}>", parent.name()));
    parent.first(parent.namespace(), name).ok_or_else(missing)
}
