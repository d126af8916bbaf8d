"""Runs one regression from Python, on a data frame or on its Parquet file, and prints the times."""

import json
import os
import sys
import time
from pathlib import Path

import pandas as pd

import isard


def main(source: str, file: str, out: str) -> None:
    frame = pd.read_parquet(file)
    job = {
        "kind": "regress",
        "data": {"table": frame if source == "frame" else file},
        "model": {"formula": "log(value) ~ log(distance) | origin + destination"},
    }
    wall, cpu = time.perf_counter(), sum(os.times()[:4])
    result = isard.run(job, store=Path(out, "store"))
    wall, cpu = time.perf_counter() - wall, sum(os.times()[:4]) - cpu
    result["coefficients"].to_csv(Path(out, "coefficients.csv"))
    print(json.dumps({"wall": wall, "cpu": cpu}))


if __name__ == "__main__":
    main(*sys.argv[1:])
