use std::convert::Infallible;
use std::ops::Range;

use ndarray::{Array1, Array2, aview1};
use rand::RngExt;

use super::*;
use crate::fixed_point::anderson::{self, Precision};
use crate::random::{Replicate, Seed};

const PAPER: Parameters = Parameters {
    sigma: 4.0,
    psi: 2.0,
    theta: 6.0,
    gamma: -0.2,
    alpha: 0.1,
    phi: 0.1,
    total_high: 1.0,
    total_low: 1.0,
};

struct Economy {
    parameters: Parameters,
    fundamentals: Fundamentals,
    /// From the row's place to the column's.
    costs: Array2<f64>,
}

impl Economy {
    fn three_cities(road: f64, parameters: Parameters) -> Self {
        let costs = ndarray::array![[1.0, 1.2, road], [1.2, 1.0, road], [road, road, 1.0]];
        let fundamentals = [1.0, 1.0, 1.0, 0.5, 0.5].map(|value| vec![value; 3]).into();
        Self { parameters, fundamentals, costs }
    }

    /// Both skills share their amenities. Odd sizes have costs that differ by direction.
    fn random(places: usize) -> Self {
        let mut stream = Seed::new(6).stream(Replicate(places as u64));
        let mut draw = |low: f64, high: f64| stream.random_range(low..high);
        let parameters = Parameters {
            sigma: draw(2.0, 8.0),
            psi: [0.6, 1.5, 2.5][places % 3],
            theta: draw(1.0, 9.0),
            gamma: draw(-0.5, -0.2),
            alpha: draw(0.0, 0.1),
            phi: draw(0.0, 0.1),
            total_high: draw(0.5, 50.0),
            total_low: draw(0.5, 50.0),
        };
        let mut columns = [(); 5].map(|()| (0..places).map(|_| draw(0.4, 0.8)).collect::<Vec<_>>());
        columns[2] = columns[1].clone();
        let mut costs = Array2::from_shape_simple_fn((places, places), || draw(1.0, 3.0));
        if places.is_multiple_of(2) {
            costs = (&costs + &costs.t()) / 2.0;
        }
        costs.diag_mut().fill(1.0);
        Self { parameters, fundamentals: columns.into(), costs }
    }

    fn pairs(&self) -> Pairs {
        Pairs { places: self.costs.nrows(), symmetric: self.costs == self.costs.t() }
    }

    fn write_costs(&self, to: Range<usize>, costs: &mut [f64]) -> Result<(), Infallible> {
        for (cost, (from, to)) in costs.iter_mut().zip(self.pairs().ending_at(to)) {
            *cost = self.costs[[from, to]];
        }
        Ok(())
    }

    fn openness(&self) -> Openness {
        let (mut openness, sigma) = (Openness::default(), self.parameters.sigma);
        let Ok(()) =
            openness.set_costs(self.pairs(), sigma, |to, costs| self.write_costs(to, costs));
        openness
    }

    fn solve(&self) -> Result<Equilibrium, NoConvergence> {
        solve(&self.parameters, &LogFundamentals::of(&self.fundamentals), &mut self.openness())
    }

    /// With the costs standing in for miles.
    fn remoteness(&self, allocation: &Allocation) -> Vec<f64> {
        remoteness(&allocation.populations(), self.pairs(), |to, miles| self.write_costs(to, miles))
            .unwrap()
    }
}

fn economies() -> impl Iterator<Item = (Economy, Equilibrium)> {
    [1, 2, 3, 4, 7, 8, 9, 16, 17, 50, 75, 260, 265].into_iter().map(Economy::random).map(
        |economy| {
            let equilibrium = economy.solve().unwrap();
            (economy, equilibrium)
        },
    )
}

#[track_caller]
fn assert_close<'a>(
    found: impl IntoIterator<Item = &'a f64>,
    expected: impl IntoIterator<Item = &'a f64>,
) {
    let (found, expected) = (Vec::from_iter(found), Vec::from_iter(expected));
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.into_iter().zip(expected) {
        assert!((found / expected - 1.0).abs() < 1e-9, "{found} against {expected}");
    }
}

fn arrays<const N: usize>(columns: [&Vec<f64>; N]) -> [Array1<f64>; N] {
    columns.map(|column| aview1(column).to_owned())
}

#[test]
fn a_pair_is_found_at_its_position_in_either_layout() {
    for pairs in [true, false].map(|symmetric| Pairs { places: 5, symmetric }) {
        assert_eq!(pairs.iter().count(), pairs.count());
        for (position, (from, to)) in pairs.iter().enumerate() {
            assert_eq!(pairs.position(from, to), position);
            assert_eq!(pairs.position(to, from) == position, pairs.symmetric);
        }
    }
}

