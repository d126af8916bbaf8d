"""The wild cluster bootstrap of one term, against wildboottest. isard also finds an interval."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from harness import Bench, Figure, agree, speedup

PEER = Path(__file__).parent.parent / "peers" / "bootstrap_with_wildboottest.py"
ROWS = 20_000
STATES = 50
JOB = """kind = "regress"
[data]
table = "data.csv"
[model]
formula = "y ~ x + a + b + c"
errors = "~state"
[bootstrap]
replicates = {replicates}
terms = "x"
"""


def run(bench: Bench) -> Iterator[Figure]:
    rng, replicates = np.random.default_rng(0), bench.scaled(99_999, least=999)
    state = rng.integers(0, STATES, ROWS)
    x, a, b, c, noise = rng.normal(size=(5, ROWS)) + rng.normal(size=(5, STATES))[:, state]
    columns = {"state": state, "x": x, "a": a, "b": b, "c": c, "y": 0.1 * x + a + noise}
    data, job = bench.folder / "data.csv", bench.folder / "job.toml"
    pl.DataFrame(columns).write_csv(data)
    job.write_text(JOB.format(replicates=replicates))
    ours, theirs = bench.isard(job), bench.python(PEER, data, str(replicates))
    term = ours.table("coefficients").query("term == 'x'").reset_index()
    agree(term, theirs.table("test"), [], ["statistic"])
    # The draws differ. This is at least four standard errors of the gap between two shares.
    agree(ours.table("bootstrap"), theirs.table("test"), [], ["p_value"], atol=3 / replicates**0.5)
    yield speedup("Wild bootstrap", ours, theirs, "wildboottest", at_least=5)
