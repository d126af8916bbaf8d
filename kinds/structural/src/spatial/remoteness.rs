//! Remoteness: how far each place is from the population of the others.

use isard_engine::Fault;
use isard_models::spatial::{self as model, Allocation};
use isard_tables::Expr;

use super::geography::Surroundings;
use super::inputs::{Bound, Inputs, LEAST_MILES};
use super::spec::Observed;

const POPULATION: [&str; 2] = ["remoteness", "population"];

pub(super) struct Census<'a> {
    pub(super) inputs: Inputs<'a>,
    /// `remoteness.population`.
    pub(super) population: Option<&'a Expr>,
    pub(super) observed: Option<&'a Observed>,
}

impl Census<'_> {
    /// The people in each place of the model.
    pub(super) fn people(&self, allocation: &Allocation, bound: Bound) -> Result<Vec<f64>, Fault> {
        match self.population {
            Some(population) => self.inputs.bounded(POPULATION, population, bound, "data.filter"),
            None => Ok(allocation.populations()),
        }
    }

    /// For each place, 1 over the sum of other places' people per mile of distance.
    pub(super) fn remoteness(&self, allocation: &Allocation) -> Result<Vec<f64>, Fault> {
        let remoteness = match &self.inputs.geography.surroundings {
            Some(surroundings) => self.within(surroundings)?,
            None => {
                let (people, miles) =
                    (self.people(allocation, Bound::NotNegative)?, self.inputs.miles()?);
                model::remoteness(&people, miles.pairs, |to, values| miles.write(to, values))?
            }
        };
        let Some(alone) = remoteness.iter().position(|value| value.is_infinite()) else {
            return Ok(remoteness);
        };
        let place = self.inputs.geography.units.get(alone);
        Err(Fault::key(
            "remoteness",
            format_args!("counts nobody outside {place}. Check its `population` and `filter`."),
        ))
    }

    fn within(
        &self,
        Surroundings { geography, own_rows }: &Surroundings,
    ) -> Result<Vec<f64>, Fault> {
        let others = Inputs { geography, ..self.inputs };
        let count = |key, expression| {
            others.bounded(key, expression, Bound::NotNegative, "remoteness.filter")
        };
        let people = match (self.population, self.observed) {
            (Some(population), _) => count(POPULATION, population)?,
            (None, observed) => {
                let [high, low, ..] =
                    observed.expect("[remoteness] needs [observed]").expressions();
                let (high, low) =
                    (count(["observed", "n_high"], high)?, count(["observed", "n_low"], low)?);
                high.iter().zip(low).map(|(high, low)| high + low).collect()
            }
        };
        let globes = geography.globe().zip(self.inputs.geography.globe());
        let (around, own) = globes.expect("`remoteness.filter` needs great circles");
        let mut miles = vec![0.0; people.len()];
        let of_place = |(place, &own_row): (usize, &Option<usize>)| {
            isard_stop::check();
            around.miles_to(own, place, &mut miles);
            let mut nearness = 0.0;
            for row in (0..people.len()).filter(|&row| Some(row) != own_row && people[row] > 0.0) {
                if miles[row] < LEAST_MILES {
                    return Err(Fault::refused(format_args!(
                        "{} and {} are 0 miles apart, so remoteness has no value. Correct the data, or \
                         leave the second out with remoteness.filter.",
                        self.inputs.geography.units.get(place),
                        geography.units.get(row),
                    )));
                }
                nearness += people[row] / miles[row];
            }
            Ok(nearness.recip())
        };
        own_rows.iter().enumerate().map(of_place).collect()
    }
}
