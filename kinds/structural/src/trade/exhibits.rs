//! Who gains, and through what.

use std::collections::HashSet;

use isard_common::bands;
use isard_engine::Fault;
use isard_engine::kind::Results;
use isard_tables::Table;
use isard_tables::exhibit::{Exhibit, Rows, relabelled};

use super::keyed::OCCUPATION;

/// With more places than this, charts show only the `EXTREMES` at each end.
const MOST_PLACES: usize = 32;
const EXTREMES: usize = 12;
const CHANGE: &str = "Change, %";
const INCOME: &str = "Income, with tariff revenue and deficits, over consumer prices.";
const REGIONAL_INCOME: &str =
    "A place's total income over its consumer prices, so it also rises when workers move in.";
const OUR_MODEL: &str = "The regional model is isard's own, and no published paper's. Its flows \
                         are not observed, but recovered from where people work.";
/// Each with its column, its label and what it is.
const PARTS: [(&str, &str, &str); 3] = [
    ("terms_of_trade", "Terms of trade", "the change in export prices against import prices"),
    ("volume_of_trade", "Volume of trade", "the change in imports, times the old tariffs"),
    ("efficiency", "Efficiency", "the direct effect of trade costs and productivity"),
];

/// `coordinates` are `lon` and `lat`, in the order of the places.
pub(super) fn all(
    unit: &str,
    coordinates: Option<&Table>,
    level: f64,
    results: &Results,
) -> Result<Vec<Exhibit>, Fault> {
    let Some(places) = results.table("places")? else { return Ok(Vec::new()) };
    let workers = results.table("workers")?;
    let mut caption = match workers {
        Some(_) => format!("{REGIONAL_INCOME} {OUR_MODEL}"),
        None => INCOME.to_owned(),
    };
    let mut gains = (coordinates.cloned().unwrap_or_default())
        .with("place", places.column(unit)?.to_text())
        .with("change", percent(&places, "real_income_change")?);
    let (mut exhibits, shown) = (Vec::new(), Shown::among(&places, unit)?);
    if coordinates.is_some() {
        let plot = Rows::of(&gains).plot("lon", "lat").colour("change").colour_label(CHANGE);
        let map = plot.label("place").map("real_income_map", "Real income, by place");
        exhibits.push(map.with_caption(&caption));
    }
    if let Some(all) = results.table("bands")? {
        let band = all.matching("variable", "real_income_change")?;
        gains.set("low", percent(&band, "conf_low")?);
        gains.set("high", percent(&band, "conf_high")?);
        let level = bands::percent(level);
        caption += &format!(" Whiskers are {level} bands, from the coefficient's error alone.");
    }
    let gains = shown.rows_of(&gains)?;
    let plot = Rows::of(&gains).plot("place", "change").band("low", "high").reference(0.0);
    let ranking = plot.x_label(unit).y_label(CHANGE).sorted().dots("real_income", "Real income");
    exhibits.push(ranking.with_caption(&shown.note).with_caption(caption));

    exhibits.extend(workers.map(|workers| real_wages(&workers, unit, &shown)).transpose()?);
    exhibits.push(parts(&places, unit, &shown)?);
    exhibits.extend(results.table("moments")?.as_ref().map(totals).transpose()?);
    exhibits.extend(results.table("welfare")?.as_ref().map(welfare).transpose()?);
    exhibits.push(measures(&places, unit)?);
    Ok(exhibits)
}

/// The places that charts name: all, or of many those whose real income changes most either way.
struct Shown {
    names: HashSet<String>,
    note: String,
}

impl Shown {
    fn among(places: &Table, unit: &str) -> Result<Self, Fault> {
        let (gains, names) = (percent(places, "real_income_change")?, places.column(unit)?);
        let (count, mut note) = (gains.len(), String::new());
        let mut order: Vec<usize> = (0..count).collect();
        if count > MOST_PLACES {
            order.sort_by(|&a, &b| gains[a].total_cmp(&gains[b]));
            order.drain(EXTREMES..count - EXTREMES);
            note = format!(
                "Of {count} places, the {EXTREMES} with the highest and the {EXTREMES} with the \
                 lowest change in real income are shown."
            );
        }
        Ok(Self { names: order.into_iter().map(|row| names.get(row).to_string()).collect(), note })
    }

