"""The commands. Each imports what it needs when it runs, so that `mse --help` is quick."""

import logging
import sys
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

import mse
from mse.errors import InputError

from . import printing

app = typer.Typer(
    help="Test harvest rules against simulated fisheries. Start with: mse run cod",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyName = Annotated[
    str, typer.Argument(metavar="STUDY", help="A TOML file, or the name of a bundled scenario.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key with a TOML value."),
]


@app.command()
def run(
    study: StudyName,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default results/ and the study's name.")
    ] = None,
    replicates: Annotated[int | None, typer.Option(metavar="N", help="How many futures.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Chooses the futures.")] = None,
    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", help="Workers. By default a large run uses all cores."),
    ] = None,
    settings: Settings = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Skip report.html.")] = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
) -> None:
    """Run or resume a study, and write results.nc, performance.csv and report.html."""
    flags = {"replicates": replicates, "seed": seed}
    overrides = _overrides(settings) | {k: value for k, value in flags.items() if value is not None}
    loaded, folder = mse.load_study(study, overrides), _folder(out, study)
    table = mse.run_to_folder(
        loaded, folder, jobs=jobs, progress=True, scheduler=scheduler, report=not no_report
    )
    printing.headline(table)
    printing.say(f"Wrote results.nc and performance.csv in {folder}")
    if not no_report:
        printing.say(f"Open the report: {folder / 'report.html'}")


@app.command("list")
def list_kinds() -> None:
    """Show the bundled scenarios, and the kinds that a study can name."""
    printing.listing({"bundled scenarios": mse.bundled_scenarios(), **mse.installed_kinds()})


@app.command()
def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    source: Annotated[str, typer.Option("--from", metavar="NAME", help="A scenario.")] = "cod",
) -> None:
    """Copy a bundled scenario to edit."""
    path = mse.new_study(folder, source)
    printing.say(f'Wrote {path}. Edit it, and then: mse run "{path}"')


@app.command()
def check(study: StudyName, settings: Settings = None) -> None:
    """Validate a study, try its procedures, and state the run's size."""
    printing.plan(mse.check(mse.load_study(study, _overrides(settings))))


@app.command()
def refpoints(
    study: StudyName,
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV, with every digit.")] = False,
    settings: Settings = None,
) -> None:
    """Print the reference points, as medians over the replicates."""
    printing.points(mse.reference_points(mse.load_study(study, _overrides(settings))), csv)


@app.command()
def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")]) -> None:
    """Rebuild report.html from saved results."""
    from mse.report.files import REPORT

    path = (folder.parent if folder.is_file() else folder) / REPORT
    with mse.open_results(folder) as results:
        mse.write_report(results, path)
    printing.say(f"Wrote {path}")


def _folder(out: Path | None, study: str) -> Path:
    from mse.study.bundled import study_name

    return out or Path("results", study_name(study))


def _overrides(settings: list[str] | None) -> dict[str, Any]:
    overrides = {}
    for setting in settings or ():
        key, _, text = setting.partition("=")
        try:
            overrides[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            raise InputError(
                "write it as KEY=VALUE, where VALUE is TOML. Text needs quotes that the shell "
                """leaves alone, as in --set 'title="My study"'.""",
                f"--set {setting}",
            ) from None
    return overrides


def main() -> None:
    """Run the command line. Bad input exits 2, with a message and no traceback."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    log = logging.getLogger("mse")
    log.setLevel(logging.INFO)
    log.handlers = [printing.Notes()]
    try:
        app(prog_name="mse")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except (OSError, MemoryError) as error:
        print(f"Error: {error or 'out of memory'}. Earlier results are untouched.", file=sys.stderr)
        sys.exit(1)
