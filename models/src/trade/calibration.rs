//! The economy that observed flows describe, and what makes data describe none.

use ndarray::{Array2, Array3, Axis};

use super::economy::{ByPair, Economy, share};

/// Why the data describe no economy. Numbers are positions among the places and industries.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    NoHomeSales {
        place: usize,
    },
    NoWages {
        place: usize,
    },
    NoFinalDemand {
        place: usize,
    },
    Unreachable {
        origin: usize,
        destination: usize,
    },
    NoCosts {
        place: usize,
        industry: usize,
    },
    NoValueAdded {
        place: usize,
        industry: usize,
    },
    NoCompensation {
        industry: usize,
    },
    Unsupplied {
        place: usize,
        industry: usize,
    },
    NegativeSpending {
        place: usize,
        industry: usize,
    },
    /// A non-traded industry pays more in wages than the place spends on it.
    Oversupplied {
        place: usize,
        industry: usize,
    },
    /// The non-traded industries buy only from each other.
    Circular,
    /// The scaling that recovers flows did not converge.
    Unbalanced {
        industry: usize,
    },
}

/// What industries pay, in any units.
pub struct Costs {
    /// By place, supplier and buyer.
    pub inputs: Array3<f64>,
    /// By place and industry.
    pub compensation: Array2<f64>,
    pub surplus: Array2<f64>,
}

impl Costs {
    pub(super) fn totals(&self) -> Array2<f64> {
        self.inputs.sum_axis(Axis(1)) + &self.compensation + &self.surplus
    }
}

/// `flows` are by industry, destination and origin, without tariffs.
pub fn from_flows(
    flows: &Array3<f64>,
    tariffs: ByPair,
    costs: &Costs,
    theta: Vec<f64>,
) -> Result<Economy, Flaw> {
    let (industries, places, _) = flows.dim();
    let cells = (places, industries);
    let total = flows.sum_axis(Axis(0));
    if let Some(place) = (0..places).find(|&n| total[[n, n]] == 0.0) {
        return Err(Flaw::NoHomeSales { place });
    }
    require_joined(&total)?;

    let gross = |j, n, i| flows[[j, n, i]] * (1.0 + tariffs.at(j, n * places + i));
    let output: Array2<f64> =
        Array2::from_shape_fn(cells, |(i, j)| (0..places).map(|n| flows[[j, n, i]]).sum());
    let spending: Array2<f64> =
        Array2::from_shape_fn(cells, |(n, j)| (0..places).map(|i| gross(j, n, i)).sum());
    let import_shares = (0..industries).map(|j| {
        let pairs = (0..places).flat_map(|n| (0..places).map(move |i| (n, i)));
        let shares: Vec<f64> = pairs
            .map(|(n, i)| if n == i { 0.0 } else { share(gross(j, n, i), spending[[n, j]]) })
            .collect();
        if shares.iter().any(|&share| share > 0.0) { shares } else { Vec::new() }
    });
    let import_shares = ByPair(import_shares.collect());

    let totals = costs.totals();
    let inputs = Array3::from_shape_fn(costs.inputs.dim(), |(n, j, k)| {
        share(costs.inputs[[n, j, k]], totals[[n, k]])
    });
    let factors = Array3::from_shape_fn((places, 2, industries), |(n, f, j)| {
        share([&costs.compensation, &costs.surplus][f][[n, j]], totals[[n, j]])
    });
    let mut final_shares: Array2<f64> = Array2::zeros(cells);
    for place in 0..places {
        for industry in 0..industries {
            let cell = [place, industry];
            if output[cell] > 0.0 && totals[cell] <= 0.0 {
                return Err(Flaw::NoCosts { place, industry });
            }
            if output[cell] > 0.0 && costs.compensation[cell] + costs.surplus[cell] == 0.0 {
                return Err(Flaw::NoValueAdded { place, industry });
            }
            let used: f64 =
                (0..industries).map(|k| inputs[[place, industry, k]] * output[[place, k]]).sum();
            if spending[cell] == 0.0 && used != 0.0 {
                return Err(Flaw::Unsupplied { place, industry });
            }
            final_shares[cell] = (spending[cell] - used).max(0.0);
        }
        if (0..industries).all(|j| factors[[place, 0, j]] * output[[place, j]] == 0.0) {
            return Err(Flaw::NoWages { place });
        }
        let demand: f64 = final_shares.row(place).sum();
        if demand == 0.0 {
            return Err(Flaw::NoFinalDemand { place });
        }
        final_shares.row_mut(place).mapv_inplace(|spent| spent / demand);
    }
    let deficit = |n| (0..places).map(|i| total[[n, i]] - total[[i, n]]).sum();
    Ok(Economy {
        theta,
        import_shares,
        own_shares: Array2::from_shape_fn(cells, |(n, j)| {
            share(flows[[j, n, n]], spending[[n, j]])
        }),
        tariffs,
        inputs,
        factors,
        final_shares,
        output,
        spending,
        deficits: (0..places).map(deficit).collect(),
        employment: Array2::ones((places, 1)),
        productivity: None,
    })
}

/// Every place must reach the first, and be reached from it. `links` are by destination and origin.
pub(super) fn require_joined(links: &Array2<f64>) -> Result<(), Flaw> {
    let unreached = |links: ndarray::ArrayView2<f64>| {
        let mut reached = vec![false; links.nrows()];
        let mut frontier = vec![0];
        reached[0] = true;
        while let Some(from) = frontier.pop() {
            for (to, &link) in links.row(from).iter().enumerate() {
                if link > 0.0 && !std::mem::replace(&mut reached[to], true) {
                    frontier.push(to);
                }
            }
        }
        reached.iter().position(|reached| !reached)
    };
    match (unreached(links.view()), unreached(links.t())) {
        (Some(origin), _) => Err(Flaw::Unreachable { origin, destination: 0 }),
        (_, Some(destination)) => Err(Flaw::Unreachable { origin: 0, destination }),
        (None, None) => Ok(()),
    }
}
