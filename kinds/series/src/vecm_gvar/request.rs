//! Turns `[responses]`, `[bootstrap]`, `[forecast]` and `[cycles]` into one group's requests.

use std::collections::BTreeMap;

use indexmap::IndexSet;
use isard_engine::Fault;
use isard_engine::fault::require;
use isard_models::vecm_gvar::bootstrap::Scheme;
use isard_models::vecm_gvar::{Case, Covariance, Request, Settings, Shock, Shrinkage};
use serde::Serialize;

use super::directory::{Directory, position_of, same_code, unknown};
use super::prepare::Prepared;
use super::spec::{self, Identification, Resampling, Spec};

/// What the rows of a [`Request`]'s tables are called.
#[derive(Clone, Default, Serialize)]
pub(super) struct RequestNames {
    pub(super) shocks: Vec<String>,
    /// The region and the variable of each regional mean.
    pub(super) regions: Vec<(String, String)>,
}

/// Reads the job for one group. What only other groups have is passed over.
pub(super) struct Requester<'a> {
    pub(super) spec: &'a Spec,
    pub(super) prepared: &'a Prepared,
    pub(super) directory: &'a Directory,
}

fn shrinkage(key: &str, written: spec::Shrinkage) -> Result<Shrinkage, Fault> {
    let spec::Shrinkage::Given(share) = written else { return Ok(Shrinkage::Estimated) };
    require((0.0..=1.0).contains(&share), key, share, "from 0 to 1, or \"estimated\"")?;
    Ok(Shrinkage::Given(share))
}

