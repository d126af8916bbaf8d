//! Fan charts, a map, variance shares, history, forecasts, volatility, and whether the chains have mixed.

use isard_tables::exhibit::{Atlas, Exhibit, Plot, Rows};
use isard_tables::{Table, Value};

use super::data::Prepared;
use super::plan::Plan;
use super::question::Question;
use super::spec::Spec;
use super::specification;
use super::warnings::MIXING_ADVICE;
use crate::var::forecast::Charts;
use isard_common::chains::{band_caption, dated, diagnostics_table, trace_chart};
use isard_engine::Fault;
use isard_engine::kind::{Job, Results};

const MAPS_SHOWN: usize = 6;
const HORIZON: &str = "Periods after the shock";

struct Report<'a> {
    spec: &'a Spec,
    prepared: &'a Prepared,
    question: &'a Question,
    bands: String,
    atlas: Option<&'a Atlas>,
}

pub(super) fn all(
    job: &Job<Spec>,
    prepared: &Prepared,
    results: &Results,
) -> Result<Vec<Exhibit>, Fault> {
    let (spec, labels) = (&job.spec, &prepared.labels);
    // One step delivers them all, or fails.
    let Some(responses) = results.table("responses")? else { return Ok(Vec::new()) };
    let table = |name| Ok::<_, Fault>(results.table(name)?.unwrap_or_default());
    let in_time = |name| dated(table(name)?, &spec.data.time, labels.dates[0].frequency());
    let plan = Plan::new(job, prepared)?;
    let report = Report {
        spec,
        prepared,
        question: &plan.contents.question,
        bands: band_caption(job),
        atlas: results.atlas,
    };
    let mut exhibits =
        vec![specification::exhibit(spec, labels, &plan), report.responses(&responses)];
    if prepared.region_count > 1 {
        exhibits.extend(report.regional_responses(&table("responses_by_region")?));
    }
    let by_unit = table("responses_by_unit")?;
    // A chart each, since variables differ in their units.
    for (number, &variable) in report.question.shock.of.iter().enumerate().take(MAPS_SHOWN) {
        let name = format!("peaks_{}", number + 1);
        exhibits.push(report.peaks(&by_unit, &labels.variables[variable], &name)?);
    }
    exhibits.extend(report.shares(&table("variance_shares_by_region")?));
    exhibits.extend(report.history(&in_time("history")?));
    let forecasts = Charts {
        by: &[],
        unit: &spec.data.unit,
        main: &labels.variables[0],
        bands: &format!("{} They hold future shocks too. {}", report.bands, report.means()),
        has_conditions: prepared.scenario.is_some(),
    };
    exhibits.extend(forecasts.exhibits(results)?);
    exhibits.extend(results.table("scores")?.map(|scores| report.scores(&scores)));
    exhibits.extend([
        correlations(&table("error_correlations")?),
        report.volatility(in_time("volatility")?)?,
        diagnostics_table(&table("diagnostics")?, "quantity", MIXING_ADVICE)?,
        trace_chart(
            &table("traces")?,
            "quantity",
            "the deviance, and of the quantities with the largest R-hat",
        ),
        fit(&table("fit")?),
    ]);
    Ok(exhibits)
}

