"""The Python module: `sweep` against joblib and Dask, and what handing over a data frame costs.

Times are those of the call, with the processes that it starts, and without the caller's imports.
"""

import json
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from harness import Bench, DisagreementError, Figure, agree

ROOT = Path(__file__).parents[2]
PEERS = ROOT / "bench" / "peers"
CLOCKS = {"cpu": "CPU time", "wall": "by the clock"}


def run(bench: Bench) -> Iterator[Figure]:
    os.environ["ISARD_BINARY"] = str(bench.binary)
    os.environ["PYTHONPATH"] = str(ROOT / "clients" / "python")
    yield from sweeps(bench)
    yield from frames(bench)


def sweeps(bench: Bench) -> Iterator[Figure]:
    gammas = bench.scaled(1000)
    script = PEERS / "sweep_function.py"
    runs = {tool: bench.python(script, tool, str(gammas)) for tool in ("isard", "joblib", "Dask")}
    own = runs.pop("isard")
    ours = json.loads(own.stdout)
    for peer, other in runs.items():
        if not np.array_equal(*(np.load(it.out / "welfare.npy") for it in (own, other))):
            raise DisagreementError(f"{peer} has other values")
        theirs = json.loads(other.stdout)
        for clock, words in CLOCKS.items():
            name = f"{100 * gammas:,} calls of {ours['call'] * 1e6:.0f} µs, {words}"
            detail = f"{ours[clock]:.2f} s against {theirs[clock]:.2f} s"
            target = 1 if peer == "joblib" else None
            yield Figure(name, theirs[clock] / ours[clock], f"times {peer}", detail, target)


def frames(bench: Bench) -> Iterator[Figure]:
    rows, random = bench.scaled(5_000_000), np.random.default_rng(0)
    codes = np.array([f"{number:05}" for number in range(1001, 1301)], dtype=object)
    frame = pd.DataFrame({name: random.choice(codes, rows) for name in ("origin", "destination")})
    frame["distance"] = random.uniform(10, 2000, rows)
    frame["value"] = random.lognormal(5, 1, rows) / frame["distance"]
    file = bench.folder / "flows.parquet"
    frame.to_parquet(file)
    runs = [bench.python(PEERS / "regress_frame.py", source, file) for source in ("frame", "file")]
    agree(runs[0].table("coefficients"), runs[1].table("coefficients"), ["term"], ["estimate"])
    held, filed = (json.loads(it.stdout) for it in runs)
    for clock, words in CLOCKS.items():
        name = f"A frame of {rows:,} rows into `regress`, {words}"
        detail = f"{held[clock]:.2f} s against {filed[clock]:.2f} s"
        yield Figure(name, held[clock] - filed[clock], "s more than Parquet", detail, at_most=1)
