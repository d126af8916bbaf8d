//! One sweep point's expressions, evaluated on the places and on the pairs.

use std::ops::Range;
use std::sync::LazyLock;

use indexmap::IndexMap;
use isard_models::simd;
use isard_models::spatial::{Allocation, Fundamentals, Pairs};
use isard_tables::{Column, Evaluated, Expr, Scope, Table, Value};

use super::geography::{ENDS, Geography, MILES, Routes};
use super::spec::{self, ALLOCATION, FUNDAMENTALS, Observed};
use isard_engine::Fault;

/// Coordinates this close are one point, spelled in two ways.
pub(super) const LEAST_MILES: f64 = 1e-9;

#[derive(Clone, Copy)]
pub(super) struct Inputs<'a> {
    pub(super) geography: &'a Geography,
    pub(super) parameters: &'a IndexMap<String, f64>,
}

impl<'a> Inputs<'a> {
    pub(super) fn observed(self, observed: &Observed) -> Result<Allocation, Fault> {
        let mut columns: [Vec<f64>; 4] = Default::default();
        for ((column, name), expression) in
            columns.iter_mut().zip(ALLOCATION).zip(observed.expressions())
        {
            *column = self.on_places(["observed", name], expression)?;
        }
        Ok(columns.into())
    }

    pub(super) fn fundamentals(
        self,
        given: Option<&spec::Fundamentals>,
    ) -> Result<Fundamentals, Fault> {
        let defaults = [1.0, 1.0, 1.0, 0.5, 0.5];
        let columns =
            self.by_fundamental("fundamentals", given.unwrap_or(&Default::default()), defaults)?;
        Ok(columns.into())
    }

    /// The factors on each fundamental, in each place.
    pub(super) fn scales(self, scale: &spec::Fundamentals) -> Result<Fundamentals, Fault> {
        Ok(self.by_fundamental("counterfactual.scale", scale, [1.0; 5])?.into())
    }

    fn by_fundamental(
        self,
        section: &str,
        given: &spec::Fundamentals,
        defaults: [f64; 5],
    ) -> Result<[Vec<f64>; 5], Fault> {
        let mut columns = defaults.map(|value| vec![value; self.geography.units.len()]);
        for ((column, name), expression) in
            columns.iter_mut().zip(FUNDAMENTALS).zip(given.expressions())
        {
            if let Some(expression) = expression {
                *column = self.on_places([section, name], expression)?;
            }
        }
        Ok(columns)
    }

