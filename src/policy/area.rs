//! Geographic areas, in the coding of TS 23.032.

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
