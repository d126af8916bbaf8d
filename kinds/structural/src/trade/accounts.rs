//! The smaller tables: what industries pay, local prices, the places and the coefficient.

use isard_engine::Fault;
use isard_engine::data::{Loader, Selection};
use isard_engine::fault::counted;
use isard_models::geography::Location;
use isard_models::trade::Costs;
use isard_tables::{Expr, Table};
use ndarray::{Array2, Array3, Axis};

use super::keyed::{Bound, Dimension, INDUSTRY, Keyed, Labels};
use super::shock::{Definitions, Variables};
use super::spec::{Coefficient, Data, Estimate, Spec};

const THETA: &str = "model.theta";

/// Also returns each industry's θ.
pub(super) fn costs(
    Spec { data, model, .. }: &Spec,
    labels: &Labels,
    loader: &mut Loader,
) -> Result<(Costs, Vec<f64>), Fault> {
    let (places, industries) = (labels.places.len(), labels.industries.len());
    let mut costs = Costs {
        inputs: None,
        compensation: Array2::ones((places, industries)),
        surplus: Array2::zeros((places, industries)),
    };
    let Some(sources) = &data.industries else {
        let listed = Table::new().with(INDUSTRY, labels.industries.clone());
        let theta = (model.theta.numbers(&listed, loader.parameters()))
            .map_err(|error| Fault::key(THETA, format_args!("cannot be evaluated: {error}")))?;
        return match Bound::Positive.breach(&theta) {
            Some((_, state)) => Err(Fault::key(THETA, format_args!("{state}."))),
            None => Ok((costs, theta)),
        };
    };
    // Regions share the nation's technology.
    let unit = data.flows.as_ref().map(|_| data.unit.as_str());
    let place = Dimension::open(unit.unwrap_or_default(), &labels.places);
    let industry = |column| Dimension::closed(column, &labels.industries);

    let selection = Selection::new("data.industries", sources).columns(["compensation"]);
    let selection = selection.optional_columns([INDUSTRY, "surplus"].into_iter().chain(unit));
    let selection = selection.codes([INDUSTRY].into_iter().chain(unit));
    let frame = loader.load(&selection.expressions([&model.theta]))?;
    let listed = Keyed::new(&frame, [place, industry(INDUSTRY), None])?;
    let flat = |array: Array3<f64>| array.remove_axis(Axis(2));
    costs.compensation = flat(listed.read("compensation", Bound::NotNegative, f64::NAN)?);
    if let Some(((n, j), _)) = costs.compensation.indexed_iter().find(|(_, paid)| paid.is_nan()) {
        let is_local = unit.is_some_and(|unit| frame.has(unit));
        let within = if is_local { format!(" in {}", labels.places.get(n)) } else { String::new() };
        let complaint = format!("has no row for industry {}{within}.", labels.industries.get(j));
        return Err(Fault::key("data.industries", complaint));
    }
    if frame.has("surplus") {
        costs.surplus = flat(listed.read("surplus", Bound::NotNegative, 0.0)?);
    }
    let theta = listed.frame.evaluate_numbers(&model.theta)?;
    let theta = flat(listed.spread(&Bound::Positive.checked(&listed.frame, THETA, theta)?, 0.0));
    if let Some(((n, j), _)) = theta.indexed_iter().find(|((_, j), own)| **own != theta[[0, *j]]) {
        let (industry, [one, other]) =
            (labels.industries.get(j), [0, n].map(|n| labels.places.get(n)));
        let complaint = format!(
            "of industry {industry} differs between {one} and {other}. It must be the same in all places."
        );
        return Err(Fault::key(THETA, complaint));
    }

    if let Some(sources) = &data.inputs {
        let selection =
            Selection::new("data.inputs", sources).columns(["supplier", "buyer", "value"]);
        let selection = selection.codes(["supplier", "buyer"].into_iter().chain(unit));
        let frame = loader.load(&selection.optional_columns(unit))?;
        let used = Keyed::new(&frame, [place, industry("supplier"), industry("buyer")])?;
        let values = Bound::Any.read(&used.frame, "value")?;
        if let Some(row) = values.iter().position(|&value| value < 0.0) {
            let count =
                counted(values.iter().filter(|&&value| value < 0.0).count(), "negative input");
            loader.warn(format!(
                "data.inputs: kept {count}, the first in {}.",
                used.frame.locate(row)
            ));
        }
        costs.inputs = Some(used.spread(&values, 0.0));
    }
    Ok((costs, theta.row(0).to_vec()))
}