    pub(super) fn effects(self, name: &str) -> Result<&'a Column, Fault> {
        self.refuse_unusable(&[name])?;
        self.geography
            .places
            .column(name)
            .map_err(|error| unknown("regressions.effects", "data.places", error))
    }

    /// A positive number for each place.
    pub(super) fn on_places(self, key: [&str; 2], expression: &Expr) -> Result<Vec<f64>, Fault> {
        self.bounded(key, expression, Bound::Positive, "data.filter")
    }

    /// A number for each place. `filter` is the key that chose the places.
    pub(super) fn bounded(
        self,
        key: [&str; 2],
        expression: &Expr,
        bound: Bound,
        filter: &str,
    ) -> Result<Vec<f64>, Fault> {
        let Geography { places, units, .. } = self.geography;
        let names = expression.names();
        self.refuse_unusable(&names)?;
        self.refuse_ambiguous(&names, |name| places.get(name).is_some())?;
        let scope = Scope::new(places, self.parameters);
        let value = scope
            .numbers(expression)
            .map_err(|error| unknown(&key.join("."), "data.places", error))?;
        bound.check(&value).map(<[f64]>::to_vec).map_err(|(place, state)| {
            let remedy = format_args!("Correct it, or leave the place out with {filter}.");
            Fault::key(key.join("."), format_args!("for {} {state}. {remedy}", units.get(place)))
        })
    }

    /// The miles between the places.
    pub(super) fn miles(self) -> Result<OnPairs<'a>, Fault> {
        static DISTANCE: LazyLock<Expr> = LazyLock::new(|| Expr::column(MILES));
        self.on_pairs(MILES, &DISTANCE)
    }

    /// The values of `expression`, which the job has under `key`.
    pub(super) fn on_pairs(self, key: &'a str, expression: &'a Expr) -> Result<OnPairs<'a>, Fault> {
        let names = expression.names();
        self.refuse_unusable(&names)?;
        let symmetric = match &self.geography.routes {
            Routes::GreatCircles(..) => {
                self.refuse_ambiguous(&names, |name| name == MILES)?;
                true
            }
            Routes::Listed(columns) => {
                self.refuse_ambiguous(&names, |name| columns.contains_key(name))?;
                let even =
                    |name: &&str| columns.get(*name).is_none_or(|(pairs, _)| pairs.symmetric);
                names.iter().all(|name| even(name) && !ENDS.contains(name))
            }
        };
        let pairs = Pairs { places: self.geography.units.len(), symmetric };
        Ok(OnPairs { inputs: self, key, expression, names, pairs })
    }

    fn refuse_unusable(self, names: &[&str]) -> Result<(), Fault> {
        let refusal = names.iter().find_map(|name| self.geography.unusable.get(*name));
        refusal.map_or(Ok(()), |refusal| Err(Fault::refused(refusal)))
    }

    /// A column would hide the parameter, and a sweep over it would change nothing.
    fn refuse_ambiguous(
        self,
        names: &[&str],
        is_column: impl Fn(&str) -> bool,
    ) -> Result<(), Fault> {
        let both =
            names.iter().find(|name| self.parameters.contains_key(**name) && is_column(name));
        both.map_or(Ok(()), |name| {
            Err(Fault::key(format!("parameters.{name}"), "is also a column. Rename the parameter."))
        })
    }
}

/// An expression on the pairs, evaluated a block at a time so that millions are never all held.
pub(super) struct OnPairs<'a> {
    inputs: Inputs<'a>,
    key: &'a str,
    expression: &'a Expr,
    names: Vec<&'a str>,
    pub(super) pairs: Pairs,
}

