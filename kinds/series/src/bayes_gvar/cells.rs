//! The cells that `Follow` stores for each draw, and the names of the watched ones.

use isard_models::bayes_gvar::{Parameter, Priors, Shape, Term};
use serde::Serialize;

use super::data::Labels;
use super::question::Question;

/// A run of cells, each of which is usually a row of the table of that name.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Quantity {
    EstimatedParameters,
    Responses,
    Deviance,
    FixedParameters,
    ResponsesByUnit,
    Shares,
    ResponsesByRegion,
    SharesByRegion,
    History,
    /// For each pair: the model's, the residuals', and the gap.
    Correlations,
    Root,
    /// 1 or 0.
    IsExplosive,
    IsBeyondMaxRoot,
}

impl Quantity {
    /// In the order in which they are stored. Those before `FixedParameters` are watched.
    pub(super) const ALL: [Self; 13] = [
        Self::EstimatedParameters,
        Self::Responses,
        Self::Deviance,
        Self::FixedParameters,
        Self::ResponsesByUnit,
        Self::Shares,
        Self::ResponsesByRegion,
        Self::SharesByRegion,
        Self::History,
        Self::Correlations,
        Self::Root,
        Self::IsExplosive,
        Self::IsBeyondMaxRoot,
    ];
}

/// What the cells of a draw are.
#[derive(Serialize)]
pub(super) struct Contents {
    pub(super) shape: Shape,
    pub(super) question: Question,
    pub(super) estimated: Vec<(Parameter, Term)>,
    /// The spreads that `priors.slope_spread` sets.
    pub(super) fixed: Vec<(Parameter, Term)>,
    regions: usize,
}

impl Contents {
    pub(super) fn new(shape: Shape, priors: &Priors, question: Question, regions: usize) -> Self {
        let (fixed, estimated) = shape.parameters().into_iter().partition(|&(parameter, term)| {
            matches!(parameter, Parameter::PooledDeviation(of, _) if priors.fixed_spread(of, term).is_some())
        });
        Self { shape, question, estimated, fixed, regions }
    }

    pub(super) fn count(&self, quantity: Quantity) -> usize {
        let (shape, shock) = (&self.shape, &self.question.shock);
        let (horizons, followed) = (shock.horizon + 1, shock.of.len());
        match quantity {
            Quantity::EstimatedParameters => self.estimated.len(),
            Quantity::FixedParameters => self.fixed.len(),
            Quantity::Responses => horizons * (shape.national + followed),
            Quantity::ResponsesByUnit | Quantity::Shares => horizons * shape.units * followed,
            Quantity::ResponsesByRegion | Quantity::SharesByRegion => {
                horizons * self.regions * followed
            }
            Quantity::History => shape.periods * self.regions * followed,
            Quantity::Correlations => 3 * shape.pairs_of_aggregates().count(),
            Quantity::Deviance
            | Quantity::Root
            | Quantity::IsExplosive
            | Quantity::IsBeyondMaxRoot => 1,
        }
    }

    /// The place of a quantity's first cell.
    pub(super) fn start(&self, quantity: Quantity) -> usize {
        Quantity::ALL
            .into_iter()
            .take_while(|&other| other != quantity)
            .map(|other| self.count(other))
            .sum()
    }

    /// A quantity's part of something that has an item for each cell.
    pub(super) fn part<'a, T>(&self, quantity: Quantity, cells: &'a [T]) -> &'a [T] {
        &cells[self.start(quantity)..][..self.count(quantity)]
    }

    pub(super) fn watched(&self) -> usize {
        self.start(Quantity::FixedParameters)
    }

    pub(super) fn cells(&self) -> usize {
        Quantity::ALL.into_iter().map(|quantity| self.count(quantity)).sum()
    }

    /// The series of the table `responses`.
    pub(super) fn responding(&self, labels: &Labels) -> Vec<String> {
        let names = labels.aggregates();
        self.question.responding(&self.shape).into_iter().map(|at| names[at].clone()).collect()
    }

    /// The heading and the names of the watched cells.
    pub(super) fn watched_names(&self, labels: &Labels) -> (&'static str, Vec<String>) {
        let mut names: Vec<_> =
            self.estimated.iter().map(|&at| parameter_name(labels, at).join("/")).collect();
        let responding = self.responding(labels);
        for horizon in 0..=self.question.shock.horizon {
            names.extend(responding.iter().map(|name| format!("response/{name}/{horizon}")));
        }
        names.push("deviance".to_owned());
        ("quantity", names)
    }
}

/// Its block, equation and term.
pub(super) fn parameter_name(labels: &Labels, (parameter, term): (Parameter, Term)) -> [String; 3] {
    let Labels { variables, national, .. } = labels;
    let (block, equation) = match parameter {
        Parameter::PooledMean(variable, _) => ("pooled_mean", &variables[variable]),
        Parameter::PooledDeviation(variable, _) => ("pooled_sd", &variables[variable]),
        Parameter::National(series, _) => ("national", &national[series]),
    };
    let term = match term {
        Term::Intercept => "intercept".to_owned(),
        Term::National { series, lag } => format!("{}.l{lag}", national[series]),
        Term::Own { variable, lag } => format!("{}.l{lag}", variables[variable]),
        Term::Star { variable, lag } => format!("{}.star.l{lag}", variables[variable]),
    };
    [block.to_owned(), equation.clone(), term]
}