impl Requester<'_> {
    fn directories(&self) -> impl Iterator<Item = &Directory> {
        self.prepared.groups.iter().map(|member| &member.directory)
    }

    /// The position of a unit that some group has.
    pub(super) fn unit(&self, key: &str, name: &str) -> Result<Option<usize>, Fault> {
        let known = || self.directories().flat_map(Directory::modelled);
        match position_of(self.directory.modelled().iter(), name) {
            None if !known().any(|unit| same_code(unit, name)) => {
                Err(unknown(key, ("unit", name), known()))
            }
            found => Ok(found),
        }
    }

    /// The series that a variable or a name such as `US.r` stands for.
    fn series(&self, key: &str, address: &str) -> Result<Vec<usize>, Fault> {
        let found = self.directory.matching(address);
        if !found.is_empty() || self.directories().any(|other| !other.matching(address).is_empty())
        {
            return Ok(found);
        }
        let (unit, variable) = address
            .rsplit_once('.')
            .map_or((None, address), |(unit, variable)| (Some(unit), variable));
        if !self.directory.variables.iter().any(|known| known == variable) {
            return Err(unknown(key, ("variable or global", variable), &self.directory.variables));
        }
        unit.map(|unit| self.unit(key, unit)).transpose()?;
        let place = unit.unwrap_or("any unit");
        Err(Fault::key(
            key,
            format!("names `{address}`, but `{variable}` is not endogenous in {place}."),
        ))
    }

    pub(super) fn request(
        &self,
        warnings: &mut Vec<String>,
    ) -> Result<(Request, RequestNames), Fault> {
        let (keys, directory) = (&self.spec.responses, self.directory);
        let (mut names, mut shocks) = (RequestNames::default(), Vec::new());
        for (name, shock) in &keys.shocks {
            let shock = self.shock(&format!("responses.shocks.{name}"), shock)?;
            if shock.target.is_empty() {
                let place = directory.group.after("in");
                warnings.push(format!(
                    "The shock `{name}` has no series to strike{place}, and no rows there."
                ));
                continue;
            }
            names.shocks.push(name.clone());
            shocks.push(shock);
        }
        let of = keys.of.as_ref().map_or(&directory.variables[..], |names| &names[..]);
        require(!of.is_empty(), "responses.of", "empty", "one or more variables or globals")?;
        if let Some(name) = of.iter().find(|name| !directory.variables.contains(name)) {
            return Err(unknown(
                "responses.of",
                ("variable or global", name),
                &directory.variables,
            ));
        }
        let series =
            directory.series_where(|label| of.contains(&directory.variables[label.variable]));
        let mut members: BTreeMap<_, Vec<usize>> = BTreeMap::new();
        for &series in &series {
            if let Some(Some(region)) = directory.regions.get(directory.columns[series].unit) {
                members
                    .entry((region.clone(), directory.variable_of(series).to_owned()))
                    .or_default()
                    .push(series);
            }
        }
        let regions = members.values().map(|members| directory.shares(members)).collect();
        names.regions = members.into_keys().collect();
        let is_summed = keys.cumulative.flags(&directory.variables)?;
        let request = Request {
            shocks,
            order: self.order(warnings)?,
            covariance: self.covariance(warnings)?,
            shrinkage: shrinkage("responses.shrinkage", keys.shrinkage)?,
            series,
            regions,
            horizon: keys.horizon,
            cumulative: directory.series_where(|label| is_summed[label.variable]),
        };
        Ok((request, names))
    }

    fn shock(&self, key: &str, shock: &spec::Shock) -> Result<Shock, Fault> {
        let spec::Shock { variable, unit, region, sign } = shock;
        let sign = sign.unwrap_or(1);
        require(sign == 1 || sign == -1, &format!("{key}.sign"), sign, "1 or -1")?;
        let struck = match (unit, region.as_ref().map(ToString::to_string)) {
            (Some(_), Some(_)) => {
                return Err(Fault::key(key, "has both `unit` and `region`. Keep one."));
            }
            (Some(unit), None) => self.series(key, &format!("{unit}.{variable}"))?,
            (None, None) => self.series(key, variable)?,
            (None, Some(region)) => {
                self.series(key, variable)?;
                self.in_region(key, variable, &region)?
            }
        };
        Ok(Shock { target: self.directory.shares(&struck), sign: f64::from(sign) })
    }

    fn in_region(&self, key: &str, variable: &str, region: &str) -> Result<Vec<usize>, Fault> {
        let struck = |directory: &Directory| -> Vec<usize> {
            directory
                .matching(variable)
                .into_iter()
                .filter(|&series| directory.is_in(series, region))
                .collect()
        };
        let known = || self.directories().flat_map(|directory| directory.regions.iter().flatten());
        if self.spec.responses.region.is_none() {
            Err(Fault::key(
                key,
                "has a `region`, which needs `responses.region`, a column of `data.places`.",
            ))
        } else if !known().any(|known| same_code(known, region)) {
            Err(unknown(key, ("region", region), known()))
        } else if self.directories().all(|directory| struck(directory).is_empty()) {
            Err(Fault::key(key, format!("strikes `{variable}`, which no unit in {region} has.")))
        } else {
            Ok(struck(self.directory))
        }
    }

    fn order(&self, warnings: &mut Vec<String>) -> Result<Vec<usize>, Fault> {
        const KEY: &str = "responses.order";
        let (keys, mut order) = (&self.spec.responses, IndexSet::new());
        for address in &keys.order {
            if !self.series(KEY, address)?.into_iter().all(|series| order.insert(series)) {
                return Err(Fault::key(KEY, format!("names `{address}` twice. Remove one.")));
            }
        }
        match keys.identification {
            Identification::Generalised if !keys.order.is_empty() => {
                warnings.push(format!(
                    "`{KEY}` has no effect while `identification` is \"generalised\"."
                ));
                order.clear();
            }
            Identification::Structural if keys.order.is_empty() => {
                let complaint =
                    format!("is \"structural\", which needs `{KEY}`, a list of series.");
                return Err(Fault::key("responses.identification", complaint));
            }
            Identification::Orthogonal => order.extend(0..self.directory.series),
            Identification::Generalised | Identification::Structural => {}
        }
        Ok(order.into_iter().collect())
    }

    fn covariance(&self, warnings: &mut Vec<String>) -> Result<Covariance, Fault> {
        let (keys, directory) = (&self.spec.responses, self.directory);
        let linked =
            keys.linked.as_ref().map(|unit| self.unit("responses.linked", &unit.to_string()));
        let linked = linked.transpose()?.flatten();
        if keys.covariance == spec::Covariance::BlockDiagonal {
            let units =
                directory.columns[..directory.series].iter().map(|label| label.unit).collect();
            return Ok(Covariance::BlockDiagonal { units, linked });
        }
        let idle = "`responses.linked` has no effect unless `covariance` is \"block-diagonal\".";
        warnings.extend(linked.map(|_| idle.to_owned()));
        Ok(Covariance::Sample)
    }

    pub(super) fn scheme(&self, warnings: &mut Vec<String>) -> Result<Scheme, Fault> {
        let keys = &self.spec.bootstrap;
        let shrinkage = shrinkage("bootstrap.shrinkage", keys.shrinkage)?;
        if keys.stability && keys.replicates == 0 {
            warnings.push("`bootstrap.stability` has no effect without `replicates`.".to_owned());
        }
        if keys.scheme == Resampling::Whitened {
            return Ok(Scheme::Whitened(shrinkage));
        }
        let idle = "`bootstrap.shrinkage` has no effect unless `scheme` is \"whitened\".";
        warnings.extend((shrinkage != Shrinkage::Given(0.0)).then(|| idle.to_owned()));
        Ok(Scheme::Dates)
    }

    /// The series that have a floor, with it.
    pub(super) fn floors(&self) -> Result<Vec<(usize, f64)>, Fault> {
        const KEY: &str = "forecast.floors";
        let mut written: Vec<_> = self.spec.forecast.floors.iter().collect();
        written.sort_by_key(|(address, _)| address.contains('.'));
        let mut floors = BTreeMap::new();
        for (address, &floor) in written {
            require(floor < f64::INFINITY, KEY, floor, "a finite number")?;
            floors.extend(self.series(KEY, address)?.into_iter().map(|series| (series, floor)));
        }
        Ok(floors.into_iter().collect())
    }

    /// Whether each series' trend has a slope.
    pub(super) fn trends(&self, settings: &Settings) -> Result<Vec<bool>, Fault> {
        let drifts = settings.units.iter().any(|unit| unit.case != Case::RestrictedIntercept);
        let mut trends = vec![drifts; self.directory.series];
        for address in self.spec.cycles.no_trend.iter() {
            self.series("cycles.no_trend", address)?
                .into_iter()
                .for_each(|series| trends[series] = false);
        }
        Ok(trends)
    }
}
