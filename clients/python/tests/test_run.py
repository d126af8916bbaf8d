import datetime
import json
import os
import pathlib
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import isard


def sample(rows=60):
    random = np.random.default_rng(1)
    frame = pd.DataFrame(
        {"x": random.normal(size=rows), "county": ["01001", "06037"] * (rows // 2)}
    )
    return frame.assign(y=1 + 2 * frame.x + random.normal(size=rows))


def regression(table, by="county", formula="y ~ x"):
    return {"kind": "regress", "data": {"table": table, "by": by}, "model": {"formula": formula}}


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_a_frame_comes_back_in_its_library_with_codes_counts_and_the_right_slopes(convert):
    frame = sample()
    result = isard.run(regression(convert(frame)))
    assert type(result["coefficients"]) is type(convert(frame))
    assert pa.types.is_integer(pa.table(result["fit"]).schema.field("n").type)
    slopes = [row for row in pa.table(result["coefficients"]).to_pylist() if row["term"] == "x"]
    assert [row["county"] for row in slopes] == ["01001", "06037"]
    for row in slopes:
        own = frame[frame.county == row["county"]]
        assert row["estimate"] == pytest.approx(np.polyfit(own.x, own.y, 1)[0], rel=1e-9)


KEYS = {
    "quarters": pd.period_range("2001Q4", periods=2, freq="Q"),
    "months": pd.period_range("2001-12", periods=2, freq="M"),
    "years": pd.period_range("2001", periods=2, freq="Y"),
    "days": pd.DatetimeIndex(["2001-03-05", "2001-03-06"]),
    "daily periods": pd.period_range("2001-03-05", periods=2, freq="D"),
    "quarter ends": pd.DatetimeIndex(["2001-03-31", "2001-06-30"]),
    "midnights in Tokyo": pd.DatetimeIndex(["2001-01-01", "2001-04-01"], tz="Asia/Tokyo"),
    "evenings in Lima": pd.DatetimeIndex(
        ["2001-01-31 23:00", "2001-02-28 23:00"], tz="America/Lima"
    ),
    "hours of one day": pd.DatetimeIndex(["2001-03-05 09:00", "2001-03-05 16:30"], tz="Asia/Tokyo"),
    "dates": pd.Index([datetime.date(2001, 1, 1), datetime.date(2001, 2, 1)]),
    "integers": pd.Index([7, 2**60 + 1]),
    "small integers": pd.Index([1, 2], dtype="int8"),
    "digits": pd.Index(["10", "20"]),
    "flags": pd.Index([False, True]),
    "categories": pd.CategoricalIndex(["high", "low"], ["low", "high"], ordered=True),
}


@pytest.mark.parametrize("name", KEYS)
def test_a_key_keeps_its_type_and_values(name):
    frame = sample().assign(key=KEYS[name].repeat(30))
    keys = isard.run(regression(frame, by="key"))["fit"]["key"]
    pd.testing.assert_series_equal(keys, pd.Series(KEYS[name], name="key"))


def test_a_file_runs_with_changes_and_options_and_is_fetched_again():
    sample().to_csv("rows.csv", index=False)
    text = 'kind = "regress"\n[data]\ntable = "rows.csv"\n[model]\nformula = "y ~ x"\n'
    pathlib.Path("job.toml").write_text(text)
    changes = {"model.formula": "x ~ y"}
    assert "valid regress job" in isard.check("job.toml", set=changes)
    result = isard.run("job.toml", set=changes, store="runs", threads=1, out="out")
    assert "y" in set(result["coefficients"].term) and result.tasks["computed"] > 0
    assert result.report == pathlib.Path("out/report.html").absolute()
    assert pathlib.Path("out/coefficients.csv").exists() and "<iframe" in result._repr_html_()
    assert isard.status(result.id, store="runs")["state"] == "done"
    assert isard.cancel(result.id, store="runs")["state"] == "done"
    pd.testing.assert_frame_equal(isard.fetch(result.id, store="runs")["fit"], result["fit"])
    assert isard.run("job.toml", set=changes, store="runs").tasks["computed"] == 0


def test_refresh_publishes_only_when_the_frame_changed():
    first = isard.refresh(regression(sample()), publish="published")
    assert pathlib.Path("published/vintages", first, "coefficients.csv").exists()
    assert isard.refresh(regression(sample()), publish="published") is None
    assert isard.refresh(regression(sample(62)), publish="published") not in (None, first)
    assert isard.fetch(first)["fit"].n.sum() == 60


def test_a_refusal_raises_with_its_message():
    with pytest.raises(isard.JobError, match="`z`") as caught:
        isard.run(regression(sample(), formula="y ~ z"))
    assert caught.value.exit_code == 2
    with pytest.raises(isard.JobError, match=r"(?s)'thread'.*'threads'$"):
        isard.run(regression(sample()), thread=1)
    with pytest.raises(isard.JobError, match="one type"):
        isard.run(regression(pd.DataFrame({"x": [1, "a"]})))


def test_messages_name_keys_and_not_the_files_that_the_module_wrote():
    with pytest.raises(isard.JobError, match=r"^the data frame `data.table`, for `log\(z\)`: "):
        isard.run(regression(sample(), formula="y ~ log(z)"))
    with pytest.raises(isard.JobError, match=r"^`model.formula` is wrong"):
        isard.run(regression(sample(), formula="y ~"))
    with pytest.raises(isard.JobError, match='"table": frame'):
        isard.run(regression(sample()) | {"data": sample()})


def test_categories_that_get_one_slope_are_warned_of():
    frame = sample().assign(size=pd.Categorical([1, 2, 10] * 20))
    with pytest.warns(isard.JobWarning, match=r"factor\(size\)"):
        isard.run(regression(frame, formula="y ~ size"))
    terms = isard.run(regression(frame, formula="y ~ factor(size)"))["coefficients"].term
    assert list(terms[1:3]) == ["factor(size)[2]", "factor(size)[10]"]


@pytest.mark.parametrize(
    "dates",
    [
        pd.period_range("2001-01", periods=40, freq="M"),
        pd.date_range("2001-01-01", periods=40, freq="QE"),
        pd.RangeIndex(1980, 2020),
    ],
)
def test_a_series_keeps_its_dates_as_a_source_and_as_a_scenario(dates):
    random = np.random.default_rng(1)
    index = pd.MultiIndex.from_product([list("abcd"), dates[:36]], names=["place", "date"])
    data = {
        "panel": pd.Series(random.normal(size=len(index)), index, name="x"),
        "national": pd.Series(random.normal(size=36), dates[:36].rename("date"), name="oil"),
    }
    job = {
        "kind": "gvar",
        "data": data | {"unit": "place", "time": "date"},
        "variables": pd.Series({"x": "x"}),
        "national": {"oil": "oil"},
        "model": {"weights": {"scheme": "none"}},
        "forecast": {"horizon": 4, "conditions": {"oil": pd.Series([5.0, 7.0], dates[38:])}},
    }
    result = isard.run(job)
    oil = result["forecasts"].query("variable == 'oil'")["conditional"]
    assert list(oil[2:]) == pytest.approx([5, 7]) and abs(oil.iloc[0]) < 3
    assert "forecasts" in result and list(result) == list(result.tables)


def test_warnings_are_pythons_and_a_failed_group_is_in_failures():
    frame = sample()
    frame.loc[frame.county == "06037", "y"] = np.nan
    with pytest.warns(isard.JobWarning, match="1 failed"):
        result = isard.run(regression(frame))
    assert list(result.failures.county) == ["06037"] and list(result["fit"].county) == ["01001"]
    frame = sample()
    frame.loc[0, "county"] = None
    with pytest.warns(isard.JobWarning, match="county") as caught:
        result = isard.run(regression(frame))
    assert [str(it.message) for it in caught] == result.warnings
    assert caught[0].filename == __file__


INTERRUPTED = """
import os, time, isard
here = os.getcwd()
def slow(x):
    open(f"{here}/began-{x}", "a").write(f"{os.getpid()} ")
    while x == 2 and not os.path.exists(f"{here}/go"):
        time.sleep(0.02)
    return x
print(isard.sweep(slow, {"x": [0, 1, 2]}, threads=1)["values"].value.sum())
"""


def wait_until(holds):
    deadline = time.monotonic() + 180
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_an_interrupt_ends_the_function_and_loses_nothing():
    began = pathlib.Path("began-2")
    with subprocess.Popen([sys.executable, "-c", INTERRUPTED], stderr=subprocess.PIPE) as session:
        wait_until(lambda: began.exists() and began.read_text())
        session.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in session.communicate()[1]
    wait_until(lambda: not os.path.exists(f"/proc/{began.read_text().strip()}"))
    pathlib.Path("go").touch()
    assert json.loads(subprocess.check_output([sys.executable, "-c", INTERRUPTED])) == 3
    assert len(pathlib.Path("began-0").read_text().split()) == 1


def test_a_notebook_gets_a_progress_bar(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    isard.sweep(lambda x: time.sleep(0.3) or x, {"x": [1, 2, 3]}, threads=1)
    assert "evaluate, " in capsys.readouterr().err
