//! Standard errors for a shift-share design, in which the sectors' shocks are what is random:
//! Adão, Kolesár and Morales (2019).

use ndarray::{Array2, array};
use serde::{Deserialize, Serialize};

use super::confidence_set::{Interval, Moments};
use crate::regression::error::Error;
use crate::regression::factor::Factor;
use crate::regression::fit::Fit;
use crate::regression::kernels::{add_scaled, dot, sum_of};
use crate::regression::qr::{Magnitude, Qr};
use crate::regression::variance::{Distribution, Inference, Test};

/// The regression on the shares is dense, and its time grows with the square of their number.
pub const MAX_SECTORS: usize = 4_000;

/// One observation's exposure to one sector.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Share {
    /// Among the model's input rows.
    pub row: u32,
    pub sector: u32,
    pub share: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shares {
    /// Sorted by row. A share that is absent is 0.
    pub entries: Vec<Share>,
    /// Each sector's cluster.
    pub clusters: Factor,
}

#[derive(Clone, Debug)]
pub struct ShiftShare {
    /// Only the shift-share term, or the one that it instruments, has a variance.
    pub inference: Inference,
    /// The test that its coefficient is 0, with the null imposed on the variance.
    pub akm0: Test,
    pub confidence_set: Vec<Interval>,
    /// The sectors that were left out, since earlier ones' shares explain theirs.
    pub collinear: Vec<u32>,
}

impl Fit {
    /// `estimate` is the position among the estimates of the shift-share term, or of the one term
    /// that the one shift-share instrument stands for. `level` is the confidence set's.
    pub fn shift_share(
        &self,
        shares: &Shares,
        estimate: usize,
        level: f64,
    ) -> Result<ShiftShare, Error> {
        let (instrument, regressor) = self.net_of_other_terms(estimate);
        let (shocks, collinear) = self.shocks(shares, &instrument)?;
        let mut sums = [(); 2].map(|()| vec![0.0; shares.clusters.levels()]);
        let mut is_counted = vec![false; shares.clusters.levels()];
        for (position, &row) in self.used_rows().iter().enumerate() {
            for &Share { sector, share, .. } in shares.of_row(row) {
                let Some(shock) = shocks[sector as usize] else { continue };
                let cluster = shares.clusters.codes()[sector as usize] as usize;
                let exposure = shock * share * self.weights[position];
                sums[0][cluster] += exposure * self.equation.residuals[position];
                sums[1][cluster] += exposure * regressor[position];
                is_counted[cluster] = true;
            }
        }
        let clusters = is_counted.into_iter().filter(|&counted| counted).count();
        let (rank, strength) = (
            self.equation.rank(),
            sum_of(&instrument, &regressor, &self.weights, |z, x, w| w * z * x),
        );
        let moments = Moments {
            estimate: self.estimates().iter().flatten().nth(estimate).copied().unwrap_or(f64::NAN),
            at_estimate: array![0.0],
            slope: array![strength],
            variance: Array2::from_shape_fn((2, 2), |(i, j)| dot(&sums[i], &sums[j])),
        };
        let mut covariance = Array2::from_elem((rank, rank), f64::NAN);
        let (mut akm0, mut confidence_set) = (f64::NAN, Vec::new());
        if clusters > 1 {
            covariance[[estimate, estimate]] = moments.variance[[0, 0]] / strength.powi(2);
            akm0 = moments.wald(0.0);
            confidence_set =
                moments.confidence_set(Distribution::Normal.critical_value(level).powi(2));
        }
        let parameters = rank + self.effect_parameters(&[]);
        let inference = Inference::new(
            &self.equation,
            covariance,
            parameters,
            Some(clusters),
            Distribution::Normal,
        );
        Ok(ShiftShare { inference, akm0: Test::chi_square(akm0, 1), confidence_set, collinear })
    }

    /// The shift-share variable and the regressor that it stands for, which may be itself.
    fn net_of_other_terms(&self, estimate: usize) -> (Vec<f64>, Vec<f64>) {
        let stage =
            self.first_stages.as_ref().and_then(|all| all.equations.iter().flatten().next());
        let (equation, position) =
            stage.map_or((&self.equation, estimate), |stage| (stage, stage.rank() - 1));
        let (mut instrument, bread) = equation.influence(&self.design, position);
        instrument.iter_mut().for_each(|value| *value /= bread);
        let Some(stage) = stage else { return (instrument.clone(), instrument) };
        let mut regressor = stage.residuals.clone();
        let slope = stage.estimates.iter().flatten().last().copied().unwrap_or(0.0);
        add_scaled(&mut regressor, slope, &instrument);
        (instrument, regressor)
    }

    /// Each sector's coefficient in the regression of the instrument on the shares, unless it has no
    /// share in the sample or is collinear; and the collinear sectors.
    fn shocks(
        &self,
        shares: &Shares,
        instrument: &[f64],
    ) -> Result<(Vec<Option<f64>>, Vec<u32>), Error> {
        let sectors = shares.clusters.codes().len();
        let (mut qr, mut squares, mut block) =
            (Qr::new(sectors + 1), vec![0.0; sectors], Vec::new());
        for rows in self.design.blocks() {
            block.clear();
            block.resize(sectors * rows.len(), 0.0);
            for (offset, position) in rows.clone().enumerate() {
                for &Share { sector, share, .. } in shares.of_row(self.used_rows()[position]) {
                    block[sector as usize * rows.len() + offset] = share;
                    squares[sector as usize] += self.weights[position] * share * share;
                }
            }
            block.extend_from_slice(&instrument[rows.clone()]);
            qr.add_rows(&mut block, &self.weights[rows]);
        }
        if !qr.is_finite() {
            return Err(Error::Overflow);
        }
        let magnitudes: Vec<Magnitude> = squares.iter().copied().map(Magnitude::of).collect();
        let span = qr.subspace(0..sectors, &magnitudes);
        let (slopes, mut shocks) = (span.regress(qr.outcome()), vec![None; sectors]);
        span.kept.iter().for_each(|&sector| shocks[sector] = Some(slopes[sector]));
        let is_collinear =
            |&sector: &u32| shocks[sector as usize].is_none() && squares[sector as usize] > 0.0;
        let collinear = (0..sectors as u32).filter(is_collinear).collect();
        Ok((shocks, collinear))
    }
}

impl Shares {
    fn of_row(&self, row: u32) -> &[Share] {
        let rest = &self.entries[self.entries.partition_point(|entry| entry.row < row)..];
        &rest[..rest.partition_point(|entry| entry.row == row)]
    }
}
