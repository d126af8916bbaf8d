"""The memory of a panel of 5 million rows under each sort of error, and how its time grows."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from harness import Bench, Figure, Run, growth, memory

YEARS = 20
SECTORS = 40
ERRORS = ["~state + year", "hc3", "NW(4)", "DK(4)", "conley(50)", "jackknife ~ region", "akm"]
JOB = """kind = "regress"
[data]
table = "data.csv"
unit = "firm"
time = "year"
shares = {{ table = "shares.csv", sector = "sector", share = "share" }}
[model]
formula = "y ~ x + z | firm + year"
errors = "{errors}"
"""


def simulate(bench: Bench, firms: int) -> None:
    """Each firm has a place of its own, and each state's firms have the same sectors in a year."""
    rng = np.random.default_rng(0)
    firm, year = (index.ravel() for index in np.indices((firms, YEARS)))
    lat, lon = rng.uniform(25, 49, firms).round(4), rng.uniform(-124, -67, firms).round(4)
    x, z, noise = rng.normal(size=(3, firm.size)).round(4)
    keys = {"firm": firm, "year": 2000 + year, "state": firm % 50, "region": firm % 9}
    columns = {"lat": lat[firm], "lon": lon[firm], "x": x, "z": z, "y": (x + noise).round(4)}
    pl.DataFrame(keys | columns).write_csv(bench.folder / "data.csv")
    state, year, rank = (index.ravel() for index in np.indices((50, YEARS, 3)))
    sector = (state * year + state + 7 * rank) % SECTORS
    shares = {"state": state, "year": 2000 + year, "sector": sector, "share": rng.random(rank.size)}
    pl.DataFrame(shares).write_csv(bench.folder / "shares.csv")


def fit(bench: Bench, errors: str) -> Run:
    job = bench.folder / "job.toml"
    job.write_text(JOB.format(errors=errors))
    return bench.isard(job)


def run(bench: Bench) -> Iterator[Figure]:
    simulate(bench, bench.scaled(25_000, least=100))
    small = {errors: fit(bench, errors) for errors in ERRORS}
    simulate(bench, bench.scaled(250_000, least=1_000))
    for errors in ERRORS:
        large = fit(bench, errors)
        yield memory(f"Panel regression, `{errors}`", large, at_most=2_048)
        yield growth(f"Panel regression, `{errors}`, ten times the rows", small[errors], large)
