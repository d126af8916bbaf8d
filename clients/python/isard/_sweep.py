"""`isard.sweep`: a plain function as a `program` job."""

import base64
import inspect
import math
import numbers
import os
import pickle
import shutil
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from . import _frames
from ._command import JobError
from ._job import Attachments, attachments
from ._pickling import serialise
from ._result import Delivered, Result
from ._verbs import deliver

SCRIPT, FUNCTION, DATA = "isard_evaluate.py", "isard_function.pickle", "frame-data.parquet"
EXTRAS = ("data", "seed", "replicate")
# A longer list of values travels with the function, since a job file's size is limited.
MOST_LISTED = 10_000
# Whole numbers below this pass through the engine's ranges unrounded.
EXACT = 10**12
# A sweep this small is not worth timing.
FEW_EVALUATIONS = 16
UNTIMED_BATCH = 16
PIECE_ROWS = 100_000
TYPES = pa.schema({"_column": pa.string(), "_type": pa.string()})


def sweep(
    function: Callable[..., Any],
    grid: Mapping[str, Any] | None = None,
    *,
    data: _frames.Frame | str | os.PathLike[str] | None = None,
    by: str | Sequence[str] = (),
    replicates: int = 1,
    seed: int = 0,
    batch: int | None = None,
    files: Sequence[str] = (),
    set: Mapping[str, Any] | None = None,
    **options: Any,
) -> Result:
    """Calls a function at every combination of a grid, for each group and replicate.

    The result's table `values` has the grid's names, the `by` columns, `replicate` if there are
    several, and what the function returned. Calls that raised an exception are in `failures`.
    Calling `sweep` again computes only what is new, unless the function or what it uses changed.

    Args:
        function: Takes the grid's names, and any of `data`, `seed` and `replicate`, by name.
            Returns a number, a dict of numbers or a data frame.
        grid: Each parameter's values, or its one value.
        data: A data frame, or the path of a file.
        by: The columns that split `data` into groups. The function gets one group's rows.
        replicates: Calls for each group and grid point, each with a `seed` of its own.
        seed: Fixes those seeds.
        batch: The most calls in one process. By default the function is timed to choose it.
        files: Paths and globs under the working folder, for the function to open or import.
        set: Keys of the `program` job, as in `{"program.time_limit": "10m"}`.
        **options: As for `run`.
    """
    axes = {name: _Axis.of(name, values) for name, values in (grid or {}).items()}
    by = [by] if isinstance(by, str) else list(by)
    extras = _extras(function, axes, has_data=data is not None)
    if by and data is None:
        raise JobError("`by` splits `data`, and there is none.")
    with attachments() as attached:
        library = _frames.library_of(data) or "pandas"
        readers = {name: axis.reader for name, axis in axes.items()}
        pickled, submodules = serialise((function, readers, extras, library))
        (attached.folder / FUNCTION).write_bytes(pickle.dumps((submodules, pickled), protocol=4))
        shutil.copyfile(Path(__file__).with_name("_evaluate.py"), attached.folder / SCRIPT)
        program: dict[str, Any] = {
            "command": [_interpreter(), SCRIPT],
            "files": [SCRIPT, FUNCTION, *([files] if isinstance(files, str) else files)],
        }
        job: dict[str, Any] = {"kind": "program", "seed": seed, "program": program}
        job["parameters"] = {name: axis.first for name, axis in axes.items()}
        groups = None
        if _frames.library_of(data):
            table = _frames.to_arrow(data)
            groups = _packed_groups(table, by)
            attached.inputs.note(table.select(by), library)
        elif data is not None:
            program["format"] = "parquet"
            job["data"] = {"table": data, "by": by}

        calls = replicates * math.prod(axis.count for axis in axes.values())
        if batch is None and (calls == 1 or calls * len(groups or [()]) <= FEW_EVALUATIONS):
            batch = 1
        if batch is None and not options.get("dry_run") and "data" not in job:
            batch = _timed_batch(attached, _with_groups(attached, job, by, groups, 1), options)
        job = _with_groups(attached, job, by, groups, None)
        program |= {"replicates": replicates, "batch": UNTIMED_BATCH if batch is None else batch}
        swept = {name: axis for name, axis in axes.items() if axis.swept is not None}
        job["sweep"] = {f"parameters.{name}": axis.swept for name, axis in swept.items()}
        delivered = deliver(attached, job, set, options)
    _restore_answers(delivered)
    delivered.tables = {name: _named(it, swept) for name, it in delivered.tables.items()}
    delivered.failures = _named(delivered.failures, swept)
    return delivered.result()


