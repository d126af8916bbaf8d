//! A comparison of two equilibria, as tidy tables.

use isard_models::summary::Summary;
use isard_models::trade::{Comparison, Parts, Rules, Shock, TradeParts};
use isard_tables::{Column, Table};
use ndarray::{Array2, Axis};

use super::keyed::{ENDS, INDUSTRY, Labels, OCCUPATION};

/// In the order of [`Comparison::of_places`].
pub(super) const CHANGES: [&str; 6] = [
    "real_income_change",
    "real_wage_change",
    "wage_change",
    "price_change",
    "exports_change",
    "imports_change",
];
/// In the order of [`Comparison::of_workers`].
pub(super) const WORKER_CHANGES: [&str; 3] =
    ["employment_change", "wage_change", "real_wage_change"];
pub(super) const TRADE_PARTS: [&str; 2] = ["terms_of_trade", "volume_of_trade"];
pub(super) const BANDS: [&str; 5] = ["estimate", "median", "conf_low", "conf_high", "std_error"];
pub(super) const MOMENTS: &[&str] = &["real_income", "trade"];

/// The [`CHANGES`] of each place.
pub(super) type PlaceChanges = Vec<[f64; 6]>;

pub(super) struct Tables<'a> {
    unit: &'a str,
    labels: &'a Labels,
    comparison: Comparison<'a>,
    changes: PlaceChanges,
    parts: Parts,
}

fn flat(array: &Array2<f64>) -> Vec<f64> {
    array.iter().copied().collect()
}

fn changes(before: &Array2<f64>, after: &Array2<f64>) -> Vec<f64> {
    before.iter().zip(after).map(|(&before, &after)| Comparison::change(before, after)).collect()
}

fn with_columns<const N: usize>(table: Table, names: [&str; N], rows: &[[f64; N]]) -> Table {
    names.into_iter().enumerate().fold(table, |table, (position, name)| {
        table.with(name, rows.iter().map(|row| row[position]).collect::<Vec<_>>())
    })
}

fn with_parts(table: Table, TradeParts { terms, volume }: &TradeParts) -> Table {
    table.with(TRADE_PARTS[0], flat(terms)).with(TRADE_PARTS[1], flat(volume))
}

fn positive_rows(values: &[f64]) -> Vec<u32> {
    (0..).zip(values).filter(|(_, value)| **value > 0.0).map(|(row, _)| row).collect()
}

impl<'a> Tables<'a> {
    pub(super) fn new(
        unit: &'a str,
        labels: &'a Labels,
        comparison: Comparison<'a>,
        shock: &Shock,
    ) -> Self {
        let (changes, parts) = (comparison.of_places(), comparison.parts(shock));
        Self { unit, labels, comparison, changes, parts }
    }

    pub(super) fn has_workers(&self) -> bool {
        self.comparison.economy.productivity.is_some()
    }

    fn by_place_and(&self, name: &str, labels: Column) -> Table {
        Table::grid([(self.unit, self.labels.places.clone()), (name, labels)])
    }

    pub(super) fn places(&self) -> Table {
        let Comparison { economy, before, .. } = self.comparison;
        let table = Table::new()
            .with(self.unit, self.labels.places.clone())
            .with("value_added", before.pay.sum_axis(Axis(1)).to_vec())
            .with("income", before.income.clone());
        let mut table = with_columns(table, CHANGES, &self.changes);
        if self.has_workers() {
            let moved = economy.employment.outer_iter().enumerate().map(|(n, jobs)| {
                let gained = |(f, jobs): (usize, &f64)| jobs * self.comparison.of_workers(n, f)[0];
                jobs.iter().enumerate().map(gained).sum::<f64>() / jobs.sum()
            });
            table = table.with("employment_change", moved.collect::<Vec<_>>());
        }
        let TradeParts { terms, volume } = &self.parts.by_industry;
        let [terms, volume] = [terms, volume].map(|part| part.sum_axis(Axis(1)));
        let all = &terms + &volume + &self.parts.efficiency;
        table
            .with(TRADE_PARTS[0], terms.to_vec())
            .with(TRADE_PARTS[1], volume.to_vec())
            .with("efficiency", self.parts.efficiency.to_vec())
            .with("first_order_welfare", all.to_vec())
    }

