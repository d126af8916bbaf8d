//! Separation when the positive rows leave too many effects undetermined to list them.
//!
//! Over combinations z of terms and fixed effects, ½ Σ z² on the anchored rows less Σ ln(1 + z) on
//! the others has a minimum exactly when no row is separated. Newton's method either comes near it,
//! which proves that, or goes on doubling z on the separated rows. Each round is one regression.

use crate::regression::absorb::Accuracy;
use crate::regression::design::Design;
use crate::regression::error::Error;
use crate::regression::kernels::add_scaled;

const MAX_ROUNDS: usize = 200;
const ROUGH: Accuracy = Accuracy(1e-3);

/// The positions of some separated rows, if any of the `loose` ones is.
pub(in crate::regression) fn search(design: &Design, loose: &[usize]) -> Result<Vec<usize>, Error> {
    let mut regressions = Regressions { raw: design, absorbed: design.clone() };
    let mut z = vec![0.0; design.rows()];
    let mut weights = vec![1.0; design.rows()];
    let (mut growing, mut accuracy) = (Vec::new(), ROUGH);
    for _ in 0..MAX_ROUNDS {
        let mut step: Vec<f64> = z.iter().map(|z| -z).collect();
        for &row in loose {
            step[row] = 1.0 + z[row];
            weights[row] = step[row].powi(-2);
        }
        let residuals = regressions.residuals(step.clone(), &weights, accuracy)?;
        add_scaled(&mut step, -1.0, &residuals);

        // The weighted residuals are orthogonal to every z. If they are positive on all loose rows,
        // no z that is 0 elsewhere can be positive on one without being negative on another.
        let growth = |row: usize| step[row] / (1.0 + z[row]);
        let now_growing: Vec<usize> =
            loose.iter().copied().filter(|&row| growth(row) > 0.5).collect();
        if now_growing.is_empty() {
            if accuracy == Accuracy::FULL {
                return Ok(Vec::new());
            }
            accuracy = Accuracy::FULL;
        } else if now_growing == growing && regressions.confirm(&step, &growing)? {
            return Ok(growing);
        }
        growing = now_growing;
        let steepest_fall = loose.iter().fold(0.0, |fall: f64, &row| fall.max(-growth(row)));
        add_scaled(&mut z, (0.7 / steepest_fall).min(1.0), &step);
    }
    Err(Error::SeparationUndecided)
}

struct Regressions<'a> {
    raw: &'a Design,
    absorbed: Design,
}

impl Regressions<'_> {
    fn residuals(
        &mut self,
        mut values: Vec<f64>,
        weights: &[f64],
        accuracy: Accuracy,
    ) -> Result<Vec<f64>, Error> {
        let (_, qr) = self.absorbed.absorb(weights, Accuracy::FULL, &mut values, accuracy)?;
        let span = qr.subspace(0..self.raw.width(), &self.raw.magnitudes(weights));
        self.absorbed.subtract(&span.regress(qr.outcome()), &mut values);
        Ok(values)
    }

    /// Whether `step` stays positive on the `candidates` once it is made 0 on all other rows.
    fn confirm(&mut self, step: &[f64], candidates: &[usize]) -> Result<bool, Error> {
        let mut weights = vec![1.0; step.len()];
        candidates.iter().for_each(|&row| weights[row] = 0.0);
        let certificate = self.residuals(step.to_vec(), &weights, Accuracy::FULL)?;
        Ok(candidates.iter().all(|&row| certificate[row] > 0.1 * step[row]))
    }
}
