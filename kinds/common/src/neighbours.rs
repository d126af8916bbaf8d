//! `model.weights`: who is whose neighbour.

use isard_models::geography::Location;
use isard_models::weights::{SameLocation, Weights};
use isard_tables::boundaries::{Boundaries, Rule};
use isard_tables::{Column, Index, Levels, Table, Unmatched};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use isard_engine::Fault;
use isard_engine::data::{BoundarySource, Frame, Loader, Selection, Sources};
use isard_engine::fault::require;
use isard_engine::kind::{Columns, Outline};
use isard_engine::step::{Delivery, Reader, Ref, Slices, Step};

/// Weights take memory and time in proportion to the square of this.
const MAX_UNITS: usize = 5000;

const TABLE: &str = "neighbours";

/// How much each other unit counts in the mean over a unit's neighbours.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "scheme", rename_all = "kebab-case", deny_unknown_fields)]
pub enum Scheme {
    /// The other units that share a value of this column of `data.places`, equally.
    Group { column: String },
    /// The `k` nearest units, equally, by `lat` and `lon` in `data.places`.
    Nearest { k: usize },
    /// All other units, in inverse proportion to their distance.
    InverseDistance {},
    /// All other units, equally.
    Equal {},
    /// In proportion to the sum of `value` over the rows from one unit to the other.
    Table { table: Sources, from: String, to: String, value: String },
    /// The units whose shapes touch, equally. The features need the column `data.unit`.
    Contiguity {
        boundaries: BoundarySource,
        #[serde(default)]
        rule: Rule,
    },
    /// No unit has neighbours.
    None {},
}

/// A scheme with the files that it needs.
pub struct Neighbourhood<'a> {
    scheme: &'a Scheme,
    unit: &'a str,
    /// The rows of `data.places` or of the scheme's own table, if it reads either.
    rows: Option<Frame>,
    boundaries: Option<Box<Boundaries>>,
}

impl Scheme {
    /// For [`Kind::sources`](isard_engine::kind::Kind::sources).
    pub fn source(&self) -> Option<&Sources> {
        match self {
            Self::Table { table, .. } => Some(table),
            _ => self.boundaries().map(BoundarySource::sources),
        }
    }

    pub fn boundaries(&self) -> Option<&BoundarySource> {
        match self {
            Self::Contiguity { boundaries, .. } => Some(boundaries),
            _ => None,
        }
    }

    /// Declares the table `neighbours`, if this scheme writes it. `units` counts those of all groups.
    pub fn declare(&self, outline: Outline, by: &[String], unit: &str, units: usize) -> Outline {
        if self.boundaries().is_none() {
            return outline;
        }
        let keys = Columns::new().keys(by).keys([unit]);
        // On a flat map, a place has fewer than six neighbours on average.
        outline.table(TABLE, 6 * units, keys.codes(["neighbour"]).numbers(["weight"]))
    }

    /// `places` is `data.places`, and `unit` the name of its column of units.
    pub fn load<'a>(
        &'a self,
        loader: &mut Loader,
        places: Option<&Sources>,
        unit: &'a str,
    ) -> Result<Neighbourhood<'a>, Fault> {
        let of_places = |columns: &[&str]| {
            let lacking = || {
                let columns = columns.join("` and `");
                format!(
                    "needs `data.places`: a table with one row for each `{unit}`, and its `{columns}`."
                )
            };
            let places = places.ok_or_else(|| Fault::key("model.weights", lacking()))?;
            Ok::<_, Fault>((
                places,
                [&[unit], columns].concat().into_iter().map(str::to_owned).collect::<Vec<_>>(),
            ))
        };
        let codes = match self {
            Self::Group { column } => vec![unit, column],
            Self::Table { from, to, .. } => vec![from.as_str(), to],
            _ => vec![unit],
        };
        let mut read = |key: &str, (sources, columns): (&Sources, Vec<String>)| {
            loader.load(&Selection::new(key, sources).columns(columns).codes(&codes))
        };
        let rows = match self {
            Self::Group { column } => Some(read("data.places", of_places(&[column])?)?),
            Self::Nearest { .. } | Self::InverseDistance {} => {
                Some(read("data.places", of_places(&["lat", "lon"])?)?)
            }
            Self::Table { table, from, to, value } => Some(read(
                "model.weights.table",
                (table, vec![from.clone(), to.clone(), value.clone()]),
            )?),
            Self::Equal {} | Self::Contiguity { .. } | Self::None {} => None,
        };
        let boundaries = self
            .boundaries()
            .map(|source| source.load_by(unit, loader).map(Box::new))
            .transpose()?;
        Ok(Neighbourhood { scheme: self, unit, rows, boundaries })
    }
}

