//! The table `tests`: functions of the estimates by the delta method, and Wald tests of several.

use indexmap::IndexMap;
use isard_engine::kind::{Columns, Outline};
use isard_engine::step::Delivery;
use isard_models::regression::{Coefficient, Inference};
use isard_tables::{Expr, Table};
use ndarray::{Array1, Array2};
use serde::Serialize;

use super::estimate::Fitted;
use super::tables::{INFERENCE, degrees, inferred, with_numbers};

/// One entry of `[tests]`. Its expressions are known to have derivatives.
#[derive(Clone, Serialize)]
pub(crate) struct Hypothesis {
    pub(crate) name: String,
    pub(crate) items: Vec<Expr>,
    /// Whether it was a list, whose items are tested together.
    pub(crate) is_joint: bool,
    /// The parameters that the items use.
    pub(crate) parameters: IndexMap<String, f64>,
}

pub(crate) fn declare(outline: Outline, keys: &Columns, rows: usize) -> Outline {
    outline.table(
        "tests",
        rows,
        keys.clone().codes(["test"]).numbers(INFERENCE).counts(["df1", "df2"]),
    )
}

/// A function of the estimates, and its gradient in all of them.
type Restriction = (f64, Array1<f64>);

impl Fitted {
    pub(super) fn with_tests(
        &self,
        mut delivery: Delivery,
        tests: &[Hypothesis],
        inference: &Inference,
        level: f64,
    ) -> Delivery {
        if tests.is_empty() {
            return delivery;
        }
        let (distribution, reach) =
            (inference.distribution, inference.distribution.critical_value(level));
        let has_errors = inference.coefficients.iter().flatten().all(|own| own.std_error.is_some());
        let (mut names, mut rows, mut counts) = (Vec::new(), Vec::new(), Vec::new());
        for test in tests {
            let Some(restrictions) = self.restrictions(test) else { continue };
            let row = match &restrictions[..] {
                [(estimate, gradient)] if !test.is_joint => {
                    let std_error = Some(inference.std_error_of(gradient.view()));
                    inferred(Coefficient { estimate: *estimate, std_error }, distribution, reach)
                }
                _ => {
                    let values = Array1::from_iter(restrictions.iter().map(|item| item.0));
                    let shape = (values.len(), inference.covariance.nrows());
                    let gradients =
                        Array2::from_shape_fn(shape, |(item, at)| restrictions[item].1[at]);
                    let wald = inference.wald(values.view(), gradients.view());
                    [f64::NAN, f64::NAN, wald.statistic, wald.p_value, f64::NAN, f64::NAN]
                }
            };
            if has_errors && !row[2].is_finite() {
                let cause = match test.is_joint {
                    true => {
                        "its items' variance is singular, as when one follows from the others or they outnumber the clusters"
                    }
                    false => "at the estimates it is undefined or has no variance",
                };
                delivery
                    .warnings
                    .push(format!("The test `{}` has no statistic: {cause}.", test.name));
            }
            names.push(test.name.as_str());
            rows.push(row);
            counts.push([restrictions.len() as f64, degrees(distribution.degrees_of_freedom())]);
        }
        let table = with_numbers(Table::new().with("test", names), INFERENCE, &rows);
        delivery.table("tests", with_numbers(table, ["df1", "df2"], &counts))
    }

    /// None if a term that the test names has no estimate here.
    fn restrictions(&self, test: &Hypothesis) -> Option<Vec<Restriction>> {
        let estimates: Vec<f64> = self.estimated().map(|(_, estimate)| estimate).collect();
        let mut restrictions = Vec::new();
        for item in &test.items {
            if let Some(name) =
                item.as_name().filter(|name| test.is_joint && !test.parameters.contains_key(*name))
            {
                let positions =
                    Some(self.positions(&[name.to_owned()])).filter(|all| !all.is_empty())?;
                let unit =
                    |own: usize| Array1::from_shape_fn(estimates.len(), |at| f64::from(at == own));
                restrictions.extend(positions.into_iter().map(|own| (estimates[own], unit(own))));
                continue;
            }
            let mut point = Vec::new();
            for name in item.names() {
                point.push(match test.parameters.get(name) {
                    Some(&value) => (None, value),
                    None => self
                        .position(self.names.regressor(name)?)
                        .map(|at| (Some(at), estimates[at]))?,
                });
            }
            let (positions, values): (Vec<Option<usize>>, Vec<f64>) = point.into_iter().unzip();
            let (value, slopes) = item.value_and_gradient(&values).ok()?;
            let mut gradient = Array1::zeros(estimates.len());
            for (position, slope) in positions.into_iter().zip(slopes) {
                position.into_iter().for_each(|at| gradient[at] = slope);
            }
            restrictions.push((value, gradient));
        }
        Some(restrictions)
    }
}
