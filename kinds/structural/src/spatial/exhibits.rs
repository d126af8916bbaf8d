//! Maps of places, the skill premium against remoteness, and who gains.

use isard_tables::Table;
use isard_tables::exhibit::{Atlas, Exhibit, Rows, relabelled};

use super::spec::ALLOCATION;
use isard_engine::Fault;
use isard_engine::kind::Results;

/// With no more places than this, a table lists them all.
const FEW_PLACES: usize = 20;

/// Draws one number for each place: on a map if they have shapes or coordinates, and otherwise as dots.
struct ByPlace<'a> {
    atlas: Option<&'a Atlas>,
    unit: &'a str,
    /// `lon` and `lat`, in the order of the results.
    coordinates: Option<&'a Table>,
    equilibrium: &'a Table,
}

pub(super) fn all(
    unit: &str,
    coordinates: Option<&Table>,
    results: &Results,
) -> Result<Vec<Exhibit>, Fault> {
    let Some(equilibrium) = results.table("equilibrium")? else { return Ok(Vec::new()) };
    let by_place = ByPlace { atlas: results.atlas, unit, coordinates, equilibrium: &equilibrium };
    let before = Outcomes::of(&equilibrium)?;
    let mut exhibits = vec![by_place.draw(
        before.premium.clone(),
        "Skilled wage / unskilled wage",
        "premium",
        "The skill premium",
    )?];
    if equilibrium.rows() <= FEW_PLACES {
        let headings = ["Skilled workers", "Unskilled workers", "Skilled wage", "Unskilled wage"];
        let rows = ALLOCATION
            .into_iter()
            .zip(headings)
            .fold(Rows::of(&equilibrium).columns(unit), |rows, (name, heading)| {
                rows.column_as(name, heading)
            });
        let others = equilibrium
            .names()
            .filter(|&name| name != unit && ALLOCATION.iter().all(|&known| known != name));
        let rows = rows.columns(others.collect::<Vec<_>>());
        exhibits.push(rows.table("equilibrium", "Workers and wages"));
    }
    if let Some(remoteness) = equilibrium.get("remoteness") {
        let places = by_place.places()?.with("remoteness", remoteness.clone());
        exhibits.push(against_remoteness(
            &places,
            &before.premium,
            "premium",
            "Skilled wage / unskilled wage",
            "The skill premium",
        ));
        exhibits.push(against_remoteness(
            &places,
            &before.skill_ratio,
            "share",
            "Skilled / unskilled workers",
            "The skill ratio",
        ));
    }
    if let Some(regressions) = results.table("regressions")? {
        exhibits.push(regression_table(
            &regressions,
            "premium",
            "The log skill premium on remoteness",
        ));
        exhibits.push(regression_table(&regressions, "share", "The log skill ratio on remoteness"));
    }
    if let Some(fundamentals) = results.table("fundamentals")? {
        let productivity = numbers(&fundamentals, "productivity")?.to_vec();
        let chart = by_place.draw(
            productivity,
            "Productivity",
            "productivity",
            "Recovered productivity",
        )?;
        exhibits.push(chart.with_caption("Its geometric mean is 1."));
    }
    if let Some(counterfactual) = results.table("counterfactual")? {
        let after = Outcomes::of(&counterfactual)?;
        let percent = |before: &[f64], after: &[f64]| {
            combine(before, after, |before, after| 100.0 * (after / before - 1.0))
        };
        let (moved, spread) = (
            percent(&before.population, &after.population),
            percent(&before.premium, &after.premium),
        );
        exhibits.push(by_place.draw(
            moved,
            "Change, %",
            "population_change",
            "Population in the counterfactual",
        )?);
        exhibits.push(by_place.draw(
            spread,
            "Change, %",
            "premium_change",
            "The skill premium in the counterfactual",
        )?);
    }
    exhibits.extend(totals(results)?);
    Ok(exhibits)
}

