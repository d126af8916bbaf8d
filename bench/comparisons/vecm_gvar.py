"""The cointegrated GVAR against NumPy, at the shape of the GVAR Toolbox's demonstration."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harness import Bench, DisagreementError, Figure, Run, agree, memory, speedup

Array = NDArray[np.float64]

UNITS, QUARTERS = 26, 136
# How many of the units have each variable. With three commodity prices there are 136 series.
HOLDERS = {"y": 26, "Dp": 26, "eq": 19, "ep": 25, "r": 25, "lr": 12}
GLOBALS = ["poil", "pmat", "pmetal"]
WITH_TWO_LAGS = 18
TABLE_KEYS = {
    "responses": ["shock", "horizon", "country", "variable"],
    "variance_decomposition_by_region": ["shock", "horizon", "region", "variable"],
    "persistence": ["country", "relation", "horizon"],
}
JOB = """
kind = "vecm-gvar"
[data]
panel = "panel.csv"
places = "places.csv"
unit = "country"
time = "period"
[variables]
{variables}
[globals]
{globals}
[model]
size = "size"
foreign = ["y", "Dp", "eq", "r", "lr", "poil", "pmat", "pmetal"]
weights = {{ scheme = "table", table = "trade.csv", from = "from", to = "to", value = "trade" }}
dominant = {{ lags = 2, rank = 1, feedback = ["y", "Dp"], equation_lags = [2, 1] }}
[model.units]
c00.foreign = ["y", "Dp", "ep", "poil", "pmat", "pmetal"]
{units}
[responses]
horizon = 40
region = "region"
shrinkage = "estimated"
[responses.shocks]
rate = {{ variable = "r", unit = "c00" }}
output = {{ variable = "y", region = "r3" }}
equity = {{ variable = "eq", sign = -1 }}
oil = {{ variable = "poil" }}
[forecast]
horizon = 40
[bootstrap]
replicates = {replicates}
scheme = "whitened"
shrinkage = "estimated"
stability = {stability}
"""


def simulate(rng: np.random.Generator) -> dict[str, Array]:
    """Paths by date and unit. Real rates and term spreads are stationary."""
    paths = {name: np.zeros((QUARTERS, UNITS)) for name in [*HOLDERS, *GLOBALS]}
    y, inflation, equity, currency, rate, long_rate, oil, materials, metals = paths.values()
    for t in range(2, QUARTERS):
        common = rng.normal(size=9)
        shocks = 1.2 * common[:, None] + rng.normal(size=(9, UNITS))
        real_rate = rate[t - 1] - inflation[t - 1]
        y[t] = y[t - 1] + 0.005 + 0.2 * (y[t - 1] - y[t - 2]) + 0.008 * shocks[0]
        inflation[t] = inflation[t - 1] + 0.5 * real_rate + 0.004 * shocks[1]
        equity[t] = equity[t - 1] + 0.06 * shocks[2]
        currency[t] = currency[t - 1] + 0.04 * shocks[3]
        rate[t] = rate[t - 1] - 0.05 * real_rate + 0.001 * shocks[4]
        long_rate[t] = long_rate[t - 1] + 0.2 * (rate[t - 1] - long_rate[t - 1]) + 5e-4 * shocks[5]
        oil[t] = oil[t - 1] + 0.1 * common[6]
        materials[t] = (
            materials[t - 1] + 0.2 * (metals[t - 1] - materials[t - 1]) + 0.05 * common[7]
        )
        metals[t] = metals[t - 1] + 0.07 * common[8]
    for name, holders in HOLDERS.items():
        paths[name][:, holders:] = np.nan
    return paths


def write_job(folder: Path, replicates: int, stability: bool) -> Path:
    rng = np.random.default_rng(1)
    names = np.array([f"c{unit:02}" for unit in range(UNITS)])
    sizes = 1 / np.arange(1, UNITS + 1)
    trade = sizes * rng.uniform(0.2, 1.8, (UNITS, UNITS)) * (1 - np.eye(UNITS))
    paths = simulate(rng)
    periods = pd.period_range("1979Q2", periods=QUARTERS, freq="Q")
    keys = {"country": np.tile(names, QUARTERS), "period": periods.repeat(UNITS)}
    panel = pd.DataFrame(keys | {name: values.ravel() for name, values in paths.items()})
    panel.to_csv(folder / "panel.csv", index=False)
    regions = [f"r{unit % 11}" for unit in range(UNITS)]
    places = pd.DataFrame({"country": names, "size": sizes, "region": regions})
    places.to_csv(folder / "places.csv", index=False)
    flows = {"from": names.repeat(UNITS), "to": np.tile(names, UNITS), "trade": trade.ravel()}
    pd.DataFrame(flows).to_csv(folder / "trade.csv", index=False)

    units = []
    for unit, name in enumerate(names):
        # Relations beyond the true ones make 66 in all, and some draws unstable, as real data do.
        rank = (unit < HOLDERS["r"]) + (unit < HOLDERS["lr"]) + 1 + (unit < 2)
        units += [f"{name}.rank = {rank}", f"{name}.lags = [{1 + (unit < WITH_TWO_LAGS)}, 1]"]
    text = JOB.format(
        variables="\n".join(f'{name} = "{name}"' for name in HOLDERS),
        globals="\n".join(f'{name} = "{name}"' for name in GLOBALS),
        units="\n".join(units),
        replicates=replicates,
        stability=str(stability).lower(),
    )
    (folder / "job.toml").write_text(text)
    return folder / "job.toml"


def check(ours: Run, theirs: Run, replicates: int) -> None:
    """Estimates agree to rounding. The sides draw differently, so bands agree within noise."""
    keys = ["country", "variable", "test"]
    agree(ours.table("stability"), theirs.table("stability"), keys, ["statistic"])
    for name, keys in TABLE_KEYS.items():
        mine, other = ours.table(name), theirs.table(name)
        agree(mine, other, keys, ["estimate"])
        both = other.merge(mine, on=keys, suffixes=("", "_ours")).query("std_error > 0")
        # The standard error of the difference between two estimates of a normal's median.
        noise = 1.78 * both["std_error"] / np.sqrt(replicates)
        gap = np.sqrt((((both["median_ours"] - both["median"]) / noise) ** 2).mean())
        if not gap < 1.5:
            raise DisagreementError(f"medians in {name} differ by {gap:.2f} standard errors")


def run(bench: Bench) -> Iterator[Figure]:
    for name, replicates, stability, at_least in [
        ("Cointegrated GVAR", bench.scaled(1000, least=16), False, 8),
        ("Cointegrated GVAR, with stability tests", bench.scaled(200, least=16), True, None),
    ]:
        job = write_job(bench.new_folder(), replicates, stability)
        ours, theirs = bench.beside("vecm_gvar.py", job)
        check(ours, theirs, replicates)
        yield speedup(name, ours, theirs, "NumPy", at_least=at_least)
        yield memory(name, ours, at_most=1024)