    pub(super) fn industries(&self) -> Table {
        let Comparison { economy, before, after } = self.comparison;
        let where_bought = |value: &dyn Fn([usize; 2]) -> f64| -> Vec<f64> {
            let cells = before.spending.indexed_iter();
            cells
                .map(|(cell, &spent)| if spent > 0.0 { value(cell.into()) } else { f64::NAN })
                .collect()
        };
        let own_share = |cell: [usize; 2]| {
            let dearer = before.log_costs[cell] - before.log_prices[cell];
            economy.own_shares[cell] * (-economy.theta[cell[1]] * dearer).exp()
        };
        let price = |cell: [usize; 2]| (after.log_prices[cell] - before.log_prices[cell]).exp_m1();
        let table = (self.by_place_and(INDUSTRY, self.labels.industries.clone()))
            .with("output", flat(&before.output))
            .with("spending", flat(&before.spending))
            .with("own_share", where_bought(&own_share))
            .with("output_change", changes(&before.output, &after.output))
            .with("price_change", where_bought(&price));
        let table = with_parts(table, &self.parts.by_industry);
        match &economy.productivity {
            Some(productivity) => table.with("productivity", flat(productivity)),
            None => table,
        }
    }

    pub(super) fn pairs(&self) -> Table {
        let [before, after] = &self.parts.flows;
        let table = Table::grid(ENDS.map(|end| (end, self.labels.places.clone())))
            .with("value", flat(before))
            .with("value_change", changes(before, after));
        with_parts(table, &self.parts.by_pair)
    }

    pub(super) fn flows(&self, shock: &Shock) -> Table {
        let Labels { places, industries, .. } = self.labels;
        let (mut values, mut moves) = (Vec::new(), Vec::new());
        for industry in 0..industries.len() {
            isard_stop::check();
            let [before, after] = self.comparison.flows(shock, industry).map(Array2::reversed_axes);
            moves.extend(changes(&before, &after));
            values.extend(before);
        }
        let rows = positive_rows(&values);
        let keys = [(INDUSTRY, industries), (ENDS[0], places), (ENDS[1], places)];
        let table = Table::grid(keys.map(|(name, labels)| (name, labels.clone())));
        table.with("value", values).with("value_change", moves).take(&rows)
    }

    pub(super) fn workers(&self) -> Table {
        let economy = self.comparison.economy;
        let (pay, jobs) = (economy.pay(), flat(&economy.employment));
        let cells = || economy.employment.indexed_iter();
        let wages: Vec<f64> = cells().map(|(cell, jobs)| pay[cell] / jobs).collect();
        let moves: Vec<_> = cells().map(|((n, f), _)| self.comparison.of_workers(n, f)).collect();
        let rows = positive_rows(&jobs);
        let table = self.by_place_and(OCCUPATION, self.labels.occupations.clone());
        with_columns(table.with("employment", jobs).with("wage", wages), WORKER_CHANGES, &moves)
            .take(&rows)
    }

    pub(super) fn welfare(&self, rules: &Rules) -> Table {
        Table::new()
            .with(OCCUPATION, self.labels.occupations.clone())
            .with("change", self.comparison.of_occupations(rules))
    }

    pub(super) fn bands(&self, draws: &[PlaceChanges], level: f64) -> Table {
        let row = |(cell, &estimate): (usize, &f64)| {
            let mut values: Vec<f64> = draws.iter().map(|draw| draw.as_flattened()[cell]).collect();
            let Summary { median, low, high, standard_deviation, .. } =
                Summary::of(&mut values, level);
            [estimate, median, low, high, standard_deviation]
        };
        let rows: Vec<_> = self.changes.as_flattened().iter().enumerate().map(row).collect();
        with_columns(self.by_place_and("variable", CHANGES.to_vec().into()), BANDS, &rows)
    }

    pub(super) fn moments(&self) -> Table {
        let Comparison { before, after, .. } = self.comparison;
        let gains =
            before.income.iter().zip(&self.changes).map(|(income, [real, ..])| income * real);
        let real_income = gains.sum::<f64>() / before.income.iter().sum::<f64>();
        let trade = Comparison::change(before.exports.iter().sum(), after.exports.iter().sum());
        Table::new().with("moment", MOMENTS.to_vec()).with("value", vec![real_income, trade])
    }
}
