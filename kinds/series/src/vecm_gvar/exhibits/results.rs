//! The exhibits of responses, variance decompositions and forecasts.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use isard_engine::Fault;
use isard_tables::Table;
use isard_tables::exhibit::{Body, Cell, Exhibit, Plot, Rows};

use super::{GroupReport, MOST_PANELS, Pivot, identification, numbers, texts};
use crate::vecm_gvar::spec::{Identification, Shock, Spec};

/// The first shocks get exhibits.
const SHOCKS_SHOWN: usize = 6;
/// The innovations in a table of variance shares.
const SOURCES_SHOWN: usize = 10;

#[derive(Clone, Copy)]
pub(super) struct Charted<'a> {
    /// From 1, for the names of files.
    number: usize,
    name: &'a str,
    keys: &'a Shock,
}

pub(super) fn charted_shocks(spec: &Spec) -> impl Iterator<Item = Charted<'_>> {
    let shocks = (1..).zip(&spec.responses.shocks).take(SHOCKS_SHOWN);
    shocks.map(|(number, (name, keys))| Charted { number, name, keys })
}

impl Charted<'_> {
    /// Such as `r in US`.
    fn target(&self, spec: &Spec) -> String {
        let Shock { variable, unit, region, .. } = self.keys;
        match unit.as_ref().or(region.as_ref()) {
            Some(place) => format!("{variable} in {place}"),
            None if spec.globals.contains_key(variable) => variable.clone(),
            None => format!("{variable} in every {}", spec.data.unit),
        }
    }

    /// What a chart of responses to it shows.
    fn caption(&self, spec: &Spec) -> String {
        let direction = if self.keys.sign == Some(-1) { "fall" } else { "rise" };
        let mut caption = format!(
            "{} responses to a {direction} of one standard deviation in {}. They are in each \
             variable's own units, so 0.01 is 1% of a variable in logs.",
            identification(spec),
            self.target(spec)
        );
        let names: Vec<String> = spec.series().map(|(name, _)| name.clone()).collect();
        let flags = spec.responses.cumulative.flags(&names).unwrap_or_default();
        let summed: Vec<&str> = names
            .iter()
            .zip(flags)
            .filter_map(|(name, is_summed)| is_summed.then_some(&**name))
            .collect();
        if !summed.is_empty() {
            caption += &format!(" Those of {} are cumulated.", summed.join(", "));
        }
        caption
    }
}

fn responses(rows: Rows) -> Plot {
    rows.plot("horizon", "estimate")
        .reference(0.0)
        .panels(MOST_PANELS)
        .x_label("Periods after the shock")
        .y_label("Response")
}

/// The mean response of one variable in each group.
pub(super) fn by_group(spec: &Spec, table: &Table, shock: Charted, variable: &str) -> Exhibit {
    let (by, name) = (&spec.data.by[..], format!("responses_{}_by_group", shock.number));
    responses(Rows::of(table).only("shock", shock.name).only("variable", variable))
        .facet(by)
        .mean_over(format!("every {}", spec.data.unit))
        .shared_y()
        .lines(&name, &format!("Response of {variable} to {}, by {}", shock.name, by.join(" and ")))
        .with_caption(shock.caption(spec))
}