@dataclass(frozen=True)
class _Axis:
    """One parameter. A job's parameters are numbers, so other values are swept by position."""

    count: int
    first: float
    # The entry of `[sweep]`, or None for a constant.
    swept: Any
    # How the function's argument is made from the job's number: `int`, `float`, or by position.
    reader: Any

    @staticmethod
    def of(name: str, given: Any) -> "_Axis":
        if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
            return _Axis(1, 0, None, [given])
        values = list(given.tolist() if hasattr(given, "tolist") else given)
        if isinstance(given, set | frozenset):
            values.sort()
        if not values:
            raise JobError(f"the grid has no values for `{name}`.")
        kinds = {type(value) for value in values}
        is_real = bool not in kinds and all(issubclass(kind, numbers.Real) for kind in kinds)
        if is_real and all(abs(value) < EXACT for value in values):
            reader = int if all(issubclass(kind, numbers.Integral) for kind in kinds) else float
            if isinstance(given, range):
                return _Axis(len(given), given[0], _stepped(given), reader)
            if len(values) <= MOST_LISTED:
                return _Axis(len(values), values[0], values, reader)
        return _Axis(len(values), 0, _stepped(range(len(values))), values)

    def labels(self, column: pa.ChunkedArray) -> Any:
        """The values that a column of the job's numbers stands for."""
        column = column.cast(pa.float64())
        if self.reader is float:
            return column
        if self.reader is int:
            return column.cast(pa.int64())
        try:
            values = pa.array(self.reader)
        except (pa.ArrowException, OverflowError, TypeError):
            values = pa.array([getattr(it, "__name__", None) or str(it) for it in self.reader])
        return values.take(column.cast(pa.int64()))


def _stepped(values: range) -> dict[str, int]:
    return {"from": values[0], "to": values[-1], "steps": len(values)}


def _extras(function: Callable[..., Any], axes: Mapping[str, _Axis], has_data: bool) -> list[str]:
    """Which of `data`, `seed` and `replicate` the function takes. Refuses one that does not fit."""
    for name in (*EXTRAS, "point"):
        if name in axes:
            raise JobError(f"the grid has `{name}`, a name that isard uses. Rename it.")
    signature = inspect.signature(function)
    extras = [name for name in EXTRAS[1:] if name in signature.parameters]
    if has_data:
        extras.append("data")
    try:
        signature.bind(**dict.fromkeys([*axes, *extras]))
    except TypeError as error:
        given = ", ".join([*axes, *extras]) or "nothing"
        raise JobError(f"the function takes {signature}, and is given {given}: {error}.") from None
    return extras


def _interpreter() -> str:
    """A pickle needs the Python version that made it. A bare name is found on other machines."""
    name = f"python{sys.version_info.major}.{sys.version_info.minor}"
    return name if Path(sys.executable).with_name(name).exists() else sys.executable


