"""A household with log utility that cannot borrow, solved by the endogenous grid method."""

import bisect
import csv
import math
import random
import statistics

SAVINGS = [0.02 * step**1.7 for step in range(30)]
YEARS = 2000

# Consumption at each level of cash in hand.
Policy = tuple[list[float], list[float]]


def consume(policy: Policy, cash: float) -> float:
    grid, values = policy
    upper = min(max(bisect.bisect(grid, cash), 1), len(grid) - 1)
    slope = (values[upper] - values[upper - 1]) / (grid[upper] - grid[upper - 1])
    return values[upper - 1] + slope * (cash - grid[upper - 1])


def solve(beta: float, gross: float, incomes: list[float]) -> Policy:
    policy: Policy = ([0.0, 1.0], [0.0, 1.0])
    for _ in range(60):
        grid, values = [0.0], [0.0]
        for saved in SAVINGS:
            marginal = [1 / consume(policy, gross * saved + income) for income in incomes]
            values.append(1 / (beta * gross * statistics.fmean(marginal)))
            grid.append(saved + values[-1])
        policy = grid, values
    return policy


def moments(beta: float, risk: float, interest: float, seed: int) -> dict[str, float]:
    incomes = [math.exp(shock * risk) / math.cosh(risk) for shock in (-1, 1)]
    policy, draws = solve(beta, 1 + interest, incomes), random.Random(seed)
    assets, consumption = [0.0], []
    for _ in range(YEARS):
        cash = (1 + interest) * assets[-1] + draws.choice(incomes)
        consumption.append(consume(policy, cash))
        assets.append(cash - consumption[-1])
    return {"assets": statistics.fmean(assets), "consumption_sd": statistics.pstdev(consumption)}


# isard's part: read a row for each evaluation, and say in `point` whose each result is.
with open("points.csv") as points, open("results/moments.csv", "w", newline="") as results:
    writer = csv.writer(results)
    writer.writerow(["point", "moment", "value"])
    for row in csv.DictReader(points):
        beta, risk, interest = (float(row[name]) for name in ("beta", "risk", "interest"))
        for moment, value in moments(beta, risk, interest, int(row["seed"])).items():
            writer.writerow([row["point"], moment, value])
