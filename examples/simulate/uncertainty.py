"""States where uncertainty costs jobs, and raises inequality in proportion to manufacturing."""

import math
import random
from statistics import NormalDist

from .common import Country, Folder, Row, autoregression, cells, filtered, monthly, months, quarters

FOLDER = Folder("uncertainty-inequality")
FIRST_YEAR, YEARS, HOUSEHOLDS = 1986, 32, 12
COUNTRY = Country(4, 4, (-105.0, 33.0), (5.5, 2.8))
# The quarters in which uncertainty jumps.
EVENTS = {18: "Oil shock", 51: "Debt crisis", 90: "Bank failures", 107: "Budget impasse"}
SEASONS = [0.5, 0.4, 0.2, -0.2, -0.3, 0.2, 0.3, 0.0, -0.2, -0.4, -0.3, -0.2]


def households(draw: random.Random, state: str, spreads: list[float]) -> list[Row]:
    """Two earners each, in hundreds of dollars. One household runs a business at a loss."""
    rows: list[Row] = []
    for number in range(HOUSEHOLDS):
        rank, share = NormalDist().inv_cdf((number + 0.5) / HOUSEHOLDS), draw.uniform(0.5, 0.8)
        incomes = [600 * math.exp(spread * rank) if number else -40 for spread in spreads]
        for person, part in enumerate((share, 1 - share), 1):
            rows.append([state, number + 1, person, *cells((part * x for x in incomes), 0)])
    return rows


def main() -> None:
    draw, dates = random.Random(1), quarters(FIRST_YEAR, YEARS)
    length, by_month = len(dates), months(FIRST_YEAR, YEARS)
    uncertainty = filtered((draw.gauss(0, 0.6) + 2.5 * (t in EVENTS) for t in range(length)), 0.6)
    rate = filtered((draw.gauss(0, 0.25) - 0.1 * x for x in uncertainty), 0.8)
    index = (100 * math.exp(0.25 * x + draw.gauss(0, 0.03)) for x in monthly(uncertainty))
    rates = cells((4 + x for x in monthly(rate)), 2)
    FOLDER.write(
        "national.csv", "month index rate", zip(by_month, cells(index, 1), rates, strict=True)
    )
    FOLDER.write("events.csv", "quarter event", ((dates[t], name) for t, name in EVENTS.items()))

    factor = autoregression(draw, length, 0, 1)

    def series(root: float, effect: float, loading: float, size: float) -> list[float]:
        shocks = zip(uncertainty, factor, strict=True)
        return filtered((effect * u + loading * f + draw.gauss(0, size) for u, f in shocks), root)

    states = [f"S{number + 1:02}" for number in range(COUNTRY.columns * COUNTRY.rows)]
    places: list[Row] = []
    tables: dict[str, list[Row]] = {"persons": [], "unemployment": [], "jobs": [], "income": []}
    for number, state in enumerate(states):
        manufacturing, urban = draw.uniform(0.05, 0.3), draw.uniform(0.4, 0.95)
        traits = cells((manufacturing, urban, draw.lognormvariate(5, 0.4)), 2)
        places.append([state, COUNTRY.region(number), *traits])
        jobless = monthly(series(0.8, 0.03 + 0.3 * manufacturing, -0.05, 0.1))
        unadjusted = (5.5 + x + SEASONS[month % 12] for month, x in enumerate(jobless))
        tables["unemployment"].append([state, *cells(unadjusted, 1)])
        for name, effect in (("jobs", -0.03 - 0.6 * manufacturing), ("income", -0.15)):
            logs = filtered((0.004 + x / 100 for x in series(0.4, effect, 0.15, 0.3)), 1)
            tables[name].append([state, *cells((5000 * math.exp(x) for x in logs), 0)])
        # Incomes spread out over the following year, and the survey measures that with error.
        spread = [0.0] * 4 + series(0.5, 0.2 * manufacturing, 0, 0.01)
        spreads = [draw.gauss(0.7 + sum(spread[4 * year :][:4]) / 4, 0.03) for year in range(YEARS)]
        tables["persons"] += households(draw, state, spreads)
    years = [str(FIRST_YEAR + year) for year in range(YEARS)]
    headers = {"persons": ["household", "person", *years], "unemployment": by_month}
    for name, rows in tables.items():
        FOLDER.write(f"{name}.csv", " ".join(["state", *headers.get(name, dates)]), rows)
    FOLDER.write("places.csv", "state region manufacturing urban output", places)
    FOLDER.write_shapes(
        "states.geojson", "state", {state: COUNTRY.ring(n) for n, state in enumerate(states)}
    )