#[test]
fn every_market_clears_in_the_primitive_equations() {
    for (economy, found) in economies() {
        let Parameters { sigma, psi, theta, gamma, alpha, phi, total_high, total_low } =
            economy.parameters;
        let [productivity, amenity, _, beta_high, beta_low] =
            arrays(economy.fundamentals.columns());
        let [n_high, n_low, wage_high, wage_low] = arrays(found.allocation.columns());
        let (people, income) = (&n_high + &n_low, &wage_high * &n_high + &wage_low * &n_low);
        let high = (beta_high * n_high.powf(phi)).powf(psi) * wage_high.powf(1.0 - psi);
        let bundle = &high + beta_low.powf(psi) * wage_low.powf(1.0 - psi);
        let price = bundle.powf(1.0 / (1.0 - psi)) / (productivity * people.powf(alpha));
        let (reach, openness) = (price.powf(1.0 - sigma), economy.costs.powf(1.0 - sigma));
        let index = reach.dot(&openness).powf(1.0 / (1.0 - sigma));
        assert_close(&found.price_index, &index);
        assert_close(&(reach * openness.dot(&(&income * index.powf(sigma - 1.0)))), &income);
        assert_close(&(high / bundle * income), &(&wage_high * &n_high));
        assert_close(&[wage_high.sum()], &[1.0]);
        let skills = [(n_high, wage_high, total_high), (n_low, wage_low, total_low)];
        for ((workers, wage, total), welfare) in
            skills.into_iter().zip(found.log_welfare.map(f64::exp))
        {
            let pull = (wage * &amenity * people.powf(gamma) / &index).powf(theta);
            assert_close(&workers, &(&pull * total / pull.sum()));
            assert_close(&[welfare], &[pull.sum().powf(1.0 / theta)]);
        }
    }
}

#[test]
fn a_better_road_to_state_college_gives_the_papers_figure() {
    let figures = [1.8, 1.2].map(|road| {
        let Equilibrium { allocation, log_welfare, .. } =
            Economy::three_cities(road, PAPER).solve().unwrap();
        let [high, low] = log_welfare.map(f64::exp);
        let premium = allocation.log_premium()[2].exp();
        format!("{high:.5} {:.6} {:.4} {premium:.4}", high / low, allocation.population(2))
    });
    assert_eq!(figures, ["0.62498 0.897661 0.4874 0.8896", "0.68627 0.895958 0.6667 0.8960"]);
}

#[test]
fn premia_and_unskilled_workers_follow_equations_15_and_16() {
    for (economy, found) in economies() {
        let Parameters { psi, theta, phi, total_high, total_low, .. } = economy.parameters;
        let [.., beta_high, beta_low] = arrays(economy.fundamentals.columns());
        let [n_high, n_low, wage_high, wage_low] = arrays(found.allocation.columns());
        let (welfare, totals) =
            ((found.log_welfare[0] - found.log_welfare[1]).exp(), total_high / total_low);
        let (betas, root) = (beta_high / beta_low, 1.0 / (theta + psi));
        let premium = betas.powf(psi) * n_high.powf(phi * psi) * welfare.powf(theta) / totals;
        assert_close(&(wage_high / wage_low), &premium.powf(root));
        let unskilled = (welfare / betas).powf(theta * psi) / totals.powf(psi);
        let power = (theta * (1.0 - psi * phi) + psi) * root;
        assert_close(&n_low, &(unskilled.powf(root) * n_high.powf(power)));
    }
}

#[test]
fn the_decomposition_multiplies_to_the_welfare_gap_when_amenities_are_shared() {
    for (mut economy, Equilibrium { allocation, log_welfare, .. }) in economies() {
        let parts = decomposition(&economy.parameters, &economy.fundamentals, &allocation).unwrap();
        let product = parts.scarcity * parts.agglomeration * parts.distribution;
        assert_close(&[product], &[(log_welfare[0] - log_welfare[1]).exp()]);
        economy.fundamentals.amenity_low[0] *= 1.001;
        assert_eq!(decomposition(&economy.parameters, &economy.fundamentals, &allocation), None);
    }
}

#[test]
fn remoteness_weighs_other_places_by_the_miles_to_them() {
    for (economy, found) in economies().skip(1) {
        let mut inverse = economy.costs.recip();
        inverse.diag_mut().fill(0.0);
        let [n_high, n_low, ..] = arrays(found.allocation.columns());
        assert_close(
            &economy.remoteness(&found.allocation),
            &inverse.dot(&(n_high + n_low)).recip(),
        );
    }
}

