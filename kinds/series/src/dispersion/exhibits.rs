//! The report of a `dispersion` job.

use isard_tables::Table;
use isard_tables::exhibit::{Exhibit, Rows, relabelled};

use super::spec::Spec;
use isard_engine::Fault;
use isard_engine::data::TimeAxis;
use isard_engine::kind::Results;

pub(super) fn all(spec: &Spec, time: &TimeAxis, results: &Results) -> Result<Vec<Exhibit>, Fault> {
    let table = |name| {
        results.table(name).map(|table| table.map(|table| spelled_out(time.for_charts(table))))
    };
    let mut exhibits = Vec::new();
    exhibits.extend(table("dispersion")?.map(|table| over_time(spec, time, &table)));
    exhibits.extend(table("extremes")?.map(|table| extremes(spec, time, &table)));
    exhibits.extend(table("levels")?.map(|table| levels(spec, &table)));
    exhibits.extend(table("unit_roots")?.map(|table| unit_roots(&table)));
    if let Some(table) = table("vecm")? {
        exhibits.extend([causality(&table), adjustment(spec, &table)]);
    }
    Ok(exhibits)
}

/// The table with its measures and tests named for a reader.
fn spelled_out(table: Table) -> Table {
    let measures = [("cv", "CV"), ("p90_p10", "90–10 ratio"), ("p75_p25", "75–25 ratio")];
    let table = relabelled(table, "measure", &measures);
    relabelled(table, "test", &[("adf", "ADF"), ("df_gls", "DF-GLS")])
}

fn headed<'a>(rows: Rows<'a>, columns: &[(&str, &str)]) -> Rows<'a> {
    columns.iter().fold(rows, |rows, (column, heading)| rows.column_as(column, heading))
}

fn over_time(spec: &Spec, time: &TimeAxis, table: &Table) -> Exhibit {
    let averaged = match &spec.data.by[..] {
        [] => String::new(),
        by => format!(", averaged over every {}", by.join(" and ")),
    };
    let plot = Rows::of(table).plot(time.name(), "value").facet("measure").x_label("").y_label("");
    plot.lines("dispersion", "Dispersion over time").with_caption(format!(
        "How {} differs from one {} to another{averaged}. CV is the coefficient of variation.",
        spec.model.value, spec.data.unit
    ))
}

fn extremes(spec: &Spec, time: &TimeAxis, table: &Table) -> Exhibit {
    let plot = Rows::of(table).plot(time.name(), ["top", "bottom"]).facet(&spec.data.by[..]);
    let plot = plot.x_label("").y_label(spec.model.value.to_string());
    plot.lines("extremes", "The highest and the lowest places")
        .with_caption("The mean of the three highest places at each date, and of the three lowest.")
}

fn levels(spec: &Spec, table: &Table) -> Exhibit {
    let columns = [
        ("mean", "Mean"),
        ("min", "Min"),
        ("max", "Max"),
        ("max_min", "Max / min"),
        ("p90_p10", "90–10"),
        ("p75_p25", "75–25"),
        ("cv", "CV"),
        ("mean_p90_p10", "Mean 90–10"),
        ("mean_p75_p25", "Mean 75–25"),
        ("mean_cv", "Mean CV"),
        ("n", "Places"),
    ];
    headed(Rows::of(table).columns(&spec.data.by[..]), &columns)
        .table("levels", "Levels across places")
        .with_caption(format!("Statistics of each place's mean of {} over time. The means of the three measures are instead taken at each date, and then averaged.", spec.model.value))
}

fn unit_roots(table: &Table) -> Exhibit {
    let columns = [
        ("measure", "Measure"),
        ("test", "Test"),
        ("statistic", "Statistic"),
        ("critical_5", "5% critical value"),
        ("lags", "Lags"),
        ("n", "Rows"),
    ];
    headed(Rows::of(table), &columns).table("unit_roots", "Unit-root tests").with_caption(
        "With a constant and a trend. A statistic below its critical value rejects a unit root.",
    )
}

fn causality(table: &Table) -> Exhibit {
    let columns = [
        ("measure", "y"),
        ("driver", "x"),
        ("hausman", "Hausman"),
        ("p_hausman", "p"),
        ("p_x_to_y", "p: x → y"),
        ("p_y_to_x", "p: y → x"),
        ("lags", "Lags"),
        ("n", "Rows"),
    ];
    headed(Rows::of(table), &columns).table("causality", "Cointegration and Granger causality").with_caption(
        "The Hausman statistic is χ²(1) if the two series are cointegrated. Where that is rejected, \
         the error-correction model and its F tests should not be relied on. Their null is that \
         one series does not predict the other.",
    )
}

/// Estimates with their bootstrap errors beneath, one row for each pair.
fn adjustment(spec: &Spec, table: &Table) -> Exhibit {
    let mut long = Table::new();
    for (name, heading) in [("beta", "β"), ("rho_y", "ρ of y"), ("rho_x", "ρ of x")] {
        let error = format!("{name}_se");
        let renamed = [
            ("measure", "measure"),
            ("driver", "driver"),
            (name, "estimate"),
            (&error, "std_error"),
        ];
        let found =
            renamed.into_iter().filter_map(|(from, to)| Some((to, table.get(from)?.clone())));
        let part = found.fold(Table::new(), |part, (name, column)| part.with(name, column));
        long.append(&part.with("parameter", vec![heading; table.rows()]));
    }
    let errors = match spec.bootstrap.replicates {
        0 => "Set bootstrap.replicates for standard errors.".to_owned(),
        replicates => format!("The bootstrap resamples residual pairs {replicates} times."),
    };
    let regression = Rows::of(&long).regression("parameter").terms(["measure", "driver"]);
    regression.table("error_correction", "Error correction").with_caption(format!(
        "The measure is y and the driver x. β is the long-run slope, and each ρ \
         the response to the last period's \
         gap, y − βx. {errors}"
    ))
}
