"""What the engine costs in a folder: parsing once, many groups, and many jobs at a time."""

import json
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import numpy.typing as npt
import polars as pl

import groups
from harness import Bench, DisagreementError, Figure, Run, growth

FORMULAS = 20


def run(bench: Bench) -> Iterator[Figure]:
    yield from formulas(bench)
    yield from many_groups(bench)
    yield many_jobs(bench)


def stage_cpu(ran: Run, name: str) -> float:
    return sum(
        it["cpu_seconds"] for it in ran.run_json()["timings"]["stages"] if it["name"] == name
    )


def formulas(bench: Bench) -> Iterator[Figure]:
    folder, rows, random = bench.new_folder(), bench.scaled(600_000), np.random.default_rng(0)
    table: dict[str, npt.ArrayLike] = {
        f"x{number}": random.normal(size=rows).round(5) for number in range(FORMULAS + 2)
    }
    table |= {"y": random.normal(size=rows).round(5), "firm": random.integers(0, 5000, rows)}
    pl.DataFrame(table).write_csv(folder / "rows.csv")
    swept = [f"y ~ x0 + x1 + x{2 + number} | firm" for number in range(FORMULAS)]
    job, store = folder / "job.toml", bench.new_folder()
    text = (
        f'kind = "regress"\ndata.table = "rows.csv"\nsweep."model.formula" = {json.dumps(swept)}\n'
    )
    job.write_text(text)
    one, two = bench.isard(job, store=store), bench.isard(job, threads=2)
    if not one.table("coefficients").equals(two.table("coefficients")):
        raise DisagreementError("two threads give other coefficients than one")
    parsing = stage_cpu(one, "read")
    detail = f"{two.wall:.2f} s against {one.wall:.2f} s, of which parsing is {parsing:.2f} s"
    name = f"{FORMULAS} formulas on {rows:,} rows"
    yield Figure(f"{name}, two threads", one.wall / two.wall, "times one", detail, at_least=1.6)
    job.write_text(f"# A remark.\n{text}")
    again = bench.isard(job, store=store)
    detail = f"{again.cpu:.2f} s against {one.cpu:.2f} s"
    yield Figure(
        f"{name}, a new comment", again.cpu / one.cpu, "of a cold run", detail, at_most=0.2
    )


def many_groups(bench: Bench) -> Iterator[Figure]:
    count, store = bench.scaled(100_000), bench.new_folder()
    ran = bench.isard(groups.write_job(bench.new_folder(), count), store=store)
    files = sum(path.is_file() for path in store.rglob("*"))
    yield Figure(f"{count:,} groups", files, "files", f"{ran.cpu:.1f} s", at_most=10_000)
    tenth, whole = (
        bench.isard(groups.write_job(bench.new_folder(), size, rows=3, failing=True), code=3)
        for size in (count // 10, count)
    )
    yield growth("Ten times the failing groups", tenth, whole, at_most=12)


def many_jobs(bench: Bench) -> Figure:
    one, fifty = (task_cost(bench, jobs) for jobs in (1, bench.scaled(50, least=2)))
    detail = f"{fifty * 1e3:.2f} ms against {one * 1e3:.2f} ms"
    return Figure("A task among 50 jobs", fifty / one, "times one alone", detail, at_most=1.5)


def task_cost(bench: Bench, jobs: int) -> float:
    """A worker's CPU time for each task, with all the jobs submitted before it starts."""
    store, address = bench.new_folder(), bench.new_folder() / "address"
    shared: list[str | Path] = ["--store", store, "--address-file", address]
    started = [serve(bench, "coordinator", "--listen", "127.0.0.1:0", *shared)]
    try:
        while not address.exists():
            time.sleep(0.05)
        call: list[str | Path] = ["--store", store, "--coordinator", address.read_text().strip()]
        files = [groups.write_job(bench.new_folder(), 3000 + number) for number in range(jobs)]
        ids = [bench.measure([bench.binary, "submit", job, *call], store).stdout for job in files]
        started.append(serve(bench, "worker", "--threads", "1", *shared))
        stages = []
        for job in ids:
            out = bench.new_folder()
            fetch: list[str | Path] = [bench.binary, "fetch", job.strip(), "--out", out]
            while subprocess.run([*fetch, "--store", store], capture_output=True).returncode:
                time.sleep(0.5)
            stages += json.loads((out / "run.json").read_text())["timings"]["stages"]
        return float(sum(it["cpu_seconds"] for it in stages) / sum(it["tasks"] for it in stages))
    finally:
        for process in started:
            process.kill()
            process.wait()


def serve(bench: Bench, *arguments: str | Path) -> subprocess.Popen[bytes]:
    return subprocess.Popen([bench.binary, *arguments], stderr=subprocess.DEVNULL)
