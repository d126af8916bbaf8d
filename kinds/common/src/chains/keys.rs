//! `[sampler]`, and the priors of a volatility process.

use isard_models::convergence::Diagnoser;
use isard_models::volatility::Priors;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::chain::Schedule;
use isard_engine::Fault;
use isard_engine::fault::require;

const MAX_CHAINS: usize = 64;
/// Over all chains.
const MAX_SWEEPS: usize = 20_000_000;
const MAX_DRAWS: usize = 400_000;

/// Declares a kind's `[sampler]`: the keys that all share, and then its own, which have defaults.
///
/// `#[serde(flatten)]` would do the same, but an unknown key would lose its line and its nearest
/// known key.
#[macro_export]
macro_rules! sampler_section {
    ($visibility:vis struct $name:ident { $($(#[$doc:meta])* $key:ident: $type:ty,)* }) => {
        #[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        #[serde(default, deny_unknown_fields)]
        $visibility struct $name {
            /// Independent chains, each from its own random start.
            chains: usize,
            /// The length of each chain, burn-in included. Raising it continues the chains.
            sweeps: usize,
            /// The first sweeps, which are not kept. By default half of them.
            burn: Option<usize>,
            /// After the burn-in, one sweep in this many is kept.
            thin: usize,
            /// Also writes `draws.parquet`: every kept draw of each quantity in `diagnostics`.
            $visibility export: bool,
            $($(#[$doc])* $visibility $key: $type,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self {
                    chains: 4,
                    sweeps: 10_000,
                    burn: None,
                    thin: 5,
                    export: false,
                    $($key: Default::default(),)*
                }
            }
        }

        impl $name {
            $visibility fn schedule(&self) -> Result<$crate::chains::Schedule, isard_engine::Fault> {
                $crate::chains::Schedule::checked(self.chains, self.sweeps, self.burn, self.thin)
            }

            /// The draws kept over all chains.
            $visibility fn draws(&self) -> usize {
                self.schedule().map_or(0, |schedule| schedule.draws())
            }
        }
    };
}

impl Schedule {
    /// From the keys of `[sampler]`.
    pub fn checked(
        chains: usize,
        sweeps: usize,
        burn: Option<usize>,
        thin: usize,
    ) -> Result<Self, Fault> {
        let (burn_moves, burn) = (burn.is_none(), burn.unwrap_or(sweeps / 2));
        let some = format!("from 1 to {MAX_CHAINS}");
        require((1..=MAX_CHAINS).contains(&chains), "sampler.chains", chains, some)?;
        let most = MAX_SWEEPS / chains;
        let some = format!("from 1 to {most}, which makes {MAX_SWEEPS} over all chains");
        require((1..=most).contains(&sweeps), "sampler.sweeps", sweeps, some)?;
        let below = format!("below `sampler.sweeps`, which is {sweeps} and includes it");
        require(burn < sweeps, "sampler.burn", burn, below)?;
        require(thin >= 1, "sampler.thin", thin, "at least 1")?;
        let (kept, least) = ((sweeps - burn) / thin, Diagnoser::SHORTEST_CHAIN);
        let enough = format!(
            "large enough for each chain to keep {least} draws; with `sampler.burn` = {burn} and \
             `sampler.thin` = {thin} it keeps {kept}"
        );
        require(kept >= least, "sampler.sweeps", sweeps, enough)?;
        let few = format!("large enough to keep at most {MAX_DRAWS} draws, not {}", chains * kept);
        require(chains * kept <= MAX_DRAWS, "sampler.thin", thin, few)?;
        Ok(Self { chains, sweeps, burn, thin, burn_moves })
    }

    /// Refuses a job whose fits together have more sweeps than one fit may have.
    pub fn check_fits(&self, key: &str, fits: usize) -> Result<(), Fault> {
        let sweeps = fits * self.chains * self.sweeps;
        let complaint = format!(
            "makes {fits} fits of {sweeps} sweeps in all, and the limit is {MAX_SWEEPS}. Take fewer, \
             or lower `sampler.sweeps` or `sampler.chains`."
        );
        if sweeps <= MAX_SWEEPS { Ok(()) } else { Err(Fault::key(key, complaint)) }
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct VolatilityPriors {
    /// The prior mean of μ, the mean of the log variance.
    pub mu_mean: f64,
    /// The prior standard deviation of μ.
    pub mu_sd: f64,
    /// The first parameter of the beta prior of (φ + 1) / 2, where φ is the persistence.
    pub phi_a: f64,
    /// The second parameter of that prior.
    pub phi_b: f64,
    /// The scale of the half-normal prior of σ, the standard deviation of the innovations.
    pub sigma_scale: f64,
}

impl Default for VolatilityPriors {
    fn default() -> Self {
        Self { mu_mean: 0.0, mu_sd: 10.0, phi_a: 25.0, phi_b: 5.0, sigma_scale: 1.0 }
    }
}

impl VolatilityPriors {
    pub fn checked(&self) -> Result<Priors, Fault> {
        require(self.mu_mean.abs() <= 100.0, "priors.mu_mean", self.mu_mean, "from -100 to 100")?;
        Ok(Priors {
            mu_mean: self.mu_mean,
            mu_sd: positive("priors.mu_sd", self.mu_sd)?,
            phi_a: positive("priors.phi_a", self.phi_a)?,
            phi_b: positive("priors.phi_b", self.phi_b)?,
            sigma_scale: positive("priors.sigma_scale", self.sigma_scale)?,
        })
    }
}

/// A prior's scale, whose square and reciprocal must stay far from overflow.
pub fn positive(key: &str, value: f64) -> Result<f64, Fault> {
    require(value > 0.0, key, value, "positive")?;
    require((1e-30..=1e30).contains(&value), key, format!("{value:e}"), "from 1e-30 to 1e30")?;
    Ok(value)
}
