//! One replicate in each lane: the sample is rebuilt and fitted again, network by network.

use ndarray::Array2;

use super::errors::{Draw, Transpose};
use super::least_squares::Windows;
use super::paths::{Paths, Size, Start};
use super::population::Population;
use super::refit::{NationalFit, UnitFit};
use crate::gvar::fit::Fit;
use crate::simd::{Cell, vectorised};

/// Works out the answer to one question, as the parts of the model are fitted.
pub(super) trait Answer<C> {
    /// `future` holds the drawn errors of the dates after the sample.
    fn begin(&mut self, nation: &Nation<C>, future: &[Draw]);
    /// Each network in turn. The first has all the leading units.
    fn extend(&mut self, nation: &Nation<C>, units: &Units<C>, future: &[Draw]);
    fn finish(&mut self) -> &[C];
}

/// The model to draw from, with room for its replicates. Nothing is allocated after [`Self::new`].
pub(super) struct Replicates<C> {
    pub nation: Nation<C>,
    pub networks: Vec<Population<C>>,
    /// Room for one network at a time.
    fit: UnitFit<C>,
    sample: Paths<C>,
}

/// The national VAR of the replicates.
pub(super) struct Nation<C> {
    pub population: Population<C>,
    pub fit: NationalFit<C>,
    pub periods: usize,
    sample: Paths<C>,
}

/// One network of the replicates, just fitted.
pub(super) struct Units<'a, C> {
    /// Its position among the networks.
    pub index: usize,
    pub population: &'a Population<C>,
    pub fit: &'a UnitFit<C>,
    pub sample: &'a Paths<C>,
}

impl<C: Transpose> Replicates<C> {
    /// With `bias`, for each unit and then the national VAR, every replicate's fit is corrected.
    pub(super) fn new(fit: &Fit, bias: Option<&[Array2<f64>]>, leading: &[usize]) -> Self {
        let (periods, population) = (fit.periods(), Population::national(fit, bias));
        let nation = Nation {
            fit: NationalFit::new(population.size()),
            sample: Paths::zeros(population.size(), 1, fit.sample.dates()),
            periods,
            population,
        };
        let networks = Population::units(fit, bias, leading);
        let (size, places) = (networks[0].size(), most_places(&networks));
        let sample = Paths::zeros(size, places, periods + size.common);
        Self { nation, networks, fit: UnitFit::new(size, places, periods), sample }
    }

    pub(super) fn size(&self) -> Size {
        self.sample.size
    }

    pub(super) fn most_places(&self) -> usize {
        most_places(&self.networks)
    }

    /// Room for so many dates of any one network, after their initial values.
    pub(super) fn unit_paths(&self, dates: usize) -> Paths<C> {
        Paths::zeros(self.size(), self.most_places(), self.size().lags + dates)
    }

    pub(super) fn national_paths(&self, dates: usize) -> Paths<C> {
        Paths::zeros(self.nation.population.size(), 1, self.size().lags + dates)
    }

    /// `draws` covers the fitted dates, and then those after the sample.
    pub(super) fn run(&mut self, draws: &[Draw], answers: &mut [Box<dyn Answer<C> + '_>]) {
        let Self { nation, networks, fit, sample } = self;
        let (past, future) = draws.split_at(nation.periods);
        nation.population.resample(past, None, &mut nation.sample);
        let rebuilt = nation.sample.windows(past.len());
        nation.fit.fit(rebuilt, nation.population.places[0].inflation);
        nation.population.correct(&mut nation.fit.model);
        answers.iter_mut().for_each(|answer| answer.begin(nation, future));
        for (index, population) in networks.iter().enumerate() {
            population.resample(past, Some(rebuilt.spanning(sample.size.lags).matrix()), sample);
            fit.fit(&population.network, rebuilt, &nation.fit, sample);
            population.correct(&mut fit.model);
            let units = Units { index, population, fit, sample };
            answers.iter_mut().for_each(|answer| answer.extend(nation, &units, future));
        }
    }
}

fn most_places<C>(networks: &[Population<C>]) -> usize {
    networks.iter().map(|units| units.places.len()).max().unwrap_or(0)
}

impl<C: Transpose> Nation<C> {
    /// The national regressors of the rebuilt sample.
    pub(super) fn regressors(&self) -> Windows<'_, C> {
        self.sample.windows(self.periods)
    }

    /// Runs `dates` dates from zero. The first of them are struck by `errors`, by date and series.
    pub(super) fn trace(&self, errors: &[C], paths: &mut Paths<C>, dates: usize) {
        let Population { network, everything, .. } = &self.population;
        let (struck, calm) = paths.at_mut(0, paths.size.lags).split_at_mut(errors.len());
        struck.copy_from_slice(errors);
        calm.fill(C::ZERO);
        paths.run(network, everything, &self.fit.model, Start::Zero, dates);
    }
}

impl<C: Transpose> Units<'_, C> {
    /// Each place, with its unit.
    pub(super) fn places(&self) -> impl Iterator<Item = (usize, usize)> {
        self.population.network.units.iter().copied().enumerate()
    }

    /// Runs `dates` dates from zero, along a path of the national series if there is one. The first
    /// of them are struck by each place's `errors`, by date and series.
    pub(super) fn trace<'e>(
        &self,
        national: Option<&Paths<C>>,
        errors: impl Fn(usize) -> &'e [C],
        paths: &mut Paths<C>,
        dates: usize,
    ) {
        let (Population { network, everything, .. }, size) = (self.population, paths.size);
        for (place, _) in self.places() {
            match national {
                Some(national) => {
                    let loadings = self.fit.model.loadings(place).rows(1..size.common);
                    paths.target(place).set(&[(national.windows(dates).matrix(), loadings)]);
                }
                None => paths.at_mut(place, size.lags).fill(C::ZERO),
            }
            add(paths.at_mut(place, size.lags), errors(place));
        }
        paths.run(network, everything, &self.fit.model, Start::Zero, dates);
    }
}

/// Adds to the first of `sums`.
pub(super) fn add<C: Cell>(sums: &mut [C], terms: &[C]) {
    vectorised!(|cpu: Cpu<C>| {
        for (sum, term) in sums.iter_mut().zip(terms) {
            cpu.store(sum, cpu.load(sum) + cpu.load(term));
        }
    });
}

/// The weighted means over units, each of which has as many cells as `means`.
pub(super) fn average<C: Cell>(cells: &[C], sizes: &[f64], means: &mut [C]) {
    let (width, total) = (means.len(), sizes.iter().sum::<f64>());
    vectorised!(|cpu: Cpu<C>| {
        means.fill(C::ZERO);
        for (unit, &size) in cells.chunks_exact(width).zip(sizes) {
            for (sum, cell) in means.iter_mut().zip(unit) {
                cpu.store(sum, cpu.splat(size).mul_add(cpu.load(cell), cpu.load(sum)));
            }
        }
        for mean in means.iter_mut() {
            cpu.store(mean, cpu.load(mean) / total);
        }
    });
}
