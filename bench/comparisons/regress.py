"""Regressions against R's fixest. Both sides read the same CSV. It needs `Rscript` on the path."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from harness import Bench, Figure, agree, growth, in_turns, speedup

PEER = Path(__file__).parent.parent / "peers" / "fit_with_fixest.R"
INDUSTRIES = 22
AREAS = 382
COUNTRIES = 69
YEARS = 21
JOB = """kind = "regress"
[data]
table = "data.csv"
by = "industry"
[model]
formula = "{formula}"
estimator = "{estimator}"
errors = "{errors}"
"""


def simulate(industries: int, places: int, years: int) -> pl.DataFrame:
    """Flows between all places, about a third of them zero."""
    rng = np.random.default_rng(0)
    sites = rng.uniform(0, 2_500, (places, 2))
    miles = np.maximum(np.linalg.norm(sites[:, None] - sites, axis=2), 15).round(1)
    industry, origin, destination, year = np.indices((industries, places, places, years))
    supply, demand = rng.normal(size=(2, industries, places, years))
    agreement = year >= rng.integers(0, 3 * years, (places, places))[origin, destination]
    elasticity = np.linspace(0.8, 1.3, industries)[industry]
    size = supply[industry, origin, year] + demand[industry, destination, year]
    mean = np.exp(1 + size + 0.3 * agreement) * (miles[origin, destination] / 1_000) ** -elasticity
    columns = {
        "industry": industry + 1,
        "origin": origin + 1,
        "destination": destination + 1,
        "value": rng.poisson(mean * rng.gamma(1, 1, mean.shape)),
    }
    if years == 1:
        columns["miles"] = miles[origin, destination]
    else:
        pair = origin * places + destination
        columns |= {"year": 1986 + year, "pair": pair, "agreement": agreement.astype(int)}
    return pl.DataFrame({name: values.ravel() for name, values in columns.items()})


def simulate_careers(workers: int) -> pl.DataFrame:
    """Ten years of each worker, who seldom moves, and then mostly to a firm nearby."""
    rng = np.random.default_rng(0)
    firms, years = max(workers // 10, 20), 10
    moves = (rng.random((workers, years)) < 0.1) * rng.integers(-20, 21, (workers, years))
    firm = (rng.integers(0, firms, (workers, 1)) + moves.cumsum(axis=1)) % firms
    worker, year = np.indices((workers, years))
    premium, skill = rng.normal(size=firms)[firm], rng.normal(size=workers)[worker]
    training = rng.normal(size=firm.shape) + 0.5 * (premium + skill)
    wage = 0.1 * training + premium + skill + 0.02 * year + rng.normal(size=firm.shape)
    columns = {"worker": worker, "firm": firm, "year": year, "training": training, "wage": wage}
    frame = pl.DataFrame({name: values.ravel().round(4) for name, values in columns.items()})
    return frame.with_columns(industry=1)


def simulate_places(rows: int) -> pl.DataFrame:
    """Points all over the United States, with errors that vary smoothly among them."""
    rng = np.random.default_rng(0)
    lat, lon = rng.uniform(25, 49, rows), rng.uniform(-124, -67, rows)
    x, z, noise = rng.normal(size=(3, rows)) + np.sin(rng.normal(size=(3, 1)) * (lat + lon))
    columns = {"lat": lat, "lon": lon, "x": x, "z": z, "y": x - z + noise}
    frame = pl.DataFrame({name: values.round(5) for name, values in columns.items()})
    return frame.with_columns(industry=1, state=(lon // 2).astype(int))


def compare(
    bench: Bench, name: str, model: tuple[str, str, str], at_least: float | None = None
) -> Figure:
    """`model` is the estimator, the formula and the errors, which both sides spell alike."""
    job, out = bench.folder / "job.toml", bench.new_folder()
    job.write_text(JOB.format(estimator=model[0], formula=model[1], errors=model[2]))
    peer: list[str | Path] = ["Rscript", PEER, bench.folder / "data.csv", *model, out]
    ours, theirs = in_turns(lambda: bench.isard(job), lambda: bench.measure(peer, out))
    tables = ours.table("coefficients"), theirs.table("coefficients")
    # fixest absorbs effects to 1e-6, and stops at a change of 1e-8 in the deviance.
    agree(*tables, ["industry", "term"], ["estimate"], rtol=1e-5)
    agree(*tables, ["industry", "term"], ["std_error"], rtol=1e-3 if model[0] == "ppml" else 1e-5)
    return speedup(name, ours, theirs, "fixest", at_least)


def run(bench: Bench) -> Iterator[Figure]:
    data = bench.folder / "data.csv"
    flows = simulate(bench.scaled(INDUSTRIES), AREAS, years=1)
    flows.filter(pl.col("value") > 0).write_csv(data)
    two_way = "log(miles) | origin + destination"
    yield compare(bench, "Two-way OLS", ("ols", f"log(value) ~ {two_way}", "~origin"), at_least=2)

    flows.write_csv(data)
    yield compare(bench, "Two-way PPML", ("ppml", f"value ~ {two_way}", "~origin"))
    whole = bench.isard(bench.folder / "job.toml")
    simulate(bench.scaled(INDUSTRIES), round(AREAS / 10**0.5), years=1).write_csv(data)
    yield growth("Two-way PPML, ten times the rows", bench.isard(bench.folder / "job.toml"), whole)

    simulate(bench.scaled(10), COUNTRIES, YEARS).write_csv(data)
    three_way = "value ~ agreement | origin^year + destination^year + pair"
    yield compare(bench, "Three-way PPML", ("ppml", three_way, "~pair"), at_least=4)

    simulate_careers(bench.scaled(50_000, least=500)).write_csv(data)
    careers = "wage ~ training | worker + firm + year"
    yield compare(bench, "Workers and firms", ("ols", careers, "~firm"), at_least=10)

    simulate_places(bench.scaled(100_000, least=2_000)).write_csv(data)
    located = ("ols", "y ~ x + z | state", "conley(100) ~ lat + lon")
    yield compare(bench, "Conley errors", located, at_least=1)
