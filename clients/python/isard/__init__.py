"""Run isard's jobs from Python, with data frames in and out.

The module drives the `isard` binary, so a job gives the same results here as on the command line.
The manual's page is `docs/python.md`.
"""

from ._command import JobError, JobWarning
from ._result import Result
from ._sweep import sweep
from ._verbs import cancel, check, fetch, refresh, run, status

__all__ = [
    "JobError",
    "JobWarning",
    "Result",
    "cancel",
    "check",
    "fetch",
    "refresh",
    "run",
    "status",
    "sweep",
]