impl GroupReport<'_> {
    /// For each shock: its effects where it strikes, then abroad, and the sources of its target.
    pub(super) fn shocks(&self) -> Result<Vec<Exhibit>, Fault> {
        let (Some(by_unit), Some(shares)) =
            (self.table("responses")?, self.table("variance_decomposition")?)
        else {
            return Ok(Vec::new());
        };
        let (by_region, mut exhibits) = (self.table("responses_by_region")?, Vec::new());
        for shock in charted_shocks(&self.job.spec) {
            let by_unit = by_unit.matching("shock", shock.name)?;
            exhibits.extend(self.at_home(&by_unit, shock)?);
            let shown = IndexSet::from([self.main, &shock.keys.variable]);
            let is_global = |name: &&str| self.job.spec.globals.contains_key(*name);
            for (index, variable) in shown.into_iter().filter(|name| !is_global(name)).enumerate() {
                let stem = format!("responses_{}{}", shock.number, ["", "_struck"][index]);
                // Regions are the shorter story, which will do for the second variable.
                if index == 0 || by_region.is_none() {
                    exhibits.push(self.by_place(&by_unit, shock, variable, self.unit, &stem));
                }
                if let Some(table) = &by_region {
                    let name = format!("{stem}_by_region");
                    exhibits.push(self.by_place(table, shock, variable, "region", &name));
                }
            }
            exhibits.push(self.decomposition(&shares.matching("shock", shock.name)?, shock)?);
        }
        Ok(exhibits)
    }

    fn fan(&self, plot: Plot, shock: Charted, (name, title): (&str, &str), note: &str) -> Exhibit {
        let caption = format!("{}{note}{}", shock.caption(&self.job.spec), self.bands());
        plot.band("conf_low", "conf_high").lines(name, title).with_caption(caption)
    }

    /// Every variable of the one unit that is struck, if there is just one.
    fn at_home(&self, table: &Table, shock: Charted) -> Result<Option<Exhibit>, Fault> {
        let Shock { variable, unit, .. } = shock.keys;
        let address = unit.as_ref().map_or(variable.clone(), |unit| format!("{unit}.{variable}"));
        let [series] = self.directory.matching(&address)[..] else { return Ok(None) };
        let home = self.directory.unit_of(series);
        let own = self.ordered(&table.matching(self.unit, home)?)?;
        let is_dominant = self.directory.columns[series].unit == self.directory.dominant();
        let title = format!(
            "Responses of {} to {}",
            if is_dominant { "the globals" } else { home },
            shock.name
        );
        let name = format!("responses_{}_at_home", shock.number);
        Ok(Some(self.fan(responses(Rows::of(&own)).facet("variable"), shock, (&name, &title), "")))
    }

    /// One variable, with a panel for each value of the column `place`.
    fn by_place(
        &self,
        table: &Table,
        shock: Charted,
        variable: &str,
        place: &str,
        name: &str,
    ) -> Exhibit {
        let rows = Rows::of(table).only("shock", shock.name).only("variable", variable);
        let title = format!("Response of {variable} to {}, by {place}", shock.name);
        // On one scale, a single volatile economy would flatten all others.
        let note = " Each panel has its own scale.";
        self.fan(responses(rows).facet(place), shock, (name, &title), note)
    }

    /// The largest sources at the last horizon, and their shares at a few horizons.
    fn decomposition(&self, table: &Table, shock: Charted) -> Result<Exhibit, Fault> {
        let (spec, last) = (&self.job.spec, self.job.spec.responses.horizon);
        let (shares, horizons) = (numbers(table, "estimate")?, numbers(table, "horizon")?);
        let (units, variables) = (texts(table, self.unit)?, texts(table, "variable")?);
        let mut largest =
            Vec::from_iter((0..table.rows()).filter(|&row| horizons[row] == last as f64));
        largest.sort_by(|&a, &b| shares[b].total_cmp(&shares[a]));
        let shown = BTreeSet::from([0, 1, last / 4, last / 2, last]);
        let mut pivot = Pivot::new(shown.iter().map(|horizon| format!("h = {horizon}")));
        for &source in largest.iter().take(SOURCES_SHOWN) {
            let (unit, variable) = (&units[source], &variables[source]);
            let is_global = spec.globals.contains_key(variable);
            let name = if is_global { variable.clone() } else { format!("{variable} in {unit}") };
            for row in
                (0..table.rows()).filter(|&row| (&units[row], &variables[row]) == (unit, variable))
            {
                let percent = (1000.0 * shares[row]).round() / 10.0;
                pivot.set(&name, &format!("h = {}", horizons[row]), Cell::Number(percent));
            }
        }
        let mut caption = format!(
            "In percent of the variance h periods ahead, for the innovations that matter most at \
             h = {last}."
        );
        if spec.responses.identification != Identification::Orthogonal {
            caption += " Correlated innovations overlap, so the shares need not sum to 100.";
        }
        if spec.responses.of.is_some() {
            caption += " Only the variables of `responses.of` are listed.";
        }
        let name = format!("decomposition_{}", shock.number);
        let title = format!("Sources of the forecast error variance of {}", shock.target(spec));
        Ok(pivot.exhibit("Innovation", (&name, &title), caption))
    }

    /// Each unit's forecast of the main variable, from the last date.
    pub(super) fn forecasts(&self) -> Result<Option<Exhibit>, Fault> {
        let Some(mut table) = self.table("forecasts")? else { return Ok(None) };
        let (keys, dates) = (&self.job.spec.forecast, &self.directory.dates);
        let last = dates[dates.len() - 1];
        if keys.origins.is_some() {
            table = table.matching("origin", last)?;
        }
        let paths = &["conditional", "estimate"][usize::from(keys.conditions.is_none())..];
        let mut exhibit = Rows::of(&table)
            .only("variable", self.main)
            .plot("horizon", paths)
            .facet(self.unit)
            .panels(MOST_PANELS)
            .x_label(format!("Periods after {last}"))
            .y_label(self.main)
            .lines("forecasts_by_unit", &format!("Forecasts of {}, by {}", self.main, self.unit));
        if let Body::Chart(chart) = &mut exhibit.body
            && let [_, free] = &mut chart.series[..]
        {
            *free = "Forecast".to_owned();
        }
        Ok(Some(exhibit))
    }
}
