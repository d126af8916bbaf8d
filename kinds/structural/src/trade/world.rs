//! From the flows, or from the workers and pairs, to the economy that solves start from.

use isard_engine::Fault;
use isard_engine::data::{Loader, Selection, Sources};
use isard_engine::fault::counted;
use isard_models::trade::{self as model, ByPair, Economy, Flaw, Regions};
use ndarray::{Array2, Axis};

use super::accounts;
use super::keyed::{Bound, Dimension, ENDS, INDUSTRY, Keyed, Labels, OCCUPATION, labels_in};
use super::shock::{Definitions, Routes, Variables};
use super::spec::Spec;

/// Of pairs times industries. One matrix of them then takes 2 GB.
const MOST_ROUTES: usize = 250_000_000;

pub(super) struct World {
    pub(super) labels: Labels,
    pub(super) routes: Routes,
    /// Or why flows could not be recovered, which fails each point and refuses nothing.
    pub(super) economy: Result<Economy, String>,
}

impl World {
    pub(super) fn from_flows(
        spec: &Spec,
        sources: &Sources,
        definitions: &Definitions,
        loader: &mut Loader,
    ) -> Result<Self, Fault> {
        let data = &spec.data;
        let names @ [origin, destination, value] = data.flow_columns();
        let selection = data.select("data.flows", sources).columns(names).columns(&data.tariff);
        let selection =
            selection.optional_columns([INDUSTRY]).codes([origin, destination, INDUSTRY]);
        let frame = loader.load(&selection.all_columns())?;
        let labels = Labels {
            places: labels_in(&frame, &[origin, destination])?,
            industries: labels_in(&frame, &[INDUSTRY])?,
            occupations: vec!["all"].into(),
        };
        check_size("data.flows", &labels)?;
        let flows = Keyed::new(&frame, route_dimensions([origin, destination], &labels))?;
        let mut values = flows.frame.non_negative(value)?;
        if let Some(row) = values.iter().position(|value| value.is_nan()) {
            let missing =
                values.iter_mut().filter(|value| value.is_nan()).map(|value| *value = 0.0);
            let (count, first) =
                (counted(missing.count(), "missing value"), flows.frame.locate(row));
            loader.warn(format!("data.flows: took {count} as 0, the first in {first}."));
        }
        let (mut routes, rows) = routes(&flows, &values, &labels, definitions);
        for (usual, own) in ENDS.into_iter().chain(["value"]).zip(names) {
            let table = &mut routes.variables.table;
            if let (None, Some(column)) = (table.get(usual), table.get(own).cloned()) {
                table.set(usual, column);
            }
        }
        let tariffs = match &data.tariff {
            Some(name) => {
                routes.by_pair(&Bound::Tariff.read(&flows.frame.take(&rows), name)?, &labels)
            }
            None => ByPair::default(),
        };
        let (costs, theta) = accounts::costs(spec, &labels, loader)?;
        let economy = model::from_flows(&flows.spread(&values, 0.0), tariffs, &costs, theta);
        let economy = economy.map_err(|flaw| Fault::refused(describe(flaw, &labels, "flows")))?;
        Ok(Self { labels, routes, economy: Ok(economy) })
    }

