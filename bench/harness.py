"""What every comparison shares: running whole processes, comparing tables, reporting figures.

A comparison is a module in `comparisons/` with `def run(bench: Bench) -> Iterator[Figure]`:

    def run(bench: Bench) -> Iterator[Figure]:
        job = write_job(bench.folder, replicates=bench.scaled(20_000))
        ours, theirs = bench.beside("gvar.py", job)
        agree(ours.table("fit"), theirs.table("fit"), ["product"], ["spectral_radius"])
        yield speedup("GVAR bootstrap", ours, theirs, "NumPy", at_least=12)
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

REFERENCE = Path(__file__).parent / "reference"
THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON")
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in THREAD_VARIABLES} | {"POLARS_MAX_THREADS": "1"}
# These pin NumPy to an older kernel, which would flatter isard.
KERNEL_PINS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
SLOW_SECONDS = 10
# A child's peak memory starts from its parent's, so a small process stands between them.
LAUNCHER = """
import os, sys
child = os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ)
_, status, usage = os.wait4(child, 0)
open(sys.argv[1], "w").write(f"{usage.ru_utime + usage.ru_stime} {usage.ru_maxrss}")
sys.exit(os.waitstatus_to_exitcode(status))
"""
PEAK = """
import numpy, timeit
square = numpy.ones((1536, 1536))
print(2 * 1536**3 / min(timeit.repeat(lambda: square @ square, number=1, repeat=20)))
"""


class DisagreementError(Exception):
    """The two sides gave different answers, so their times mean nothing."""


@dataclass(frozen=True)
class Run:
    """One whole process."""

    cpu: float
    wall: float
    mebibytes: float
    out: Path
    stdout: str

    def table(self, name: str) -> pd.DataFrame:
        return pd.read_csv(self.out / f"{name}.csv")

    def run_json(self) -> Any:
        return json.loads((self.out / "run.json").read_text(encoding="utf-8"))


@dataclass(frozen=True)
class Figure:
    """One measured number, with its target if it has one."""

    name: str
    value: float
    unit: str
    detail: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def missed(self) -> bool:
        too_low = self.at_least is not None and self.value < self.at_least
        return too_low or (self.at_most is not None and self.value > self.at_most)


@dataclass(frozen=True)
class Bench:
    """A comparison's binary, its scratch folder, and the share of full size to run at."""

    binary: Path
    folder: Path
    scale: float

    def scaled(self, size: int, least: int = 1) -> int:
        return max(least, round(size * self.scale))

    def isard(
        self,
        job: Path,
        *options: str,
        threads: int = 1,
        store: Path | str | None = None,
        code: int = 0,
    ) -> Run:
        """`isard run`, from an empty store unless one is given."""
        out = self.new_folder()
        place = store or self.new_folder()
        command: list[str | Path] = [self.binary, "run", job, "--out", out, "--store", place]
        run = self.measure([*command, "--threads", str(threads), *options], out, code)
        if store is None:
            shutil.rmtree(place)
        return run

    def reference(self, script: str, job: Path) -> Run:
        """One of the NumPy references, on the same job file."""
        out = self.new_folder()
        return self.measure([sys.executable, REFERENCE / script, job, out], out)

    def beside(self, script: str, job: Path) -> tuple[Run, Run]:
        """isard and a reference on one job, in turns."""
        return in_turns(lambda: self.isard(job), lambda: self.reference(script, job))

    def python(self, script: Path, *arguments: str | Path) -> Run:
        """A peer's script. Its last argument is the folder to write its tables into."""
        out = self.new_folder()
        return self.measure([sys.executable, script, *arguments, out], out)

    def measure(self, command: Sequence[str | Path], out: Path, code: int = 0) -> Run:
        kept = {name: value for name, value in os.environ.items() if name not in KERNEL_PINS}
        usage = self.folder / "usage"
        started = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-IS", "-c", LAUNCHER, usage, *command],
            env=kept | ONE_THREAD,
            capture_output=True,
            text=True,
            check=False,
        )
        wall = time.perf_counter() - started
        if done.returncode != code:
            raise RuntimeError(f"{command[0]} exited {done.returncode}: {done.stderr[-2000:]}")
        cpu, kibibytes = map(float, usage.read_text().split())
        return Run(cpu, wall, kibibytes / 1024, out, done.stdout)

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.folder))


def in_turns(ours: Callable[[], Run], theirs: Callable[[], Run]) -> tuple[Run, Run]:
    """Each side's median run, of five taken in turns. A slow peer is run once, in the middle.

    A shared host can slow a process by half for seconds on end, which a short run feels in full.
    """
    mine = [ours(), ours()]
    other = [theirs()]
    for _ in range(3):
        mine.append(ours())
        if other[0].cpu < SLOW_SECONDS:
            other.append(theirs())
    if other[0].cpu < SLOW_SECONDS:
        other.append(theirs())
    return _median(mine), _median(other)


def _median(runs: list[Run]) -> Run:
    return sorted(runs, key=lambda run: run.cpu)[len(runs) // 2]


def agree(
    ours: pd.DataFrame,
    theirs: pd.DataFrame,
    keys: Sequence[str],
    columns: Sequence[str],
    rtol: float = 1e-6,
    atol: float = 1e-12,
) -> None:
    """Raise unless each of the peer's rows has one of ours, with the same values in `columns`."""
    if keys:
        both = theirs.merge(ours, on=list(keys), suffixes=("_theirs", "_ours"), validate="1:1")
    else:
        both = theirs.join(ours, how="inner", lsuffix="_theirs", rsuffix="_ours")
    if both.empty or len(both) != len(theirs):
        raise DisagreementError(f"{len(both)} of the peer's {len(theirs)} rows match on {keys}")
    for column in columns:
        mine, other = (both[f"{column}_{side}"].to_numpy(float) for side in ("ours", "theirs"))
        if not np.allclose(mine, other, rtol=rtol, atol=atol, equal_nan=True):
            raise DisagreementError(f"{column} differs by up to {np.nanmax(abs(mine - other)):g}")


def speedup(name: str, ours: Run, theirs: Run, peer: str, at_least: float | None = None) -> Figure:
    """The peer's CPU time over ours."""
    detail = f"{ours.cpu:.2f} s against {theirs.cpu:.2f} s"
    return Figure(name, theirs.cpu / ours.cpu, f"times {peer}", detail, at_least=at_least)


def share_of_peak(bench: Bench, name: str, run: Run, operations: float) -> Figure:
    """Floating-point operations a second, against the BLAS on large matrices in the same run."""
    peak = float(bench.measure([sys.executable, "-c", PEAK], bench.folder).stdout)
    rate = operations / run.cpu
    detail = f"{rate / 1e9:.1f} against {peak / 1e9:.1f} GFLOPS"
    return Figure(name, 100 * rate / peak, "% of the peak", detail)


def memory(name: str, run: Run, at_most: float | None = None) -> Figure:
    return Figure(name, run.mebibytes, "MiB", f"{run.cpu:.2f} s", at_most=at_most)


def growth(name: str, small: Run, large: Run, at_most: float | None = None) -> Figure:
    """The CPU time of a job ten times the size, over that of the smaller."""
    detail = f"{large.cpu:.2f} s against {small.cpu:.2f} s"
    return Figure(name, large.cpu / small.cpu, "times the CPU", detail, at_most=at_most)
