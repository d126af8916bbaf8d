"""Files in the layouts that US agencies publish, for a state 99 that does not exist."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .common import Country, Folder, Row, cells

FOLDER = Folder("data-appendix")
STATE = 99
COUNTIES = 24
DISTANCE_ELASTICITY = 0.9
LOG_PREMIUM = 0.5
# Upper ends of County Business Patterns' size classes, which stand in for suppressed cells.
FLAGS = {"A": 19, "B": 99, "C": 249, "E": 499, "F": 999, "G": 2499, "H": 4999}


@dataclass(frozen=True)
class Industry:
    naics: int
    survey_code: int
    share_of_jobs: float
    graduate_share: float


INDUSTRIES = [
    Industry(236, 770, 0.04, 0.12),
    Industry(238, 771, 0.05, 0.08),
    Industry(311, 1270, 0.08, 0.12),
    Industry(333, 3190, 0.10, 0.25),
    Industry(441, 4670, 0.07, 0.15),
    Industry(445, 4971, 0.13, 0.12),
    Industry(522, 6870, 0.06, 0.50),
    Industry(524, 6991, 0.06, 0.55),
    Industry(531, 7071, 0.03, 0.35),
    Industry(621, 7970, 0.20, 0.52),
    Industry(622, 8191, 0.18, 0.48),
]


@dataclass(frozen=True)
class Sector:
    name: str
    # What its industries' codes start with.
    prefix: str
    # Compensation and surplus, as shares of output.
    pay: float
    surplus: float
    # Its line among the price parities, and its share of households' spending.
    line: int
    spending: float

    @property
    def output(self) -> float:
        """In proportion to its jobs, so that the nation uses no more than the counties make."""
        own = (each for each in INDUSTRIES if str(each.naics).startswith(self.prefix))
        return 1e6 * sum(each.share_of_jobs for each in own) / self.pay


SECTORS = [
    Sector("Construction", "23", 0.35, 0.15, 2, 0.1),
    Sector("Manufacturing", "3", 0.25, 0.15, 2, 0.15),
    Sector("Retail", "44", 0.4, 0.2, 2, 0.2),
    Sector("Finance", "52", 0.3, 0.25, 4, 0.1),
    Sector("Real estate", "53", 0.06, 0.64, 3, 0.2),
    Sector("Health", "62", 0.5, 0.12, 4, 0.25),
]


@dataclass(frozen=True)
class County:
    code: int
    puma: int
    lat: float
    lon: float
    # The log of its size, relative to a typical county.
    size: float

    @property
    def fips(self) -> str:
        return f"{STATE}{self.code:03}"

    @property
    def jobs(self) -> float:
        return 12_000 * math.exp(self.size)

    def miles_to(self, other: "County") -> float:
        east = (self.lon - other.lon) * math.cos(math.radians((self.lat + other.lat) / 2))
        return 69.1 * math.hypot(self.lat - other.lat, east)


def counties(draw: random.Random) -> Iterator[County]:
    """A rough grid, with the largest counties in the middle and two counties to a survey area."""
    for number in range(COUNTIES):
        north, east = number // 6 - 1.5 + draw.gauss(0, 0.2), number % 6 - 2.5 + draw.gauss(0, 0.2)
        size = 1.3 - 0.7 * math.hypot(north, east) + draw.gauss(0, 0.3)
        yield County(2 * number + 1, 100 * (number // 2 + 1), 39 + north, -98 + 1.3 * east, size)


def business_patterns(draw: random.Random, county: County) -> Iterator[Row]:
    totals = {"------": 0}
    for industry in INDUSTRIES:
        # Industries that hire graduates gather in large counties.
        tilt = (industry.graduate_share - 0.3) * county.size + draw.gauss(0, 0.2)
        jobs = round(county.jobs * industry.share_of_jobs * math.exp(tilt))
        # Manufacturing's codes run from 31 to 33, and its total is listed under the first.
        sector = 31 if industry.naics // 100 == 3 else industry.naics // 10
        for code in ("------", f"{sector}----", f"{industry.naics}///"):
            totals[code] = totals.get(code, 0) + jobs
    for code, jobs in totals.items():
        flag = next((flag for flag, most in FLAGS.items() if jobs <= most), "")
        if flag and code != "------" and draw.random() < 0.35:
            yield STATE, county.code, code, flag, "D", 0
        else:
            yield STATE, county.code, code, "", "G", jobs


def survey(draw: random.Random, places: Sequence[County]) -> Iterator[Row]:
    for number in range(2400):
        county = places[number % COUNTIES]
        [industry] = draw.choices(INDUSTRIES, [each.share_of_jobs for each in INDUSTRIES])
        graduate = draw.random() < industry.graduate_share
        age, sex = draw.randint(22, 64), draw.randint(1, 2)
        log_pay = 10.6 + 0.04 * county.size - 0.0006 * (age - 50) ** 2 - 0.1 * sex
        log_pay += graduate * (LOG_PREMIUM + 0.06 * county.size) + draw.gauss(0, 0.15)
        weeks = 52 if draw.random() < 0.9 else draw.randint(10, 45)
        pay = round(math.exp(log_pay) * weeks / 5200) * 100
        weight = round(county.jobs / 100 * draw.uniform(0.7, 1.3))
        schooling = draw.choice([21, 22] if graduate else [16, 19])
        yield (
            STATE,
            f"{county.puma:05}",
            weight,
            pay,
            weeks,
            industry.survey_code,
            age,
            sex,
            schooling,
        )


def shipments(draw: random.Random, places: Sequence[County]) -> Iterator[Row]:
    for origin in places:
        for destination in places:
            miles = round(origin.miles_to(destination)) or 15
            flow = origin.jobs * destination.jobs * miles**-DISTANCE_ELASTICITY
            for sector in ("Manufacturing", "Retail"):
                value = round(draw.lognormvariate(7, 1)) + 1
                weight = flow / value * draw.lognormvariate(0, 0.3)
                yield sector, origin.fips, destination.fips, value, miles, f"{weight:.1f}"


def allocation(places: Sequence[County]) -> Iterator[Row]:
    yield "PUMA (2022)", "County code", "Population", "puma22-to-county allocation factor"
    for county in places:
        area = sum(other.jobs for other in places if other.puma == county.puma)
        yield (
            f"{county.puma:05}",
            county.fips,
            round(2.5 * county.jobs),
            f"{county.jobs / area:.4f}",
        )


def accounts(draw: random.Random) -> None:
    """Use and import tables, and the industries that their codes and NAICS's belong to."""
    sectors = {sector.prefix: sector.name for sector in SECTORS}
    FOLDER.write("io_codes.csv", "code industry", sectors.items())
    FOLDER.write("sectors.csv", "prefix group", sectors.items())
    # A buyer spreads its purchases over the suppliers roughly by their size.
    bought = [buyer.output * (1 - buyer.pay - buyer.surplus) for buyer in SECTORS]
    total = sum(sector.output for sector in SECTORS)
    usual = [
        [amount * supplier.output / total * draw.uniform(0.6, 1.4) for amount in bought]
        for supplier in SECTORS
    ]
    header = " ".join(["commodity", *sectors])
    for year, growth in ((2012, 1.0), (2013, 1.04)):
        uses = [[flow * growth * draw.uniform(0.95, 1.05) for flow in row] for row in usual]
        pay = [growth * sector.output * sector.pay for sector in SECTORS]
        surplus = [growth * sector.output * sector.surplus for sector in SECTORS]
        rows = zip([*sectors, "V001", "V003"], [*uses, pay, surplus], strict=True)
        FOLDER.write(f"use_{year}.csv", header, ([code, *cells(row, 0)] for code, row in rows))
        imports = (
            [code, *cells((0.05 * flow for flow in row), 0)]
            for code, row in zip(sectors, uses, strict=True)
        )
        FOLDER.write(f"imports_{year}.csv", header, imports)
    # One code of the older vintage was split in two, and two were merged.
    links = [(236, 233), (238, 233), (238, 235)]
    links += [(each.naics, each.naics) for each in INDUSTRIES[2:]]
    FOLDER.write("naics_2012_to_1997.csv", "naics12 naics97", sorted(links))
    spending = ((sector.name, sector.line, sector.spending) for sector in SECTORS)
    FOLDER.write("spending.csv", "industry line share", spending)


