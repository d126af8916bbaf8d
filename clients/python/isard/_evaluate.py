"""The program behind `isard.sweep`: calls the user's function for each row of `points.csv`.

It is uploaded with the job and runs alone, so that workers need cloudpickle and not this package.
It starts once for each batch, so it imports only what the function needs.
"""

import contextlib
import csv
import importlib
import os
import pickle
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

# A start aims to last this long, or this many times as long as it takes to get going.
START_SECONDS = 0.5
STARTUP_MULTIPLE = 8
LARGEST_BATCH = 16384
PILOT_SECONDS = 2.0
PLAIN_TYPES = frozenset((float, int, str))

# A result's column: its name, and a word for its type, such as `int` or `time Asia/Tokyo`.
Columns = tuple[tuple[str, str], ...]


def load() -> tuple[Callable[..., Any], Iterator[tuple[int, dict[str, Any]]]]:
    """The function, and each point's number and arguments."""
    with open("isard_function.pickle", "rb") as file:
        submodules, pickled = pickle.load(file)
    for name in submodules:
        with contextlib.suppress(ImportError):
            importlib.import_module(name)
    function, parameters, extras, library = pickle.loads(pickled)
    readers = {name: reader(values) for name, values in parameters.items()}
    readers |= {name: reader(int) for name in ("seed", "replicate") if name in extras}
    data = read_data(library) if "data" in extras else None

    points = read_columns("points")
    columns = [map(int, points["point"]), *(map(it, points[name]) for name, it in readers.items())]

    def calls() -> Iterator[tuple[int, dict[str, Any]]]:
        for point, *values in zip(*columns, strict=True):
            arguments = dict(zip(readers, values, strict=False))
            if data is not None:
                # What one call does to the frame must not reach the next.
                arguments["data"] = data.copy() if library == "pandas" else data[:]
            yield point, arguments

    return function, calls()


def reader(values: Any) -> Callable[[Any], Any]:
    """`values` is `int`, `float`, or a list in which the job sweeps positions."""
    if isinstance(values, list):
        return lambda position: values[int(position)]
    read: Callable[[Any], Any] = values
    return read


def read_columns(name: str) -> Mapping[str, Sequence[Any]]:
    if os.path.exists(f"{name}.parquet"):
        table = importlib.import_module("pyarrow.parquet").read_table(f"{name}.parquet")
        return dict(table.to_pydict())
    csv.field_size_limit(sys.maxsize)
    with open(f"{name}.csv", newline="", encoding="utf-8") as file:
        return {column[0]: column[1:] for column in zip(*csv.reader(file), strict=True)}


def read_data(library: str) -> Any:
    import base64

    import pyarrow as pa

    if os.path.exists("data.parquet"):
        return importlib.import_module("pyarrow.parquet").read_table("data.parquet").to_pandas()
    if library == "pandas":
        # Registers the Arrow type of periods.
        pa.array(importlib.import_module("pandas").PeriodIndex([], freq="Q").array)
    packed = read_columns("data")
    pieces = sorted(zip(map(int, packed["isard_piece"]), packed["isard_rows"], strict=True))
    streams = (pa.ipc.open_stream(base64.b64decode(rows)) for _, rows in pieces)
    table = pa.concat_tables(stream.read_all() for stream in streams)
    if library == "polars":
        return importlib.import_module("polars").from_arrow(table)
    return table.to_pandas() if library == "pandas" else table


def tabulate(answer: Any) -> tuple[Columns, list[tuple[Any, ...]]]:
    """The columns and rows of what the function returned."""
    if hasattr(answer, "columns"):
        return tabulate_frame(answer)
    cells = answer.items() if hasattr(answer, "items") else [("value", answer)]
    columns, row = [], []
    for name, value in cells:
        holds, value = cell(name, value)
        columns.append((name, holds))
        row.append(value)
    return tuple(columns), [tuple(row)]


def tabulate_frame(frame: Any) -> tuple[Columns, list[tuple[Any, ...]]]:
    if hasattr(frame, "reset_index"):
        is_key = any(frame.index.names) or frame.index.dtype.kind != "i"
        frame = frame.reset_index(drop=not is_key)
        lists = {
            name: column.astype(object).where(column.notna(), None).tolist()
            for name, column in frame.items()
        }
    else:
        lists = frame.to_pydict() if hasattr(frame, "to_pydict") else frame.to_dict(as_series=False)
    columns, cells = [], []
    for name, values in lists.items():
        typed = [cell(name, value) for value in values]
        types = {holds for holds, _ in typed} - {"missing"}
        columns.append((name, "missing" if not types else types.pop() if len(types) == 1 else ""))
        cells.append([value for _, value in typed])
    return tuple(columns), list(zip(*cells, strict=True))


