//! The report of a `gvar` job.

use isard_common::bands;
use isard_engine::Fault;
use isard_engine::kind::{Job, Results};
use isard_models::gvar::Impulse;
use isard_tables::exhibit::{Atlas, Exhibit, Plot, Rows};
use isard_tables::{Index, Levels, Table, Value};

use super::means::MEAN_RESPONSES;
use super::prepare::Prepared;
use super::spec::{Criterion, Lags, Method, Spec};
use crate::var::Specification;
use crate::var::forecast::Charts;

/// The origins whose spillovers get a chart.
const CHARTED_ORIGINS: usize = 8;
/// Above this many rows, the table of dependence shows the main variable alone.
const TABLE_ROWS: usize = 20;

/// What the exhibits call things.
struct Report<'a> {
    job: &'a Job<Spec>,
    prepared: &'a Prepared,
    atlas: Option<&'a Atlas>,
    impulse: Impulse,
    /// The `by` columns, if there are several groups.
    by: &'a [String],
    unit: &'a str,
    shocked: &'a str,
    /// The first responding variable, which charts by group and by unit show.
    main: &'a str,
}

pub(super) fn exhibits(
    job: &Job<Spec>,
    prepared: &Prepared,
    results: &Results,
) -> Result<Vec<Exhibit>, Fault> {
    let (spec, impulse) = (&job.spec, job.spec.impulse()?);
    let names: Vec<&String> = spec.variables.keys().collect();
    let by = if prepared.groups.len() > 1 { &spec.data.by[..] } else { &[] };
    let (shocked, main, unit) =
        (spec.shocked_name(impulse.shocked), names[impulse.of[0].series], &spec.data.unit);
    let shocks = &["national", "local"][..impulse.shocks()];
    let report = Report { job, prepared, atlas: results.atlas, impulse, by, unit, shocked, main };

    let mut exhibits = vec![report.specification()];
    exhibits.extend(results.table(MEAN_RESPONSES)?.map(|table| report.mean_responses(&table)));
    if let Some(table) = results.table("responses_by_group")?.filter(|_| !by.is_empty()) {
        exhibits.extend(shocks.iter().map(|shock| report.responses_by_group(&table, shock)));
    }
    exhibits
        .extend(results.table("responses_by_unit")?.map(|table| report.responses_by_unit(&table)));
    exhibits.extend(results.table("spillovers")?.iter().flat_map(|table| report.spillovers(table)));
    exhibits
        .extend(results.table("variance_shares")?.iter().flat_map(|table| report.shares(table)));
    let bands = report.bands("Bands, which allow for future shocks,");
    let has_conditions = spec.forecast.conditions.is_some();
    exhibits.extend(Charts { by, unit, main, bands: &bands, has_conditions }.exhibits(results)?);
    exhibits.extend(results.table("dependence")?.map(|table| report.dependence(&table)));
    exhibits.extend(results.table("fit")?.map(|table| report.fit(&table)));
    Ok(exhibits)
}

