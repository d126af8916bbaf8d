"""Files, dates, random series and invented maps."""

import csv
import json
import math
import random
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

Row = Sequence[object]
Spot = tuple[float, float]


@dataclass(frozen=True)
class Folder:
    """The `data/` of one example."""

    example: str

    def path(self, name: str) -> Path:
        folder = Path(__file__).parent.parent / self.example / "data"
        folder.mkdir(parents=True, exist_ok=True)
        return folder / name

    def write(self, name: str, header: str, rows: Iterable[Row], delimiter: str = ",") -> None:
        with self.path(name).open("w", newline="") as file:
            writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
            writer.writerow(header.split())
            writer.writerows(rows)

    def write_shapes(self, name: str, key: str, rings: Mapping[str, Sequence[Spot]]) -> None:
        features = (
            {
                "type": "Feature",
                "properties": {key: place},
                "geometry": {"type": "Polygon", "coordinates": [[*ring, ring[0]]]},
            }
            for place, ring in rings.items()
        )
        lines = ",\n".join(json.dumps(feature, separators=(",", ":")) for feature in features)
        self.path(name).write_text(f'{{"type":"FeatureCollection","features":[\n{lines}\n]}}\n')


def quarters(first_year: int, years: int) -> list[str]:
    return [f"{first_year + at // 4}Q{at % 4 + 1}" for at in range(4 * years)]


def months(first_year: int, years: int) -> list[str]:
    return [f"{first_year + at // 12}-{at % 12 + 1:02}" for at in range(12 * years)]


def cells(values: Iterable[float], decimals: int) -> list[str]:
    return [f"{value:.{decimals}f}" for value in values]


def filtered(shocks: Iterable[float], root: float) -> list[float]:
    """x(t) = root · x(t - 1) + shock(t), from zero."""
    path = [0.0]
    for shock in shocks:
        path.append(root * path[-1] + shock)
    return path[1:]


def autoregression(draw: random.Random, length: int, root: float, size: float) -> list[float]:
    warm_up = 0 if root == 1 else 50
    return filtered((draw.gauss(0, size) for _ in range(warm_up + length)), root)[warm_up:]


def monthly(quarterly: Iterable[float]) -> list[float]:
    return [value for value in quarterly for _ in range(3)]


@dataclass(frozen=True)
class Country:
    """Places in rows from the south-west, with crooked borders that neighbours share."""

    columns: int
    rows: int
    # The longitude and latitude of the south-western corner, and the degrees that a place spans.
    corner: Spot
    step: Spot

    def at(self, east: float, north: float) -> Spot:
        """Bends the grid by one smooth function, so that shared vertices stay shared."""
        x = east + 0.16 * math.sin(1.3 * north + east) + 0.04 * math.sin(7 * north + 3 * east)
        y = north + 0.16 * math.sin(1.1 * east - north) + 0.04 * math.sin(8 * east + 2 * north)
        return (
            round(self.corner[0] + x * self.step[0], 3),
            round(self.corner[1] + y * self.step[1], 3),
        )

    def centre(self, place: int) -> Spot:
        return self.at(place % self.columns + 0.5, place // self.columns + 0.5)

    def ring(self, place: int) -> list[Spot]:
        north, east = divmod(place, self.columns)
        sides = [(0, 0, 1, 0), (1, 0, 0, 1), (1, 1, -1, 0), (0, 1, 0, -1)]
        return [
            self.at(east + x + run * part / 4, north + y + rise * part / 4)
            for x, y, run, rise in sides
            for part in range(4)
        ]

    def region(self, place: int) -> str:
        north, east = divmod(place, self.columns)
        upper = "North" if north >= self.rows / 2 else "South"
        return upper + ("east" if east >= self.columns / 2 else "west")
