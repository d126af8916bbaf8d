//! The tuned solver against the equilibrium conditions, written out plainly.

use ndarray::{Array2, Array3, Axis};

use super::block::Pace;
use super::*;
use crate::simd::same_on_every_instruction_set;

/// Scattered between 0 and 1.
fn draw(seed: usize) -> f64 {
    ((seed * seed) as f64).sin().abs()
}

fn by_pair(places: usize, industries: usize, scale: f64, seed: usize) -> ByPair {
    let matrix = |j: usize| {
        Array2::from_shape_fn((places, places), |(n, i)| {
            if n == i { 0.0 } else { scale * draw(seed + (j * places + n) * places + i) }
        })
    };
    ByPair((0..industries).map(|j| Some(matrix(j))).collect())
}

/// With tariffs and deficits. A second industry is not traded, and place 0 makes none of a third.
fn economy(places: usize, industries: usize, has_links: bool) -> Economy {
    let flows = Array3::from_shape_fn((industries, places, places), |(j, n, i)| match j {
        2 if i == 0 => 0.0,
        _ if n == i => 3.0 * places as f64 * (1.0 + draw(j + 7 * n)),
        1 => 0.0,
        _ => 1.0 + draw(j + 3 * n + 100 * i),
    });
    let paid = |(n, j, k)| 0.05 * draw(n + 11 * j + 37 * k) / industries as f64;
    let costs = Costs {
        inputs: has_links.then(|| Array3::from_shape_fn((places, industries, industries), paid)),
        compensation: Array2::from_shape_fn((places, industries), |(n, j)| 0.1 + draw(n + 5 * j)),
        surplus: Array2::from_elem((places, industries), 0.1),
    };
    let theta = (0..industries).map(|j| 3.0 + j as f64).collect();
    from_flows(&flows, by_pair(places, industries, 0.2, 1), &costs, theta).unwrap()
}

fn shock(places: usize, industries: usize) -> Shock {
    Shock {
        effect: by_pair(places, industries, 0.5, 2),
        coefficient: 0.7,
        log_cost: by_pair(places, industries, 0.1, 3),
        tariffs: Some(by_pair(places, industries, 0.3, 4)),
        log_productivity: Some(Array2::from_shape_fn((places, industries), |(n, j)| {
            0.1 * draw(n + 13 * j)
        })),
    }
}

/// The largest relative error in any condition, under additive deficits and without mobility.
fn largest_error(economy: &Economy, shock: &Shock, found: &Equilibrium) -> f64 {
    let (places, factors, industries) = economy.factors.dim();
    let sum = |count: usize, term: &dyn Fn(usize) -> f64| (0..count).map(term).sum::<f64>();
    let at = |all: &ByPair, j, n, i| all.of(j).map_or(0.0, |matrix| matrix[[n, i]]);
    let input = |n, j, k| economy.inputs.as_ref().map_or(0.0, |inputs| inputs[[n, j, k]]);
    let tariff = |j, n, i| at(shock.tariffs.as_ref().unwrap(), j, n, i);
    let log_cost = |i: usize, j: usize| {
        sum(factors, &|f| economy.factors[[i, f, j]] * found.log_wages[[i, f]])
            + sum(industries, &|k| input(i, k, j) * found.log_prices[[i, k]])
            - shock.log_productivity.as_ref().unwrap()[[i, j]]
    };
    let shares = Array3::from_shape_fn((industries, places, places), |(j, n, i)| {
        let old_levy = 1.0 + at(&economy.tariffs, j, n, i);
        let imported = old_levy * at(&economy.import_shares, j, n, i);
        let old = if n == i { economy.own_shares[[n, j]] } else { imported };
        let levy = (1.0 + tariff(j, n, i)) / old_levy;
        let dearer =
            at(&shock.log_cost, j, n, i) + levy.ln() + log_cost(i, j) - found.log_prices[[n, j]];
        old * (shock.coefficient * at(&shock.effect, j, n, i) - economy.theta[j] * dearer).exp()
    });
    let flow = |j, n, i| shares[[j, n, i]] * found.spending[[n, j]] / (1.0 + tariff(j, n, i));
    let output =
        Array2::from_shape_fn((places, industries), |(i, j)| sum(places, &|n| flow(j, n, i)));
    let pay = economy.pay() * found.log_wages.mapv(f64::exp);

    let mut ratios = shares.sum_axis(Axis(2)).into_iter().collect::<Vec<_>>();
    ratios.push(pay.sum() / economy.pay().sum());
    for n in 0..places {
        let revenue = sum(industries, &|j| sum(places, &|i| tariff(j, n, i) * flow(j, n, i)));
        let income = pay.row(n).sum() + revenue + economy.deficits[n];
        ratios.push(income / found.income[n]);
        ratios.extend((0..industries).map(|j| {
            let used = sum(industries, &|k| input(n, j, k) * output[[n, k]]);
            (used + economy.final_shares[[n, j]] * income) / found.spending[[n, j]]
        }));
        ratios.extend((0..factors).map(|f| {
            sum(industries, &|k| economy.factors[[n, f, k]] * output[[n, k]]) / pay[[n, f]]
        }));
    }
    ratios.iter().map(|ratio| (ratio - 1.0).abs()).max_by(f64::total_cmp).unwrap()
}

fn rules() -> Rules {
    Rules { deficits: Deficits::Additive, mobility: vec![0.0] }
}

#[test]
fn every_market_clears_at_any_size_and_on_every_instruction_set() {
    for (places, industries, has_links) in
        [(2, 1, false), (8, 2, true), (9, 3, false), (19, 5, true), (33, 4, true)]
    {
        let (economy, shock) = (economy(places, industries, has_links), shock(places, industries));
        same_on_every_instruction_set(|| {
            let found = Solver::new(&economy, &rules()).solve(&shock).unwrap();
            let error = largest_error(&economy, &shock, &found);
            assert!(error < 1e-10, "{places} by {industries}: {error}");
        });
    }
}

#[test]
fn a_solve_does_not_depend_on_those_before_it() {
    let (economy, shock) = (economy(9, 3, true), shock(9, 3));
    let mut solver = Solver::new(&economy, &rules());
    let first = solver.solve(&shock).unwrap();
    let overflowing = Shock { coefficient: 1e9, ..shock.clone() };
    assert!(solver.solve(&overflowing).is_none());
    assert_eq!(solver.solve(&shock).unwrap().income, first.income);
}

#[test]
fn joint_and_separate_steps_reach_the_same_equilibrium() {
    let (economy, shock) = (economy(9, 3, true), shock(9, 3));
    for mobility in [0.0, 3.0, 20.0] {
        let mut solver = Solver::new(&economy, &Rules { mobility: vec![mobility], ..rules() });
        let start = solver.no_change();
        let [joint, separate] = [Pace::Joint, Pace::Separate]
            .map(|pace| solver.settle(&shock, 1.0, pace, &start).unwrap());
        assert!(joint.iter().any(|log| log.abs() > 0.01));
        assert!(joint.iter().zip(separate).all(|(one, other)| (one - other).abs() < 1e-9));
    }
}

#[test]
fn part_of_a_shock_has_its_factors_raised_to_that_power() {
    let (economy, shock) = (economy(3, 1, false), shock(3, 1));
    for of_part in [Shock::on_shares, Shock::levies] {
        let [none, half, whole] =
            [0.0, 0.5, 1.0].map(|part| of_part(&shock, &economy, 0, part).unwrap());
        assert!((&none * &whole - &half * &half).iter().all(|error| error.abs() < 1e-14));
        assert!((&whole - &none).iter().any(|change| change.abs() > 1e-3));
    }
}