def cell(name: str, value: Any) -> tuple[str, Any]:
    """A value's type, and the number or text that stands for it in a CSV file."""
    if isinstance(value, float):
        return "float", float(value)
    if getattr(value, "shape", None) == ():
        is_time = value.dtype.kind == "M"
        value = (value.astype("datetime64[us]") if is_time else value).item()
    if value is None:
        return "missing", None
    if isinstance(value, bool):
        return "bool", int(value)
    if isinstance(value, int):
        return "int", int(value)
    if isinstance(value, str):
        return "text", value
    if hasattr(value, "freqstr") and hasattr(value, "ordinal"):
        return f"period {value.freqstr}", str(value)
    if hasattr(value, "isoformat") and hasattr(value, "year"):
        if not hasattr(value, "hour"):
            return "date", value.isoformat()
        zone = importlib.import_module("pyarrow").scalar(value).type.tz
        return f"time {zone or ''}", value.isoformat()
    if hasattr(value, "__float__") and not hasattr(value, "__len__"):
        return "float", float(value)
    raise TypeError(
        f"the function returned a {type(value).__name__} as `{name}`. "
        "It must return a number, a dict of numbers or a data frame."
    )


def describe(error: BaseException) -> str:
    """The exception, and the innermost line of the user's own functions that it passed."""
    place, trace = "", error.__traceback__
    while trace:
        if (code := trace.tb_frame.f_code).co_filename == "<sweep>":
            place = f" (line {trace.tb_lineno} of `{code.co_name}`)"
        trace = trace.tb_next
    return f"{type(error).__name__}: {error}{place}"


def write(name: str, header: list[str], rows: list[tuple[Any, ...]]) -> None:
    with open(f"results/{name}.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows([header, *rows])


def evaluate() -> None:
    function, calls = load()
    rows_by_columns: dict[Columns, list[tuple[Any, ...]]] = {}
    # By a dict's keys and types, where its values need no converting: the rows that it joins.
    shortcuts: dict[tuple[Any, ...], list[tuple[Any, ...]]] = {}
    types, failures = [], []
    for point, arguments in calls:
        try:
            answer = function(**arguments)
            if type(answer) in PLAIN_TYPES:
                answer = {"value": answer}
            shape = (*answer, *map(type, answer.values())) if type(answer) is dict else ()
            if (known := shortcuts.get(shape)) is not None:
                known.append((point, *answer.values()))
                continue
            if answer is None:
                raise TypeError("the function returned None. Does it lack a `return`?")
            columns, rows = tabulate(answer)
            if columns not in rows_by_columns:
                if any(name == "point" for name, _ in columns):
                    raise ValueError("the function returned `point`, which isard uses. Rename it.")
                rows_by_columns[columns] = []
                types += [(point, str(name), holds) for name, holds in columns]
        except Exception as error:
            failures.append((point, describe(error)))
            continue
        rows_by_columns[columns] += [(point, *row) for row in rows]
        if shape and PLAIN_TYPES.issuperset(map(type, answer.values())):
            shortcuts[shape] = rows_by_columns[columns]
    names = list(dict.fromkeys(name for columns in rows_by_columns for name, _ in columns))
    shapes = {frozenset(name for name, _ in columns) for columns in rows_by_columns}
    uneven = [name for name in names if any(name not in shape for shape in shapes)]
    types += [(types[0][0], str(name), "absent") for name in uneven]
    values = []
    for columns, rows in rows_by_columns.items():
        own = [name for name, _ in columns]
        if own != names:
            places = [own.index(name) + 1 if name in own else None for name in names]
            rows = [(row[0], *(place and row[place] for place in places)) for row in rows]
        values += rows
    if rows_by_columns:
        write("values", ["point", *map(str, names)], values)
        write("_types", ["point", "_column", "_type"], types)
    if failures:
        write("failures", ["point", "cause"], failures)


def pilot() -> None:
    """Times the function at one point, and writes the size of batch that suits it."""
    import threading

    write("pilot", ["batch"], [(1,)])
    function, calls = load()
    startup = time.process_time()
    # A slow function keeps the answer above, and nobody waits for it.
    watchdog = threading.Timer(PILOT_SECONDS, os._exit, [0])
    watchdog.daemon = True
    watchdog.start()
    _, arguments = next(calls)
    times = []
    # The second call shows how much of the first was importing and warming up.
    for _ in range(2):
        started = time.perf_counter()
        # The sweep itself will say what is wrong.
        with contextlib.suppress(Exception):
            function(**arguments)
        times.append(time.perf_counter() - started)
    watchdog.cancel()
    seconds = max(START_SECONDS, STARTUP_MULTIPLE * (startup + max(times) - min(times)))
    batch = 1
    while batch < LARGEST_BATCH and 2 * batch * min(times) <= seconds:
        batch *= 2
    write("pilot", ["batch"], [(batch,)])


if __name__ == "__main__":
    pilot() if sys.argv[1:] == ["pilot"] else evaluate()
