//! What `data.places` says of the units: their sizes, their regions, and which are merged.

use isard_engine::Fault;
use isard_engine::data::{Frame, Loader, Selection};
use isard_engine::fault::require;
use isard_tables::{Column, Levels, Value};

use super::directory::{DOMINANT, Label};
use super::panel::RaggedPanel;
use super::spec::Spec;

/// The weights of a variable take memory in proportion to the square of this.
const MAX_UNITS: usize = 500;

fn dominant_size(spec: &Spec) -> Option<&String> {
    spec.model.dominant.as_ref().and_then(|dominant| dominant.size.as_ref())
}

pub(super) fn load_places(spec: &Spec, loader: &mut Loader) -> Result<Option<Frame>, Fault> {
    let keys = [
        ("model.size", spec.model.size.as_ref()),
        ("model.merge", spec.model.merge.as_ref()),
        ("model.dominant.size", dominant_size(spec)),
        ("responses.region", spec.responses.region.as_ref()),
    ];
    let mut columns = keys.into_iter().filter_map(|(key, column)| Some((key, column?)));
    let Some(places) = &spec.data.places else {
        let Some((key, column)) = columns.next() else { return Ok(None) };
        let unit = &spec.data.unit;
        let complaint = format!(
            "needs `data.places`: a table with one row for each `{unit}`, and its `{column}`."
        );
        return Err(Fault::key(key, complaint));
    };
    let codes =
        [&spec.data.unit].into_iter().chain(&spec.model.merge).chain(&spec.responses.region);
    let selection = Selection::new("data.places", places).columns([&spec.data.unit]).codes(codes);
    Ok(Some(loader.load(&selection.columns(columns.map(|(_, column)| column)))?))
}

/// The units after merging. Their *members* are the panel's units.
pub(super) struct Units {
    pub(super) names: Vec<String>,
    pub(super) regions: Vec<Option<String>>,
    /// Each member's unit.
    pub(super) homes: Vec<usize>,
    /// Each member's size, and its size in the means that feed back into the dominant unit.
    pub(super) sizes: [Vec<f64>; 2],
}

impl Units {
    pub(super) fn new(
        spec: &Spec,
        places: Option<&Frame>,
        panel: &RaggedPanel,
        loader: &mut Loader,
    ) -> Result<Self, Fault> {
        let members = &panel.units;
        let rule = format_args!("a column with at most {MAX_UNITS} units in a group");
        require(members.len() <= MAX_UNITS, "data.unit", &spec.data.unit, rule)?;
        let places = places.map(|places| places.aligned(&spec.data.unit, members)).transpose()?;
        let column = |name: &Option<String>| match places.as_ref().zip(name.as_ref()) {
            Some((places, name)) => places.column(name),
            None => Ok(Column::repeat(&Value::Missing, members.len())),
        };
        let sizes = |name: Option<&String>| -> Result<Vec<f64>, Fault> {
            let Some((places, name)) = places.as_ref().zip(name) else {
                return Ok(vec![1.0; members.len()]);
            };
            let sizes = places.numbers(name)?;
            let Some(row) = sizes.iter().position(|size| size.is_nan() || *size <= 0.0) else {
                return Ok(sizes);
            };
            let cause =
                format!("the size `{name}` of {} must be a positive number.", members.get(row));
            Err(places.error(row, cause).into())
        };

        let (blocs, regions) = (column(&spec.model.merge)?, column(&spec.responses.region)?);
        let home = |member: usize| {
            if blocs.is_missing(member) { members.get(member) } else { blocs.get(member) }
        };
        let spelled: Vec<String> =
            (0..members.len()).map(|member| home(member).to_string()).collect();
        let Levels { codes, examples } = Levels::of(&spelled.clone().into());
        let homes: Vec<usize> = codes.into_iter().map(|code| code as usize).collect();
        for (member, name) in spelled.iter().enumerate() {
            let other = examples[homes[member]] as usize;
            let pair = || format!("{} and {} into {name}", members.get(other), members.get(member));
            if name == DOMINANT {
                let complaint = "has a unit named `dominant`, as the globals' model is. Rename it.";
                return Err(Fault::key(
                    if blocs.is_missing(member) { "data.unit" } else { "model.merge" },
                    complaint,
                ));
            } else if other != member && (blocs.is_missing(member) || blocs.is_missing(other)) {
                let complaint = format!(
                    "would merge {}, which is a unit already. Choose another name.",
                    pair()
                );
                return Err(Fault::key("model.merge", complaint));
            } else if regions.key(member) != regions.key(other) {
                let complaint =
                    format!("merges {}, but their regions differ. Give them one region.", pair());
                return Err(Fault::key("model.merge", complaint));
            }
        }
        let names: Vec<String> =
            examples.iter().map(|&member| spelled[member as usize].clone()).collect();
        let region = |cell: Value| (!cell.is_missing()).then(|| cell.to_string());
        let regions: Vec<_> = regions.take(&examples).values().map(region).collect();
        let outside = names.iter().zip(&regions).filter(|(_, region)| region.is_none());
        let outside: Vec<&str> = outside.map(|(name, _)| name.as_str()).collect();
        if let Some(column) = spec.responses.region.as_ref().filter(|_| !outside.is_empty()) {
            loader.warn(format!(
                "These units have no `{column}`, and are in no region: {}.",
                outside.join(", ")
            ));
        }
        let size = spec.model.size.as_ref();
        Ok(Self {
            names,
            regions,
            homes,
            sizes: [sizes(size)?, sizes(dominant_size(spec).or(size))?],
        })
    }

    pub(super) fn members(&self, unit: usize) -> impl Iterator<Item = usize> + Clone {
        (0..self.homes.len()).filter(move |&member| self.homes[member] == unit)
    }

    /// The mean by size over the unit's members that have the variable.
    pub(super) fn series(
        &self,
        panel: &RaggedPanel,
        Label { unit, variable }: Label,
    ) -> Result<Option<Vec<f64>>, Fault> {
        let mut members = Vec::new();
        for member in self.members(unit) {
            let values = panel.variables[member][variable].as_ref().map_err(Fault::clone)?;
            members.extend(values.as_ref().map(|values| (self.sizes[0][member], values)));
        }
        let total: f64 = members.iter().map(|(size, _)| size).sum();
        let mean =
            |date: usize| members.iter().map(|(size, values)| size / total * values[date]).sum();
        Ok((!members.is_empty()).then(|| (0..panel.dates.len()).map(mean).collect()))
    }
}
