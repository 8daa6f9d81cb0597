//! Geographic areas, in the coding of TS 23.032.

use geo::{Bearing, Coord, Distance, Geodesic, Intersects, Polygon};
use serde::{Deserialize, Serialize};

/// A point as TS 23.032 6.1 codes it: two numbers of 24 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Point {
    /// Sign and magnitude.
    pub latitude: u32,
    /// Two's complement.
    pub longitude: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    Polygon(Vec<Point>),
    /// A sector of `radius` metres. It starts 2 × `offset` degrees clockwise from north and sweeps
    /// 2 × (`included` + 1) degrees.
    Arc {
        centre: Point,
        radius: u32,
        offset: u8,
        included: u8,
    },
}

/// A union of shapes, less its holes.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Area {
    pub shapes: Vec<Shape>,
    pub holes: Vec<Shape>,
}

impl Area {
    pub fn contains(&self, point: Point) -> bool {
        let within = |shapes: &[Shape]| shapes.iter().any(|shape| shape.contains(point));
        within(&self.shapes) && !within(&self.holes)
    }
}

impl Shape {
    /// The boundary is inside.
    pub fn contains(&self, point: Point) -> bool {
        match self {
            Self::Polygon(corners) => polygon_contains(corners, point),
            Self::Arc { centre, radius, offset, included } => {
                let (from, to) = (centre.on_earth(), point.on_earth());
                let turn =
                    (Geodesic.bearing(from, to) - 2.0 * f64::from(*offset)).rem_euclid(360.0);
                let swept = *centre == point || turn <= 2.0 * (f64::from(*included) + 1.0);
                swept && Geodesic.distance(from, to) <= f64::from(*radius)
            }
        }
    }
}

impl Point {
    /// Codes a place given in degrees north and east.
    pub fn from_degrees(latitude: f64, longitude: f64) -> Self {
        let magnitude = ((latitude.abs() * f64::from(SOUTH) / 90.0) as u32).min(SOUTH - 1);
        let turns = (longitude * TURN / 360.0).floor().rem_euclid(TURN);
        Self {
            latitude: magnitude + if latitude < 0.0 { SOUTH } else { 0 },
            longitude: turns as u32,
        }
    }

    /// Degrees north and east.
    pub fn degrees(self) -> (f64, f64) {
        let magnitude = f64::from(self.latitude % SOUTH) * 90.0 / f64::from(SOUTH);
        let latitude = if self.latitude >= SOUTH { -magnitude } else { magnitude };
        (latitude, around_zero(f64::from(self.longitude) * 360.0 / TURN))
    }

    fn on_earth(self) -> geo::Point {
        let (latitude, longitude) = self.degrees();
        geo::Point::new(longitude, latitude)
    }
}

/// Sides are straight in latitude and longitude, and each goes the shorter way round, so a polygon
/// may lie across the 180° meridian. One that circles a pole holds it.
fn polygon_contains(corners: &[Point], point: Point) -> bool {
    let mut ring: Vec<Coord> = Vec::with_capacity(corners.len() + 3);
    for corner in corners.iter().chain(corners.first()).map(|corner| corner.on_earth().0) {
        let x = ring.last().map_or(corner.x, |last| last.x + around_zero(corner.x - last.x));
        ring.push(Coord { x, ..corner });
    }
    if let (Some(&first), Some(&last)) = (ring.first(), ring.last())
        && (first.x - last.x).abs() > 180.0
    {
        let y = 90f64.copysign(ring.iter().map(|corner| corner.y).sum());
        ring.extend([Coord { y, ..last }, Coord { y, ..first }]);
    }
    let (polygon, place) = (Polygon::new(ring.into(), Vec::new()), point.on_earth().0);
    [0.0, -360.0, 360.0]
        .iter()
        .any(|turn| polygon.intersects(&Coord { x: place.x + turn, ..place }))
}

/// The same direction, from -180° up to 180°.
fn around_zero(degrees: f64) -> f64 {
    (degrees + 180.0).rem_euclid(360.0) - 180.0
}

/// The sign bit of a latitude.
const SOUTH: u32 = 1 << 23;
/// The codes in 360° of longitude.
const TURN: f64 = (1 << 24) as f64;

#[cfg(test)]
mod tests {
    use super::*;

    fn at(latitude: f64, longitude: f64) -> Point {
        Point::from_degrees(latitude, longitude)
    }

    fn rectangle(south: f64, west: f64, north: f64, east: f64) -> Shape {
        Shape::Polygon(vec![at(south, west), at(north, west), at(north, east), at(south, east)])
    }

    // TS 23.032 6.1
    #[test]
    fn coding_in_each_hemisphere() {
        for (degrees, latitude, longitude) in [
            ((48.8584, 2.2945), 4_553_932, 106_931),
            ((-33.8568, 151.2153), 11_544_290, 7_047_143),
            ((40.6892, -74.0445), 3_792_508, 13_326_492),
            ((90.0, -180.0), 8_388_607, 8_388_608),
        ] {
            let point = at(degrees.0, degrees.1);
            assert_eq!(point, Point { latitude, longitude });
            assert!(
                (point.degrees().0 - degrees.0).abs() < 3e-5
                    && (point.degrees().1 - degrees.1).abs() < 3e-5
            );
        }
    }

    // TS 23.032 5.4
    #[test]
    fn polygon_across_the_equator_and_either_meridian() {
        for (shape, inside, outside) in [
            (rectangle(-1.0, -1.0, 1.0, 1.0), [at(-0.5, -0.5), at(0.5, 0.5)], at(0.0, 179.5)),
            (
                rectangle(-18.0, 179.0, -16.0, -179.0),
                [at(-17.0, 179.5), at(-17.0, -179.5)],
                at(-17.0, 0.0),
            ),
            (
                Shape::Polygon(vec![at(-80.0, 0.0), at(-80.0, 120.0), at(-80.0, -120.0)]),
                [at(-85.0, 60.0), at(-89.0, -170.0)],
                at(-70.0, 0.0),
            ),
        ] {
            assert!(inside.iter().all(|point| shape.contains(*point)), "{shape:?}");
            assert!(!shape.contains(outside), "{shape:?}");
        }
    }

    // TS 23.032 5.7
    #[test]
    fn arc_sweeps_clockwise_through_north() {
        // From 340° to 20°, 2 km; a hundredth of a degree north is 1.1 km.
        let arc =
            Shape::Arc { centre: at(-17.0, 179.999), radius: 2000, offset: 170, included: 19 };
        assert!(arc.contains(at(-16.99, 179.997)) && arc.contains(at(-16.99, -179.999)));
        assert!(!arc.contains(at(-16.98, 179.999)), "too far");
        assert!(
            !arc.contains(at(-17.0, -179.995)) && !arc.contains(at(-17.01, 179.999)),
            "not swept"
        );
    }

    // TS 23.280 A.4
    #[test]
    fn union_with_a_hole() {
        let shapes = vec![rectangle(0.0, 0.0, 3.0, 3.0), rectangle(10.0, 10.0, 11.0, 11.0)];
        let area = Area { shapes, holes: vec![rectangle(1.0, 1.0, 2.0, 2.0)] };
        assert_eq!(
            [at(0.5, 0.5), at(10.5, 10.5), at(1.5, 1.5), at(5.0, 5.0)].map(|p| area.contains(p)),
            [true, true, false, false]
        );
    }
}
