"""Calls the binary, and turns its log into a progress bar, warnings and exceptions."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

PROGRESS_TARGET = "isard::progress"
LOG_FILTER = f"warn,object_store=off,kube_client=off,{PROGRESS_TARGET}=debug"
EXIT_WITH_FAILURES = 3


class JobError(Exception):
    """A job has no result. `exit_code` is 2 if the job or its data is wrong, and 1 otherwise."""

    def __init__(self, message: str, exit_code: int = 2) -> None:
        super().__init__(message)
        self.exit_code = exit_code


class JobWarning(UserWarning):
    """A warning of a job, such as that rows were dropped."""


def warn(message: str) -> None:
    """Warns in the name of the first caller outside this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, JobWarning, stacklevel=level)


def reworded(message: str) -> str:
    """The binary's message, without the files that this module wrote and the user never saw."""
    message = re.sub(r"python-job\.toml(, line \d+|, with --set)?: ", "", message)
    frame = r"\bframe-([\w.-]+?)(?:\.path)?\.parquet(?: \(`\1`\))?"
    return re.sub(frame, r"the data frame `\1`", message)


def call(arguments: Iterable[str], options: Mapping[str, Any], *, warns: bool = True) -> str:
    """Runs one command, and returns what it prints.

    Without `warns`, the job's own warnings are left to the caller, who has them in `run.json`.
    """
    options = dict(options)
    environment = os.environ | {
        "ISARD_LOG": LOG_FILTER if warns else f"{LOG_FILTER},isard::export=off",
        "ISARD_LOG_FORMAT": "json",
        # So that a program's `python3` is this one, even where no environment is activated.
        "PATH": os.pathsep.join([os.path.dirname(sys.executable), *os.get_exec_path()]),
    }
    # Other users of the machine can read a command line.
    if token := options.pop("token", None):
        environment["ISARD_TOKEN"] = token
    with (
        tempfile.TemporaryFile("w+", encoding="utf-8") as output,
        subprocess.Popen(
            [_binary(), *arguments, *_flags(options)],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
        ) as process,
    ):
        try:
            errors = _follow(process.stderr or ())
        except BaseException:
            process.terminate()
            process.wait()
            raise
        if (code := process.wait()) not in (0, EXIT_WITH_FAILURES):
            raise JobError(reworded(errors) or f"isard ended with the exit code {code}.", code)
        output.seek(0)
        return output.read()


def _binary() -> str:
    """The one that the user names, or the one that came in the wheel, or the first on the path."""
    if named := os.environ.get("ISARD_BINARY"):
        if not shutil.which(named):
            raise JobError(f"ISARD_BINARY is {named}, which is no program.", 1)
        return named
    site = Path(__file__).parents[1]
    # pip puts scripts in bin/ beside lib/pythonX.Y/site-packages, or with --target beside us.
    beside = [site / "bin", *(prefix / "bin" for prefix in site.parents[2:3])]
    folders = [*map(str, beside), sysconfig.get_path("scripts"), *os.get_exec_path()]
    if found := shutil.which("isard", path=os.pathsep.join(folders)):
        return found
    raise JobError("the program `isard` is not found. Install the wheel, or set ISARD_BINARY.", 1)


def _flags(options: Mapping[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if value is True:
            yield flag
        elif isinstance(value, Mapping):
            yield from (f"{flag}={key}={item}" for key, item in value.items())
        elif isinstance(value, list | tuple):
            yield from (f"{flag}={item}" for item in value)
        elif value is not None and value is not False:
            yield f"{flag}={value}"


def _follow(log: Iterable[str]) -> str:
    """Shows progress and warnings until the log ends, and returns its errors."""
    errors, unlogged, bar = [], "", None
    try:
        for line in log:
            try:
                entry = json.loads(line)
                level, message = entry["level"], entry["message"]
            except (ValueError, KeyError, TypeError):
                unlogged += line
                continue
            if entry.get("target") == PROGRESS_TARGET:
                if bar is None:
                    bar = _progress_bar()
                bar.set_description_str(message, refresh=False)
                bar.update(entry["fraction"] - bar.n)
            elif level == "ERROR":
                errors.append(message)
            else:
                warn(reworded(message))
    finally:
        if bar is not None:
            bar.close()
    return "\n".join([*errors, _about_options(unlogged)]).strip()


def _about_options(text: str) -> str:
    """A mistake in the options is reported before logging starts, as if typed in a shell."""
    if not text.startswith("error: "):
        return text
    text = re.split(r"\n(?:Usage:|For more information)", text.removeprefix("error: "))[0]
    return re.sub(r"(?<=[ '])--([a-z-]+)(?: <\w+>)?", lambda it: it[1].replace("-", "_"), text)


def _progress_bar() -> Any:
    """A bar in a notebook or on a terminal, and nothing in a log file."""
    with warnings.catch_warnings(action="ignore"):
        # Without ipywidgets it warns, and draws the bar as text.
        from tqdm.auto import tqdm
    is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    layout = "{percentage:3.0f}% {bar} {desc}"
    return tqdm(total=1.0, bar_format=layout, miniters=0, leave=False, disable=not is_watched)
