//! What the regional slope implies for national inflation.

use isard_engine::Fault;
use isard_engine::step::{Delivery, Reader, Ref};
use isard_models::phillips::{Discounting, zeta};
use isard_tables::Table;
use serde::Serialize;

use super::prepare::NationalSeries;

/// The keys of `[aggregate]`, with its series.
#[derive(Clone, Copy, Serialize)]
pub(super) struct AggregateFit {
    pub(super) series: Ref<NationalSeries>,
    pub(super) rho: Option<f64>,
    pub(super) zeta: Option<f64>,
    pub(super) kappa: Option<f64>,
}

impl AggregateFit {
    /// Adds `aggregate_fit` and `aggregate_slope`. Inflation spans `periods` periods.
    pub(super) fn deliver(
        &self,
        delivery: Delivery,
        estimated_kappa: f64,
        discounting: Discounting,
        periods: f64,
        reader: &Reader,
    ) -> Result<Delivery, Fault> {
        let NationalSeries { dates, indexes, slack, expected, actual } =
            &*reader.get(self.series)?;
        let response = periods * self.kappa.unwrap_or(estimated_kappa);
        let (mut error, mut rows) = (f64::NAN, f64::NAN);
        let (zeta, slope) = match (self.rho, self.zeta) {
            (Some(rho), _) => {
                let decay = 1.0 - rho * discounting.beta;
                (decay.recip(), response / decay)
            }
            (_, Some(given)) => (given, response * given),
            (None, None) => {
                let found = zeta(indexes, slack, discounting).map_err(Fault::failed)?;
                (error, rows) = (found.estimate.std_error, found.rows as f64);
                (found.estimate.value, response * found.estimate.value)
            }
        };
        let fitted = expected.iter().zip(slack).map(|(expected, slack)| expected - slope * slack);
        let mut fit = dates.clone().with("fitted", fitted.collect::<Vec<_>>());
        if let Some(actual) = actual {
            fit = fit.with("actual", actual.clone());
        }
        let cells = [("zeta", zeta), ("zeta_se", error), ("n", rows), ("slope", slope)];
        let slope =
            cells.iter().fold(Table::new(), |row, &(name, cell)| row.with(name, vec![cell]));
        Ok(delivery.table("aggregate_fit", fit).table("aggregate_slope", slope))
    }
}
