//! The economy that observed flows describe, and what makes data describe none.

use ndarray::{Array1, Array2, Array3, Axis, s};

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
    pub inputs: Option<Array3<f64>>,
    /// By place and industry.
    pub compensation: Array2<f64>,
    pub surplus: Array2<f64>,
}

impl Costs {
    pub(super) fn totals(&self) -> Array2<f64> {
        let value_added = &self.compensation + &self.surplus;
        self.inputs.iter().fold(value_added, |paid, inputs| paid + inputs.sum_axis(Axis(1)))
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
    let total = flows.sum_axis(Axis(0));
    if let Some(place) = total.diag().iter().position(|&sold| sold == 0.0) {
        return Err(Flaw::NoHomeSales { place });
    }
    require_joined(&total)?;

    let output = flows.sum_axis(Axis(1)).t().as_standard_layout().into_owned();
    let [mut spending, mut own_shares] = [(); 2].map(|()| Array2::zeros((places, industries)));
    let mut import_shares = Vec::new();
    for (industry, flows) in flows.outer_iter().enumerate() {
        isard_stop::check();
        let mut spent = flows.sum_axis(Axis(1));
        if let Some(tariffs) = tariffs.of(industry) {
            spent += &(&flows * tariffs).sum_axis(Axis(1));
        }
        let mut shares = flows.to_owned();
        let own = into_import_shares(&mut shares, &spent);
        spending.column_mut(industry).assign(&spent);
        own_shares.column_mut(industry).assign(&own);
        import_shares.push(shares.iter().any(|&share| share > 0.0).then_some(shares));
    }

    let totals = costs.totals();
    let inputs = costs.inputs.as_ref().map(|paid| {
        Array3::from_shape_fn(paid.dim(), |(n, j, k)| share(paid[[n, j, k]], totals[[n, k]]))
    });
    let factors = Array3::from_shape_fn((places, 2, industries), |(n, f, j)| {
        share([&costs.compensation, &costs.surplus][f][[n, j]], totals[[n, j]])
    });
    for ((place, industry), _) in output.indexed_iter().filter(|(_, made)| **made > 0.0) {
        let cell = [place, industry];
        if totals[cell] <= 0.0 {
            return Err(Flaw::NoCosts { place, industry });
        } else if costs.compensation[cell] + costs.surplus[cell] == 0.0 {
            return Err(Flaw::NoValueAdded { place, industry });
        }
    }
    let wages = (&factors.index_axis(Axis(1), 0) * &output).sum_axis(Axis(1));
    if let Some(place) = wages.iter().position(|&paid| paid == 0.0) {
        return Err(Flaw::NoWages { place });
    }
    let deficit = |n| (0..places).map(|i| total[[n, i]] - total[[i, n]]).sum();
    Ok(Economy {
        theta,
        import_shares: ByPair(import_shares),
        own_shares,
        tariffs,
        final_shares: final_shares(inputs.as_ref(), &output, &spending)?,
        inputs,
        factors,
        output,
        spending,
        deficits: (0..places).map(deficit).collect(),
        employment: Array2::ones((places, 1)),
        productivity: None,
    })
}

/// Divides purchases, by destination and origin, by each destination's spending, and clears the
/// diagonal. Returns the shares that stood there.
pub(super) fn into_import_shares(
    purchases: &mut Array2<f64>,
    spending: &Array1<f64>,
) -> Array1<f64> {
    for (mut row, &spent) in purchases.outer_iter_mut().zip(spending) {
        row.mapv_inplace(|bought| share(bought, spent));
    }
    purchases.diag_mut().map_mut(std::mem::take)
}

/// Each place's shares of the spending that its industries leave, none of them negative.
fn final_shares(
    inputs: Option<&Array3<f64>>,
    output: &Array2<f64>,
    spending: &Array2<f64>,
) -> Result<Array2<f64>, Flaw> {
    let mut shares = spending.clone();
    for (place, mut left) in shares.outer_iter_mut().enumerate() {
        for (industry, left) in left.iter_mut().enumerate() {
            let used = inputs.map_or(0.0, |inputs| {
                (&inputs.slice(s![place, industry, ..]) * &output.row(place)).sum()
            });
            if *left == 0.0 && used != 0.0 {
                return Err(Flaw::Unsupplied { place, industry });
            }
            *left = (*left - used).max(0.0);
        }
        match left.sum() {
            0.0 => return Err(Flaw::NoFinalDemand { place }),
            demand => left /= demand,
        }
    }
    Ok(shares)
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
