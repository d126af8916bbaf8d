"""The speed-up on many cores, computed from the record that one thread leaves in `run.json`.

A stage lasts as long as the longest of: its work shared evenly, its longest task, and its longest
chain. The client's own time is not shared. On a bucket, each link of a chain also waits for three
round trips, and each stage for its bytes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import groups
from comparisons import bayes_gvar, gvar, spatial_sweep
from harness import Bench, Figure, Run

CORES = (10, 100, 1000)
ROUND_TRIP = 0.03
TRIPS_OF_A_TASK = 3
# Opening the store, uploading, submitting, recording the outcome and fetching.
TRIPS_OF_A_CLIENT = 15
WORKER_BYTES_A_SECOND, WORKER_CORES = 100e6, 4
# The Bayesian run is measured at this share of its sweeps, since the whole takes half an hour.
BAYESIAN_SHARE = 0.05
NINE_WEIGHTS = ", ".join(f'{{ scheme = "nearest", k = {k} }}' for k in range(2, 11))


@dataclass(frozen=True)
class Stage:
    name: str
    tasks: float
    cpu: float
    longest_task: float
    longest_chain: float
    bytes_moved: float

    def seconds(self, cores: int, on_bucket: bool) -> float:
        chain = self.longest_chain * self.cpu / self.tasks
        computing = max(self.cpu / cores, self.longest_task, chain)
        if not on_bucket:
            return computing
        workers = min(max(cores / WORKER_CORES, 1), self.tasks / self.longest_chain)
        moving = self.bytes_moved / (WORKER_BYTES_A_SECOND * workers)
        return max(computing, moving) + self.longest_chain * TRIPS_OF_A_TASK * ROUND_TRIP


def stages_of(ran: Run) -> list[Stage]:
    stages = [
        Stage(
            it["name"],
            it["tasks"],
            it["cpu_seconds"],
            # A task's time on the clock also counts whatever else the machine ran.
            it["longest_task_seconds"] * min(1, it["cpu_seconds"] / it["seconds"]),
            it["longest_chain"],
            it["bytes_read"] + it["bytes_written"],
        )
        for it in ran.run_json()["timings"]["stages"]
    ]
    client = max(ran.cpu - sum(stage.cpu for stage in stages), 0)
    return [*stages, Stage("the client", 1, client, client, 1, 0)]


def seconds(stages: list[Stage], cores: int, on_bucket: bool) -> float:
    waits = TRIPS_OF_A_CLIENT * ROUND_TRIP if on_bucket else 0
    return waits + sum(stage.seconds(cores, on_bucket) for stage in stages)


def lengthened(stage: Stage, times: float) -> Stage:
    """A sampler's stage with more sweeps: its chains get longer, and the draws more."""
    if stage.name not in ("sample", "follow", "summarise"):
        return stage
    chain = stage.longest_chain * (times if stage.name == "sample" else 1)
    tasks, cpu, moved = (times * it for it in (stage.tasks, stage.cpu, stage.bytes_moved))
    return replace(stage, tasks=tasks, cpu=cpu, longest_chain=chain, bytes_moved=moved)


def figures(bench: Bench, name: str, job: Path, times: float = 1) -> Iterator[Figure]:
    one, two = bench.isard(job), bench.isard(job, threads=2)
    measured = stages_of(one)
    model = [seconds(measured, cores, on_bucket=False) for cores in (1, 2)]
    detail = f"{model[0]:.1f} s and {model[1]:.1f} s, against {one.wall:.1f} s and {two.wall:.1f} s"
    error = max(abs(model[0] / one.wall - 1), abs(model[1] / two.wall - 1))
    yield Figure(f"{name}: the model on one and two threads", 100 * error, "% off", detail)
    stages = [lengthened(stage, times) for stage in measured]
    alone = seconds(stages, 1, on_bucket=False)
    for place, on_bucket in (("without latency", False), ("on S3", True)):
        speedups = [alone / seconds(stages, cores, on_bucket) for cores in CORES]
        slowest = max(stages, key=lambda stage: stage.seconds(CORES[-1], on_bucket))
        detail = (
            f"{speedups[0]:.1f} on 10 and {speedups[1]:.1f} on 100; {alone:.1f} s become "
            f"{alone / speedups[2]:.2f} s, of which {slowest.name} is "
            f"{slowest.seconds(CORES[-1], on_bucket):.2f} s"
        )
        yield Figure(f"{name}, computed {place}", speedups[2], "times on 1,000 cores", detail)


def run(bench: Bench) -> Iterator[Figure]:
    yield from figures(bench, "The paper's GVAR", gvar.paper_job(bench, 43, bench.scaled(20_000)))
    bayes_gvar.write_data(bench.folder / "data" / "states")
    job = bayes_gvar.write_job(bench, 4, bench.scaled(round(50_000 * BAYESIAN_SHARE), least=50))
    job.write_text(f'{job.read_text()}\n[sweep]\n"model.weights" = [{NINE_WEIGHTS}]\n')
    yield from figures(bench, "The Bayesian run, nine weights", job, 1 / BAYESIAN_SHARE)
    job = spatial_sweep.write_job(bench.new_folder(), bench.scaled(1000, least=2), 1000)
    yield from figures(bench, "A million-point sweep", job)
    job = groups.write_job(bench.new_folder(), bench.scaled(3085), rows=200)
    yield from figures(bench, "3,085 county regressions", job)
