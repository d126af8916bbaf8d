//! Least-squares predictions for the rows that lack an outcome.

use std::borrow::Cow;

use super::design::Design;
use super::error::Error;
use super::fit::Fit;
use super::model::Model;
use super::separation::NullSpace;

impl Model {
    /// Fits by least squares, and gives each input row's fitted value. That is NaN where a term is
    /// not finite, or where the rows that were fitted leave it undetermined, as they do for a level
    /// that none of them has.
    pub fn predict(self) -> Result<(Fit, Vec<f64>), Error> {
        let is_complete =
            |&row: &u32| self.regressors().all(|values| values[row as usize].is_finite());
        let rows = (0..self.outcome.len() as u32).filter(is_complete).collect();
        let design = Design::new(self.sorted(rows), self.terms.iter().map(Cow::Borrowed))?;
        let mut fitted = self.offset_of(&design.sorted.rows);
        let mut predictions = vec![f64::NAN; self.outcome.len()];
        let fit = self.ols()?;

        let slopes: Vec<f64> = fit.estimates().iter().map(|b| -b.unwrap_or(0.0)).collect();
        let effects: Vec<f64> = fit.effects.iter().map(|effect| -effect).collect();
        design.subtract(&slopes, &mut fitted);
        design.sorted.subtract(&effects, &mut fitted);

        let residuals = fit.residuals();
        let was_fitted: Vec<bool> =
            design.sorted.rows.iter().map(|&row| !residuals[row as usize].is_nan()).collect();
        let mut null_space = NullSpace::of_terms(&design, &was_fitted)?;
        null_space.add_effects(&design.sorted, 1)?;
        null_space.loose.iter().for_each(|&position| fitted[position] = f64::NAN);
        design.sorted.unsort(&fitted, &mut predictions);
        Ok((fit, predictions))
    }
}
