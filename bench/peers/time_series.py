"""Each unit's mean square after `collapse` or `deseason_stl`: time_series.py WHICH CSV OUT."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd


def collapsed(table: pd.DataFrame) -> "pd.Series[float]":
    means = table.groupby(["unit", table["date"].dt.to_period("Q")])["x"].mean()
    return (means**2).groupby("unit").mean()


def adjusted(table: pd.DataFrame) -> "pd.Series[float]":
    from statsmodels.tsa.seasonal import STL  # Its import is slow, and `collapsed` is timed too.

    def square(series: "pd.Series[float]") -> float:
        values = series.to_numpy()
        model = STL(values, period=12, seasonal=13, seasonal_deg=0)
        return float(np.mean((values - model.fit(inner_iter=2, outer_iter=0).seasonal) ** 2))

    return table.groupby("unit")["x"].agg(square)


def main() -> None:
    which, path, out = sys.argv[1:]
    table = pd.read_csv(path, parse_dates=["date"], date_format="%Y-%m-%d")
    squares = collapsed(table) if which == "collapse" else adjusted(table)
    squares.rename("square").to_csv(Path(out) / "aggregate.csv")


if __name__ == "__main__":
    main()
