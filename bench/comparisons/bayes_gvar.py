"""The Bayesian GVAR at the paper's size, on simulated data: one chain's speed, and memory."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import numpy.typing as npt
import pandas as pd

from harness import REFERENCE, Bench, DisagreementError, Figure, Run, growth, memory, speedup

STATES, QUARTERS, WARM_UP = 51, 130, 50
# Of two estimates' difference, in its Monte Carlo errors. Some 300 quantities are compared.
TOLERANCE = 6


def run(bench: Bench) -> Iterator[Figure]:
    write_data(bench.folder / "data" / "states")
    job = write_job(bench, chains=1, sweeps=bench.scaled(5_000, least=400))
    ours, theirs = bench.beside("bayes_gvar.py", job)
    agree_within_monte_carlo_error(ours, theirs)
    yield speedup("Bayesian GVAR, one chain", ours, theirs, "NumPy", at_least=10)

    tenth, whole = (
        bench.isard(write_job(bench, chains=4, sweeps=bench.scaled(sweeps, least=50)))
        for sweeps in (5_000, 50_000)
    )
    yield memory("Bayesian GVAR, a tenth of the paper's run", tenth, at_most=1024)
    yield memory("Bayesian GVAR, the paper's run", whole, at_most=1024)
    yield growth("Bayesian GVAR, ten times the sweeps", tenth, whole)


def write_job(bench: Bench, chains: int, sweeps: int) -> Path:
    text = (REFERENCE / "paper_sized_bayes.toml").read_text(encoding="utf-8")
    sampler = f"chains = {chains}\nsweeps = {sweeps}\nburn = {sweeps // 2}"
    before, after = text.split("chains = 1\nsweeps = 5000\nburn = 2500")
    job = bench.new_folder() / "job.toml"
    job.write_text(before + sampler + after, encoding="utf-8")
    return job


def autoregression(
    persistence: npt.ArrayLike, shocks: npt.NDArray[np.float64]
) -> npt.NDArray[np.float64]:
    """Time is the first axis, and `persistence` is that of each series in the last."""
    path = shocks.copy()
    for date in range(1, len(path)):
        path[date] += np.asarray(persistence) * path[date - 1]
    return path


def write_data(folder: Path) -> None:
    """Two true factors, so that the posterior has one mode and the two samplers must agree."""
    random = np.random.default_rng(1)

    def noise(*shape: int) -> npt.NDArray[np.float64]:
        size = (WARM_UP + QUARTERS, *shape)
        log_variance = autoregression(0.8, random.normal(0, 0.4, size))
        return np.exp(log_variance / 2) * random.normal(size=size)

    factors = noise(2)
    national = autoregression([0.7, 0.3, 0.4, 0.95], 0.3 * noise(4) + 0.15 * factors[:, :1])
    common = np.tensordot(factors, random.normal(0, 0.3, (2, STATES, 4)), 1)
    drag = np.roll(national[:, :1, None], 1, 0) * random.normal(-0.2, 0.1, (STATES, 4))
    local = autoregression([0.5, 0.2, 0.4, 0.95], 0.5 * noise(STATES, 4) + common + drag)
    national, local = national[WARM_UP:], local[WARM_UP:]

    periods = pd.period_range("1984Q4", periods=QUARTERS, freq="Q").astype(str)
    states = [f"S{number:02}" for number in range(STATES)]
    national_levels, levels = (np.exp(growth.cumsum(0) / 100) for growth in (national, local))
    tables = {
        "national": {
            "period": periods,
            "epu": 100 * np.exp(national[:, 0]),
            "real_gdp": national_levels[:, 1],
            "cpi": national_levels[:, 2],
            "rate_1y": 4 + national[:, 3],
        },
        "panel": {
            "period": periods.repeat(STATES),
            "state": states * QUARTERS,
            "gini": levels[..., 0].ravel(),
            "real_income": levels[..., 1].ravel(),
            "employment": levels[..., 2].ravel(),
            "unemployment": 6 + local[..., 3].ravel(),
        },
        "places": {
            "state": states,
            "lat": random.uniform(27, 48, STATES),
            "lon": random.uniform(-122, -70, STATES),
            "region": [f"R{number % 4}" for number in range(STATES)],
            "gsp": random.lognormal(size=STATES),
        },
    }
    folder.mkdir(parents=True)
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)


def estimates(side: Run) -> pd.DataFrame:
    """Each parameter's and response's posterior mean, with its Monte Carlo variance."""
    parameters, responses = side.table("parameters"), side.table("responses")
    parameters["quantity"] = parameters[["block", "equation", "term"]].agg("/".join, axis=1)
    responses["quantity"] = "response/" + responses.variable + "/" + responses.horizon.astype(str)
    rows = pd.concat([parameters, responses]).merge(side.table("diagnostics"), on="quantity")
    return rows.assign(variance=rows.std_error**2 / rows.ess_bulk).set_index("quantity")


def agree_within_monte_carlo_error(ours: Run, theirs: Run) -> None:
    mine, other = estimates(ours), estimates(theirs)
    errors = abs(mine.estimate - other.estimate) / (mine.variance + other.variance) ** 0.5
    if not (errors < TOLERANCE).all():
        worst = errors.fillna(np.inf).idxmax()
        raise DisagreementError(f"{worst} differs by {errors[worst]:.1f} Monte Carlo errors")
