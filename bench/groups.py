"""Simulated regressions by group, for the comparisons that load the engine and not a model."""

from pathlib import Path

import numpy as np
import polars as pl

JOB = """kind = "regress"
data = { table = "rows.csv", by = "group" }
model = { formula = "y ~ x" }
"""


def write_job(folder: Path, groups: int, rows: int = 20, failing: bool = False) -> Path:
    """If `failing`, no group has an outcome to explain."""
    random, size = np.random.default_rng(groups), groups * rows
    x = random.normal(size=size).round(4)
    y = (x + random.normal(size=size)).round(4)
    table = {"group": np.arange(size) // rows, "x": x, "y": y}
    pl.DataFrame(table).write_csv(folder / "rows.csv")
    job = folder / "job.toml"
    job.write_text(JOB.replace("y ~", "log(-abs(y) - 1) ~") if failing else JOB)
    return job