#[test]
fn the_share_slope_is_theta_times_the_premium_slope() {
    for (economy, Equilibrium { allocation, .. }) in economies().skip(1) {
        let [premium, share] =
            remoteness_slopes(&allocation, &economy.remoteness(&allocation)).unwrap();
        assert!(premium.abs() > 1e-4 && (share - economy.parameters.theta * premium).abs() < 1e-8);
    }
}

#[test]
fn without_skilled_agglomeration_or_a_local_edge_both_slopes_vanish() {
    let mut economy = Economy::random(17);
    economy.parameters.phi = 0.0;
    economy.fundamentals.beta_high.fill(0.6);
    economy.fundamentals.beta_low.fill(0.3);
    let allocation = economy.solve().unwrap().allocation;
    let slopes = remoteness_slopes(&allocation, &economy.remoteness(&allocation)).unwrap();
    assert!(slopes.iter().all(|slope| slope.abs() < 1e-9));
}

#[test]
fn equally_remote_places_have_no_slope() {
    let economy = Economy::three_cities(1.2, PAPER);
    let allocation = economy.solve().unwrap().allocation;
    assert_eq!(remoteness_slopes(&allocation, &economy.remoteness(&allocation)), None);
}

#[test]
fn inverting_a_solution_returns_its_fundamentals_and_solving_those_returns_it() {
    for (mut economy, found) in economies() {
        let mut observed = found.allocation.clone();
        // Observed wages are in dollars, not in the numéraire.
        observed.wage_high.iter_mut().chain(&mut observed.wage_low).for_each(|wage| *wage *= 5e4);
        let recovered =
            invert(&economy.parameters, &observed, &mut economy.openness()).unwrap().levels();
        let [_, amenity, _, true_high, true_low] = arrays(economy.fundamentals.columns());
        let [productivity, amenity_high, amenity_low, high, low] = arrays(recovered.columns());
        assert_close(&(&high / &low), &(true_high / true_low));
        let amenity = &amenity / amenity.ln().mean().unwrap().exp();
        assert_close(&amenity_high, &amenity);
        assert_close(&amenity_low, &amenity);
        assert_close(&[productivity.product(), (high + low).product()], &[1.0, 1.0]);
        economy.fundamentals = recovered;
        let again = economy.solve().unwrap().allocation;
        assert_close(
            again.columns().into_iter().flatten(),
            found.allocation.columns().into_iter().flatten(),
        );
    }
}

#[test]
fn every_point_of_a_fine_three_city_grid_converges() {
    let grid =
        (0..60).flat_map(|road| (0..60).map(move |theta| (f64::from(road), f64::from(theta))));
    let grid = grid.map(|(road, theta)| (1.2 + road / 59.0 * 0.6, 2.0 + theta / 59.0 * 18.0));
    for (road, theta) in grid.chain([(1.7021021, 18.198198)]) {
        let found = Economy::three_cities(road, Parameters { theta, ..PAPER }).solve().unwrap();
        let [new_york, chicago, _] = found.allocation.n_high[..] else { panic!("three cities") };
        assert!((new_york - chicago).abs() < 1e-9 && found.evaluations < 100, "{road} {theta}");
    }
}

#[test]
fn a_zero_counts_only_once_an_exact_evaluation_confirms_it() {
    let (mut point, mut last) = ([0.0], Precision::Rough);
    let mut bias = 0.0;
    anderson::find_zero(&mut point, Precision::Rough, |x, step, precision| {
        if precision == Precision::Exact {
            bias = 1e-6 * x[0];
        }
        (step[0], last) = ((1.0 - x[0]) / 2.0 + 1e-6 * x[0] - bias, precision);
    })
    .unwrap();
    assert!((point[0] - 1.0).abs() < 2e-11 && last == Precision::Exact);
}

#[test]
fn a_map_without_a_zero_is_reported_with_its_last_gap() {
    let drifting = anderson::find_zero(&mut [0.0], Precision::Exact, |_, step, _| step[0] = 0.5);
    assert_eq!(drifting, Err(NoConvergence::Stalled { gap: 0.5 }));
    let undefined = anderson::find_zero(&mut [1.0], Precision::Exact, |x, step, _| {
        step[0] = (1.25 - x[0]).sqrt()
    });
    assert_eq!(undefined, Err(NoConvergence::Overflowed { evaluations: 2, gap: 0.5 }));
}