def parities(draw: random.Random, county: County) -> Iterator[Row]:
    """For goods, rents and other services."""
    for line, slope in ((2, 0.02), (3, 0.3), (4, 0.06)):
        yield county.fips, line, f"{100 * math.exp(slope * (county.size + draw.gauss(0, 0.2))):.1f}"


def main() -> None:
    draw = random.Random(1)
    places = list(counties(draw))
    patterns = [row for county in places for row in business_patterns(draw, county)]
    write = FOLDER.write
    write("cbp2013.csv", "fipstate fipscty naics empflag emp_nf emp", patterns)
    write("survey.csv", "STATE PUMA PWGTP WAGP WKWN INDP AGEP SEX SCHL", survey(draw, places))
    header = "industry ORIG_CFS_AREA DEST_CFS_AREA SHIPMT_VALUE SHIPMT_DIST_GC WGT_FACTOR"
    write("shipments.csv", header, shipments(draw, places))
    write("puma_to_county.csv", "puma22 county pop20 afact", allocation(places))
    codes = [(each.survey_code, f"{each.naics}///", each.naics) for each in INDUSTRIES]
    write("industry_codes.csv", "INDP naics naics12", codes)
    points = [(at.fips, f"County {at.code}", f"{at.lat:.4f}", f"{at.lon:.4f}") for at in places]
    write("gazetteer.txt", "GEOID NAME INTPTLAT INTPTLONG", points, "\t")
    patterns = [row for county in places for row in business_patterns(draw, county)]
    write("cbp2012.csv", "fipstate fipscty naics empflag emp_nf emp", patterns)
    write(
        "parities.csv",
        "GeoFIPS LineCode 2013",
        (row for at in places for row in parities(draw, at)),
    )
    accounts(draw)
    country = Country(6, 4, (-101.9, 37.0), (1.3, 1.0))
    FOLDER.write_shapes(
        "counties.geojson", "GEOID", {at.fips: country.ring(n) for n, at in enumerate(places)}
    )
