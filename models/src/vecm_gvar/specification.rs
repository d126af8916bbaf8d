//! From what the user asks for to a [`Model`]: the choice of lag orders and ranks.

use ndarray::{Array2, ArrayView2};
use serde::{Deserialize, Serialize};

use super::error::{Error, UnitError};
use super::least_squares::{Collinear, Criterion, Likelihood, Regression, SerialTest};
use super::rank::{RankTest, Statistic};
use super::sample::{Links, Sample, Term, changes, levels};
use super::unit::{Case, Equations, Model, Unit};

/// The order p of a unit's own series, and q of the foreign ones.
pub type Lags = (usize, usize);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Orders {
    Given(Lags),
    /// The best pair up to this one.
    Chosen(Criterion, Lags),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Rank {
    Given(usize),
    Tested(Statistic),
    /// β itself, by long-run term and relation.
    Relations(Array2<f64>),
}

/// How a dominant unit's second-stage equations are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Form {
    Differences,
    Levels { trend: bool },
}

/// The second-stage equation of one series of a dominant unit.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct EquationSettings {
    pub form: Form,
    /// The columns whose lags feed back.
    pub feedback: Vec<usize>,
    pub orders: Orders,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct UnitSettings {
    pub own: Vec<usize>,
    pub foreign: Vec<usize>,
    pub case: Case,
    pub orders: Orders,
    pub rank: Rank,
    /// The dates L that lags use up.
    pub start: usize,
    /// None, or one for each of `own`.
    pub second_stage: Vec<EquationSettings>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Settings {
    pub units: Vec<UnitSettings>,
    /// The largest order that any unit but a dominant one is given or tries.
    pub order: usize,
}

/// Which regression's orders a criterion chooses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Stage {
    Levels,
    Exogeneity,
    Feedback,
}

/// One pair of orders that a criterion weighed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Candidate {
    pub stage: Stage,
    pub lags: Lags,
    pub likelihood: Likelihood,
    /// Each equation's outcome, and the test of its residuals if there are dates enough.
    pub equations: Vec<(Term, Option<SerialTest>)>,
}

/// How one unit's orders and rank came about.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Choices {
    /// q is 0 without foreign series.
    pub lags: Lags,
    pub candidates: Vec<Candidate>,
    /// For each rank from 0. A dominant unit of one series has none.
    pub rank_tests: Vec<RankTest>,
}

/// The choice of orders for one regression.
pub(super) struct Search<'a> {
    pub stage: Stage,
    pub orders: Orders,
    pub has_foreign: bool,
    /// The lags of the candidates' serial tests, if they are wanted.
    pub serial_lags: Option<usize>,
    pub candidates: &'a mut Vec<Candidate>,
}

impl Orders {
    /// The given pair, or the largest to try.
    pub fn most(self) -> Lags {
        let (Self::Given(lags) | Self::Chosen(_, lags)) = self;
        lags
    }
}

impl Search<'_> {
    /// The given orders, or the best. A tie goes to the smaller p, and then q.
    pub(super) fn run(
        self,
        rank: usize,
        regress: impl Fn(Lags) -> Result<(Equations, Regression), UnitError>,
    ) -> Result<Lags, UnitError> {
        let (most_p, most_q) = self.orders.most();
        let most_q = if self.has_foreign { most_q } else { 0 };
        let Orders::Chosen(criterion, _) = self.orders else { return Ok((most_p, most_q)) };
        let mut best = (f64::NEG_INFINITY, (most_p, most_q));
        for lags in (1..=most_p).flat_map(|p| (most_q.min(1)..=most_q).map(move |q| (p, q))) {
            isard_stop::check();
            let (equations, regression) = regress(lags)?;
            let blame = |collinear: Collinear| equations.blame(rank, collinear);
            let likelihood = regression.likelihood().map_err(blame)?;
            if likelihood.by(criterion) > best.0 {
                best = (likelihood.by(criterion), lags);
            }
            if let Some(serial_lags) = self.serial_lags {
                let tests = regression.serial_tests(serial_lags);
                let equations = equations.outcomes.into_iter().zip(tests).collect();
                self.candidates.push(Candidate { stage: self.stage, lags, likelihood, equations });
            }
        }
        Ok(best.1)
    }
}

impl Settings {
    /// Refuses what the sizes alone rule out, for a sample of so many dates.
    pub fn check(&self, dates: usize) -> Result<(), Error> {
        let mut units = self.units.iter().enumerate();
        units.try_for_each(|(index, unit)| unit.check(dates).map_err(|cause| cause.of(index)))
    }

    /// The most lags that the stacked system can come to have.
    pub fn most_order(&self) -> usize {
        let order = |unit: &UnitSettings| {
            let equations = unit.second_stage.iter();
            let orders = equations.map(|equation| equation.order(equation.orders.most()));
            orders.max().unwrap_or(unit.orders.most().0)
        };
        self.units.iter().map(order).fold(self.order, usize::max)
    }

    /// Chooses every unit's orders and rank. Candidates are recorded for the units that
    /// `serial_lags` has a number for.
    pub fn specify(
        &self,
        links: Links,
        sample: &Sample,
        serial_lags: &[usize],
    ) -> Result<(Model, Vec<Choices>), Error> {
        self.check(sample.dates())?;
        let (mut model, mut choices) = (Model { links, units: vec![], order: self.order }, vec![]);
        for (index, settings) in self.units.iter().enumerate() {
            isard_stop::check();
            let (unit, order, chosen) = settings
                .specify(sample, serial_lags.get(index).copied())
                .map_err(|cause| cause.of(index))?;
            model.order = model.order.max(order);
            model.units.push(unit);
            choices.push(chosen);
        }
        Ok((model, choices))
    }
}

