"""The CPU time of `mse.run(study, jobs=1)`, against openMSE and EqSim on like jobs.

    python benchmarks/speed.py [JOB]...

Each job runs in a process of its own, so that its peak memory is its own. Exits 1 on a miss.
"""

import logging
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

from calibration import cpu_seconds, scale

import mse

STUDIES = Path(__file__).resolve().parents[2] / "shared" / "studies"
MOST_MEGABYTES = 1000
PER_REPLICATE, PER_YEAR = "ms a replicate", "µs a replicate-year"


class Job(NamedTuple):
    study: Path | str
    unit: str
    target: float
    peer: tuple[str, float] | None = None
    """Its name, and its cost in the same unit."""
    changes: Callable[[mse.Study], dict[str, Any]] = lambda _: {}


def _kalman_alone(study: mse.Study) -> dict[str, Any]:
    """A decision every year. The cost includes the operating model's, and filtering the past."""
    yearly = study.procedures["moment_kalman"].model_copy(update={"interval": 1})
    return {"procedures": {"kalman": yearly}, "scenarios": {}, "replicates": 1000}


def _quotas_alone(study: mse.Study) -> dict[str, Any]:
    """Every stock has a quota, and fleets stop at their first."""
    quotas = {"quotas": study.procedures["quotas_at_fmsy"]}
    return {"procedures": quotas, "scenarios": {}, "replicates": 1000}


def _follow_the_survey(data: mse.Observations) -> Any:
    return 0.1 * data.index()[-1]


def _one_at_a_time(study: mse.Study) -> dict[str, Any]:
    """A rule that costs nothing itself."""
    return {"procedures": {"own": mse.per_replicate(_follow_the_survey)}}


JOBS = {
    "gadoid_index": Job(STUDIES / "gadoid_index.toml", PER_REPLICATE, 0.18, ("openMSE", 540)),
    "gadoid_production": Job(
        STUDIES / "gadoid_production.toml", PER_REPLICATE, 0.5, ("openMSE", 1500)
    ),
    "plaice_scan": Job(STUDIES / "plaice_scan.toml", PER_YEAR, 0.3, ("EqSim", 12)),
    "moment_kalman": Job("bluefin", PER_YEAR, 60, changes=_kalman_alone),
    "plaice_assessed": Job(
        Path(__file__).with_name("plaice_assessed.toml"),
        PER_REPLICATE,
        60,
        ("FLR with no assessment", 166),
    ),
    "key_run": Job(STUDIES / "key_run.toml", PER_YEAR, 50),
    "north_sea_quotas": Job("north_sea", PER_YEAR, 250, changes=_quotas_alone),
    "per_replicate": Job("cod", PER_YEAR, 200, changes=_one_at_a_time),
}


def measure(name: str) -> tuple[float, float, float, float]:
    """A job's cost here in its own unit, the scale for it, its peak MB, and its failure rate."""
    logging.disable(logging.WARNING)
    job = JOBS[name]
    study = mse.load_study(job.study, job.changes(mse.load_study(job.study)))
    failures: list[float] = []
    seconds = cpu_seconds(
        lambda: failures.append(mse.run(study, jobs=1).procedure_failed.mean().item())
    )
    if job.unit == PER_REPLICATE:
        cost = seconds * 1e3 / study.replicates
    else:
        cost = seconds * 1e6 / mse.check(study).size.replicate_years
    per_megabyte = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_megabyte
    return cost, scale(), megabytes, failures[0]


def main(names: list[str]) -> bool:
    print("Each time is scaled by the calibration load, which runs right after it.")
    all_met = True
    for name in names:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            unscaled, factor, megabytes, failed = pool.submit(measure, name).result()
        job, cost = JOBS[name], unscaled * factor
        met = cost <= job.target and megabytes <= MOST_MEGABYTES and failed < 0.01
        all_met &= met
        against = f"{job.peer[1] / cost:,.0f} times {job.peer[0]}, " if job.peer else ""
        print(
            f"{name:18} {cost:7.3f} {job.unit} (target {job.target}, unscaled {unscaled:.3f}), "
            f"{against}{megabytes:.0f} MB, {failed:.2%} failed: " + ("met" if met else "MISSED")
        )
    print(
        "The jobs are alike, not identical: openMSE also carries two areas, simulates length "
        "samples, and fits its production model in four steps a year."
    )
    return all_met


if __name__ == "__main__":
    sys.exit(0 if main(sys.argv[1:] or list(JOBS)) else 1)