def _packed_groups(table: pa.Table, by: list[str]) -> list[pa.Table]:
    """For each group, its keys beside its rows as Arrow streams in text.

    So the engine still makes a task of each group, while the function gets every type and every
    row's place exactly as the frame had them.
    """
    if unknown := [name for name in by if name not in table.column_names]:
        raise JobError(f"`by` names `{unknown[0]}`, and the data has only {table.column_names}.")
    if not len(table):
        raise JobError("the data has no rows.")
    keys = _frames.plain(table.select(by)).unify_dictionaries()
    members = [pa.array(range(len(table)))]
    if by:
        numbered = keys.append_column("isard_row", members[0])
        grouped = numbered.group_by(by, use_threads=False).aggregate([("isard_row", "list")])
        members = [rows.values for rows in grouped["isard_row_list"]]
    groups = []
    for rows in members:
        starts = range(0, len(rows), PIECE_ROWS)
        pieces = [_stream(table.take(rows[start : start + PIECE_ROWS])) for start in starts]
        columns = {name: keys[name].take([rows[0].as_py()] * len(pieces)) for name in by}
        groups.append(pa.table(columns | {"isard_piece": range(len(pieces)), "isard_rows": pieces}))
    return groups


def _stream(table: pa.Table) -> str:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table.combine_chunks())
    return base64.b64encode(sink.getvalue()).decode()


def _with_groups(
    attached: Attachments,
    job: dict[str, Any],
    by: list[str],
    groups: list[pa.Table] | None,
    most: int | None,
) -> dict[str, Any]:
    if groups is None:
        return job
    _frames.write_parquet(pa.concat_tables(groups[:most]), attached.folder / DATA)
    return job | {"data": {"table": DATA, "by": by}}


def _timed_batch(
    attached: Attachments, job: dict[str, Any], options: Mapping[str, Any]
) -> int | None:
    """Times the first call, on this machine.

    The timing is a job too, so the store remembers its answer. A later sweep then cuts its batches
    at the same places, and finds them done.
    """
    command = [*job["program"]["command"], "pilot"]
    pilot = job | {"program": job["program"] | {"command": command, "time_limit": "1m"}}
    try:
        delivered = deliver(attached, pilot, None, {"store": options.get("store")})
    except JobError:
        # The sweep itself will say what is wrong.
        return None
    return int(delivered.tables["pilot"]["batch"][0].as_py())


def _restore_answers(delivered: Delivered) -> None:
    """Gives the columns of `values` the types that the function returned."""
    described = delivered.tables.pop("_types", None)
    if described is None or "values" not in delivered.tables:
        return
    types: dict[str, set[str]] = {}
    for row in described.select(["_column", "_type"]).cast(TYPES).to_pylist():
        types.setdefault(row["_column"], set()).add(row["_type"] or "")
    values = delivered.tables["values"]
    for name, found in types.items():
        if "absent" in found:
            delivered.warnings.append(
                f"The function returned other columns in some calls than in others: `{name}` is "
                "left empty where it was absent."
            )
        if len(found := found - {"missing", "absent"}) == 1 and name in values.column_names:
            column = _as_returned(values[name], found.pop(), delivered.library)
            values = values.set_column(values.column_names.index(name), name, column)
    delivered.tables["values"] = values


def _as_returned(column: pa.ChunkedArray, holds: str, library: _frames.Library) -> pa.ChunkedArray:
    holds, _, detail = holds.partition(" ")
    simple = {"int": pa.int64(), "float": pa.float64(), "bool": pa.bool_(), "text": pa.string()}
    try:
        if holds in simple:
            return _frames.like(column, pa.array([], simple[holds]))
        if holds == "period" and library == "pandas":
            return _frames.periods(column.cast(pa.string()), detail)
        if holds == "date":
            return column.cast(pa.date32())
        if holds == "time":
            return column.cast(pa.timestamp("us", detail or None))
    except (pa.ArrowException, ValueError):
        pass  # It stays text, as an integer too long for 64 bits does.
    return column


def _named(table: pa.Table, axes: Mapping[str, _Axis]) -> pa.Table:
    """Turns `parameters.beta` into `beta`, unless the function returned that name too."""
    for name, axis in axes.items():
        if (key := f"parameters.{name}") in (names := table.column_names):
            labels = axis.labels(table[key])
            table = table.set_column(names.index(key), key if name in names else name, labels)
    return table
