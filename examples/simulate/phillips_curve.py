"""States whose prices obey a Phillips curve that flattens after 1990."""

import math
import random

from .common import Folder, Row, autoregression, cells, filtered, monthly, months, quarters

FOLDER = Folder("phillips-curve")
FIRST_YEAR, YEARS, STATES = 1970, 40, 16
INDUSTRIES = ["farming", "mining", "metals", "vehicles"]
SPAN, ROOT = 20, 0.93
# The expected present value of a unit of slack, all of whose parts die out at one rate.
ZETA = sum((0.99 * ROOT) ** lead for lead in range(21))
# Each category's sector and weight, and its slope relative to κ.
CATEGORIES = {
    "services": ("nontradeable", 5, 1),
    "goods": ("tradeable", 3, 0),
    "rent": ("shelter", 2, 2.5),
}


def kappa(quarter: int) -> float:
    return 0.012 if FIRST_YEAR + quarter // 4 <= 1990 else 0.005


def expected(quarter: int) -> float:
    """Annual inflation in the long run, which peaks in 1981."""
    return 2.2 + 5.5 * math.exp(-(((quarter - 44) / 34) ** 2))


def log_jobs(draw: random.Random, length: int) -> list[float]:
    """An industry's, from SPAN quarters early. Its growth over the span is an AR(1)."""
    path = [0.0] * SPAN
    for growth in autoregression(draw, length, ROOT, 0.02):
        path.append(path[-SPAN] + growth)
    return path


def annual(rates: list[float]) -> list[float]:
    """From quarterly rates. The first year repeats its first quarter."""
    return [sum(rates[max(t - back, 0)] for back in range(4)) for t in range(len(rates))]


def main() -> None:
    draw, dates = random.Random(1), quarters(FIRST_YEAR, YEARS)
    length = len(dates)
    cycle = autoregression(draw, length, ROOT, 0.3)
    national = [log_jobs(draw, length) for _ in INDUSTRIES]
    jobs: list[Row] = []
    unemployment: list[Row] = []
    quotes: list[Row] = []
    rates = {category: [0.0] * length for category in CATEGORIES}
    for number in range(STATES):
        state, sizes = f"S{number + 1:02}", [draw.lognormvariate(4, 1.6) for _ in INDUSTRIES]
        for industry, size, path in zip(INDUSTRIES, sizes, national, strict=True):
            levels = (100 * size * math.exp(x + draw.gauss(0, 0.002)) for x in path)
            jobs.append([state, industry, *cells(levels, 0)])
        # Demand for what a state sells lowers its unemployment, and leaves its costs alone.
        demand = [
            sum(
                size * (path[t + SPAN] - path[t])
                for size, path in zip(sizes, national, strict=True)
            )
            * 100
            / sum(sizes)
            for t in range(length)
        ]
        supply = autoregression(draw, length, ROOT, 0.1)
        slack = [cycle[t] - 0.15 * demand[t] + supply[t] for t in range(length)]
        unemployment.append([state, *cells((6.5 + x for x in monthly(slack)), 1)])
        for category, (_, _, slope) in CATEGORIES.items():
            own = [
                expected(t) / 4 - slope * kappa(t) * ZETA * slack[t] + draw.gauss(0, 0.05)
                for t in range(length)
            ]
            rates[category] = [
                mean + rate / STATES for mean, rate in zip(rates[category], own, strict=True)
            ]
            prices = (100 * math.exp(x) for x in filtered((rate / 300 for rate in monthly(own)), 1))
            quotes.append([state, category, f"{state}-{category}", 100, *cells(prices, 1)])
    by_month = months(FIRST_YEAR, YEARS)
    FOLDER.write(
        "jobs.csv",
        " ".join(["state", "industry", *quarters(FIRST_YEAR - SPAN // 4, YEARS + SPAN // 4)]),
        jobs,
    )
    FOLDER.write("unemployment.csv", " ".join(["state", *by_month]), unemployment)
    FOLDER.write(
        "quotes.csv",
        " ".join(["state", "category", "line", f"{FIRST_YEAR - 1}-12", *by_month]),
        quotes,
    )
    FOLDER.write(
        "categories.csv",
        "category sector weight",
        ((name, *c[:2]) for name, c in CATEGORIES.items()),
    )

    def measured(values: list[float]) -> list[str]:
        return cells((value + draw.gauss(0, 0.15) for value in values), 2)

    services, goods, rent = (annual(rates[category]) for category in CATEGORIES)
    ex_shelter = [(5 * a + 3 * b) / 8 for a, b in zip(services, goods, strict=True)]
    core = [0.8 * a + 0.2 * b for a, b in zip(ex_shelter, rent, strict=True)]
    gap = [
        sum(float(str(row[1 + 3 * t])) for row in unemployment) / STATES - 6.5
        for t in range(length)
    ]
    mortgage = [expected(t) + 2 + x for t, x in enumerate(autoregression(draw, length, 0.8, 0.5))]
    old_costs = [
        [a + tilt * (b - 6) for a, b in zip(rent, mortgage, strict=True)]
        for tilt in (0.5, 3, 0, 0.2)
    ]
    columns = [cells(gap, 2), cells(map(expected, range(length)), 2)]
    columns += [measured(series) for series in (core, ex_shelter, rent, *old_costs)]
    header = "quarter gap expected core ex_shelter shelter purchase mortgage tax upkeep"
    FOLDER.write("national.csv", header, zip(dates, *columns, strict=True))