impl Neighbourhood<'_> {
    pub fn expects_neighbours(&self) -> bool {
        !matches!(self.scheme, Scheme::None {})
    }

    /// Whether the scheme writes the table `neighbours`.
    pub fn is_listed(&self) -> bool {
        self.boundaries.is_some()
    }

    /// Stores each unit's neighbours with their weights, if the scheme writes that table.
    pub fn listing(
        &self,
        weights: &Weights,
        units: &Column,
        slices: &Slices,
    ) -> Result<Option<Ref<Table>>, Fault> {
        if !self.is_listed() {
            return Ok(None);
        }
        let pairs = || {
            (0..units.len()).flat_map(|own| weights.row(own).iter().map(move |other| (own, other)))
        };
        let (own, others): (Vec<u32>, Vec<u32>) =
            pairs().map(|(own, other)| (own as u32, other.unit as u32)).unzip();
        let table = Table::new()
            .with(self.unit, units.take(&own))
            .with("neighbour", units.take(&others))
            .with("weight", pairs().map(|(_, other)| other.weight).collect::<Vec<_>>());
        slices.put(&table).map(Some)
    }

    /// The weights among these units. Other units play no part.
    pub fn weights(&self, units: &Column) -> Result<Weights, Fault> {
        let count = units.len();
        if count > MAX_UNITS {
            return Err(Fault::key(
                "data.unit",
                format!("has {count} values, and the limit is {MAX_UNITS}."),
            ));
        }
        if let (&Scheme::Contiguity { rule, .. }, Some(boundaries)) =
            (self.scheme, &self.boundaries)
        {
            return by_contiguity(boundaries, rule, self.unit, units);
        }
        match (self.scheme, &self.rows) {
            (Scheme::Group { column }, Some(places)) => {
                by_group(&places.aligned(self.unit, units)?, column, units)
            }
            (&Scheme::Nearest { k }, Some(places)) => {
                let rule = format!("at least 1 and less than the number of units, {count}");
                require((1..count).contains(&k), "model.weights.k", k, rule)?;
                Ok(Weights::nearest(&locations(&places.aligned(self.unit, units)?, units)?, k))
            }
            (Scheme::InverseDistance {}, Some(places)) => {
                let places = places.aligned(self.unit, units)?;
                Weights::inverse_distance(&locations(&places, units)?).map_err(|SameLocation(one, other)| {
                    let (first, second) = (units.get(one), units.get(other));
                    let cause = format!(
                        "{first} and {second} are 0 miles apart, so the inverse of their distance is \
                         undefined. Correct their coordinates, or choose another `model.weights`."
                    );
                    places.error(other, cause).into()
                })
            }
            (Scheme::Table { from, to, value, .. }, Some(flows)) => {
                from_flows(flows, [from, to, value], units)
            }
            (Scheme::Equal {}, _) => Ok(Weights::equal(count)),
            _ => Ok(Weights::none(count)),
        }
    }
}

/// Delivers a [`Neighbourhood::listing`] as the table `neighbours`.
#[derive(Serialize)]
pub struct ListNeighbours(pub Ref<Table>);

impl Step for ListNeighbours {
    const STAGE: &'static str = "tabulate";
    const NAME: &'static str = TABLE;
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        1e-4
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        Ok(Delivery::default().table(TABLE, Table::clone(&*reader.get(self.0)?)))
    }
}

/// The `lat` and `lon` of places that are in the order of `units`.
pub fn locations(places: &Frame, units: &Column) -> Result<Vec<Location>, Fault> {
    let coordinates = places.numbers("lat")?.into_iter().zip(places.numbers("lon")?);
    let locate = |(row, (latitude, longitude)): (usize, (f64, f64))| {
        Location::new(latitude, longitude).ok_or_else(|| {
            let cause = match latitude.is_nan() || longitude.is_nan() {
                true => "lacks `lat` or `lon`".to_owned(),
                false => {
                    format!("is at `lat` {latitude} and `lon` {longitude}, which is off the globe")
                }
            };
            let remedy = "Give degrees north and east, or leave the unit out with `data.filter`.";
            places.error(row, format!("{} {cause}. {remedy}", units.get(row))).into()
        })
    };
    coordinates.enumerate().map(locate).collect()
}