/// The tables that sum up all places.
fn totals(results: &Results) -> Result<Vec<Exhibit>, Fault> {
    let mut exhibits = Vec::new();
    if let Some(welfare) = results.table("welfare")? {
        let mut welfare =
            relabelled(welfare, "skill", &[("high", "Skilled"), ("low", "Unskilled")]);
        let mut caption = "";
        if let Some(change) = welfare.remove("change") {
            let shares = change.as_numbers().unwrap_or_default();
            let percent: Vec<f64> = shares.iter().map(|share| 100.0 * share).collect();
            welfare = welfare.with("Change, %", percent);
            caption = "The change is from the equilibrium to the counterfactual.";
        }
        exhibits.push(Rows::of(&welfare).table("welfare", "Welfare").with_caption(caption));
    }
    if let Some(parts) = results.table("decomposition")? {
        let table = Rows::of(&parts).table("decomposition", "Sources of the welfare gap");
        exhibits.push(table.with_caption("The three multiply to skilled over unskilled welfare."));
    }
    if let Some(slopes) = results.table("moments")? {
        let labels = [("premium_slope", "Log skill premium"), ("share_slope", "Log skill ratio")];
        let slopes = relabelled(slopes, "moment", &labels);
        let rows = Rows::of(&slopes).column_as("moment", "Outcome").column_as("value", "Slope");
        exhibits.push(rows.table("moments", "Slopes on log remoteness"));
    }
    Ok(exhibits)
}

struct Outcomes {
    population: Vec<f64>,
    premium: Vec<f64>,
    skill_ratio: Vec<f64>,
}

impl Outcomes {
    fn of(table: &Table) -> Result<Self, Fault> {
        let [n_high, n_low, wage_high, wage_low] = ALLOCATION.map(|name| numbers(table, name));
        let (n_high, n_low) = (n_high?, n_low?);
        Ok(Self {
            population: combine(n_high, n_low, |high, low| high + low),
            premium: combine(wage_high?, wage_low?, |high, low| high / low),
            skill_ratio: combine(n_high, n_low, |high, low| high / low),
        })
    }
}

fn numbers<'a>(table: &'a Table, name: &str) -> Result<&'a [f64], Fault> {
    Ok(table.column(name)?.as_numbers().unwrap_or_default())
}

fn combine(left: &[f64], right: &[f64], by: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    left.iter().zip(right).map(|(&left, &right)| by(left, right)).collect()
}

impl ByPlace<'_> {
    /// The places' names, under a heading that cannot clash with the user's.
    fn places(&self) -> Result<Table, Fault> {
        let known = self.coordinates.cloned().unwrap_or_default();
        Ok(known.with("place", self.equilibrium.column(self.unit)?.to_text()))
    }

    fn draw(
        &self,
        values: Vec<f64>,
        label: &str,
        name: &str,
        title: &str,
    ) -> Result<Exhibit, Fault> {
        if let Some(atlas) = self.atlas {
            return Ok(atlas.map(self.equilibrium.column(self.unit)?, &values, label, name, title));
        }
        let places = self.places()?.with("value", values);
        let rows = Rows::of(&places);
        Ok(match self.coordinates {
            Some(_) => rows
                .plot("lon", "lat")
                .colour("value")
                .colour_label(label)
                .label("place")
                .map(name, title),
            None => rows
                .plot("place", "value")
                .x_label(self.unit)
                .y_label(label)
                .sorted()
                .dots(name, title),
        })
    }
}

fn against_remoteness(
    places: &Table,
    values: &[f64],
    name: &str,
    label: &str,
    subject: &str,
) -> Exhibit {
    Rows::of(&places.clone().with("value", values.to_vec()))
        .plot("remoteness", "value")
        .log_x()
        .log_y()
        .fit()
        .label("place")
        .x_label("Remoteness")
        .y_label(label)
        .scatter(&format!("{name}_and_remoteness"), &format!("{subject} and remoteness"))
        .with_caption(
            "A place's remoteness is 1 over the sum of other places' people per mile of distance. \
             The line is fitted by least squares, in logarithms.",
        )
}

fn regression_table(regressions: &Table, outcome: &str, title: &str) -> Exhibit {
    let rows = || Rows::of(regressions).only("outcome", outcome);
    let third = regressions.matching("model", 3.0).is_ok_and(|rows| rows.rows() > 0);
    let effects = if third { " Model 3 has fixed effects." } else { "" };
    rows()
        .regression("model")
        .footer(&rows(), [("n", "Places"), ("r2", "R²")])
        .table(&format!("{outcome}_regressions"), title)
        .with_caption(format!("Errors are robust to heteroskedasticity.{effects}"))
}