    fn rows_of(&self, table: &Table) -> Result<Table, Fault> {
        let rows = (0..).zip(table.column("place")?.values());
        let shown = rows.filter(|(_, name)| self.names.contains(&name.to_string()));
        Ok(table.take(&shown.map(|(row, _)| row).collect::<Vec<_>>()))
    }
}

fn percent(table: &Table, name: &str) -> Result<Vec<f64>, Fault> {
    let shares = table.column(name)?.as_numbers().unwrap_or_default();
    Ok(shares.iter().map(|share| 100.0 * share).collect())
}

fn real_wages(workers: &Table, unit: &str, shown: &Shown) -> Result<Exhibit, Fault> {
    let changes = Table::new()
        .with("place", workers.column(unit)?.to_text())
        .with(OCCUPATION, workers.column(OCCUPATION)?.to_text())
        .with("change", percent(workers, "real_wage_change")?);
    let changes = shown.rows_of(&changes)?;
    let plot = Rows::of(&changes).plot("place", "change").series(OCCUPATION).reference(0.0);
    let plot = plot.x_label(unit).y_label(CHANGE).sorted();
    Ok(plot.dots("real_wages", "Real wages, by place and occupation").with_caption(&shown.note))
}

fn parts(places: &Table, unit: &str, shown: &Shown) -> Result<Exhibit, Fault> {
    let mut parts = Table::new().with("place", places.column(unit)?.to_text());
    let (mut labels, mut caption) = (Vec::new(), String::new());
    for (name, label, meaning) in PARTS {
        let values = percent(places, name)?;
        // The others are 0 everywhere unless there are tariffs, or costs change.
        if labels.is_empty() || values.iter().any(|&value| value != 0.0) {
            parts.set(label, values);
            labels.push(label);
            caption += &format!("{label}: {meaning}. ");
        }
    }
    caption += "For a large shock, the sum can be far from the change in real income.";
    let parts = shown.rows_of(&parts)?;
    let plot = Rows::of(&parts).plot("place", labels).x_label(unit).y_label("% of income");
    let bars = plot.sorted().stacked_bars("parts", "The parts of first-order welfare");
    Ok(bars.with_caption(&shown.note).with_caption(caption))
}

fn totals(moments: &Table) -> Result<Exhibit, Fault> {
    let totals = Table::new()
        .with("Total", moments.column("moment")?.clone())
        .with(CHANGE, percent(moments, "value")?);
    let labels = [("real_income", "Real income"), ("trade", "Trade between places")];
    Ok(Rows::of(&relabelled(totals, "Total", &labels)).table("moments", "All places together"))
}

fn welfare(welfare: &Table) -> Result<Exhibit, Fault> {
    let gains = Table::new()
        .with("Occupation", welfare.column(OCCUPATION)?.to_text())
        .with(CHANGE, percent(welfare, "change")?);
    Ok(Rows::of(&gains).table("welfare", "Welfare, by occupation").with_caption(OUR_MODEL))
}

fn measures(places: &Table, unit: &str) -> Result<Exhibit, Fault> {
    let mut measures = Table::new().with(unit, places.column(unit)?.to_text());
    for (name, heading) in [
        ("real_income_change", "Real income"),
        ("real_wage_change", "Real wage"),
        ("first_order_welfare", "First-order welfare"),
        ("employment_change", "Employment"),
        ("exports_change", "Exports"),
        ("imports_change", "Imports"),
    ] {
        if places.get(name).is_some() {
            measures.set(heading, percent(places, name)?);
        }
    }
    let gains = percent(places, "real_income_change")?;
    let mut order: Vec<u32> = (0..gains.len() as u32).collect();
    order.sort_by(|&a, &b| gains[b as usize].abs().total_cmp(&gains[a as usize].abs()));
    let measures = measures.take(&order);
    Ok(Rows::of(&measures).table("measures", "Changes by place, in percent").with_caption(
        "The largest changes in real income come first. Real wages leave out tariff revenue. \
         First-order welfare is Caliendo and Parro's measure, and values new imports at the old \
         tariffs.",
    ))
}
