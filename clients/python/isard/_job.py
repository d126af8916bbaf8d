"""Writes a job, and the data frames in it, as files that the binary reads."""

import datetime
import json
import numbers
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from . import _frames
from ._command import JobError

Job: TypeAlias = Mapping[str, Any] | str | os.PathLike[str]

JOB_FILE = "python-job.toml"


@dataclass
class Attachments:
    """A temporary folder whose files the binary reads as if they lay beside the job."""

    folder: Path
    inputs: _frames.Inputs = field(default_factory=_frames.Inputs)

    def arguments(self, job: Job, changes: Mapping[str, Any] | None) -> list[str]:
        """Writes what `job` and `changes` need, and returns the arguments that name them."""
        if isinstance(job, Mapping):
            (self.folder / JOB_FILE).write_text(self._document(job), encoding="utf-8")
            path = JOB_FILE
        elif isinstance(job, str | os.PathLike):
            path = os.path.join(os.curdir, job)
        else:
            raise TypeError(f"a job is a dict or the path of a job file, not {type(job).__name__}")
        sets = [f"--set={key}={self._value(value, key)}" for key, value in (changes or {}).items()]
        return [path, f"--attached={self.folder}", *sets]

    def _document(self, job: Mapping[str, Any]) -> str:
        if _frames.library_of(job.get("data")):
            raise JobError(
                "`data` is a data frame, and must be a dict that names it, as in "
                '{"table": frame} or {"panel": frame}.'
            )
        job = {name: _with_index(keys, name) for name, keys in job.items()}
        sections = {name: keys for name, keys in job.items() if isinstance(keys, Mapping)}
        lines = self._entries({key: job[key] for key in job if key not in sections}, "")
        for name, keys in sections.items():
            lines += [f"[{_key(name)}]", *self._entries(keys, f"{name}.")]
        return "\n".join(lines) + "\n"

    def _entries(self, table: Mapping[str, Any], prefix: str) -> list[str]:
        given = ((_spelled(key), value) for key, value in table.items() if value is not None)
        return [f"{_key(key)} = {self._value(value, prefix + key)}" for key, value in given]

    def _value(self, value: Any, key: str) -> str:
        """`value` as TOML on one line, which `--set` needs."""
        value = _with_index(value, key)
        if isinstance(value, str | os.PathLike):
            return _text(str(os.fspath(value)))
        if _frames.library_of(value):
            # Named by its key, so that the same job has the same text in every session.
            name = "frame-" + re.sub(r"[^\w.]", "-", key) + ".parquet"
            is_daily = self.inputs.write(value, self.folder / name)
            if is_daily and not key.endswith(".path"):
                return self._value({"path": name, "frequency": "day"}, key)
            return _text(name)
        if _is_date(value):
            return _text(_spelled(value))
        if isinstance(value, bool):
            return json.dumps(value)
        if isinstance(value, numbers.Integral):
            return str(int(value))
        if isinstance(value, numbers.Real):
            return repr(float(value))
        if isinstance(value, Mapping):
            return "{ " + ", ".join(self._entries(value, f"{key}.")) + " }"
        if hasattr(value, "tolist"):
            return self._value(value.tolist(), key)
        if isinstance(value, Iterable) and not isinstance(value, bytes | set | frozenset):
            items = (self._value(item, f"{key}.{place}") for place, item in enumerate(value))
            return "[" + ", ".join(items) + "]"
        raise JobError(
            f"`{key}` is a {type(value).__name__}, which a job cannot hold. "
            "Give text, a number, a list, a dict or a data frame."
        )


@contextmanager
def attachments() -> Iterator[Attachments]:
    with tempfile.TemporaryDirectory(prefix="isard-job-") as folder:
        yield Attachments(Path(folder))


def _with_index(value: Any, key: str) -> Any:
    """A pandas series as a source or a dict, since as a list it would lose its dates or names."""
    if not _frames.is_series(value):
        return value
    # A condition's whole numbers are years, unless they count its values from 0.
    is_dated = key.startswith("forecast.conditions.") and list(value.index) != [*range(len(value))]
    if not (_frames.has_keys(value) or is_dated):
        return value
    if key.startswith("data."):
        return value.to_frame()
    if value.index.has_duplicates:
        raise JobError(f"`{key}` is a series whose index repeats. For a list, give its `tolist()`.")
    return value.to_dict()


def _is_date(value: Any) -> bool:
    return isinstance(value, datetime.date) or type(value).__name__ == "Period"


def _spelled(value: Any) -> str:
    """A time is its day, and a week its first day."""
    return str(value)[:10] if _is_date(value) else str(value)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _text(name)


def _text(text: str) -> str:
    """JSON's strings are TOML's, but for the delete character."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
