//! The tables `first_stage`, `diagnostics` and `confidence_sets`, and the warning of weak instruments.

use isard_engine::kind::{Columns, Outline};
use isard_engine::step::Delivery;
use isard_models::regression::{Diagnostics, Interval, ShiftShare, Test};
use isard_tables::Table;

use super::estimate::Fitted;
use super::tables::{degrees, with_numbers};

/// Staiger and Stock's rule of thumb for a first stage's F.
const WEAK_BELOW: f64 = 10.0;

pub(crate) fn declare_first_stage(outline: Outline, keys: &Columns, rows: usize) -> Outline {
    outline.table(
        "first_stage",
        rows,
        keys.clone().codes(["outcome", "term"]).numbers(["estimate", "std_error"]),
    )
}

pub(crate) fn declare_diagnostics(outline: Outline, keys: &Columns, fits: usize) -> Outline {
    let keys = keys.clone().codes(["test", "term"]);
    let tests = keys.clone().numbers(["statistic"]).counts(["df1", "df2"]).numbers(["p_value"]);
    let sets = keys.counts(["piece"]).numbers(["conf_low", "conf_high"]);
    outline.added_table("diagnostics", 8 * fits, tests).added_table("confidence_sets", fits, sets)
}

/// A row of `diagnostics`, with the confidence set that inverts it.
struct Row<'a> {
    test: &'static str,
    term: &'a str,
    result: Test,
    set: &'a [Interval],
}

impl Fitted {
    pub(super) fn collinear_instruments(&self, diagnostics: Option<&Diagnostics>) -> Vec<&str> {
        let Some(stage) = diagnostics.and_then(|all| all.first_stages.first()) else {
            return Vec::new();
        };
        let instruments =
            self.names.instruments.iter().zip(&stage.coefficients[self.names.terms.len()..]);
        instruments
            .filter(|(_, coefficient)| coefficient.is_none())
            .map(|(name, _)| name.as_str())
            .collect()
    }

    /// `shift_share` comes with the name of its term.
    pub(super) fn with_diagnostics(
        &self,
        mut delivery: Delivery,
        diagnostics: Option<&Diagnostics>,
        shift_share: Option<(&ShiftShare, &str)>,
    ) -> Delivery {
        let mut rows = Vec::new();
        if let Some(diagnostics) = diagnostics {
            let all =
                self.names.instrumented.iter().zip(&self.fit.estimates()[self.names.terms.len()..]);
            let instrumented: Vec<&str> =
                all.filter(|pair| pair.1.is_some()).map(|pair| pair.0.as_str()).collect();
            rows = rows_of(diagnostics, &instrumented);
            delivery = delivery
                .table("first_stage", self.first_stage(diagnostics, &instrumented))
                .warnings(weakness(diagnostics));
        }
        rows.extend(shift_share.map(|(own, term)| Row {
            test: "akm0",
            term,
            result: own.akm0,
            set: &own.confidence_set,
        }));
        if rows.is_empty() {
            return delivery;
        }
        let keys = |rows: &[&Row]| {
            let (tests, terms): (Vec<&str>, Vec<&str>) =
                rows.iter().map(|row| (row.test, row.term)).unzip();
            Table::new().with("test", tests).with("term", terms)
        };
        let cells = |Row { result, .. }: &Row| {
            [result.statistic, degrees(result.df1), degrees(result.df2), result.p_value]
        };
        let tests = with_numbers(
            keys(&rows.iter().collect::<Vec<_>>()),
            ["statistic", "df1", "df2", "p_value"],
            &rows.iter().map(cells).collect::<Vec<_>>(),
        );
        let pieces = rows.iter().flat_map(|row| {
            (1..).zip(row.set).map(move |(piece, set)| (row, [f64::from(piece), set.low, set.high]))
        });
        let (owners, pieces): (Vec<&Row>, Vec<_>) = pieces.unzip();
        let sets = with_numbers(keys(&owners), ["piece", "conf_low", "conf_high"], &pieces);
        delivery.table("diagnostics", tests).table("confidence_sets", sets)
    }

    fn first_stage(&self, diagnostics: &Diagnostics, instrumented: &[&str]) -> Table {
        let (mut outcomes, mut terms, mut rows) = (Vec::new(), Vec::new(), Vec::new());
        for (&outcome, stage) in instrumented.iter().zip(&diagnostics.first_stages) {
            let exogenous =
                self.names.terms.iter().chain(&self.names.instruments).zip(&stage.coefficients);
            for (term, own) in exogenous.filter_map(|(term, &own)| Some((term, own?))) {
                outcomes.push(outcome);
                terms.push(term.as_str());
                rows.push([own.estimate, own.std_error.unwrap_or(f64::NAN)]);
            }
        }
        with_numbers(
            Table::new().with("outcome", outcomes).with("term", terms),
            ["estimate", "std_error"],
            &rows,
        )
    }
}

fn rows_of<'a>(all: &'a Diagnostics, instrumented: &[&'a str]) -> Vec<Row<'a>> {
    let row = |test, term, result| Row { test, term, result, set: &[] };
    let mut rows = Vec::new();
    for (test, results) in
        [("first_stage_f", &all.first_stage_f), ("first_stage_wald", &all.first_stage_wald)]
    {
        rows.extend(
            instrumented.iter().zip(results).map(|(&term, &result)| row(test, term, result)),
        );
    }
    let others = [
        ("effective_f", instrumented[0], all.effective_f),
        ("kleibergen_paap", "", Some(all.kleibergen_paap)),
        ("wu_hausman", "", Some(all.wu_hausman)),
        ("sargan", "", all.sargan),
        ("hansen", "", all.hansen),
    ];
    rows.extend(
        others.into_iter().filter_map(|(test, term, result)| Some(row(test, term, result?))),
    );
    let inverted = all.anderson_rubin.as_ref();
    rows.extend(
        inverted
            .map(|(result, set)| Row { set, ..row("anderson_rubin", instrumented[0], *result) }),
    );
    rows
}

fn weakness(diagnostics: &Diagnostics) -> Option<String> {
    let (name, test, remedy) = match diagnostics.effective_f {
        Some(test) => (
            "effective F",
            test,
            " The Anderson–Rubin set in `confidence_sets` holds however weak they are.",
        ),
        None => ("Kleibergen–Paap F", diagnostics.kleibergen_paap, ""),
    };
    (test.statistic < WEAK_BELOW).then(|| {
        format!(
            "The instruments are weak: the first stage's {name} is {:.2}, below {WEAK_BELOW}, so the \
             estimates may be biased and their intervals too narrow.{remedy}",
            test.statistic
        )
    })
}
