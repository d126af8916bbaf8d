"""The Bayesian GVAR at the paper's size, with every key that changes its sampler, and forecasts."""

from collections.abc import Iterator

from comparisons.bayes_gvar import agree_within_monte_carlo_error, write_data, write_job
from harness import Bench, Figure, agree, memory, speedup

NAME = "Bayesian GVAR, all extensions"
ADDED_KEYS = {
    "[model]": "standardise = true\ncontemporaneous = true\nvolatility_floor = 0.1",
    "[sampler]": "pilots = true",
}
ADDED_SECTIONS = "\n[priors]\nslope_spread = { jobless = 0.05 }\n\n[forecast]\nhorizon = 8\n"


def run(bench: Bench) -> Iterator[Figure]:
    write_data(bench.folder / "data" / "states")
    job = write_job(bench, chains=1, sweeps=bench.scaled(5_000, least=400))
    text = job.read_text(encoding="utf-8")
    for section, keys in ADDED_KEYS.items():
        text = text.replace(section, f"{section}\n{keys}")
    job.write_text(text + ADDED_SECTIONS, encoding="utf-8")

    ours, theirs = bench.isard(job), bench.reference("bayes_gvar_extensions.py", job)
    agree(ours.table("scales"), theirs.table("scales"), ["state", "variable"], ["centre", "scale"])
    agree_within_monte_carlo_error(ours, theirs)
    yield speedup(NAME, ours, theirs, "NumPy", at_least=6)
    yield memory(NAME, ours, at_most=1024)