    pub(super) fn from_workers(
        spec: &Spec,
        sources: &Sources,
        definitions: &Definitions,
        loader: &mut Loader,
    ) -> Result<Self, Fault> {
        let data = &spec.data;
        let Some(pairs) = &data.pairs else {
            return Err(Fault::key("data.workers", "needs data.pairs, with `openness`."));
        };
        let selection =
            data.select("data.workers", sources).columns([&data.unit, "employment", "wage"]);
        let selection = selection.optional_columns([INDUSTRY, OCCUPATION]);
        let frame = loader.load(&selection.codes([&data.unit, INDUSTRY, OCCUPATION]))?;
        let labels = Labels {
            places: labels_in(&frame, &[&data.unit])?,
            industries: labels_in(&frame, &[INDUSTRY])?,
            occupations: labels_in(&frame, &[OCCUPATION])?,
        };
        check_size("data.workers", &labels)?;
        let dimensions = [
            Dimension::open(&data.unit, &labels.places),
            Dimension::open(OCCUPATION, &labels.occupations),
            Dimension::open(INDUSTRY, &labels.industries),
        ];
        let workers = Keyed::new(&frame, dimensions)?;
        let jobs = workers.read("employment", Bound::NotNegative, 0.0)?;
        let wage_bills = &jobs * &workers.read("wage", Bound::Positive, 0.0)?;
        let employment = jobs.sum_axis(Axis(2));
        if let Some(empty) = employment.sum_axis(Axis(0)).iter().position(|&all| all == 0.0) {
            let name = labels.occupations.get(empty);
            let complaint = format!("employs nobody as {name}. Leave it out with data.filter.");
            return Err(Fault::key("data.workers", complaint));
        }
        let (openness, routes) = openness(pairs, &labels, definitions, loader)?;
        let mut regions =
            Regions { wage_bills, employment, openness, prices: Array2::zeros((0, 0)) };
        regions.prices = accounts::prices(data, &labels, &regions.traded(), loader)?;
        let (costs, theta) = accounts::costs(spec, &labels, loader)?;
        let economy = match model::from_workers(&regions, &costs, theta) {
            Ok((economy, rationed)) => {
                let names: Vec<_> =
                    rationed.iter().map(|&j| labels.industries.get(j).to_string()).collect();
                if !names.is_empty() {
                    loader.warn(format!(
                        "The places would use more than they make of these industries, so that use \
                         was scaled down and added to the buyers' surplus: {}.",
                        names.join(", ")
                    ));
                }
                Ok(economy)
            }
            Err(flaw @ Flaw::Unbalanced { .. }) => Err(describe(flaw, &labels, "openness")),
            Err(flaw) => return Err(Fault::refused(describe(flaw, &labels, "openness"))),
        };
        Ok(Self { labels, routes, economy })
    }
}

fn check_size(key: &str, labels: &Labels) -> Result<(), Fault> {
    let (places, industries) = (labels.places.len(), labels.industries.len());
    let complaint = if places < 2 {
        format!("has {}, and trade needs at least 2.", counted(places, "place"))
    } else if (places * places).saturating_mul(industries) > MOST_ROUTES {
        format!(
            "has {places} places and {industries} industries, and a job takes 250 million pairs \
             times industries at most. Merge some, or see data.filter."
        )
    } else {
        return Ok(());
    };
    Err(Fault::key(key, complaint))
}

fn route_dimensions<'a>(
    [origin, destination]: [&'a str; 2],
    labels: &'a Labels,
) -> [Option<Dimension<'a>>; 3] {
    [
        Dimension::open(INDUSTRY, &labels.industries),
        Dimension::open(destination, &labels.places),
        Dimension::open(origin, &labels.places),
    ]
}

fn is_home(cell: u32, labels: &Labels) -> bool {
    let places = labels.places.len() as u32;
    cell % places == cell / places % places
}

/// Also returns their rows in `keyed`.
fn routes(
    keyed: &Keyed,
    values: &[f64],
    labels: &Labels,
    definitions: &Definitions,
) -> (Routes, Vec<u32>) {
    let is_route =
        |&row: &u32| values[row as usize] > 0.0 && !is_home(keyed.cells[row as usize], labels);
    let rows: Vec<u32> = (0..values.len() as u32).filter(is_route).collect();
    let routes = Routes {
        variables: Variables::of(&keyed.frame.take(&rows), definitions),
        cells: rows.iter().map(|&row| keyed.cells[row as usize]).collect(),
        by_industry: keyed.frame.has(INDUSTRY),
    };
    (routes, rows)
}

