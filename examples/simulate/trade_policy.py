"""Trade among invented countries, some of which sign an agreement that adds 0.4 to its log."""

import math
import random
from itertools import product

from .common import Folder

COUNTRIES = [f"C{number:02}" for number in range(1, 17)]
YEARS = range(2000, 2021, 4)
# The year in which each member joins.
JOINED = dict(zip(COUNTRIES, [2004, 2004, 2008, 2008, 2012, 2016], strict=False))
EFFECT = 0.4


def main() -> None:
    draw = random.Random(2)
    spot = {name: (draw.gauss(0, 1), draw.gauss(0, 1)) for name in COUNTRIES}
    size = {name: draw.gauss(0, 0.6) for name in COUNTRIES}
    rows = []
    for year in YEARS:
        size = {name: log + draw.gauss(0.05, 0.05) for name, log in size.items()}
        members = {name for name, joined in JOINED.items() if joined <= year}
        for seller, buyer in product(COUNTRIES, repeat=2):
            agreement = int(seller != buyer and {seller, buyer} <= members)
            border = 0 if seller == buyer else EFFECT * agreement + draw.gauss(-2.5, 0.15)
            distance = 1 + math.dist(spot[seller], spot[buyer])
            value = 1e4 * math.exp(size[seller] + size[buyer] + border) / distance
            rows.append((year, seller, buyer, round(value, 1), agreement))
    Folder("trade-policy").write("flows.csv", "year origin destination value agreement", rows)
