"""Install into clean environments, and run every bundled scenario there on two workers.

    python tools/try_installs.py [wheel] [git] [oldest]

`git` installs the last commit. `oldest` takes each dependency at its lower bound, and also runs
the tests. It needs the package index, and some minutes for each.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
OWN_RULE = "def last(data):\n    return data.last_tac\n"


def run(*command: str | Path, folder: Path, console: str = "ascii") -> None:
    """By default on a console that has no accented letters, as many on Windows have not."""
    environment = os.environ | {"PYTHONIOENCODING": console}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{command} failed:\n{done.stdout[-5000:]}\n{done.stderr[-5000:]}")


def lower_bounds() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = [*project["dependencies"], *project["optional-dependencies"]["dask"]]
    return [own.replace(">=", "==") for own in wanted]


def install(way: str, folder: Path) -> Path:
    """A new environment's folder of programs."""
    venv.create(folder / "env", with_pip=True)
    programs = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    pip: tuple[str | Path, ...] = (programs / "python", "-m", "pip")
    if way == "git":
        run(*pip, "install", f"git+{ROOT.as_uri()}", folder=folder)
        return programs
    run(*pip, "wheel", "--no-deps", ROOT, folder=folder)
    others = [*lower_bounds(), "pytest-xdist", "hypothesis", "playwright", "hatchling"]
    run(*pip, "install", *folder.glob("*.whl"), *others * (way == "oldest"), folder=folder)
    return programs


def try_scenarios(programs: Path, folder: Path) -> None:
    """In a user's folder, whose own files have the names of our packages."""
    (folder / "scenarios").mkdir()
    (folder / "procedures.py").write_text(OWN_RULE, "utf-8")
    for name in sorted(path.parent.name for path in ROOT.glob("scenarios/*/study.toml")):
        run(programs / "mse", "new", folder / "scenarios" / name, "--from", name, folder=folder)
        own = f"--set=procedures.own.kind='{folder / 'procedures.py'}:last'"
        blocks = ("--jobs=2", "--replicates=100", "--set=block_size=50")
        run(programs / "mse", "run", name, *blocks, own, folder=folder)
        if not (folder / "results" / name / "report.html").is_file():
            sys.exit(f"{name} wrote no report")
        print(f"  {name} ran", flush=True)
    run(programs / "python", "-m", "mse", "amoeba", "scenarios/two_stocks", folder=folder)


def main(ways: list[str]) -> None:
    for way in ways:
        print(way, flush=True)
        with tempfile.TemporaryDirectory(prefix="pêche en mer ") as scratch:
            programs = install(way, Path(scratch))
            try_scenarios(programs, Path(scratch))
            if way == "oldest":
                quiet = "--override-ini=filterwarnings=ignore"  # old libraries warn of each other
                # pytest-xdist sends its own path to its workers through the console's encoding.
                run(programs / "pytest", "-q", "--tb=line", quiet, folder=ROOT, console="utf-8")
                print("  the tests passed")


if __name__ == "__main__":
    main(sys.argv[1:] or ["wheel", "git", "oldest"])
