"""The CPU time of a year with a state-space assessment in the loop, against one refit by SAM.

    python benchmarks/state_space.py

Both are of North Sea cod, and they take turns. SAM is timed if Rscript finds the package
stockassessment; if not, the least of its recorded times stands in. Exits 1 on a miss.
"""

import logging
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time

import numpy as np
from speed import STUDIES

import mse

COD = STUDIES / "north_sea_cod.toml"
SAM_SCRIPT = STUDIES.parent / "peer_results" / "timing" / "sam.R"
RECORDED_SECONDS = 1.0
TURNS = 5
REFITS = 19
"""In each replicate. The first of the 20 decisions has only real data, and is fitted once."""
JOBS = {"all": (1, 300), "states": (10, 15_000)}
"""For each kind of refit: the number of rules that are timed, and the aim."""
MOST_COMPILING_SECONDS = 30


def sam_seconds() -> float | None:
    """The CPU time of SAM's warm refit, or None if SAM is not installed."""
    if not (rscript := shutil.which("Rscript")):
        return None
    done = subprocess.run([rscript, SAM_SCRIPT], capture_output=True, text=True, check=False)
    found = re.search(r"([\d.]+) CPU seconds", done.stdout)
    return float(found[1]) if found else None


def study_with(rules: int, refit: str) -> mse.Study:
    """The study with no fishing, and some ICES rules around the one that was adopted."""
    if not rules:
        unfished = mse.load_study(COD).procedures["no_fishing"]
        return mse.load_study(COD, {"procedures": {"no_fishing": unfished}})
    rates = [round(0.38 + (place - rules // 2) / 100, 2) for place in range(rules)]
    changes = {
        "procedures.ices.estimator.refit": refit,
        "procedures.ices.sweep": {"rule.rate": rates},
    }
    return mse.load_study(COD, changes)


def run_seconds(study: mse.Study) -> float:
    start = time.process_time()
    mse.run(study, jobs=1)
    return time.process_time() - start


def year_seconds(refit: str) -> float:
    """What the rules add to a run, for each refit. It includes the forecast and the true stock."""
    study = study_with(rules := JOBS[refit][0], refit)
    added = run_seconds(study) - run_seconds(study_with(0, refit))
    return added / (rules * study.replicates * REFITS)


def compiling_seconds() -> float:
    """How much longer the study takes to check with no compiled code than with it."""
    command = [sys.executable, "-m", "mse", "check", str(COD)]
    times = []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(2):
            start, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": folder}
            subprocess.run(command, env=environment, capture_output=True, check=True)
            times.append(time.perf_counter() - start)
    return times[0] - times[1]


def main() -> bool:
    logging.disable(logging.WARNING)
    run_seconds(study_with(0, "all"))  # loads the libraries, and makes the conditioning fit
    turns = [(sam_seconds(), *map(year_seconds, JOBS)) for _ in range(TURNS)]
    sam, *ours = np.array([(seconds or RECORDED_SECONDS, *rest) for seconds, *rest in turns]).T
    how = "timed here" if all(turn[0] for turn in turns) else "as recorded, not timed here"
    print(f"SAM's warm refit: {np.median(sam):.2f} s, {how}")
    all_met = True
    for (refit, (_, aim)), seconds in zip(JOBS.items(), ours, strict=True):
        low, ratio, high = np.quantile(sam / seconds, [0, 0.5, 1])
        all_met &= ratio >= aim
        print(
            f'refit = "{refit}": {np.median(seconds) * 1e6:,.0f} µs a year, {ratio:,.0f} times as '
            f"fast ({low:,.0f} to {high:,.0f} in {TURNS} turns; aim {aim:,}): "
            + ("met" if ratio >= aim else "MISSED")
        )
    seconds = compiling_seconds()
    print(f"Compiling: {seconds:.0f} s (aim {MOST_COMPILING_SECONDS})")
    return all_met and seconds <= MOST_COMPILING_SECONDS


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
