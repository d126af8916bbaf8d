"""A job's results, read from the folder that the binary wrote."""

import atexit
import csv
import functools
import html
import json
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from . import _frames
from ._command import reworded, warn

MOST_WARNINGS = 20


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What a job delivered. `result[name]` is one of its tables, as a data frame."""

    id: str
    """The job's id, which `fetch` and `status` take."""
    tables: dict[str, _frames.Frame]
    """The data frames, by name."""
    failures: _frames.Frame
    """The keys and the `cause` of each group, sweep point or replicate that failed."""
    warnings: list[str]
    tasks: dict[str, int]
    """How many tasks were `computed`, and how many `reused`."""
    report: Path
    """`report.html`. Without `out=`, it lasts until Python exits."""

    def __getitem__(self, name: str) -> _frames.Frame:
        if name not in self.tables:
            raise KeyError(f"the result has no table {name!r}, only {list(self.tables)}")
        return self.tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __repr__(self) -> str:
        counts = ((name, len(table)) for name, table in self.tables.items())
        sizes = [f"{name} ({rows:,} row{'' if rows == 1 else 's'})" for name, rows in counts]
        failed = [f"{len(self.failures):,} failed"] if len(self.failures) else []
        return f"<isard.Result {self.id}: {', '.join(sizes + failed)}>"

    def _repr_html_(self) -> str | None:
        if not self.report.is_file():
            return None
        # A frame keeps the report's styles from the notebook's.
        page = html.escape(self.report.read_text(encoding="utf-8"))
        style = "width: 100%; height: 40em; border: 0"
        return f'<iframe title="Report" sandbox style="{style}" srcdoc="{page}"></iframe>'


@dataclass
class Delivered:
    """A result as Arrow tables, which `sweep` still changes before they become data frames."""

    library: _frames.Library
    id: str = ""
    tables: dict[str, pa.Table] = field(default_factory=dict)
    failures: pa.Table = field(default_factory=lambda: pa.table({"cause": pa.array([], "string")}))
    warnings: list[str] = field(default_factory=list)
    tasks: dict[str, int] = field(default_factory=lambda: {"computed": 0, "reused": 0})
    report: Path = Path()

    def result(self) -> Result:
        """Gives the job's warnings, and its tables as frames."""
        for warning in self.warnings[:MOST_WARNINGS]:
            warn(warning)
        if (more := len(self.warnings) - MOST_WARNINGS) > 0:
            warn(f"{more} more warnings are in the result's `warnings`.")
        if count := len(self.failures):
            first = self.failures["cause"][0]
            warn(f"{count:,} failed, and are in the result's `failures`. The first: {first}")
        tables = {name: _frames.from_arrow(it, self.library) for name, it in self.tables.items()}
        failures = _frames.from_arrow(self.failures, self.library)
        return Result(self.id, tables, failures, self.warnings, self.tasks, self.report)


def new_folder() -> Path:
    """For a result's files. It lasts until Python exits, since a notebook may show the report."""
    return Path(tempfile.mkdtemp(dir=_scratch()))


@functools.cache
def _scratch() -> str:
    folder = tempfile.mkdtemp(prefix="isard-results-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def take(folder: Path, inputs: _frames.Inputs) -> Delivered:
    """Reads the results in one of our own folders, and removes its tables from the disk."""
    run = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    delivered = Delivered(inputs.library, run["id"], tasks=run["tasks"])
    delivered.warnings = [reworded(warning) for warning in run["warnings"]]
    delivered.report = folder / "report.html"
    every_type: dict[str, str] = {}
    for name, described in run["tables"].items():
        types = {column["name"]: column["type"] for column in described["columns"]}
        every_type = types | every_type
        path = folder / f"{name}.parquet"
        with pq.ParquetFile(path) as file:
            delivered.tables[name] = _typed(file.read(), types, inputs)
        path.unlink()
    if run["failures"]:
        failures = _read_failures(folder / "failures.csv")
        delivered.failures = _typed(failures, every_type | {"cause": "code"}, inputs)
    shutil.rmtree(folder / "upstream", ignore_errors=True)
    return delivered


def _typed(table: pa.Table, types: dict[str, str], inputs: _frames.Inputs) -> pa.Table:
    names = table.column_names
    return pa.table({it: inputs.typed(it, table[it], types.get(it, "code")) for it in names})


def _read_failures(path: Path) -> pa.Table:
    with path.open(newline="", encoding="utf-8") as file:
        names, *rows = csv.reader(file)
    columns = ([cell or None for cell in column] for column in zip(*rows, strict=True))
    return pa.table([pa.array(column, "string") for column in columns], names=names)
