"""The GVAR bootstrap against NumPy, at the paper's shape and at others."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from harness import (
    REFERENCE,
    Bench,
    DisagreementError,
    Figure,
    Run,
    agree,
    growth,
    memory,
    share_of_peak,
    speedup,
)

RESPONSE_KEYS = ["product", "shock", "horizon", "city", "variable"]
# Of one replicate at the paper's shape, counted from its loops: 41 places of 19,000 multiply-adds.
OPERATIONS = 2 * 41 * 19_000
SPILLOVER_KEYS = [*RESPONSE_KEYS, "origin"]
# The replicates from which either side measures the bias.
BIAS_REPLICATES = 1000
BY_STATE = '{ scheme = "group", column = "state" }'


@dataclass(frozen=True)
class Shape:
    """How a job departs from the paper's 41 cities, one lag and four horizons."""

    name: str
    replicates: int
    cities: int = 41
    lags: int = 1
    horizon: int = 3
    weights: str = BY_STATE
    at_least: float | None = None


OTHER_SHAPES = [
    Shape("9 places, 2 lags", 20_000, cities=9, lags=2, weights='{ scheme = "nearest", k = 3 }'),
    Shape("40 horizons", 4_000, horizon=40),
    Shape("inverse distances", 4_000, weights='{ scheme = "inverse-distance" }', at_least=8),
    Shape("400 places", 200, cities=400, weights='{ scheme = "nearest", k = 5 }'),
]


def paper_job(bench: Bench, products: int, replicates: int) -> Path:
    folder = bench.new_folder()
    script = REFERENCE / "simulate_gvar.py"
    bench.measure([sys.executable, script, folder, str(products), str(replicates)], folder)
    return folder / "job.toml"


