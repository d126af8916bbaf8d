import datetime
import json
import os
import pathlib
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import polars as pl
import pytest

import isard


def test_a_grid_gives_its_names_and_the_functions_numbers_exactly():
    def solve(beta, gamma):
        return {"welfare": beta**gamma / 3, "rounds": gamma * 2, "converged": gamma > 50}

    values = isard.sweep(solve, {"beta": [0.9, 0.99], "gamma": range(1, 100)})["values"]
    rows = [{"beta": b, "gamma": g, **solve(b, g)} for b in (0.9, 0.99) for g in range(1, 100)]
    pd.testing.assert_frame_equal(values, pd.DataFrame(rows), check_exact=True)


def test_a_grid_may_hold_text_and_constants():
    grid = {"rule": ["taylor", "peg"], "weights": {"a": 2}, "x": np.array([0.5])}
    values = isard.sweep(lambda rule, weights, x: len(rule) * weights["a"] * x, grid)["values"]
    assert values.to_dict("list") == {
        "rule": ["taylor", "peg"],
        "x": [0.5] * 2,
        "value": [6.0, 3.0],
    }


def test_each_group_gets_its_rows_as_they_were_and_each_replicate_a_seed():
    frame = pd.DataFrame(
        {
            "state": ["06", "01", "06"],
            "quarter": pd.period_range("2001Q1", periods=3, freq="Q"),
            "at": pd.date_range("2001-01-01 09:30", periods=3, freq="h", tz="Asia/Tokyo"),
            "name": ["NA", " a ", "=1"],
        }
    )

    def fit(data, seed, replicate):
        own = frame[frame.state == data.state[0]].reset_index(drop=True)
        pd.testing.assert_frame_equal(data, own)
        data["name"] = "changed"
        return own.assign(seed=seed, copy=replicate, day=datetime.date(2001, 2, 3))

    values = isard.sweep(fit, data=frame, by="state", replicates=2, batch=2)["values"]
    assert list(values.state) == ["01"] * 2 + ["06"] * 4
    assert list(values.replicate) == list(values["copy"]) == [0, 1, 0, 0, 1, 1]
    assert values.groupby("replicate").seed.nunique().eq(1).all() and values.seed.nunique() == 2
    expected = frame.iloc[[1, 1, 0, 2, 0, 2]].reset_index(drop=True)
    pd.testing.assert_frame_equal(values[list(frame)], expected)
    assert set(values.day) == {datetime.date(2001, 2, 3)}


def test_polars_and_files_serve_as_data():
    frame = pl.DataFrame({"g": [1, 2, 1], "y": [1.0, 2.0, 4.0]})
    values = isard.sweep(lambda data: data["y"].sum(), data=frame, by="g")["values"]
    assert values.equals(pl.DataFrame({"g": [1, 2], "value": [5.0, 2.0]}))
    frame.write_csv("rows.csv")
    values = isard.sweep(lambda data: data.y.sum(), data="rows.csv", by="g")["values"]
    assert list(values.value) == [5.0, 2.0]


SESSION = """
import json, isard, library
SCALE = {scale}
WORDS = {{"alpha", "beta", "gamma", "delta"}}
class Rule:
    def apply(self, x):
        return x + len(WORDS)
def helper(x):
    return Rule().apply(x) + {offset}
def make(shift):
    def solve(x):
        return SCALE * helper(x) + shift + library.extra() + {body}
    return solve
result = isard.sweep(make({shift}), {{"x": range(40)}})
print(json.dumps([result.tasks["computed"], int(result["values"].value[0])]))
"""


def test_a_new_interpreter_computes_nothing_unless_the_functions_meaning_changed():
    def session(hash_seed=1, extra=0, preamble="", **changes):
        pathlib.Path("library.py").write_text(f"def extra():\n    return {extra}\n")
        code = preamble + SESSION.format(
            **{"scale": 1, "offset": 0, "shift": 0, "body": 0} | changes
        )
        variables = os.environ | {"PYTHONHASHSEED": str(hash_seed)}
        return json.loads(subprocess.check_output([sys.executable, "-Bc", code], env=variables))

    assert session()[1] == 4
    assert session(hash_seed=2, preamble="import xml.dom\n\n") == [0, 4]
    for change in ("scale", "offset", "shift", "body", "extra"):
        assert session(**{change: 2})[1] == (8 if change == "scale" else 6), change


def test_an_exception_fails_its_call_alone_and_is_tried_again():
    needed, log = os.path.abspath("needed"), os.path.abspath("log")

    def solve(x):
        print(x, file=open(log, "a"))
        if x == 3 and not os.path.exists(needed):
            raise ValueError("no equilibrium")
        return x

    with pytest.warns(isard.JobWarning, match="ValueError: no equilibrium"):
        result = isard.sweep(solve, {"x": range(6)}, batch=6)
    assert list(result.failures.x) == [3] and list(result["values"].x) == [0, 1, 2, 4, 5]
    pathlib.Path(needed).touch()
    result = isard.sweep(solve, {"x": range(6)}, batch=6)
    assert result.failures.empty and list(result["values"].value) == [0, 1, 2, 3, 4, 5]
    assert pathlib.Path(log).read_text().split() == list("0123453")


def lacks_a_package(x):
    import no_such_package

    return no_such_package.solve(x)


LOCK = threading.Lock()


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lacks_a_package, "No module named 'no_such_package'"),
        (lambda x: None, "returned None"),
        (lambda x: [x, x], "returned a list"),
        (lambda x: LOCK.locked(), "cannot be serialised.*`LOCK`"),
        (lambda y: y, r"takes \(y\)"),
    ],
)
def test_a_function_that_cannot_work_names_the_cause(function, words):
    with pytest.raises(isard.JobError, match=words):
        isard.sweep(function, {"x": [1, 2]})


@pytest.mark.parametrize("batch", [1, 2])
def test_other_columns_in_some_calls_are_warned_of(batch):
    with pytest.warns(isard.JobWarning, match="`b`"):
        result = isard.sweep(
            lambda x: {"a": x} | ({"b": 1.5} if x else {}), {"x": [0, 1]}, batch=batch
        )
    assert list(result["values"].b.isna()) == [True, False]