impl OnPairs<'_> {
    /// Writes the positive values of the pairs that end at these destinations.
    pub(super) fn write(
        &self,
        destinations: Range<usize>,
        values: &mut [f64],
    ) -> Result<(), Fault> {
        let Inputs { geography, parameters } = self.inputs;
        let block = self.block(&destinations);
        let mut scope = Scope::new(&block, parameters).with_vector_math(simd::exp, simd::ln);
        if let Routes::GreatCircles(_, definitions) = &geography.routes {
            for (name, definition) in definitions {
                scope.define(name, definition)?;
            }
        }
        let value = scope.numbers(self.expression).map_err(|error| self.unknown_name(error))?;
        let found = Bound::Positive.check(&value).map_err(|(row, state)| {
            let [from, to] = self.ends(&destinations, row);
            let remedy = "Correct it, or leave one of the places out with data.filter.";
            Fault::key(self.key, format_args!("from {from} to {to} {state}. {remedy}"))
        })?;
        values.copy_from_slice(found);
        Ok(())
    }

    /// Refuses what [`OnPairs::write`] would, and keeps only the least value.
    pub(super) fn check(&self) -> Result<f64, Fault> {
        let mut least = f64::INFINITY;
        for block in self.pairs.blocks() {
            let mut values = vec![0.0; self.pairs.positions(&block).len()];
            self.write(block, &mut values)?;
            least = values.into_iter().fold(least, f64::min);
        }
        Ok(least)
    }

    /// Checks trade costs, and warns of one that looks like a rate where a factor is needed, as 0.2
    /// for 1.2.
    pub(super) fn check_costs(&self) -> Result<Option<String>, Fault> {
        let least = self.check()?;
        Ok((least < 1.0).then(|| {
            format!(
                "`{}` falls to {least:.3}, so more arrives than is sent. It is a factor that is 1 \
                 within a place: for a rate of 20%, write 1.2.",
                self.key
            )
        }))
    }

    /// Refuses two places that are zero miles apart.
    pub(super) fn refuse_neighbours(&self) -> Result<(), Fault> {
        for destinations in self.pairs.blocks() {
            let block = self.block(&destinations);
            let miles = block.get(MILES).and_then(Column::as_numbers).unwrap_or_default();
            if let Some(row) = miles.iter().position(|miles| miles.abs() < LEAST_MILES) {
                let [from, to] = self.ends(&destinations, row);
                return Err(Fault::refused(format_args!(
                    "{from} and {to} are 0 miles apart, so remoteness has no value. Correct the data, or \
                     leave one of them out with data.filter."
                )));
            }
        }
        Ok(())
    }

    /// The columns that the expression uses, for the pairs that end at these destinations.
    fn block(&self, destinations: &Range<usize>) -> Table {
        isard_stop::check();
        let Geography { units, routes, .. } = self.inputs.geography;
        let count = self.pairs.positions(destinations).len();
        let columns = match routes {
            Routes::Listed(columns) => columns,
            Routes::GreatCircles(globe, _) => {
                let mut miles = vec![0.0; count];
                globe.miles(destinations.clone(), &mut miles);
                return Table::new().with(MILES, miles);
            }
        };
        let pick = |cells: &Column, row: &dyn Fn(usize, usize) -> usize| {
            let mut rows = Vec::with_capacity(count);
            self.pairs
                .ending_at(destinations.clone())
                .for_each(|(from, to)| rows.push(row(from, to) as u32));
            cells.take(&rows)
        };
        self.names.iter().fold(Table::of_rows(count), |block, &name| match columns.get(name) {
            Some((stored, cells)) => {
                block.with(name, pick(cells, &|from, to| stored.position(from, to)))
            }
            None if name == ENDS[0] => block.with(name, pick(units, &|from, _| from)),
            None if name == ENDS[1] => block.with(name, pick(units, &|_, to| to)),
            None => block,
        })
    }

    fn ends(&self, destinations: &Range<usize>, row: usize) -> [Value; 2] {
        let ends = self.pairs.ending_at(destinations.clone()).nth(row).expect("a row of the block");
        <[usize; 2]>::from(ends).map(|place| self.inputs.geography.units.get(place))
    }

    /// A block has only the columns that are used, so it cannot offer the nearest name itself.
    fn unknown_name(&self, error: isard_tables::Error) -> Fault {
        let Inputs { geography, parameters } = self.inputs;
        let Routes::Listed(columns) = &geography.routes else {
            return unknown(
                self.key,
                "the pairs, which without data.pairs have only `miles`",
                error,
            );
        };
        let known = || columns.keys().chain(parameters.keys()).map(String::as_str).chain(ENDS);
        let stray = self.names.iter().find(|name| known().all(|known| known != **name));
        let error = stray.map_or(error, |name| {
            isard_tables::Error::unknown("column or parameter", name, known())
        });
        unknown(self.key, "data.pairs", error)
    }
}

fn unknown(key: &str, rows: &str, error: isard_tables::Error) -> Fault {
    Fault::key(key, format_args!("cannot be evaluated on {rows}: {error}"))
}

#[derive(Clone, Copy)]
pub(super) enum Bound {
    Positive,
    NotNegative,
}

impl Bound {
    /// The numbers, or the first row without one within the bound and what it has instead.
    fn check<'v>(self, value: &'v Evaluated) -> Result<&'v [f64], (usize, String)> {
        let (least, beyond) = match self {
            Self::Positive => (0.0_f64.next_up(), "not positive"),
            Self::NotNegative => (0.0, "negative"),
        };
        let numbers = value.column.as_numbers().unwrap_or_default();
        if numbers.iter().fold(true, |all, &number| all & (number >= least)) {
            return Ok(numbers);
        }
        let row = numbers.iter().take_while(|&&number| number >= least).count();
        let state = match value.faults.iter().find(|fault| fault.row == row) {
            Some(fault) => format!("has no value: {fault}"),
            None if numbers[row].is_nan() => "is missing".to_owned(),
            None => format!("is {}, which is {beyond}", Value::Number(numbers[row])),
        };
        Err((row, state))
    }
}
