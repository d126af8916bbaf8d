"""Data frames to Parquet and back, with Arrow as the common ground.

The engine knows numbers, text and calendar periods. A result's `run.json` says which numbers are
counts or flags, and a key column that came from a frame takes that frame's type again.
"""

import datetime
import importlib
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ._command import JobError

Library: TypeAlias = Literal["pandas", "polars", "pyarrow"]
Frame: TypeAlias = Any

PERIOD = re.compile(r"(\d{4})(?:Q([1-4])|-(\d\d)(?:-(\d\d))?)?")


def library_of(value: Any) -> Library | None:
    """None for what is no data frame. It imports no library that the caller has not."""
    if (pandas := sys.modules.get("pandas")) and isinstance(value, pandas.DataFrame):
        return "pandas"
    if (polars := sys.modules.get("polars")) and isinstance(
        value, polars.DataFrame | polars.LazyFrame
    ):
        return "polars"
    return "pyarrow" if isinstance(value, pa.Table | pa.RecordBatch) else None


def is_series(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series)


def has_keys(frame: Frame) -> bool:
    """Whether the index of a pandas frame or series does more than number its rows."""
    return any(frame.index.names) or frame.index.dtype.kind != "i"


def to_arrow(frame: Frame) -> pa.Table:
    """A pandas index becomes columns, unless it only numbers the rows."""
    try:
        if library_of(frame) == "pandas":
            return pa.Table.from_pandas(frame, preserve_index=has_keys(frame))
        if library_of(frame) == "polars":
            return frame.lazy().collect().to_arrow()
        return pa.table(frame)
    except (pa.ArrowException, ValueError) as error:
        causes = "; ".join(map(str, error.args))
        raise JobError(
            f"a data frame cannot be converted: {causes}. "
            "Give each column one type, and a name of its own."
        ) from error


def from_arrow(table: pa.Table, library: Library) -> Frame:
    if library == "pyarrow":
        return table
    if library == "polars":
        return importlib.import_module("polars").from_arrow(table)
    frame = table.to_pandas()
    # Left to itself, pandas turns a count with a missing cell into floats, and a flag into objects.
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.null_count and column.type in (nullable := _nullable_types()):
            frame[name] = column.to_pandas(types_mapper=nullable.get)
    return frame


def _nullable_types() -> dict[pa.DataType, Any]:
    import pandas as pd

    names = [f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)]
    integers = {pa.type_for_alias(name.lower()): pd.api.types.pandas_dtype(name) for name in names}
    return integers | {pa.bool_(): pd.BooleanDtype()}


@dataclass
class Inputs:
    """What the frames of one job were like, so that its results can be made alike."""

    library: Library = "pandas"
    # By column name: its distinct values if it holds times or categories, and else none of them.
    samples: dict[str, pa.Array] = field(default_factory=dict)

    def write(self, frame: Frame, path: Path) -> bool:
        """Returns whether its dates are days, which the engine must be told to keep apart."""
        table = to_arrow(frame)
        self.note(table, library_of(frame) or "pyarrow")
        write_parquet(plain(table), path)
        days = [found for column in table.columns if (found := _distinct_days(column))]
        return bool(days) and all(
            len({(it.year, it.month) for it in own}) < len(own) for own in days
        )

    def note(self, table: pa.Table, library: Library) -> None:
        if not self.samples:
            self.library = library
        for name, column in zip(table.column_names, table.columns, strict=True):
            is_rich = pa.types.is_dictionary(column.type) or _is_time(column.type)
            sample = column.unique().drop_null() if is_rich else column[:0].combine_chunks()
            self.samples.setdefault(name, sample)

    def typed(self, name: str, column: pa.ChunkedArray, holds: str) -> pa.ChunkedArray:
        """A result's column in the type of what it `holds`, as `run.json` words it."""
        if holds in ("code", "date") and name in self.samples:
            try:
                return like(column, self.samples[name])
            except (pa.ArrowException, ValueError):
                pass  # The job has put other values under this name, as a crosswalk does.
        match holds:
            case "count":
                return column.cast(pa.float64()).cast(pa.int64())
            case "flag":
                return column.cast(pa.float64()).cast(pa.bool_())
            case "code":
                return _spelled(column)
            case "date":
                return _dates(_spelled(column), self.library)
            case _:
                return column.cast(pa.float64())


def plain(table: pa.Table) -> pa.Table:
    """The table in types that the engine reads as they are meant."""
    return pa.table([_plain(column) for column in table.columns], names=table.column_names)


def write_parquet(table: pa.Table, path: Path) -> None:
    """For speed and not for size: the file is read once, on this machine."""
    is_number = pa.types.is_primitive
    words = [column.name for column in table.schema if not is_number(column.type)]
    pq.write_table(table, path, compression="none", use_dictionary=words, write_statistics=False)


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    kind = column.type
    if _is_period(kind):
        distinct = column.to_pandas().astype("category").array
        periods = distinct.categories
        is_short = periods.freqstr[0] not in "YAQM"
        words = (periods.start_time.date if is_short else periods).astype(str)
        codes = pa.array(distinct.codes, mask=distinct.codes < 0)
        return pa.chunked_array([pa.DictionaryArray.from_arrays(codes, pa.array(list(words)))])
    if pa.types.is_dictionary(kind) and not pa.types.is_string(kind.value_type):
        values = [chunk.dictionary.take(chunk.indices) for chunk in column.chunks]
        decoded = pa.chunked_array(values, kind.value_type)
        # As text they are codes, which a regression warns of taking for quantities.
        return decoded.cast(pa.string()) if pa.types.is_integer(decoded.type) else _plain(decoded)
    if _is_intraday(column):
        return _instants(column)
    if pa.types.is_timestamp(kind) and kind.tz:
        # Midnight in Tokyo belongs to Tokyo's day, though it is the day before in UTC.
        return pc.local_timestamp(column)
    return column.cast(pa.large_string()) if pa.types.is_string_view(kind) else column


