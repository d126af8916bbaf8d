"""Calls a function of about 20 microseconds over a grid, on two processes, and prints the times."""

import itertools
import json
import math
import os
import sys
import time
from pathlib import Path
from typing import Any

import dask.bag
import joblib
import numpy as np
import pandas as pd
from joblib.externals.loky import get_reusable_executor

import isard

BETAS = [0.9 + step / 1000 for step in range(100)]


def solve(beta: float, gamma: int) -> dict[str, float]:
    welfare = 0.0
    for year in range(200):
        welfare = math.log(gamma + year) + beta * welfare
    return {"welfare": welfare}


def sweep(tool: str, gammas: range, out: Path) -> Any:
    if tool == "isard":
        grid = {"beta": BETAS, "gamma": gammas}
        return isard.sweep(solve, grid, threads=2, store=out / "store")["values"]
    points = list(itertools.product(BETAS, gammas))
    if tool == "joblib":
        rows = joblib.Parallel(n_jobs=2)(joblib.delayed(solve)(*point) for point in points)
        # So that its processes' CPU time is counted.
        get_reusable_executor(reuse=True).shutdown()
    else:
        bag: Any = dask.bag
        calls = bag.from_sequence(points, npartitions=16).starmap(solve)
        rows = calls.compute(scheduler="processes", num_workers=2)
    return pd.DataFrame(rows)


def main(tool: str, gammas: str, out: str) -> None:
    started = time.process_time()
    for _ in range(1000):
        solve(0.9, 2)
    call = (time.process_time() - started) / 1000
    wall, cpu = time.perf_counter(), sum(os.times()[:4])
    values = sweep(tool, range(1, int(gammas) + 1), Path(out))
    wall, cpu = time.perf_counter() - wall, sum(os.times()[:4]) - cpu
    np.save(Path(out, "welfare.npy"), values["welfare"])
    print(json.dumps({"wall": wall, "cpu": cpu, "call": call}))


if __name__ == "__main__":
    main(*sys.argv[1:])