/// By industry, destination and origin.
fn openness(
    sources: &Sources,
    labels: &Labels,
    definitions: &Definitions,
    loader: &mut Loader,
) -> Result<(ndarray::Array3<f64>, Routes), Fault> {
    let selection = Selection::new("data.pairs", sources).columns(ENDS).columns(["openness"]);
    let selection = selection.optional_columns([INDUSTRY]).codes(ENDS).codes([INDUSTRY]);
    let pairs =
        Keyed::new(&loader.load(&selection.all_columns())?, route_dimensions(ENDS, labels))?;
    let values = Bound::NotNegative.read(&pairs.frame, "openness")?;
    let mut rows = values.iter().zip(&pairs.cells);
    if let Some(row) = rows.position(|(&value, &cell)| value == 0.0 && is_home(cell, labels)) {
        let complaint = "`openness` is 0 within a place, and must be positive there.";
        return Err(pairs.frame.error(row, complaint).into());
    }
    let mut openness = pairs.spread(&values, f64::NAN);
    for mut industry in openness.outer_iter_mut() {
        industry.diag_mut().mapv_inplace(|given| if given.is_nan() { 1.0 } else { given });
    }
    if let Some(cell) = openness.iter().position(|value| value.is_nan()) {
        let places = labels.places.len();
        let [from, to] = [cell % places, cell / places % places].map(|at| labels.places.get(at));
        let industry = labels.industries.get(cell / places / places);
        let complaint = if values.is_empty() && pairs.frame.has(INDUSTRY) {
            format!(
                "has no row for industry {industry} between the places of data.workers. If that \
                 table has no column `industry`, this one must not have it either."
            )
        } else {
            format!(
                "has no row from {from} to {to} for industry {industry}. Pairs are directed: give \
                 each its openness, which may be 0."
            )
        };
        return Err(Fault::key("data.pairs", complaint));
    }
    Ok((openness, routes(&pairs, &values, labels, definitions).0))
}

/// `links` are what joins places.
fn describe(flaw: Flaw, labels: &Labels, links: &str) -> String {
    let (at, of) = (|place| labels.places.get(place), |industry| labels.industries.get(industry));
    match flaw {
        Flaw::NoHomeSales { place } => {
            format!("{} sells nothing to itself: flows must include sales at home.", at(place))
        }
        Flaw::NoWages { place } => {
            format!(
                "{} pays no wages. Correct the data, or leave it out with data.filter.",
                at(place)
            )
        }
        Flaw::NoFinalDemand { place } => format!(
            "{}'s industries use all that it buys, and leave no final demand. Check data.inputs.",
            at(place)
        ),
        Flaw::Unreachable { origin, destination } => format!(
            "no chain of {links} leads from {} to {}, so their wages cannot be compared. Leave one \
             of them out with data.filter.",
            at(origin),
            at(destination)
        ),
        Flaw::NoCosts { place, industry } => format!(
            "industry {} has output in {}, but no costs in data.inputs and data.industries.",
            of(industry),
            at(place)
        ),
        Flaw::NoValueAdded { place, industry } => format!(
            "industry {} has output in {}, but no value added in data.industries.",
            of(industry),
            at(place)
        ),
        Flaw::NoCompensation { industry } => format!(
            "industry {} has no compensation in data.industries, so wages cannot give its output.",
            of(industry)
        ),
        Flaw::Unsupplied { place, industry } => format!(
            "{} needs industry {}, but buys nothing of it. Check its {links}.",
            at(place),
            of(industry)
        ),
        Flaw::NegativeSpending { place, industry } => format!(
            "{}'s spending on industry {} is negative. Check the negative values in data.inputs.",
            at(place),
            of(industry)
        ),
        Flaw::Oversupplied { place, industry } => format!(
            "industry {} is not traded, and its wage bill in {} exceeds local demand: give it a \
             finite elasticity with `trade_costs.given`.",
            of(industry),
            at(place)
        ),
        Flaw::Circular => "the non-traded industries' output has no solution: give them a finite \
                           elasticity with `trade_costs.given`."
            .to_owned(),
        Flaw::Unbalanced { industry } => format!(
            "the flows of industry {} did not converge; zeros in `openness` may leave a place too \
             few buyers",
            of(industry)
        ),
    }
}
