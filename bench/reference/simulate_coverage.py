"""Write samples from a known truth, for measuring how often `gvar`'s bands hold it.

    python simulate_coverage.py JOB.toml SAMPLES DIR

The truth is a Gaussian VAR: the model of JOB (one group, no national series), whose national lags
are the real means of its series. DIR gets a job with one group for each sample, and in `truth.csv`
the responses of the shocked variable that a very long sample gives.
"""

import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import gvar

LONG = 200_000
HORIZON = 12
JOB = """kind = "gvar"
data = {{ panel = "panel.csv", by = "sample", unit = "unit", time = "year" }}
variables = {{ {variables} }}
responses = {{ shock = "{shock}", of = "{shock}", horizon = {horizon} }}
bootstrap.replicates = 200

[model]
lags = {lags}
weights = {{ scheme = "table", table = "weights.csv", from = "from", to = "to", value = "weight" }}
"""


def fit(z: np.ndarray, w: np.ndarray, lags: int) -> tuple[np.ndarray, ...]:
    return gvar.fit(z[None], z.mean(0)[None], w, lags)


def simulate(z: np.ndarray, w: np.ndarray, lags: int, samples: int, dates: int) -> np.ndarray:
    """Samples (sample, unit, date, variable) that start as z does."""
    units, _, k = z.shape
    model, n = fit(z, w, lags), units * k
    constant, slopes, impact = (part[0] for part in gvar.stacked(*model[:2], w, lags))
    slopes = slopes[:, :n, :n] + slopes[:, :n, n:] @ np.tile(np.eye(k), units) / units
    errors = (impact @ gvar.side_by_side(*model[2:])[0])[:n]
    rng = np.random.default_rng(dates)
    x = constant[:n] + rng.multivariate_normal(np.zeros(n), np.cov(errors, ddof=0), (dates, samples))
    x[:lags] = z[:, :lags].transpose(1, 0, 2).reshape(lags, 1, n)
    for t in range(lags, dates):
        for j in range(lags):
            x[t] += x[t - 1 - j] @ slopes[j].T
    return x.reshape(dates, samples, units, k).transpose(1, 2, 0, 3)


def write(path: Path, samples: int, out: Path) -> None:
    job = tomllib.loads(path.read_text())
    panel, names = gvar.load(job, path.parent), list(job["variables"])
    z, w, lags, shock = panel.z[0], panel.w, job["model"].get("lags", 1), job["responses"]["shock"]
    units, dates, shocked = range(len(z)), z.shape[1], names.index(shock)

    long = fit(simulate(z, w, lags, 1, LONG)[0], w, lags)
    truth = gvar.responses(*long, w, lags, shocked, HORIZON)[0, ..., shocked]
    axes = {"shock": ["national", "local"], "horizon": range(HORIZON + 1), "unit": units}
    gvar.tidy(axes, truth=truth).to_csv(out / "truth.csv", index=False)

    drawn = simulate(z, w, lags, samples, dates)
    axes = {"sample": range(samples), "unit": units, "year": range(1800, 1800 + dates)}
    columns = {name: drawn[..., j] for j, name in enumerate(names)}
    gvar.tidy(axes, **columns).to_csv(out / "panel.csv", index=False)
    gvar.tidy({"from": units, "to": units}, weight=w).to_csv(out / "weights.csv", index=False)
    variables = ", ".join(f'{name} = "{name}"' for name in names)
    (out / "job.toml").write_text(JOB.format(variables=variables, shock=shock, horizon=HORIZON, lags=lags))


if __name__ == "__main__":
    write(Path(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3]))