impl Report<'_> {
    fn specification(&self) -> Exhibit {
        let Spec { variables, national, model, bootstrap, .. } = &self.job.spec;
        let lags = match model.lags {
            Lags::Fixed(lags) => lags.to_string(),
            Lags::Chosen(Criterion::Bic) => format!("By BIC, up to {}", model.max_lags),
            Lags::Chosen(Criterion::Aic) => format!("By AIC, up to {}", model.max_lags),
        };
        let means = model
            .size
            .as_ref()
            .map_or("Equally weighted".to_owned(), |size| format!("Weighted by {size}"));
        let pooled = match &model.pooled[..] {
            [] => String::new(),
            names => format!("; of {} also over all groups", names.join(", ")),
        };
        let bootstrap = match (bootstrap.replicates, bootstrap.method) {
            (0, _) => "None".to_owned(),
            (count, Method::Plain) => format!("{count} replicates, not corrected for bias"),
            (count, Method::BiasCorrected) => {
                format!("{count} replicates, with Kilian's correction of bias")
            }
        };
        Specification::new(&self.prepared.dates, self.prepared.units.len())
            .series("Variable", variables)
            .series("National series", national)
            .row("Lags", lags)
            .neighbours(&model.weights)
            .row("Means over units", means + &pooled)
            .row("Bootstrap", bootstrap)
            .exhibit()
    }

    /// What the main variable's response is called.
    fn response(&self) -> &'static str {
        if self.impulse.of[0].cumulative { "Cumulative response" } else { "Response" }
    }

    /// Such as `product`.
    fn group(&self) -> String {
        self.by.join(" and ")
    }

    /// Such as `, averaged over every product`.
    fn over_groups(&self) -> String {
        if self.by.is_empty() {
            String::new()
        } else {
            format!(", averaged over every {}", self.group())
        }
    }

    fn bands(&self, marks: &str) -> String {
        match self.job.spec.bootstrap.replicates {
            0 => String::new(),
            replicates => {
                let share = bands::percent(bands::level(self.job));
                format!(" {marks} hold {share} of {replicates} bootstrap replicates.")
            }
        }
    }

    fn fan<'t>(&self, rows: Rows<'t>) -> Plot<'t> {
        rows.plot("horizon", "estimate")
            .band("conf_low", "conf_high")
            .reference(0.0)
            .x_label("Periods after the shock")
            .y_label(self.response())
    }

    fn mean_responses(&self, table: &Table) -> Exhibit {
        let Self { shocked, unit, .. } = self;
        let groups =
            if self.by.is_empty() { String::new() } else { format!(" and {}", self.group()) };
        let spec = &self.job.spec;
        let bias = match (spec.bootstrap.replicates, spec.bootstrap.method) {
            (0, _) => "",
            (_, Method::Plain) => {
                " They are not corrected for bias, so an estimate may lie off its band's centre."
            }
            (_, Method::BiasCorrected) => " Estimates and bands are corrected for bias.",
        };
        let size = spec.responses.size.as_ref().or(spec.model.size.as_ref());
        let size = size.map_or(String::new(), |size| format!(", weighted by {size}"));
        let shocks = match self.impulse.shocked.variable() {
            Some(_) => format!(
                " A national shock strikes the mean of {shocked}; a local shock strikes the responding {unit}."
            ),
            None => String::new(),
        };
        let sections =
            [(&self.impulse.of, &spec.variables), (&self.impulse.national, &spec.national)];
        let summed: Vec<&str> = (sections.iter())
            .flat_map(|(all, names)| {
                all.iter()
                    .filter(|one| one.cumulative)
                    .filter_map(|one| names.get_index(one.series))
            })
            .map(|(name, _)| name.as_str())
            .collect();
        let (response, sums) = match summed.len() {
            0 => ("Response", String::new()),
            count if count == self.impulse.of.len() + spec.national.len() => {
                ("Cumulative response", String::new())
            }
            _ => ("Response", format!(" Those of {} are cumulative.", summed.join(", "))),
        };
        self.fan(Rows::of(table))
            .y_label(response)
            .series("shock")
            .facet("variable")
            .lines("responses", &format!("{response}s to a shock to {shocked}"))
            .with_caption(format!(
                "Generalised responses to one standard deviation, averaged over every {unit}{groups}{size}.{sums}{shocks}{}{bias}",
                self.bands("Bands")
            ))
    }

    /// For each origin, every unit's response to its total shock.
    fn spillovers(&self, table: &Table) -> Vec<Exhibit> {
        let Self { main, shocked, unit, .. } = *self;
        let Some(origins) = table.get("origin") else { return Vec::new() };
        let origins = origins.take(&Levels::of(origins).examples);
        let left_out = match origins.len() > CHARTED_ORIGINS {
            true => format!(" The first {CHARTED_ORIGINS} of {} origins are drawn.", origins.len()),
            false => String::new(),
        };
        let bands = if self.by.is_empty() { self.bands("Bands") } else { String::new() };
        let chart = |(number, origin): (usize, Value)| {
            let rows = Rows::of(table).only("shock", "total").only("variable", main);
            let title = format!(
                "{} of {main} to a shock to {shocked} in {origin}, by {unit}",
                self.response()
            );
            self.fan(rows.only("origin", origin.clone()))
                .facet(unit)
                .panels(48)
                .mean_over(format!("every {}", self.group()))
                .lines(&format!("spillovers_{number}"), &title)
                .with_caption(format!(
                    "A surprise of one standard deviation in {origin}, with all that usually comes with one \
                     elsewhere. It is not a causal effect.{bands}{left_out}"
                ))
        };
        (1..=CHARTED_ORIGINS).zip(origins.values()).map(chart).collect()
    }

    fn responses_by_group(&self, table: &Table, shock: &str) -> Exhibit {
        let Self { main, shocked, unit, .. } = self;
        let title = format!(
            "{} of {main} to a {shock} shock to {shocked}, by {}",
            self.response(),
            self.group()
        );
        self.fan(Rows::of(table).only("shock", shock).only("variable", *main))
            .facet(self.by)
            .panels(48)
            .shared_y()
            .lines(&format!("responses_{shock}"), &title)
            .with_caption(format!("Averaged over every {unit}.{}", self.bands("Bands")))
    }

    fn responses_by_unit(&self, table: &Table) -> Exhibit {
        let Self { main, unit, .. } = *self;
        let horizon = self.impulse.horizon;
        Rows::of(table)
            .only("variable", main)
            .only("horizon", horizon as f64)
            .plot(unit, "estimate")
            .band("conf_low", "conf_high")
            .facet("shock")
            .shared_y()
            .reference(0.0)
            .y_label(self.response())
            .sorted()
            .dots(
                "responses_by_unit",
                &format!("{} of {main} at horizon {horizon}, by {unit}", self.response()),
            )
            .with_caption(format!(
                "After {} shock to {}{}.{}",
                if self.impulse.shocks() > 1 { "a local and a national" } else { "a" },
                self.shocked,
                self.over_groups(),
                self.bands("Whiskers")
            ))
    }

    fn shares(&self, table: &Table) -> Vec<Exhibit> {
        let Self { main, unit, shocked, .. } = *self;
        let mut table = table.clone();
        let series = ["All national shocks".to_owned(), format!("National {shocked} alone")];
        for (column, label) in ["national_share", "shock_share"].into_iter().zip(&series) {
            let shares = table.remove(column).expect("the table has both shares");
            table.set(label, shares);
        }
        let rows = || {
            Rows::of(&table).only("variable", main).keep(&series[0], |share| !share.is_missing())
        };
        let title = |by: &str| format!("National share of the variance of {main}, by {by}");
        let dots = |plot: Plot, name: &str, by: &str| {
            plot.y_label("Share of the unconditional variance")
                .reference(0.0)
                .sorted()
                .dots(name, &title(by))
        };
        let mut exhibits = Vec::new();
        if !self.by.is_empty() {
            let plot = rows().plot(self.by, &series[..]).mean_over(format!("every {unit}"));
            let caption = "The rest of the variance is due to local shocks.";
            exhibits.push(dots(plot, "shares_by_group", &self.group()).with_caption(caption));
        }
        let plot = rows().plot(unit, &series[..]).mean_over(format!("every {}", self.group()));
        exhibits.push(dots(plot, "shares_by_unit", unit));
        let caption =
            format!("The national share of each {unit}'s variance{}.", self.over_groups());
        let map = self.map(&table, &series[0], &format!("Where {main} moves with the nation"));
        exhibits.extend(map.map(|map| map.with_caption(caption)));
        exhibits.retain(|exhibit| !exhibit.is_empty());
        exhibits
    }

    /// Each unit's mean of a column of shares, for the main variable, if the units can be placed.
    fn map(&self, table: &Table, column: &str, title: &str) -> Option<Exhibit> {
        let (units, name, label) = (&self.prepared.units, "shares_map", "National share");
        let table = table.matching("variable", self.main).ok()?;
        let shares = table.get(column)?.as_numbers()?;
        let index = Index::new(&[table.get(self.unit)?]);
        let mean = |rows: &[u32]| {
            let known: Vec<f64> = rows
                .iter()
                .map(|&row| shares[row as usize])
                .filter(|share| !share.is_nan())
                .collect();
            isard_models::summary::mean(&known)
        };
        let means: Vec<f64> = index.look_up(&[units]).iter().map(mean).collect();
        if let Some(atlas) = self.atlas {
            return Some(atlas.map(units, &means, label, name, title));
        }
        let locations = self.prepared.locations.as_ref()?;
        let places = Table::new()
            .with("place", units.to_text())
            .with("Longitude", locations.iter().map(|place| place.longitude).collect::<Vec<_>>())
            .with("Latitude", locations.iter().map(|place| place.latitude).collect::<Vec<_>>())
            .with(label, means);
        Some(
            Rows::of(&places)
                .plot("Longitude", "Latitude")
                .colour(label)
                .label("place")
                .map(name, title),
        )
    }

    fn dependence(&self, table: &Table) -> Exhibit {
        // The other variables are often the same in every group, and would only repeat.
        let rows = Rows::of(table);
        let rows = if table.rows() > TABLE_ROWS { rows.only("variable", self.main) } else { rows };
        rows.columns(self.by)
            .column_as("variable", "Variable")
            .column_as("mean_correlation", "Mean correlation")
            .column_as("cd", "CD")
            .column_as("alpha", "Exponent α")
            .column_as("alpha_se", "Its standard error")
            .table("dependence", "Cross-section dependence")
            .with_caption(
                "The correlation is a mean over pairs of units. Pesaran's CD is standard normal if units are \
                 independent. The exponent of Bailey, Kapetanios and Pesaran is 1 if a common factor moves \
                 every unit, and below 0.5 cannot be told from weak dependence.",
            )
    }

    fn fit(&self, table: &Table) -> Exhibit {
        let mut rows = Rows::of(table)
            .columns(self.by)
            .column_as("periods", "Dates")
            .column_as("lags", "Lags")
            .column_as("spectral_radius", "Spectral radius")
            .column_as("failed_replicates", "Failed replicates");
        if self.job.spec.bootstrap.method == Method::BiasCorrected {
            rows = rows.column_as("bias_share", "Share of bias removed");
        }
        rows.table("fit", "Fit")
            .with_caption("A model is stable if its spectral radius is below 1.")
    }
}