fn by_group(places: &Frame, column: &str, units: &Column) -> Result<Weights, Fault> {
    let labels = Levels::of(&places.column(column)?).codes;
    if let Some(row) = labels.iter().position(|&label| label == Levels::MISSING) {
        let remedy = "A value that no other unit has leaves it without neighbours.";
        return Err(places
            .error(row, format!("{} has no `{column}`. {remedy}", units.get(row)))
            .into());
    }
    Ok(Weights::by_group(&labels))
}

fn by_contiguity(
    boundaries: &Boundaries,
    rule: Rule,
    unit: &str,
    units: &Column,
) -> Result<Weights, Fault> {
    let (index, file) =
        (Index::new(&[boundaries.properties.column(unit)?]), &boundaries.report.file);
    let (features, mut lacking) = (index.look_up(&[units]), Unmatched::default());
    lacking.add(&[units], &features.unmatched());
    if lacking.rows > 0 {
        return Err(Fault::refused(format!(
            "{file} has no feature for `{unit}` {lacking}. Add what it lacks, or leave that out with `data.filter`."
        )));
    }
    let pairs = boundaries.touching(&features.iter().collect::<Vec<_>>(), rule);
    if pairs.is_empty() {
        return Err(Fault::refused(format!(
            "{file}: no two of the {} units touch. The shapes may have been simplified one by one, \
             so that neighbours no longer share vertices. Use a file whose borders match.",
            units.len()
        )));
    }
    Ok(Weights::proportional_to(units.len(), |from, to| f64::from(pairs.contains(&(from, to)))))
}

fn from_flows(
    flows: &Frame,
    [from, to, value]: [&str; 3],
    units: &Column,
) -> Result<Weights, Fault> {
    let (index, count) = (Index::new(&[units]), units.len());
    let positions = |name: &str| -> Result<Vec<Option<usize>>, Fault> {
        let matches = index.look_up(&[&flows.column(name)?]);
        Ok(matches.iter().map(|found| found.first().map(|&unit| unit as usize)).collect())
    };
    let (origins, destinations) = (positions(from)?, positions(to)?);
    let mut is_listed = vec![false; count];
    origins.iter().chain(&destinations).flatten().for_each(|&unit| is_listed[unit] = true);
    if let Some(unit) = is_listed.iter().position(|listed| !listed) {
        return Err(Fault::refused(format!(
            "{} has {} in neither `{from}` nor `{to}`. Add its rows, with a `{value}` of 0 if it has no \
             neighbours, or leave it out with `data.filter`.",
            flows.title(),
            units.get(unit)
        )));
    }
    let mut entries = Vec::new();
    for (row, value_of_row) in flows.non_negative(value)?.into_iter().enumerate() {
        if let Some(pair) = origins[row].zip(destinations[row]).filter(|(from, to)| from != to) {
            if value_of_row.is_nan() {
                return Err(flows
                    .error(row, format!("`{value}` is missing. Write 0 for none."))
                    .into());
            }
            entries.push((pair, value_of_row));
        }
    }
    // Adding in order of size makes the sums independent of the order of the rows.
    entries.sort_by(|a, b| a.1.total_cmp(&b.1));
    let mut sums = vec![0.0; count * count];
    entries.into_iter().for_each(|((from, to), value)| sums[from * count + to] += value);
    Ok(Weights::proportional_to(count, |from, to| sums[from * count + to]))
}

#[cfg(test)]
mod tests {
    use indexmap::IndexMap;
    use ndarray::{Array2, array};

    use super::*;
    use isard_engine::data::testing::Files;

    const PLACES: &str = "city,state,lat,lon\nc,X,0,3\na,X,0,0\nb,Y,0,1\nd,,0,1\ne,Y,120,0\n";
    const FLOWS: &str = "year,o,d,v\n1,a,b,1\n2,a,b,2\n1,a,c,1\n1,a,a,9\n1,b,a,5\n1,b,z,5\n";
    const DOTTED: &str = "o,d,v\n10.2,10.20,1\n10.2,11,3\n10.20,11,1\n";