def _distinct_days(column: pa.ChunkedArray) -> list[datetime.date]:
    """Those that the engine gets for this column: none if it gets no full dates."""
    if _is_period(column.type) and column.type.freq[0] == "D":
        return list(column.to_pandas().dropna().unique().start_time.date)
    if not _is_time(column.type) or _is_intraday(distinct := column.unique().drop_null()):
        return []
    local = pc.local_timestamp(distinct) if pa.types.is_timestamp(column.type) else distinct
    return list(local.cast(pa.date32(), safe=False).to_pylist())


def _is_intraday(column: pa.ChunkedArray | pa.Array) -> bool:
    """Whether it has two times in one day, which the engine's dates would merge."""
    if not pa.types.is_timestamp(column.type):
        return False
    distinct = column.unique()
    return len(pc.local_timestamp(distinct).cast(pa.date32(), safe=False).unique()) < len(distinct)


def _instants(times: pa.ChunkedArray | pa.Array) -> Any:
    """Spelled so that the engine takes them for codes, and not for dates."""
    return pc.replace_substring(times.cast(pa.string()), " ", " at ")


def like(column: pa.ChunkedArray, sample: pa.Array) -> pa.ChunkedArray:
    """`column` in the type of `sample`. Raises ValueError if its values do not fit."""
    kind = sample.type
    if pa.types.is_dictionary(kind):
        values = like(column, sample.dictionary)
        codes = pc.index_in(values, sample.dictionary).cast(kind.index_type).combine_chunks()
        if codes.null_count > values.null_count:
            raise ValueError("a value is not among the categories")
        categories = pa.DictionaryArray.from_arrays(codes, sample.dictionary, ordered=kind.ordered)
        return pa.chunked_array([categories])
    if _is_period(kind):
        return periods(_spelled(column), kind.freq)
    if _is_intraday(sample):
        places = pc.index_in(_spelled(column), _instants(sample))
        if places.null_count > column.null_count:
            raise ValueError("a value is not among the times")
        return pa.chunked_array([sample]).take(places)
    if _is_time(kind):
        return _times(_spelled(column), sample)
    if pa.types.is_boolean(kind) or pa.types.is_floating(kind):
        return column.cast(pa.float64()).cast(kind)
    return _spelled(column).cast(kind)


def periods(words: pa.ChunkedArray, frequency: str) -> pa.ChunkedArray:
    """Spellings such as 2001Q4 as pandas' periods."""
    import pandas as pd

    distinct = words.unique()
    parsed = pa.array(pd.PeriodIndex(distinct.to_pylist(), freq=frequency).array)
    return pa.chunked_array([parsed]).take(pc.index_in(words, distinct))


def _spelled(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Text, with whole numbers in digits however long they are."""
    if pa.types.is_floating(column.type):
        try:
            column = column.cast(pa.int64())
        except pa.ArrowInvalid:
            pass
    return column.cast(pa.string())


def _dates(words: pa.ChunkedArray, library: Library) -> pa.ChunkedArray:
    """Years as integers. Quarters and months as periods in pandas, else as their first days."""
    distinct = words.unique()
    spellings = distinct.drop_null().to_pylist()
    if not all(map(PERIOD.fullmatch, spellings)):
        return words
    frequencies = set(map(_frequency, spellings))
    if len(frequencies) != 1:
        return words
    (frequency,) = frequencies
    if frequency == "Y":
        return words.cast(pa.int64())
    if library == "pandas" and frequency != "D":
        return periods(words, frequency)
    days = [word and _first_day(word) for word in distinct.to_pylist()]
    return pa.chunked_array([pa.array(days, pa.date32())]).take(pc.index_in(words, distinct))


def _times(words: pa.ChunkedArray, sample: pa.Array) -> pa.ChunkedArray:
    """Each period as the one time that the input has in it, or else as its first instant."""
    zone = getattr(sample.type, "tz", None)
    local = pc.local_timestamp(sample) if zone else sample
    within: dict[str, list[int]] = {}
    for place, day in enumerate(local.cast(pa.date32(), safe=False).to_pylist()):
        spelled = day.isoformat()
        for word in (spelled[:4], f"{day.year}Q{(day.month + 2) // 3}", spelled[:7], spelled):
            within.setdefault(word, []).append(place)
    distinct = words.unique()
    spellings = distinct.to_pylist()
    firsts = pa.array([word and _first_day(word) for word in spellings], pa.date32())
    firsts = firsts.cast(local.type)
    if zone:
        firsts = pc.assume_timezone(firsts, zone, ambiguous="earliest", nonexistent="latest")
    places = [found[0] if len(found := within.get(word, [])) == 1 else None for word in spellings]
    times = pc.coalesce(sample.take(pa.array(places, pa.int64())), firsts)
    return pa.chunked_array([times]).take(pc.index_in(words, distinct))


def _frequency(word: str) -> str:
    return "Q" if "Q" in word else "YMD"[word.count("-")]


def _first_day(word: str) -> datetime.date:
    if not (parts := PERIOD.fullmatch(word)):
        raise ValueError(f"{word} is no date")
    year, quarter, month, day = parts.groups()
    first_month = 3 * int(quarter) - 2 if quarter else int(month or 1)
    return datetime.date(int(year), first_month, int(day or 1))


def _is_period(kind: pa.DataType) -> bool:
    return getattr(kind, "extension_name", None) == "pandas.period"


def _is_time(kind: pa.DataType) -> bool:
    return bool(pa.types.is_timestamp(kind) or pa.types.is_date(kind))
