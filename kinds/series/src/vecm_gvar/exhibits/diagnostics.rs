//! The exhibits by which a reader judges the model.

use isard_engine::Fault;
use isard_models::vecm_gvar::is_stable;
use isard_tables::Table;
use isard_tables::exhibit::{Cell, Exhibit, Rows, heading};

use super::{GroupReport, MOST_PANELS, Pivot, numbers, texts};

/// The stability tests in the order and with the names that papers use.
const STABILITY_TESTS: [(&str, &str); 10] = [
    ("pk_sup", "PK sup"),
    ("pk_msq", "PK msq"),
    ("nyblom", "Nyblom"),
    ("robust_nyblom", "Robust Nyblom"),
    ("qlr", "QLR"),
    ("robust_qlr", "Robust QLR"),
    ("mw", "MW"),
    ("robust_mw", "Robust MW"),
    ("apw", "APW"),
    ("robust_apw", "Robust APW"),
];
/// A computed unit root is at least this close to 1.
const UNIT_ROOT_MARGIN: f64 = 1e-6;

impl GroupReport<'_> {
    pub(super) fn diagnostics(&self) -> Result<Vec<Exhibit>, Fault> {
        type Builder<'a> = fn(&GroupReport<'a>, &Table) -> Result<Exhibit, Fault>;
        let builders: [(&str, Builder); 6] = [
            ("units", Self::units),
            ("exogeneity", Self::exogeneity),
            ("elasticities", Self::elasticities),
            ("stability", Self::stability),
            ("eigenvalues", Self::eigenvalues),
            ("persistence", Self::persistence),
        ];
        let mut exhibits = Vec::new();
        for (name, build) in builders {
            if let Some(table) = self.table(name)? {
                exhibits.push(build(self, &self.ordered(&table)?)?);
            }
        }
        Ok(exhibits)
    }

    fn units(&self, table: &Table) -> Result<Exhibit, Fault> {
        let mut rows = Rows::of(table).columns((self.unit, ["p", "q", "case", "rank"]));
        let mut caption = "p and q are the lags of the domestic and the foreign variables, and \
                           the rank is the number of long-run relations."
            .to_owned();
        if numbers(table, "lr")?.iter().any(|ratio| !ratio.is_nan()) {
            rows = rows.column_as("lr", "LR").column_as("lr_df", "Restrictions");
            caption += " LR is the likelihood ratio test of imposed relations.";
            if self.job.spec.bootstrap.replicates > 0 {
                rows = rows
                    .column_as("lr_critical_95", "95% value")
                    .column_as("lr_critical_99", "99% value");
                caption += " Above its critical value from the bootstrap, it rejects them.";
            }
        }
        Ok(rows.table("units", "Lag orders and ranks").with_caption(caption))
    }

    /// A row for each unit, and a column for each variable, with `suffix` unless it is a global.
    fn by_unit_and_variable(
        &self,
        table: &Table,
        suffix: &str,
        cell: impl Fn(usize) -> Cell,
    ) -> Result<Pivot, Fault> {
        let (variables, globals) = self.directory.variables.split_at(self.directory.first_global);
        let names = variables.iter().map(|name| format!("{name}{suffix}"));
        let mut pivot = Pivot::new(names.chain(globals.iter().cloned()));
        let (units, variables) = (texts(table, self.unit)?, texts(table, "variable")?);
        (0..table.rows()).for_each(|row| pivot.set(&units[row], &variables[row], cell(row)));
        Ok(pivot)
    }

    fn exogeneity(&self, table: &Table) -> Result<Exhibit, Fault> {
        let (f, critical) = (numbers(table, "f")?, numbers(table, "critical_value")?);
        let rejects = |row: usize| f[row] > critical[row];
        let pivot = self.by_unit_and_variable(table, ".star", |row| match f[row].is_nan() {
            true => Cell::Empty,
            false => Cell::Text(format!("{:.2}{}", f[row], if rejects(row) { "*" } else { "" })),
        })?;
        let caption = format!(
            "F tests of whether a unit's error-correction terms predict its foreign variables. A \
             star marks the {} of {} that reject weak exogeneity at 5%.",
            (0..f.len()).filter(|&row| rejects(row)).count(),
            f.iter().filter(|f| !f.is_nan()).count()
        );
        Ok(pivot.exhibit(&heading(self.unit), ("exogeneity", "Tests of weak exogeneity"), caption))
    }

    fn elasticities(&self, table: &Table) -> Result<Exhibit, Fault> {
        let (values, errors) =
            (numbers(table, "estimate")?, numbers(table, "std_error_newey_west")?);
        let cell = |row: usize| Cell::Estimate {
            value: values[row],
            std_error: Some(errors[row]),
            stars: 0,
        };
        let title = "Contemporaneous effects of foreign variables on their domestic counterparts";
        let caption = "Impact elasticities, with Newey and West's standard errors in parentheses.";
        let pivot = self.by_unit_and_variable(table, "", cell)?;
        Ok(pivot.exhibit(&heading(self.unit), ("elasticities", title), caption.to_owned()))
    }

    /// The rejections of each test. It is empty unless the bootstrap gave critical values.
    fn stability(&self, table: &Table) -> Result<Exhibit, Fault> {
        const ALL: &str = "All equations";
        let variables = &self.directory.variables;
        let mut pivot = Pivot::new(variables.iter().cloned().chain([ALL.to_owned()]));
        for (test, title) in STABILITY_TESTS {
            let of_test = table.matching("test", test)?;
            let mut count = |column: &str, table: &Table| -> Result<(), Fault> {
                let pairs = numbers(table, "statistic")?.iter().zip(numbers(table, "critical_95")?);
                let excesses =
                    pairs.map(|(found, limit)| found - limit).filter(|gap| !gap.is_nan());
                let (tested, rejected) =
                    (excesses.clone().count(), excesses.filter(|gap| *gap > 0.0).count());
                if tested > 0 {
                    pivot.set(title, column, Cell::Text(format!("{rejected} of {tested}")));
                }
                Ok(())
            };
            for variable in variables {
                count(variable, &of_test.matching("variable", variable.as_str())?)?;
            }
            count(ALL, &of_test)?;
        }
        let caption = "Equations whose statistic exceeds its 5% value from the bootstrap. PK are \
                       Ploberger and Krämer's CUSUM tests. QLR, MW and APW are the largest, the \
                       mean and the exponential mean of the Wald statistics for one break. The \
                       robust tests allow for changing variances.";
        Ok(pivot.exhibit(
            "Test",
            ("stability", "Rejections of parameter stability"),
            caption.to_owned(),
        ))
    }

    fn eigenvalues(&self, table: &Table) -> Result<Exhibit, Fault> {
        let moduli = numbers(table, "modulus")?;
        let explosive = moduli.iter().filter(|&&modulus| !is_stable(modulus)).count();
        let at_one =
            moduli.iter().filter(|modulus| (*modulus - 1.0).abs() <= UNIT_ROOT_MARGIN).count();
        let mut caption = format!(
            "Of {} roots, {at_one} have a modulus of 1, and {explosive} a larger one.",
            moduli.len()
        );
        if let Some(next) = moduli.iter().find(|&&modulus| modulus < 1.0 - UNIT_ROOT_MARGIN) {
            caption += &format!(
                " The largest below 1, {next:.3}, sets how fast the effects of shocks settle."
            );
        }
        Ok(Rows::of(table)
            .plot("index", "modulus")
            .reference(1.0)
            .x_label("Roots, from the largest")
            .y_label("Modulus")
            .lines("eigenvalues", "Eigenvalues of the global model")
            .with_caption(caption))
    }

    /// Without bands, which would cover each other and dwarf the profiles.
    fn persistence(&self, table: &Table) -> Result<Exhibit, Fault> {
        let mut caption = "The variance that a shock to the whole system causes in each relation, \
                           with its impact as 1. A profile that does not fall towards 0 suggests \
                           that the unit's rank is too high."
            .to_owned();
        if self.job.spec.bootstrap.replicates > 0 {
            caption += " The table `persistence` has their bands.";
        }
        Ok(Rows::of(table)
            .plot("horizon", "estimate")
            .series("relation")
            .facet(self.unit)
            .panels(MOST_PANELS)
            .reference(0.0)
            .x_label("Periods after the shock")
            .y_label("Variance, relative to impact")
            .lines("persistence", "Persistence profiles of the long-run relations")
            .with_caption(caption))
    }
}
