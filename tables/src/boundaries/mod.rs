//! Reads the outlines of places from GeoJSON and shapefiles, bare or in gzip or zip.

mod contiguity;
mod features;
mod geojson;
mod shapefile;
#[cfg(test)]
mod tests;
mod unpack;

pub use contiguity::Rule;
pub use features::{Ring, Shape};

use self::features::Features;
use self::unpack::Unpacked;
use crate::{ColumnNames, Contents, Error, FileReport, ReadOptions, Reader, RowCount, Table};

/// The features of a boundary file that are polygons.
pub struct Boundaries {
    /// One row for each shape.
    pub properties: Table,
    pub shapes: Vec<Shape>,
    pub report: FileReport,
    pub warnings: Vec<String>,
}

impl Boundaries {
    /// `files` are the file that the job names and then, for a `.shp`, those that belong with it.
    pub fn read(
        files: &[(String, Box<dyn Contents>)],
        columns: Option<ColumnNames>,
    ) -> Result<Self, Error> {
        let name = files.first().map_or("the boundaries", |(name, _)| name);
        let (format, features) = parse(files).map_err(|error| error.within(name))?;
        let Features { properties, shapes, skipped, .. } = features;
        let total = shapes.len() + skipped;
        if shapes.is_empty() {
            return Err(Error::new(format!(
                "{name}: none of its {total} features is a polygon, and only polygons are read."
            )));
        }
        if properties.is_empty() {
            return Err(Error::new(format!(
                "{name}: its features have no properties, so nothing says which place each is."
            )));
        }
        let table = properties.into_iter().fold(Table::new(), |all, (name, v)| all.with(name, v));
        let options = ReadOptions { columns, ..ReadOptions::default() };
        let mut reader = Reader::of_table(name, table, &options)?;
        let names = reader.names().to_vec();
        let properties = reader.read(&names)?.table;
        let mut report = FileReport { format: format.to_owned(), ..reader.report() };
        RowCount::add(&mut report.skipped, "not a polygon", skipped);
        let warning = (skipped > 0).then(|| {
            format!("{name}: {skipped} of its {total} features are not polygons, and are left out.")
        });
        Ok(Self { properties, shapes, report, warnings: warning.into_iter().collect() })
    }
}

/// The files that belong with `path`, if it names a `.shp`, in both usual letter cases.
pub fn companions(path: &str) -> Vec<String> {
    let Some((stem, _)) = path.rsplit_once('.').filter(|(_, end)| end.eq_ignore_ascii_case("shp"))
    else {
        return Vec::new();
    };
    ["dbf", "DBF", "cpg", "CPG"].map(|extension| format!("{stem}.{extension}")).to_vec()
}

fn parse(files: &[(String, Box<dyn Contents>)]) -> Result<(&'static str, Features), Error> {
    Ok(match unpack::unpack(files)? {
        Unpacked::GeoJson(bytes) => ("GeoJSON", geojson::read(&bytes)?),
        Unpacked::Shapefile { shp, dbf, cpg } => {
            ("shapefile", shapefile::read(&shp, &dbf, cpg.as_deref())?)
        }
    })
}
