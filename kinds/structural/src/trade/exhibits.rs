//! Who gains, and through what.

use isard_common::bands;
use isard_engine::Fault;
use isard_engine::kind::Results;
use isard_tables::exhibit::{Exhibit, Rows, relabelled};
use isard_tables::{Column, Table};

use super::keyed::OCCUPATION;

const CHANGE: &str = "Change, %";
const OUR_MODEL: &str = " The regional model is isard's own: flows are recovered from where people \
                         work, and are not observed.";

fn percent(table: &Table, name: &str) -> Result<Vec<f64>, Fault> {
    let shares = table.column(name)?.as_numbers().unwrap_or_default();
    Ok(shares.iter().map(|share| 100.0 * share).collect())
}

/// `coordinates` are `lon` and `lat`, in the order of the places.
pub(super) fn all(
    unit: &str,
    coordinates: Option<&Table>,
    level: f64,
    results: &Results,
) -> Result<Vec<Exhibit>, Fault> {
    let Some(places) = results.table("places")? else { return Ok(Vec::new()) };
    let (names, welfare) = (places.column(unit)?.to_text(), results.table("welfare")?);
    let origin = if welfare.is_some() { OUR_MODEL } else { "" };
    let mut caption =
        format!("Income, with tariff revenue and deficits, over consumer prices.{origin}");
    let mut gains = (coordinates.cloned().unwrap_or_default())
        .with("place", names.clone())
        .with("change", percent(&places, "real_income_change")?);
    let mut exhibits = Vec::new();
    if coordinates.is_some() {
        let plot = Rows::of(&gains).plot("lon", "lat").colour("change").colour_label(CHANGE);
        let map = plot.label("place").map("real_income_map", "Real income, by place");
        exhibits.push(map.with_caption(caption.clone()));
    }
    if let Some(all) = results.table("bands")? {
        let band = all.matching("variable", "real_income_change")?;
        gains = gains
            .with("low", percent(&band, "conf_low")?)
            .with("high", percent(&band, "conf_high")?);
        caption +=
            &format!(" Whiskers are {} bands, from the coefficient alone.", bands::percent(level));
    }
    let plot = Rows::of(&gains).plot("place", "change").band("low", "high").reference(0.0);
    let ranking = plot.x_label(unit).y_label(CHANGE).sorted().dots("real_income", "Real income");
    exhibits.push(ranking.with_caption(caption));
    exhibits.push(parts(&places, &names, unit)?);

    let mut measures = Table::new().with(unit, names);
    for (name, heading) in [
        ("real_income_change", "Real income, %"),
        ("real_wage_change", "Real wage, %"),
        ("first_order_welfare", "First-order welfare, %"),
        ("exports_change", "Exports, %"),
        ("imports_change", "Imports, %"),
    ] {
        measures.set(heading, percent(&places, name)?);
    }
    exhibits.push(Rows::of(&measures).table("measures", "Three measures of the gain").with_caption(
        "Real wages leave out tariff revenue. First-order welfare is Caliendo and Parro's, and values \
         new imports at the old tariffs.",
    ));
    if let Some(welfare) = welfare {
        let gains = Table::new()
            .with("Occupation", welfare.column(OCCUPATION)?.to_text())
            .with(CHANGE, percent(&welfare, "change")?);
        let table = Rows::of(&gains).table("welfare", "Welfare, by occupation");
        exhibits.push(table.with_caption(OUR_MODEL.trim_start()));
    }
    if let Some(moments) = results.table("moments")? {
        let totals = Table::new()
            .with("Total", moments.column("moment")?.clone())
            .with(CHANGE, percent(&moments, "value")?);
        let labels = [("real_income", "Real income"), ("trade", "Trade between places")];
        exhibits
            .push(Rows::of(&relabelled(totals, "Total", &labels)).table("moments", "All places"));
    }
    Ok(exhibits)
}

fn parts(places: &Table, names: &Column, unit: &str) -> Result<Exhibit, Fault> {
    let parts = Table::new()
        .with("place", names.clone())
        .with("Terms of trade", percent(places, "terms_of_trade")?)
        .with("Volume of trade", percent(places, "volume_of_trade")?)
        .with("Efficiency", percent(places, "efficiency")?);
    let plot = Rows::of(&parts).plot("place", ["Terms of trade", "Volume of trade", "Efficiency"]);
    let plot = plot.x_label(unit).y_label("% of income").sorted();
    Ok(plot.stacked_bars("parts", "The parts of first-order welfare"))
}
