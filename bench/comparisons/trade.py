"""Trade among 31 countries in 40 industries, and among 381 cities in 22, beside NumPy."""

import statistics
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from harness import Bench, Figure, agree, memory, speedup

PEER = Path(__file__).parents[1] / "peers/time_trade_solves.py"
FEW_DRAWS = 9
CHANGES = ["real_income_change", "real_wage_change", "exports_change", "first_order_welfare"]
COUNTRIES = """kind = "trade"
model = { theta = "theta" }
parameters = { rate = 0.2 }

[data]
flows = "flows.csv"
tariff = "duty"
inputs = "inputs.csv"
industries = "industries.csv"

[counterfactual]
tariff = "duty + rate * (destination == 0)"
"""
CITIES = """kind = "trade"
model = { theta = "theta", mobility = 3 }
counterfactual = { effect = "-0.1 * log(openness)" }

[data]
workers = "workers.csv"
inputs = "inputs.csv"
industries = "industries.csv"
"""
BANDS = """
[output]
tables = ["places", "bands"]

[coefficient]
estimate = 1
std_error = 0.1
"""
PLACES = '\n[output]\ntables = ["places"]\n'
GRAVITY = """kind = "gravity"
trade_costs = { places = "cities.csv", unit = "place" }

[data]
table = "shipments.csv"
by = "industry"
origin = "origin"
destination = "destination"
value = "value"
distance = "miles"
"""


def grid(**sizes: int) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([range(size) for size in sizes.values()], names=list(sizes))
    return index.to_frame(index=False)


def write_accounts(folder: Path, count: int, draw: np.random.Generator) -> None:
    """Inputs are about half of each industry's costs."""
    inputs = grid(supplier=count, buyer=count).assign(value=draw.uniform(0, 2, count**2) / count)
    inputs.to_csv(folder / "inputs.csv", index=False)
    industries = grid(industry=count).assign(compensation=0.7, surplus=0.3)
    industries["theta"] = draw.uniform(3, 9, count)
    industries.to_csv(folder / "industries.csv", index=False)


def write_countries(folder: Path, draw: np.random.Generator) -> None:
    write_accounts(folder, 40, draw)
    flows, size = grid(industry=40, origin=31, destination=31), draw.lognormal(0, 0.7, 31)
    abroad = flows.origin != flows.destination
    openness = np.where(abroad, draw.lognormal(-5, 0.7, len(flows)), 1)
    flows["value"] = size[flows.origin] * size[flows.destination] * openness
    flows["duty"] = abroad * draw.uniform(0, 0.1, len(flows))
    flows.to_csv(folder / "flows.csv", index=False)


def write_cities(folder: Path, count: int, draw: np.random.Generator) -> None:
    write_accounts(folder, 22, draw)
    lat, lon = draw.uniform(26, 48, count), draw.uniform(-122, -70, count)
    grid(place=count).assign(lat=lat, lon=lon).to_csv(folder / "cities.csv", index=False)
    workers = grid(place=count, industry=22, occupation=2)
    size = draw.lognormal(7, 1, count)[workers.place]
    workers["employment"] = size * draw.lognormal(0, 0.5, len(workers))
    workers["wage"] = draw.lognormal(10, 0.1, len(workers))
    workers.to_csv(folder / "workers.csv", index=False)

    pairs = grid(origin=count, destination=count).query("origin != destination")
    north, east = (at[pairs.origin] - at[pairs.destination] for at in (lat, lon))
    pairs = pairs.assign(miles=10 + np.hypot(69 * north, 55 * east))
    pairs.assign(openness=1 / pairs.miles).to_csv(folder / "pairs.csv", index=False)
    shipments = grid(industry=22).merge(pairs.query("origin < 12 and destination < 12"), "cross")
    shipments["value"] = 1e6 * draw.lognormal(0, 0.2, len(shipments)) / shipments.miles
    shipments.to_csv(folder / "shipments.csv", index=False)
    (folder / "costs.toml").write_text(GRAVITY)


def solves(bench: Bench, name: str, text: str, count: int) -> Figure:
    """NumPy is timed inside its `solve`. isard is charged with all that `count` more draws cost.

    Every draw is a solve from no change, on both sides. The bands show that they solve the same.
    """
    few, many = bench.folder / "few.toml", bench.folder / "many.toml"
    for job, draws in ((few, FEW_DRAWS), (many, FEW_DRAWS + count)):
        job.write_text(f"{text}{BANDS}draws = {draws}\n")
    ours, theirs = bench.isard(few), bench.python(PEER, few)
    agree(ours.table("places"), theirs.table("places"), ["place"], CHANGES, atol=1e-9)
    keys = ["place", "variable"]
    agree(ours.table("bands"), theirs.table("bands"), keys, ["conf_low", "conf_high"], atol=1e-9)
    own = (bench.isard(many).cpu - ours.cpu) / count
    peer = statistics.median(map(float, theirs.stdout.split()[-FEW_DRAWS:]))
    detail = f"{1000 * own:.1f} ms against {1000 * peer:.1f} ms"
    return Figure(name, peer / own, "times NumPy", detail, at_least=3)


def run(bench: Bench) -> Iterator[Figure]:
    draw, job = np.random.default_rng(1), bench.folder / "job.toml"
    write_countries(bench.folder, draw)
    shocked = COUNTRIES + 'effect = "0.3 * (origin < 3 and destination < 3)"\n'
    yield solves(bench, "A solve of 31 countries by 40 industries", shocked, bench.scaled(500, 50))
    rates = np.linspace(0.01, 0.5, bench.scaled(200, least=2)).round(8).tolist()
    job.write_text(f'{COUNTRIES}{PLACES}\n[sweep]\n"parameters.rate" = {rates}\n')
    ours, theirs = bench.isard(job), bench.reference("trade.py", job)
    keys = ["parameters.rate", "place"]
    agree(ours.table("places"), theirs.table("places"), keys, CHANGES, atol=1e-9)
    yield speedup(f"Sweep of {len(rates)} tariffs", ours, theirs, "NumPy", at_least=12)

    cities = bench.scaled(381, least=20)
    write_cities(bench.folder, cities, draw)
    size = f"{cities} cities by 22 industries"
    yield solves(bench, f"A solve of {size}", CITIES + 'pairs = "pairs.csv"\n', 40)
    job.write_text(CITIES + 'pairs = { job = "costs.toml", table = "trade_costs" }\n' + PLACES)
    yield memory(f"From gravity to welfare, {size}", bench.isard(job), at_most=1024)
