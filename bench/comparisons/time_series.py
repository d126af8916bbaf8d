"""Collapsing daily series against pandas, STL against statsmodels, and how both grow."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from harness import Bench, Figure, agree, growth, speedup

PEER = Path(__file__).parent.parent / "peers" / "time_series.py"
SERIES = 1_000
COLLAPSE = """kind = "aggregate"
[data]
by = "unit"
[data.table]
path = "series.csv"
collapse = { date = "date", to = "quarter", unit = "unit" }
[statistics]
square = "mean(x^2)"
"""
STL = """kind = "aggregate"
[data]
table = "series.csv"
by = "unit"
time = "date"
[statistics]
square = "mean(deseason_stl(x)^2)"
"""


def write_job(folder: Path, job: str, dates: pd.DatetimeIndex, series: int) -> Path:
    rng = np.random.default_rng(0)
    values = rng.normal(size=(series, len(dates))) + dates.month.to_numpy() % 5
    table = pd.DataFrame(
        {
            "unit": np.repeat(np.arange(series), len(dates)),
            "date": np.tile(dates.strftime("%Y-%m-%d"), series),
            "x": values.ravel().round(4),
        }
    )
    table.to_csv(folder / "series.csv", index=False)
    (folder / "job.toml").write_text(job)
    return folder / "job.toml"


def run(bench: Bench) -> Iterator[Figure]:
    days = pd.bdate_range("2010-01-01", "2019-12-31")
    months = pd.date_range("1960-01-01", "2019-12-01", freq="MS")
    series = bench.scaled(SERIES, least=10)
    for name, job, dates, peer in [
        ("collapse", COLLAPSE, days, "pandas"),
        ("deseason_stl", STL, months, "statsmodels"),
    ]:
        small = bench.isard(write_job(bench.new_folder(), job, dates, series // 10))
        path = write_job(bench.new_folder(), job, dates, series)
        ours, theirs = bench.isard(path), bench.python(PEER, name, path.with_name("series.csv"))
        agree(ours.table("aggregate"), theirs.table("aggregate"), ["unit"], ["square"], rtol=1e-9)
        yield speedup(f"`{name}` of {series * len(dates):,} rows", ours, theirs, peer)
        yield growth(f"Rows of `{name}`", small, ours, at_most=13)