    fn weights(scheme: &str, units: &[&str]) -> Result<Array2<f64>, String> {
        let scheme: Scheme = toml::from_str(scheme).map_err(|error| error.to_string())?;
        let shapes = shapes();
        let files = Files(&[
            ("places.csv", PLACES),
            ("flows.csv", FLOWS),
            ("dotted.csv", DOTTED),
            ("shapes.json", &shapes),
        ]);
        let (columns, parameters) = (IndexMap::new(), IndexMap::new());
        let mut loader = Loader::new(&files, &columns, &parameters);
        let loaded = scheme.load(&mut loader, Some(&"places.csv".into()), "city");
        let weights = loaded.and_then(|loaded| loaded.weights(&units.to_vec().into()));
        weights.map(|weights| weights.to_dense()).map_err(|fault| fault.to_string())
    }

    /// Unit squares: `a` in two parts, then `b`, `c` at its corner, an island `d`, and `z`.
    fn shapes() -> String {
        let feature = |(city, x, y): (&str, i32, i32)| {
            let ring = format!("{:?}", [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1], [x, y]]);
            let geometry = format!(r#"{{"type": "Polygon", "coordinates": [{ring}]}}"#);
            format!(
                r#"{{"type": "Feature", "properties": {{"city": "{city}"}}, "geometry": {geometry}}}"#
            )
        };
        let features =
            [("a", -5, 0), ("a", 0, 0), ("b", 1, 0), ("c", 2, 1), ("d", 9, 9), ("z", 9, 8)]
                .map(feature);
        format!(r#"{{"type": "FeatureCollection", "features": [{}]}}"#, features.join(","))
    }

    #[test]
    fn units_that_touch_are_neighbours_and_other_features_play_no_part() {
        let queen = array![
            [0.0, 1.0, 0.0, 0.0],
            [0.5, 0.0, 0.5, 0.0],
            [0.0, 1.0, 0.0, 0.0],
            [0.0, 0.0, 0.0, 0.0]
        ];
        assert_eq!(weights(TOUCHING, &["a", "b", "c", "d"]), Ok(queen));
        let rook = array![[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 0.0]];
        assert_eq!(weights(&format!("{TOUCHING}\nrule = 'rook'"), &["a", "b", "c"]), Ok(rook));
    }

    const TOUCHING: &str = "scheme = 'contiguity'\nboundaries = 'shapes.json'";
    const GROUP: &str = "scheme = 'group'\ncolumn = 'state'";
    const FLOWING: &str =
        "scheme = 'table'\ntable = 'flows.csv'\nfrom = 'o'\nto = 'd'\nvalue = 'v'";

    #[test]
    fn places_are_matched_by_name_and_not_by_row() {
        let expected = array![[0.0, 0.0, 1.0], [0.0, 0.0, 0.0], [1.0, 0.0, 0.0]];
        assert_eq!(weights(GROUP, &["a", "b", "c"]), Ok(expected));
        let expected = array![[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
        assert_eq!(weights("scheme = 'nearest'\nk = 1", &["a", "b", "c"]), Ok(expected));
    }

    #[test]
    fn flows_are_summed_without_a_units_own_and_those_to_outsiders() {
        let expected = array![[0.0, 0.75, 0.25], [1.0, 0.0, 0.0], [0.0, 0.0, 0.0]];
        assert_eq!(weights(FLOWING, &["a", "b", "c"]), Ok(expected));
    }

    #[test]
    fn codes_that_differ_in_a_last_zero_are_two_units() {
        let expected = array![[0.0, 0.25, 0.75], [0.0, 0.0, 1.0], [0.0, 0.0, 0.0]];
        let scheme = FLOWING.replace("flows.csv", "dotted.csv");
        assert_eq!(weights(&scheme, &["10.2", "10.20", "11"]), Ok(expected));
    }

    #[test]
    fn each_refusal_names_its_unit_or_key() {
        for (scheme, units, words) in [
            (GROUP, ["a", "zed"], "zed"),
            (GROUP, ["a", "d"], "row 5: d has no `state`"),
            ("scheme = 'inverse-distance'", ["b", "d"], "b and d are 0 miles apart"),
            ("scheme = 'inverse-distance'", ["b", "e"], "e is at `lat` 120"),
            ("scheme = 'nearest'\nk = 2", ["a", "b"], "`model.weights.k` is 2"),
            ("scheme = 'none'\nk = 2", ["a", "b"], "unknown field `k`"),
            (TOUCHING, ["a", "e"], "no feature for `city` e"),
            (TOUCHING, ["a", "d"], "simplified one by one"),
            (FLOWING, ["a", "e"], "has e in neither"),
        ] {
            let message = weights(scheme, &units).unwrap_err();
            assert!(message.contains(words), "{message}");
        }
    }
}
