"""Counties where graduates are more, and better paid, the nearer they are to two large cities."""

import math
import random

from .common import Country, Folder, Row

FOLDER = Folder("wage-inequality")
COUNTRY = Country(12, 8, (-104.0, 34.0), (1.4, 1.05))
CITIES = [(-91.0, 40.0), (-99.5, 36.5)]
RECORDS_IN_AN_AREA = 44


def main() -> None:
    draw, count = random.Random(1), COUNTRY.columns * COUNTRY.rows
    codes = [f"99{2 * number + 1:03}" for number in range(count)]
    centres = [COUNTRY.centre(number) for number in range(count)]
    nearness = [sum(math.exp(-math.dist(at, city) / 3) for city in CITIES) for at in centres]
    people = [round(15_000 * math.exp(3 * near + draw.gauss(0, 0.35))) for near in nearness]
    rows = ((codes[n], COUNTRY.region(n), at[1], at[0], people[n]) for n, at in enumerate(centres))
    FOLDER.write("counties.csv", "county state lat lon population", rows)
    FOLDER.write_shapes(
        "counties.geojson", "county", {code: COUNTRY.ring(n) for n, code in enumerate(codes)}
    )
    FOLDER.write(
        "areas.csv",
        "area county population",
        ((n // 2 + 1, codes[n], people[n]) for n in range(count)),
    )

    records: list[Row] = []
    for area in range(count // 2):
        near, workers = sum(nearness[2 * area :][:2]) / 2, sum(people[2 * area :][:2]) / 2
        share = 0.18 + 0.22 * near + draw.gauss(0, 0.02)
        # The survey draws as many graduates as others, and its weights undo that.
        for number in range(RECORDS_IN_AN_AREA):
            graduate = number % 2
            log_pay = 10.3 + 0.1 * near + graduate * (0.4 + 0.22 * near) + draw.gauss(0, 0.15)
            weight = workers * (share if graduate else 1 - share) / (RECORDS_IN_AN_AREA / 2)
            records.append(
                (
                    area + 1,
                    round(weight),
                    16 if graduate else 12,
                    round(math.exp(log_pay) / 100) * 100,
                )
            )
    FOLDER.write("survey.csv", "area weight schooling wage", records)

    cities = ["Chicago", "New York", "State College"]
    FOLDER.write("three_cities.csv", "city", ([city] for city in cities))
    pairs = ((a, b, int(cities[2] in (a, b))) for a in cities for b in cities if a != b)
    FOLDER.write("roads.csv", "origin destination mountains", pairs)
