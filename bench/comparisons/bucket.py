"""Jobs on a real S3 server that delays each request: their waits, requests and bytes."""

import itertools
import json
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

import groups
import slow_s3
from harness import Bench, DisagreementError, Figure, Run

DELAY_MS = int(os.environ.get("ISARD_BENCH_DELAY_MS", "30"))
STORES = (f"s3://isard/{number}" for number in itertools.count())


def run(bench: Bench) -> Iterator[Figure]:
    with slow_s3.serving():
        # The server is slow to take its first objects.
        metered(bench, example(bench, "gvar"), next(STORES), delay=0)
        yield from cold_and_again(bench, "700 groups", groups.write_job(bench.new_folder(), 700))
        yield from cold_and_again(bench, "The gvar example", example(bench, "gvar"))
        yield examples(bench)
        yield more_replicates(bench)
        yield garbage_collection(bench)
        yield slow_link(bench)


def example(bench: Bench, kind: str) -> Path:
    folder = bench.new_folder() / kind
    subprocess.run([bench.binary, "example", kind, folder], check=True, capture_output=True)
    return folder / "job.toml"


def metered(
    bench: Bench, job: Path, store: str, *options: str, delay: int = DELAY_MS
) -> tuple[Run, dict[str, int]]:
    slow_s3.meter(delay)
    ran = bench.isard(job, *options, threads=2, store=store)
    return ran, slow_s3.meter(delay)


def waits(bench: Bench, job: Path, store: str) -> tuple[float, Run, dict[str, int]]:
    """The time that the delay adds, in round trips."""
    prompt, _ = metered(bench, job, next(STORES), delay=0)
    slow, counts = metered(bench, job, store)
    if tables(prompt) != tables(slow):
        raise DisagreementError(f"{job} gives other tables on a slow store")
    return (slow.wall - prompt.wall) * 1000 / DELAY_MS, slow, counts


def tables(ran: Run) -> dict[str, bytes]:
    files = (path for path in ran.out.iterdir() if path.suffix in (".csv", ".parquet"))
    return {path.name: path.read_bytes() for path in files}


def cold_and_again(bench: Bench, name: str, job: Path) -> Iterator[Figure]:
    store = next(STORES)
    waited, ran, counts = waits(bench, job, store)
    yield Figure(name, waited, "waits", f"{ran.wall:.1f} s in all", at_most=150)
    moved = f"{counts['bytes_up'] / 1e6:.1f} MB up and {counts['bytes_down'] / 1e6:.1f} MB down"
    yield Figure(name, counts["requests"], "requests", moved, at_most=500)
    again, counts = metered(bench, job, store)
    yield Figure(f"{name}, again", counts["requests"], "requests", at_most=50)
    size, down = sum(map(len, tables(again).values())), counts["bytes_down"]
    detail = f"{down / 1e3:,.0f} kB downloaded"
    yield Figure(f"{name}, again", down / size, "times its tables", detail, at_most=2)


def examples(bench: Bench) -> Figure:
    schema = json.loads(subprocess.check_output([bench.binary, "schema"]))
    # A program's time is its interpreter's.
    kinds = [kind["title"] for kind in schema["oneOf"] if kind["title"] not in ("gvar", "program")]
    waited = {kind: waits(bench, example(bench, kind), next(STORES))[0] for kind in kinds}
    worst = sorted(kinds, key=lambda kind: -waited[kind])
    detail = ", ".join(f"{kind} {waited[kind]:.0f}" for kind in worst[:3])
    detail += f"; the median of {len(kinds)} is {np.median(list(waited.values())):.0f}"
    return Figure("Every other example, at most", waited[worst[0]], "waits", detail, at_most=150)


def more_replicates(bench: Bench) -> Figure:
    job, store = example(bench, "gvar"), next(STORES)
    metered(bench, job, store, "--set", "bootstrap.replicates=2000", delay=0)
    ran, counts = metered(bench, job, store, "--set", "bootstrap.replicates=4000", delay=0)
    stages = ran.run_json()["timings"]["stages"]
    read = ", ".join(f"{it['name']} {it['bytes_read'] / 1e6:.1f}" for it in stages)
    return Figure("Twice the replicates", counts["bytes_down"] / 1e6, "MB downloaded", read)


def garbage_collection(bench: Bench) -> Figure:
    job, store, jobs = groups.write_job(bench.new_folder(), 5), next(STORES), bench.scaled(100)
    for seed in range(jobs):
        metered(bench, job, store, "--set", f"seed={seed}", delay=0)
    slow_s3.meter(DELAY_MS)
    ran = bench.measure([bench.binary, "gc", "--store", store, "--grace", "0s"], bench.folder)
    if not ran.stdout.startswith("Dropped 0 objects"):
        raise DisagreementError(f"gc takes what jobs refer to: {ran.stdout}")
    detail = f"{slow_s3.meter(0)['requests']} requests"
    return Figure(f"gc on {jobs} jobs", ran.wall, "s", detail, at_most=10)


def slow_link(bench: Bench) -> Figure:
    """A small file whose many powers make one large slice."""
    folder, rows, terms = bench.new_folder(), bench.scaled(2_100_000), 30
    x = np.random.default_rng(0).uniform(0, 10, rows).round(4)
    pl.DataFrame({"x": x, "y": np.sin(x).round(2)}).write_parquet(folder / "rows.parquet")
    columns = "".join(f'x{term} = "log(1 + abs(x - {term / 3}))"\n' for term in range(terms))
    formula = "y ~ " + " + ".join(f"x{term}" for term in range(terms))
    head = f'kind = "regress"\ndata.table = "rows.parquet"\nmodel.formula = "{formula}"\n'
    (folder / "job.toml").write_text(f"{head}[columns]\n{columns}")
    slow_s3.meter(DELAY_MS, bytes_a_second=5_000_000)
    ran = bench.isard(folder / "job.toml", threads=2, store=next(STORES))
    sent = slow_s3.meter(0)["bytes_up"] / 1e6
    return Figure("One slice at 5 MB a second", ran.wall, "s", f"{sent:.0f} MB went up")
