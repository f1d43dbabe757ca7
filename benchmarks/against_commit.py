"""The CPU time of each job of speed.py here, over its time at another commit.

    python benchmarks/against_commit.py COMMIT [JOB]...

The two versions take turns on one machine, each in a process of its own, and the median of the
turns' ratios counts, since a shared machine's speed drifts. Exits 1 if a job is more than 10%
slower here.
"""

import io
import logging
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from speed import JOBS

import mse

ROOT = Path(__file__).resolve().parents[1]
FEWEST_TURNS, SECONDS, MOST = 3, 25, 1.1
"""Turns go on until each version has run for SECONDS, since short jobs are the noisiest."""


def export(commit: str, folder: Path) -> None:
    """Write a commit's files, with the entry points by which Python will find its kinds."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    project = tomllib.loads((folder / "pyproject.toml").read_text("utf-8"))["project"]
    (record := folder / f"fisheries_mse-{project['version']}.dist-info").mkdir()
    (record / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    lines = []
    for group, kinds in project["entry-points"].items():
        lines += [f"[{group}]", *(f"{kind} = {place}" for kind, place in kinds.items())]
    (record / "entry_points.txt").write_text("\n".join(lines))


def serve(name: str) -> None:
    """Run a job once for each line of input, and print its CPU seconds."""
    logging.disable(logging.WARNING)
    job = JOBS[name]
    study = mse.load_study(job.study, job.changes(mse.load_study(job.study)))
    for _ in sys.stdin:
        start = time.process_time()
        mse.run(study, jobs=1)
        print(time.process_time() - start, flush=True)


@contextmanager
def timer(name: str, source: Path) -> Iterator[Callable[[], float]]:
    """A function that times one run of a job, on the code in `source`."""
    command = [sys.executable, __file__, "--serve", name]
    environment = os.environ | {"PYTHONPATH": str(source)}
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment) as process:

        def seconds() -> float:
            assert process.stdin
            assert process.stdout
            print(file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds


def main(commit: str, names: list[str]) -> bool:
    all_met = True
    with tempfile.TemporaryDirectory() as folder:
        export(commit, Path(folder))
        for name in names:
            with timer(name, ROOT) as here, timer(name, Path(folder)) as there:
                ours, theirs = list[float](), list[float]()
                while len(ours) < FEWEST_TURNS or sum(ours) < SECONDS:
                    ours.append(here())
                    theirs.append(there())
            low, ratio, high = np.quantile(np.divide(ours, theirs), [0.25, 0.5, 0.75]).tolist()
            all_met &= ratio <= MOST
            spread = f"quartiles {low:.2f} and {high:.2f}, of {len(ours)} turns"
            print(f"{name:18} {ratio:.2f} ({spread})", flush=True)
    return all_met


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    if sys.argv[1] == "--serve":
        serve(sys.argv[2])
    else:
        sys.exit(0 if main(sys.argv[1], sys.argv[2:] or list(JOBS)) else 1)