def reshaped_job(bench: Bench, shape: Shape) -> Path:
    """Two products, whose cities are drawn from as many simulated products as it takes."""
    copies = -(-shape.cities // 41)
    job = paper_job(bench, 2 * copies, bench.scaled(shape.replicates, least=16))
    panel = pd.read_csv(job.parent / "panel.csv")
    number = panel["product"].str.removeprefix("product").astype(int)
    city = number // 2 * 41 + panel["city"].str.removeprefix("city").astype(int)
    panel = panel.assign(product=number % 2, city=city)[city < shape.cities]
    rng = np.random.default_rng(0)
    # Copies of a city share these series, which would make neighbours collinear.
    for column, size in [("unemployment", 0.1), ("house_price", 2.0)]:
        panel[column] += size * rng.normal(size=len(panel))
    panel.to_csv(job.parent / "panel.csv", index=False)
    lat, lon = rng.uniform(30, 45, shape.cities), rng.uniform(-120, -75, shape.cities)
    cities = np.arange(shape.cities)
    places = pd.DataFrame({"city": cities, "state": cities % 14, "lat": lat, "lon": lon})
    places.to_csv(job.parent / "places.csv", index=False)
    text = job.read_text().replace("lags = 1", f"lags = {shape.lags}")
    text = text.replace("horizon = 3", f"horizon = {shape.horizon}")
    job.write_text(text.replace(BY_STATE, shape.weights))
    return job


def corrected_job(bench: Bench, replicates: int) -> Path:
    """The paper's shape, with oil, two cities' spillovers and the correction of bias."""
    job = paper_job(bench, 2, replicates)
    periods = pd.read_csv(job.parent / "panel.csv")["period"].unique()
    price = np.exp(0.1 * np.random.default_rng(1).normal(size=len(periods)).cumsum())
    pd.DataFrame({"period": periods, "price": price}).to_csv(job.parent / "oil.csv", index=False)
    text = job.read_text().replace("[data]", '[data]\nnational = "oil.csv"')
    text = text.replace("[responses]", '[responses]\nunits = ["city00", "city20"]')
    job.write_text(text + 'method = "bias-corrected"\n[national]\noil = "diff(log(price))"\n')
    return job


def agree_within_noise(
    ours: pd.DataFrame, theirs: pd.DataFrame, keys: list[str], errors: dict[str, float]
) -> None:
    """`errors` holds the standard error of each column's difference, in units of `std_error`."""
    both = theirs.merge(ours, on=keys, suffixes=("", "_ours"), validate="1:1")
    if len(both) != len(theirs):
        raise DisagreementError(f"{len(both)} of the peer's {len(theirs)} rows match on {keys}")
    for column, error in errors.items():
        gaps = (both[f"{column}_ours"] - both[column]) / (error * both["std_error"])
        if not (gap := np.sqrt((gaps**2).mean())) < 1.5:
            raise DisagreementError(f"{column} differs by {gap:.2f} standard errors on average")


def check(ours: Run, theirs: Run, replicates: int) -> None:
    """Estimates agree to rounding. The sides draw different dates, so bands agree within noise."""
    shares = [run.table("variance_shares") for run in (ours, theirs)]
    agree(shares[0], shares[1], ["product", "city", "variable"], ["national_share"])
    # Those of the difference between two estimates of a normal's quantile.
    quantiles = {"median": 1.78, "conf_low": 2.99, "conf_high": 2.99}
    errors = {column: error / np.sqrt(replicates) for column, error in quantiles.items()}
    if "bias_share" in theirs.table("fit"):
        # The noise in the bias moves an estimate once, and a replicate twice.
        bias = np.sqrt(2 / BIAS_REPLICATES)
        errors = {column: np.hypot(error, 2 * bias) for column, error in errors.items()}
        errors["estimate"] = bias
        spillovers = ours.table("spillovers"), theirs.table("spillovers")
        agree_within_noise(*spillovers, SPILLOVER_KEYS, errors)
    else:
        agree(ours.table("responses"), theirs.table("responses"), RESPONSE_KEYS, ["estimate"])
    agree_within_noise(ours.table("responses"), theirs.table("responses"), RESPONSE_KEYS, errors)


def compare(
    bench: Bench, name: str, job: Path, replicates: int, at_least: float | None = None
) -> Iterator[Figure]:
    ours, theirs = bench.beside("gvar.py", job)
    check(ours, theirs, replicates)
    yield speedup(name, ours, theirs, "NumPy", at_least=at_least)
    yield memory(name, ours, at_most=1024)


def run(bench: Bench) -> Iterator[Figure]:
    replicates = bench.scaled(20_000, least=16)
    job = paper_job(bench, 2, replicates)
    yield from compare(bench, "GVAR bootstrap", job, replicates, at_least=20)
    corrected = corrected_job(bench, replicates)
    yield from compare(bench, "GVAR, corrected, with spillovers", corrected, replicates, 12)
    whole, tenth = bench.isard(job), bench.isard(paper_job(bench, 2, max(2, replicates // 10)))
    yield share_of_peak(bench, "GVAR bootstrap", whole, 2 * replicates * OPERATIONS)
    yield growth("GVAR, ten times the replicates", tenth, whole)
    for shape in OTHER_SHAPES:
        drawn = bench.scaled(shape.replicates, least=16)
        job = reshaped_job(bench, shape)
        yield from compare(bench, f"GVAR, {shape.name}", job, drawn, shape.at_least)

    job = paper_job(bench, 43, replicates)
    one, two = bench.isard(job), bench.isard(job, threads=2)
    for table in one.out.glob("*.csv"):
        if table.read_bytes() != (two.out / table.name).read_bytes():
            raise DisagreementError(f"{table.name} depends on the number of threads")
    yield memory("GVAR, 43 products", one, at_most=1024)
    detail = f"{two.wall:.1f} s against {one.wall:.1f} s, by the clock"
    ratio = one.wall / two.wall
    yield Figure("GVAR, 43 products on two threads", ratio, "times one", detail, at_least=1.8)
