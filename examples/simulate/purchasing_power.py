"""Cities that productivity drives apart, and products whose prices follow the cycle if flexible."""

import math
import random

from .common import Folder, autoregression, cells, filtered, monthly, months, quarters

FOLDER = Folder("purchasing-power")
FIRST_YEAR, YEARS = 1995, 20
# Each with its typical price, and the share of its prices that change in a month.
PRODUCTS = {
    "Bread": (2, 0.25),
    "Cinema": (9, 0.08),
    "Coffee": (4, 0.35),
    "Eggs": (2, 0.6),
    "Haircut": (15, 0.05),
    "Petrol": (3, 0.9),
    "Rent": (700, 0.12),
    "Steak": (10, 0.48),
}
CITIES = (
    "Alder Ash Aspen Beech Birch Cedar Elm Fir Hazel Holly Larch Maple Oak Pine Rowan Willow"
).split()


def main() -> None:
    draw, dates = random.Random(1), quarters(FIRST_YEAR, YEARS)
    length = len(dates)
    tfp = filtered((draw.gauss(0.003, 0.008) for _ in dates), 1)
    oil, cycle = autoregression(draw, length, 1, 0.08), autoregression(draw, length, 0.93, 0.3)
    gap = autoregression(draw, length, 0.6, 0.001)
    # The spread of wages follows last quarter's productivity.
    spread = [0.08 + 0.25 * level + error for level, error in zip([0, *tfp], gap, strict=False)]
    national = (cells((100 * math.exp(x) for x in series), 2) for series in (tfp, oil))
    FOLDER.write("national.csv", "quarter tfp oil_price", zip(dates, *national, strict=True))
    FOLDER.write(
        "products.csv", "product flexibility", ((name, p[1]) for name, p in PRODUCTS.items())
    )

    trends = {
        name: autoregression(draw, length, 1, 0.001 + 0.012 * p[1]) for name, p in PRODUCTS.items()
    }
    cities, labour, prices = [], [], []
    for number, city in enumerate(CITIES):
        advantage, local = draw.gauss(0, 1), autoregression(draw, length, 0.9, 0.15)
        skill = 28 + 5 * advantage + draw.gauss(0, 2)
        population = 600 * math.exp(0.5 * advantage + draw.gauss(0, 0.4))
        cities.append((city, "ABCD"[number % 4], f"{skill:.1f}", f"{population:.0f}"))
        # Wages fall with national unemployment, and by less where more workers are skilled.
        exposure = 0.012 - 0.0004 * (skill - 28)
        wages = [
            700 * math.exp(tfp[t] + spread[t] * advantage - exposure * cycle[t] - 0.004 * local[t])
            for t in range(length)
        ]
        rates = (6 + common + own for common, own in zip(cycle, local, strict=True))
        for month, wage, rate in zip(
            months(FIRST_YEAR, YEARS), monthly(wages), monthly(rates), strict=True
        ):
            labour.append(
                (city, month, round(wage * draw.gauss(1, 0.003)), f"{draw.gauss(rate, 0.05):.1f}")
            )
        for product, (typical, flexibility) in PRODUCTS.items():
            markup, own = draw.gauss(0, 0.04), autoregression(draw, length, 0.8, 0.008)
            logs = (
                markup + trends[product][t] + own[t] - 0.03 * flexibility * cycle[t]
                for t in range(length)
            )
            decimals = 0 if typical > 100 else 2 if typical > 5 else 3
            prices.append([product, city, *cells((typical * math.exp(x) for x in logs), decimals)])
    FOLDER.write("cities.csv", "city state skill population", cities)
    FOLDER.write("labour.csv", "city month wage unemployment", labour)
    FOLDER.write("prices.csv", " ".join(["product", "city", *dates]), prices)
