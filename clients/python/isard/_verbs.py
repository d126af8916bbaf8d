"""The binary's commands, as functions."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from . import _result
from ._command import call, reworded
from ._frames import Inputs
from ._job import Attachments, Job, attachments
from ._result import Delivered, Result


def run(job: Job, *, set: Mapping[str, Any] | None = None, **options: Any) -> Result:
    """Runs a job, waits for it, and returns its result. The same call again resumes it.

    Args:
        job: The path of a job file, or a dict of its keys. In a dict, paths start from the working
            folder, and a pandas, polars or Arrow table can stand wherever a source can.
        set: Keys to change, as in `{"model.lags": 2}`.
        **options: Those of `isard run`, such as `store`, `threads` and `out`. With `on` or
            `coordinator` they are those of `isard submit`, such as `workers`.

    Raises:
        JobError: The job was refused or cancelled, or the system failed.
    """
    with attachments() as attached:
        return deliver(attached, job, set, options).result()


def check(job: Job, *, set: Mapping[str, Any] | None = None) -> str:
    """Validates a job and its data, and returns the text of its plan. Computes nothing."""
    with attachments() as attached:
        return reworded(call(["check", *attached.arguments(job, set)], {}))


def refresh(
    job: Job, *, publish: str | Path, set: Mapping[str, Any] | None = None, **options: Any
) -> str | None:
    """Publishes a new vintage if the job or its data changed, and returns its name or None."""
    with attachments() as attached:
        arguments = ["refresh", *attached.arguments(job, set)]
        return call(arguments, {"publish": publish, **options}).strip() or None


def fetch(id: str, **options: Any) -> Result:
    """Returns the result of a finished job or of a vintage, from the `store` alone."""
    return _collect(["fetch", id], options, Inputs()).result()


def status(id: str | None = None, **options: Any) -> dict[str, Any]:
    """Returns what `isard status --json` prints, of one job or of all.

    It asks the `coordinator`, or else looks in the `store`.
    """
    return _ask(["status", *([id] if id else [])], options)


def cancel(id: str, **options: Any) -> dict[str, Any]:
    """Cancels a job, and returns its status. Its finished tasks are kept."""
    return _ask(["cancel", id], options)


def deliver(
    attached: Attachments, job: Job, changes: Mapping[str, Any] | None, options: Mapping[str, Any]
) -> Delivered:
    command = "submit" if options.get("on") or options.get("coordinator") else "run"
    arguments = [command, *attached.arguments(job, changes)]
    if options.get("dry_run"):
        print(call(arguments, options), end="")
        return Delivered(attached.inputs.library)
    return _collect(arguments, options, attached.inputs)


def _collect(arguments: list[str], options: Mapping[str, Any], inputs: Inputs) -> Delivered:
    """Runs a command that writes results, and reads them."""
    folder = _result.new_folder()
    ours = {"out": folder, "format": "parquet"}
    if not options.get("out"):
        call(arguments, {**options, **ours}, warns=False)
        return _result.take(folder, inputs)
    # The user's folder has the user's format, so the frames come from a second copy.
    call(arguments, options, warns=False)
    out = Path(options["out"]).absolute()
    id = json.loads((out / "run.json").read_text(encoding="utf-8"))["id"]
    call(["fetch", id], {"store": options.get("store"), **ours}, warns=False)
    delivered = _result.take(folder, inputs)
    delivered.report = out / "report.html"
    return delivered


def _ask(arguments: list[str], options: Mapping[str, Any]) -> dict[str, Any]:
    store = os.environ.get("ISARD_STORE", ".isard")
    answer: dict[str, Any] = json.loads(call([*arguments, "--json"], {"store": store, **options}))
    return answer