/// By place and industry. Only non-traded industries' are read, and the rest are 1.
pub(super) fn prices(
    data: &Data,
    labels: &Labels,
    traded: &[bool],
    loader: &mut Loader,
) -> Result<Array2<f64>, Fault> {
    let mut prices = Array2::ones((labels.places.len(), labels.industries.len()));
    let Some(sources) = &data.prices else { return Ok(prices) };
    let selection = Selection::new("data.prices", sources).columns([&data.unit, "price"]);
    let frame =
        loader.load(&selection.optional_columns([INDUSTRY]).codes([&data.unit, INDUSTRY]))?;
    let local: Vec<u32> = (0..traded.len() as u32).filter(|&j| !traded[j as usize]).collect();
    if local.is_empty() {
        return Ok(prices);
    }
    let names = labels.industries.take(&local);
    let place = Dimension::open(&data.unit, &labels.places);
    let listed = Keyed::new(&frame, [place, Dimension::open(INDUSTRY, &names), None])?;
    for ((n, j, _), &price) in listed.read("price", Bound::Positive, f64::NAN)?.indexed_iter() {
        if price.is_nan() {
            let (industry, place) = (names.get(j), labels.places.get(n));
            let complaint =
                format!("has no row for the non-traded industry {industry} in {place}.");
            return Err(Fault::key("data.prices", complaint));
        }
        prices[[n, local[j] as usize]] = price;
    }
    Ok(prices)
}

/// A row for each place and industry; and the places' `lon` and `lat`, if all have them.
pub(super) fn producers(
    data: &Data,
    labels: &Labels,
    definitions: &Definitions,
    loader: &mut Loader,
) -> Result<(Variables, Option<Table>), Fault> {
    let (places, industries) = (labels.places.len() as u32, labels.industries.len() as u32);
    let mut variables =
        Variables { table: Table::of_rows(places as usize), unusable: Definitions::new() };
    if let Some(sources) = &data.places {
        let selection = Selection::new("data.places", sources).columns([&data.unit]);
        let frame = loader.load(&selection.codes([&data.unit]).all_columns())?;
        variables = Variables::of(&frame.aligned(&data.unit, &labels.places)?, definitions);
    }
    let coordinates = coordinates(&variables.table);
    variables.table.set(&data.unit, labels.places.clone());
    let rows = |of: &dyn Fn(u32) -> u32| (0..places * industries).map(of).collect::<Vec<_>>();
    let mut table = variables.table.take(&rows(&|row| row / industries));
    table.set(INDUSTRY, labels.industries.take(&rows(&|row| row % industries)));
    for (name, text) in definitions {
        // Those that fail here are for other tables.
        let column = Expr::parse(text)?.evaluate(&table, loader.parameters());
        if let (None, Ok(column)) = (table.get(name), column) {
            table.set(name, column);
        }
    }
    Ok((Variables { table, ..variables }, coordinates))
}

fn coordinates(places: &Table) -> Option<Table> {
    let (lon, lat) = (places.get("lon")?.as_numbers()?, places.get("lat")?.as_numbers()?);
    let are_known = lat.iter().zip(lon).all(|(&lat, &lon)| Location::new(lat, lon).is_some());
    are_known.then(|| Table::new().with("lon", lon.to_vec()).with("lat", lat.to_vec()))
}

/// The row of `coefficient.table`, if there is one.
pub(super) fn estimate(
    Coefficient { table, term, filter, .. }: &Coefficient,
    loader: &mut Loader,
) -> Result<Option<Estimate>, Fault> {
    const KEY: &str = "coefficient.term";
    let (sources, term) = match (table, term) {
        (None, None) if filter.is_some() => {
            return Err(Fault::key("coefficient.filter", "needs `table`, whose rows it chooses."));
        }
        (None, None) => return Ok(None),
        (Some(sources), Some(term)) => (sources, term),
        (Some(_), None) => {
            return Err(Fault::key("coefficient.table", "needs `term`, to name its row."));
        }
        (None, Some(_)) => return Err(Fault::key(KEY, "needs `table`, whose row it names.")),
    };
    let selection = Selection::new("coefficient.table", sources).columns(["term", "estimate"]);
    let mut frame = loader.load(&selection.optional_columns(["std_error"]).expressions(filter))?;
    if let Some(filter) = filter {
        let passed =
            (0..).zip(frame.evaluate_numbers(filter)?).filter(|(_, test)| test.abs() > 0.0);
        frame = frame.take(&passed.map(|(row, _)| row).collect::<Vec<_>>());
    }
    let terms: Vec<String> = frame.column("term")?.values().map(|term| term.to_string()).collect();
    let rows: Vec<u32> =
        (0..terms.len() as u32).filter(|&row| terms[row as usize] == *term).collect();
    if rows.len() != 1 {
        let known: Vec<&str> = terms.iter().map(String::as_str).collect();
        let remedy = match rows.len() {
            0 if filter.is_some() => "Check it, and `coefficient.filter`.".to_owned(),
            0 => isard_engine::fault::choices(term, &known),
            _ => "Choose one with `coefficient.filter`, as in \"model == 'Pair'\".".to_owned(),
        };
        let (count, title) = (counted(rows.len(), "row"), frame.title());
        return Err(Fault::key(
            KEY,
            format_args!("is `{term}`, which has {count} in {title}. {remedy}"),
        ));
    }
    let row = frame.take(&rows);
    let errors = row.has("std_error").then(|| Bound::NotNegative.read(&row, "std_error"));
    let std_error = errors.transpose()?.map(|errors| errors[0]);
    Ok(Some(Estimate { value: Bound::Any.read(&row, "estimate")?[0], std_error }))
}
