//! What `data.places` says of each unit, apart from its neighbours: its sizes and its coordinates.

use isard_common::neighbours::locations;
use isard_engine::Fault;
use isard_engine::data::{Frame, Loader, Selection};
use isard_models::geography::Location;
use isard_tables::Column;

use super::spec::Spec;

pub(super) struct Places {
    /// `model.size`, or 1.
    pub(super) sizes: Vec<f64>,
    /// `responses.size`, or else `model.size`.
    pub(super) response_sizes: Vec<f64>,
    /// Without usable coordinates the report has no map.
    pub(super) locations: Option<Vec<Location>>,
}

impl Places {
    pub(super) fn load(spec: &Spec, loader: &mut Loader, units: &Column) -> Result<Self, Fault> {
        let (unit, model, responses) = (&spec.data.unit, &spec.model.size, &spec.responses.size);
        let load = |source| {
            let selection = Selection::new("data.places", source).codes([unit]);
            let columns = std::iter::once(unit).chain(model).chain(responses);
            Ok::<_, Fault>(
                loader
                    .load(&selection.columns(columns).optional_columns(["lat", "lon"]))?
                    .aligned(unit, units)?,
            )
        };
        let places = spec.data.places.as_ref().map(load).transpose()?;
        let read = |key, name: &Option<String>| {
            name.as_ref().map(|name| sizes(key, name, places.as_ref(), units)).transpose()
        };
        let sizes = read("model.size", model)?.unwrap_or_else(|| vec![1.0; units.len()]);
        let response_sizes = read("responses.size", responses)?.unwrap_or_else(|| sizes.clone());
        let located = places.filter(|places| places.has("lat") && places.has("lon"));
        Ok(Self {
            sizes,
            response_sizes,
            locations: located.and_then(|at| locations(&at, units).ok()),
        })
    }
}

fn sizes(key: &str, name: &str, places: Option<&Frame>, units: &Column) -> Result<Vec<f64>, Fault> {
    let places = places
        .ok_or_else(|| Fault::key(key, "names a column of `data.places`, which is not given."))?;
    let sizes = places.numbers(name)?;
    let Some(unit) = sizes.iter().position(|&size| size.is_nan() || size <= 0.0) else {
        return Ok(sizes);
    };
    let found = if sizes[unit].is_nan() { "missing".to_owned() } else { sizes[unit].to_string() };
    let (place, unit) = (places.locate(unit), units.get(unit));
    Err(Fault::key(
        key,
        format!(
            "needs a positive size for every unit, but `{name}` is {found} for {unit} ({place})."
        ),
    ))
}
