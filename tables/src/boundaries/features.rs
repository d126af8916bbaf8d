//! Shapes and their properties, as either format collects them.

use indexmap::IndexMap;

use crate::{Error, Value};

/// At 16 bytes each, these fit in any worker. The counties of the United States, at the Census
/// Bureau's finest cartographic scale, have about a million.
const MAX_VERTICES: usize = 20_000_000;
const MAX_CELLS: usize = 20_000_000;
/// No map is this large in degrees, metres or feet.
const MAX_COORDINATE: f64 = 1e11;

/// The corners of a polygon or of a hole, as x and y. The last is joined to the first.
pub type Ring = Vec<[f64; 2]>;

/// A point lies in a shape if an odd number of its rings surround it, so holes need no mark.
pub type Shape = Vec<Ring>;

#[derive(Default)]
pub(super) struct Features {
    pub(super) properties: IndexMap<String, Vec<Value>>,
    pub(super) shapes: Vec<Shape>,
    /// Features without a polygon.
    pub(super) skipped: usize,
    vertices: usize,
}

impl Features {
    pub(super) fn add(
        &mut self,
        mut shape: Shape,
        properties: impl IntoIterator<Item = (String, Value)>,
    ) -> Result<(), Error> {
        isard_stop::check();
        let number = self.shapes.len() + self.skipped + 1;
        let is_wild = |coordinate: &&f64| coordinate.is_nan() || coordinate.abs() > MAX_COORDINATE;
        if let Some(wild) = shape.iter().flatten().flatten().find(is_wild) {
            return Err(Error::new(format!(
                "feature {number} has the coordinate {wild:e}. The file may be damaged; save it again."
            )));
        }
        for ring in &mut shape {
            ring.dedup();
            if ring.len() > 1 && ring.first() == ring.last() {
                ring.pop();
            }
        }
        shape.retain(|ring| ring.len() >= 3);
        if shape.is_empty() {
            self.skipped += 1;
            return Ok(());
        }
        let row = self.shapes.len();
        for (name, value) in properties {
            let cells = self.properties.entry(name).or_default();
            cells.resize(row, Value::Missing);
            cells.push(value);
            if self.properties.len() * (row + 1) > MAX_CELLS {
                return Err(too_large(MAX_CELLS, "values of properties"));
            }
        }
        self.properties.values_mut().for_each(|cells| cells.resize(row + 1, Value::Missing));
        self.vertices += shape.iter().map(Vec::len).sum::<usize>();
        self.shapes.push(shape);
        match (self.vertices > MAX_VERTICES, self.properties.len() * (row + 1) > MAX_CELLS) {
            (true, _) => Err(too_large(MAX_VERTICES, "vertices")),
            (_, true) => Err(too_large(MAX_CELLS, "values of properties")),
            _ => Ok(()),
        }
    }
}

fn too_large(limit: usize, things: &str) -> Error {
    Error::new(format!(
        "it has more than {} million {things}, which is the limit. Use a smaller or a simplified file.",
        limit / 1_000_000
    ))
}

/// Text without its padding, and missing if that leaves none.
pub(super) fn text_cell(text: &str) -> Value {
    match text.trim() {
        "" => Value::Missing,
        text => text.into(),
    }
}

pub(super) fn damaged(format: &str, cause: impl std::fmt::Display) -> Error {
    Error::new(format!(
        "it cannot be read as {format} ({cause}). It may be damaged or cut short; save it again."
    ))
}
