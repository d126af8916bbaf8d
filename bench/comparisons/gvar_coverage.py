"""How often the 90% bands of the GVAR's two bootstraps hold the true responses.

Set `GVAR_COVERAGE_JOB` to a job of one group, and its fitted model is the truth instead.
"""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from harness import REFERENCE, Bench, Figure, Run

HORIZONS = (0, 4, 12)
JOB = """kind = "gvar"
data = {{ panel = "panel.csv", places = "places.csv", unit = "place", time = "period" }}
variables = {{ a = "a", b = "b", c = "c" }}
model = {{ lags = {lags}, weights = {{ scheme = "group", column = "region" }} }}
responses.shock = "a"
"""


def simulated_job(bench: Bench, places: int, dates: int, lags: int, persistence: float) -> Path:
    """Three autoregressions in each place, whose errors share a national part."""
    rng = np.random.default_rng(0)
    national = rng.uniform(0.3, 1, (places, 1, 3)) * rng.normal(size=(dates, 3))
    series = national + rng.normal(size=(places, dates, 3))
    for date in range(1, dates):
        series[:, date] += persistence * series[:, date - 1]
    periods = pd.period_range("1980Q1", periods=dates, freq="Q")
    keys = pd.MultiIndex.from_product([range(places), periods], names=["place", "period"])
    folder = bench.new_folder()
    pd.DataFrame(series.reshape(-1, 3), keys, ["a", "b", "c"]).to_csv(folder / "panel.csv")
    regions = pd.DataFrame({"place": range(places), "region": np.arange(places) % 3})
    regions.to_csv(folder / "places.csv", index=False)
    (folder / "job.toml").write_text(JOB.format(lags=lags))
    return folder / "job.toml"


def covered(run: Run, table: str, truth: pd.DataFrame) -> pd.DataFrame:
    """The percentage of bands that hold the truth, by shock and horizon, and its standard error."""
    rows = run.table(table).merge(truth)
    rows["held"] = 100.0 * rows["truth"].between(rows["conf_low"], rows["conf_high"])
    by_sample = rows.groupby(["shock", "horizon", "sample"], as_index=False)[["held"]].mean()
    return by_sample.groupby(["shock", "horizon"])["held"].agg(["mean", "sem"])


def measure(bench: Bench, name: str, job: Path) -> Iterator[Figure]:
    folder, samples = bench.new_folder(), str(bench.scaled(200, least=2))
    script = REFERENCE / "simulate_coverage.py"
    bench.measure([sys.executable, script, job, samples, folder], folder)
    runs = [
        bench.isard(folder / "job.toml", "--set", f"bootstrap.method='{method}'")
        for method in ("plain", "bias-corrected")
    ]
    truth = pd.read_csv(folder / "truth.csv")
    means = truth.groupby(["shock", "horizon"], as_index=False)[["truth"]].mean()
    tables = [("of a unit", "responses", truth), ("mean over units", "responses_by_group", means)]
    for shock in ("national", "local"):
        for sort, table, true in tables:
            plain, corrected = (covered(run, table, true) for run in runs)
            for key in ((shock, horizon) for horizon in HORIZONS):
                yield Figure(
                    f"{name}: {shock}, {sort}, h = {key[1]}",
                    corrected["mean"][key],
                    "% corrected",
                    f"± {corrected['sem'][key]:.1f}; {plain['mean'][key]:.0f}% plain",
                    at_least=80 if key[1] == 0 and table == "responses" else None,
                )


def run(bench: Bench) -> Iterator[Figure]:
    if job := os.environ.get("GVAR_COVERAGE_JOB"):
        yield from measure(bench, Path(job).stem, Path(job).resolve())
        return
    yield from measure(bench, "Persistent", simulated_job(bench, 10, 162, 2, persistence=0.95))
    yield from measure(bench, "Short", simulated_job(bench, 9, 79, 1, persistence=0.5))