impl Report<'_> {
    fn shocked(&self) -> &str {
        specification::shocked(self.spec, &self.prepared.labels)
    }

    fn response(&self) -> &'static str {
        if self.question.summed.contains(&false) { "Response" } else { "Cumulative response" }
    }

    /// Says which responses are sums, if only some are.
    fn sums(&self) -> String {
        let all = self.prepared.labels.aggregates().into_iter().zip(&self.question.summed);
        let summed: Vec<_> =
            all.filter_map(|(name, is_summed)| is_summed.then_some(name)).collect();
        if summed.is_empty() || summed.len() == self.question.summed.len() {
            return String::new();
        }
        format!(" Responses of {} are summed over horizons.", summed.join(", "))
    }

    fn means(&self) -> String {
        match &self.spec.responses.size {
            Some(size) => format!("Means over units are weighted by {size}."),
            None => "Means over units are unweighted.".to_owned(),
        }
    }

    fn fans<'t>(table: &'t Table, x: &str) -> Plot<'t> {
        Rows::of(table).plot(x, "median").band("conf_low", "conf_high").reference(0.0)
    }

    /// A panel for each variable, or with regions a chart for each, so that they share a scale.
    fn regional_fans(
        &self,
        table: &Table,
        x: &str,
        labels: [&str; 4],
        caption: &str,
    ) -> Vec<Exhibit> {
        let [x_label, y_label, name, title] = labels;
        if self.prepared.region_count == 1 {
            let table = table.sorted_by(&["variable"]).unwrap_or_default();
            let plot = Self::fans(&table, x).x_label(x_label).y_label(y_label).facet("variable");
            return vec![plot.lines(name, title).with_caption(caption)];
        }
        let mut charts = Vec::new();
        for (number, &variable) in self.question.shock.of.iter().enumerate() {
            let variable = self.prepared.labels.variables[variable].as_str();
            let table = table.matching("variable", variable).unwrap_or_default();
            let plot = Self::fans(&table, x).x_label(x_label).y_label(y_label);
            let plot = plot.facet(self.spec.region_heading()).shared_y();
            let chart =
                plot.lines(&format!("{name}_{}", number + 1), &format!("{title}: {variable}"));
            charts.push(chart.with_caption(caption));
        }
        charts
    }

    fn responses(&self, responses: &Table) -> Exhibit {
        let title = format!("{}s to a shock to {}", self.response(), self.shocked());
        let plot = Self::fans(responses, "horizon")
            .facet("variable")
            .x_label(HORIZON)
            .y_label(self.response());
        plot.lines("responses", &title).with_caption(format!(
            "The national series, and the mean over units of the others. {}.{} {} {}",
            specification::shock(self.spec, &self.prepared.labels),
            self.sums(),
            self.bands,
            self.means()
        ))
    }

    fn regional_responses(&self, responses: &Table) -> Vec<Exhibit> {
        let title = format!("{}s by {}", self.response(), self.spec.region_heading());
        let labels = [HORIZON, self.response(), "responses_by_region", &title];
        let caption = format!("{} {}{}", self.bands, self.means(), self.sums());
        self.regional_fans(responses, "horizon", labels, &caption)
    }

    fn shares(&self, shares: &Table) -> Vec<Exhibit> {
        let title = format!("Variance due to shocks to {}", self.shocked());
        let caption = format!(
            "The shock's share of the variance of a unit's forecast error, as a mean over units. {}",
            self.bands
        );
        let labels = ["Horizon, in periods", "Share", "variance_shares", &title];
        self.regional_fans(shares, "horizon", labels, &caption)
    }

    fn history(&self, history: &Table) -> Vec<Exhibit> {
        let title = format!("What shocks to {} contributed", self.shocked());
        let caption = format!(
            "The part of each date's value that is due to the shocks up to then, as a mean over units. {}",
            self.bands
        );
        let labels = ["", "Contribution", "history", &title];
        self.regional_fans(history, &self.spec.data.time[0], labels, &caption)
    }

    /// Each unit's median response at the horizon where it is furthest from zero.
    fn peaks(&self, by_unit: &Table, variable: &str, name: &str) -> Result<Exhibit, Fault> {
        let (unit, units) = (&self.spec.data.unit, self.prepared.labels.units.len());
        // Its rows run by horizon, and then by unit.
        let paths = by_unit.matching("variable", variable)?;
        let medians = paths.column("median")?.as_numbers().unwrap_or_default();
        let peak = |first: usize| {
            let rows = (first..medians.len()).step_by(units);
            rows.max_by(|&a, &b| medians[a].abs().total_cmp(&medians[b].abs())).unwrap_or(first)
        };
        let peaks = paths.take(&(0..units).map(|unit| peak(unit) as u32).collect::<Vec<_>>());
        let title = format!("Peak {} of {variable}, by {unit}", self.response().to_lowercase());
        let caption = format!(
            "Each unit's median response, at the horizon where it is furthest from zero.{}",
            self.sums()
        );
        if let Some(atlas) = self.atlas {
            let values = peaks.column("median")?.as_numbers().unwrap_or_default();
            return Ok(atlas
                .map(peaks.column(unit)?, values, self.response(), name, &title)
                .with_caption(caption));
        }
        let Some([longitudes, latitudes]) = self.prepared.coordinates.clone() else {
            let plot = Rows::of(&peaks).plot(unit, "median").band("conf_low", "conf_high");
            let chart = plot.sorted().reference(0.0).y_label(self.response()).dots(name, &title);
            return Ok(chart.with_caption(format!("{caption} {}", self.bands)));
        };
        let located = Table::new()
            .with("unit", peaks.column(unit)?.clone())
            .with("peak", peaks.column("median")?.clone())
            .with("lon", longitudes)
            .with("lat", latitudes);
        let plot = Rows::of(&located).plot("lon", "lat").colour("peak").label("unit");
        Ok(plot.colour_label(self.response()).map(name, &title).with_caption(caption))
    }

    fn scores(&self, scores: &Table) -> Exhibit {
        let aggregates = Rows::of(scores).keep(&self.spec.data.unit, Value::is_missing);
        let plot = aggregates.plot("horizon", "log_score").facet("variable");
        let chart = plot.x_label("Periods ahead").y_label("Log score");
        chart.lines("scores", "Scores of the dates held out").with_caption(
            "The logarithm of the forecast's density at what came to pass, for the national series \
             and the means over units. Between two models of the same series, higher is better.",
        )
    }

    fn volatility(&self, paths: Table) -> Result<Exhibit, Fault> {
        let (time, unit) = (&self.spec.data.time[0], &self.spec.data.unit);
        let is_local: Vec<_> =
            paths.column(unit)?.values().map(|unit| !Value::is_missing(&unit)).collect();
        let paths = paths.with("\0local", is_local).sorted_by(&["\0local"])?;
        let plot = Rows::of(&paths)
            .plot(time, "estimate")
            .x_label("")
            .facet("variable")
            .mean_over("units")
            .reference(0.0);
        Ok(plot.y_label("Standard deviation").lines("volatility", "Volatility of the errors").with_caption(
            "The posterior mean of each error's standard deviation, the factors' part included.",
        ))
    }
}