impl UnitSettings {
    /// Whether it is a dominant unit of one series, which has no first stage.
    pub fn is_univariate(&self) -> bool {
        self.own.len() == 1 && !self.second_stage.is_empty()
    }

    fn unit(&self, lags: Lags) -> Unit {
        Unit::new(&self.own, &self.foreign, self.case, lags, self.start)
    }

    /// The regression by which orders are chosen, whatever the case.
    fn in_levels(&self, (p, q): Lags) -> Equations {
        let lags = levels(&self.own, 1..p + 1).chain(levels(&self.foreign, 0..q + 1));
        let terms = [Term::Intercept, Term::Trend].into_iter().chain(lags).collect();
        Equations { outcomes: levels(&self.own, 0..1).collect(), terms, start: self.start }
    }

    fn check(&self, dates: usize) -> Result<(), UnitError> {
        let (size, most) = (self.own.len(), self.orders.most());
        let unit = self.unit(most);
        if let Orders::Chosen(..) = self.orders {
            self.in_levels(most).check_dates(dates, 0, size)?;
        }
        if !self.is_univariate() {
            unit.error_correction.check_dates(dates, unit.long_run().len(), size)?;
        }
        let rank = match &self.rank {
            Rank::Given(rank) => *rank,
            Rank::Relations(beta) => beta.ncols(),
            Rank::Tested(_) if RankTest::is_tabulated(size, self.foreign.len()) => size,
            Rank::Tested(_) => return Err(UnitError::NoCriticalValues),
        };
        for (&series, settings) in self.own.iter().zip(&self.second_stage) {
            let equations = settings.equation(self, rank, series, settings.orders.most());
            equations.check_dates(dates, rank, 1)?;
        }
        Ok(())
    }

    /// The unit, and its order in levels.
    fn specify(
        &self,
        sample: &Sample,
        serial_lags: Option<usize>,
    ) -> Result<(Unit, usize, Choices), UnitError> {
        let mut candidates = Vec::new();
        let search = Search {
            stage: Stage::Levels,
            orders: self.orders,
            has_foreign: !self.foreign.is_empty(),
            serial_lags,
            candidates: &mut candidates,
        };
        let lags = search.run(0, |lags| {
            let equations = self.in_levels(lags);
            equations.regress(sample, &[]).map(|regression| (equations, regression))
        })?;
        let (mut unit, mut rank_tests) = (self.unit(lags), Vec::new());
        if !self.is_univariate() {
            let (roots, dates) = (unit.canonical(sample)?.roots, sample.dates() - self.start);
            rank_tests = RankTest::all(&roots.to_vec(), dates, self.case, self.foreign.len());
        }
        (unit.rank, unit.imposed) = match &self.rank {
            Rank::Given(rank) => (*rank, None),
            Rank::Tested(by) => {
                (rank_tests.iter().take_while(|test| test.rejects(*by)).count(), None)
            }
            Rank::Relations(beta) => (beta.ncols(), Some(beta.clone())),
        };
        let mut order = lags.0;
        if !self.second_stage.is_empty() {
            let beta = unit.fit(sample)?.beta;
            let (mut second_stage, rank) = (Vec::new(), unit.rank);
            order = 0;
            for (&series, settings) in self.own.iter().zip(&self.second_stage) {
                let search = Search {
                    stage: Stage::Feedback,
                    orders: settings.orders,
                    has_foreign: !settings.feedback.is_empty(),
                    serial_lags,
                    candidates: &mut candidates,
                };
                let lags = search.run(rank, |lags| {
                    let equation = settings.equation(self, rank, series, lags);
                    Ok((equation.clone(), unit.regress(sample, beta.view(), &equation)?))
                })?;
                order = order.max(settings.order(lags));
                second_stage.push(settings.equation(self, rank, series, lags));
            }
            unit.second_stage = second_stage;
        }
        Ok((unit, order, Choices { lags, candidates, rank_tests }))
    }
}

impl EquationSettings {
    /// The lags that the equation reaches back, in levels.
    fn order(&self, (p, q): Lags) -> usize {
        let longest = if self.feedback.is_empty() { p } else { p.max(q) };
        longest + usize::from(self.form == Form::Differences)
    }

    fn equation(&self, unit: &UnitSettings, rank: usize, column: usize, (p, q): Lags) -> Equations {
        let start = self.order((p, q)) + if rank > 0 { unit.start - 1 } else { 0 };
        let mut terms = vec![Term::Intercept];
        let outcome = match self.form {
            Form::Differences => {
                terms.extend(changes(&unit.own, 1..p + 1).chain(changes(&self.feedback, 1..q + 1)));
                Term::Change { column, lag: 0 }
            }
            Form::Levels { trend } => {
                terms.extend(trend.then_some(Term::Trend));
                terms.extend(levels(&unit.own, 1..p + 1).chain(levels(&self.feedback, 1..q + 1)));
                Term::Level { column, lag: 0 }
            }
        };
        Equations { outcomes: vec![outcome], terms, start }
    }
}

impl Rank {
    /// The first of the relations in the columns of `beta` that is a combination of earlier ones.
    pub fn first_dependent(beta: ArrayView2<f64>) -> Option<usize> {
        Regression::of_rows(beta.t()).err().map(|Collinear(index)| index)
    }
}