fn correlations(table: &Table) -> Exhibit {
    const SHOWN: usize = 10;
    let gaps = table.get("gap").and_then(|gaps| gaps.as_numbers()).unwrap_or_default();
    let mut rows: Vec<u32> = (0..gaps.len() as u32).collect();
    rows.sort_by(|&a, &b| gaps[b as usize].abs().total_cmp(&gaps[a as usize].abs()));
    rows.truncate(SHOWN);
    Rows::of(&table.take(&rows)).table("error_correlations", "Correlations of the errors").with_caption(
        "Among the national series and the means over units: what the model implies, what its \
         residuals show, and the gap in standard errors, largest first. Beyond about 2.5, the model \
         misjudges how a shock to one moves the other on impact.",
    )
}

fn fit(fit: &Table) -> Exhibit {
    let headings = [
        ("periods", "Periods"),
        ("series", "Series"),
        ("draws", "Draws"),
        ("explosive_draws", "Explosive draws"),
        ("median_root", "Median root"),
        ("response_draws", "Draws with responses"),
        ("mean_deviance", "Mean deviance"),
        ("effective_parameters", "Effective parameters"),
        ("dic", "DIC"),
    ];
    let rows = headings
        .into_iter()
        .fold(Rows::of(fit), |rows, (name, heading)| rows.column_as(name, heading));
    rows.table("fit", "Fit").with_caption(
        "The deviance is conditional on the volatilities, with the factors integrated out. A lower \
         DIC is better, but gaps within its Monte Carlo error decide nothing: run another seed to \
         see how large that is.",
    )
}
