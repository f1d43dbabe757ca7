"""A first study for an assessment: what to assume, and what to test. `study.toml.in` words it."""

import json
import os
import textwrap
import tomllib
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from mse.arrays import Array, known_rows
from mse.contracts import Past
from mse.errors import InputError
from mse.readers.any_format import read_assessment, refuse_files
from mse.readers.assembly.checks import BIOLOGY, lacks
from mse.readers.assessment_data import Assessment, placed
from mse.readers.folders.file_roles import as_key, free_key
from mse.readers.formats.sms.key_run import is_key_run, read_key_run
from mse.schema.draws import Medians
from mse.study.study import Study

_STILL_MADE = 3
"""A survey goes on if it was made in one of this many last years."""
_MOST_FITTED_AGES = 16
_FEWEST_PAIRS = 5
_POINTS = ("fmsy", "f30", "f35", "ssb0", "fcrash")
_NEAR_CRASH = 0.95
"""An FMSY above this share of Fcrash is no safe target."""
_FEWEST_SURVEYS = 5


def draft(
    source: Path, folder: Path, fbar_ages: tuple[int, int] | None, files: dict[str, str]
) -> tuple[str, list[str]]:
    """The study's text, and what its user must know."""
    source = source.resolve()
    values: dict[str, Any] = {"path": _relative(source, folder), "key_run": is_key_run(source)}
    if values["key_run"]:
        refuse_files(files, "an SMS key run")
        values["checks"] = checks = list(read_key_run(source).warnings())
        rules = _rules(_past(_study(_rendered(values | {"rules": {}}), folder)))
        return _rendered(values | {"rules": rules}), checks
    reading = partial(read_assessment, source, files=files)
    read = reading()
    why = _unfit(read) if read.has_fit else ""
    refit = "catch_numbers" in read.quantities and (not read.has_fit or bool(read.surveys and why))
    if not (read.has_fit or refit):
        problem = "it has neither a fit nor catch numbers. `mse inspect` shows what was read."
        raise InputError(problem, file=source)
    if refit:
        read = reading(with_fit=False, ages=_fitted_ages(reading(with_fit=False)))
    values |= _assumed(read, fbar_ages) | {"files": files, "refit": refit, "why_refit": why}
    warnings = [
        *read.warnings,
        *values["short_surveys"],
        *[f"the fit in the files is not used: {why}."] * bool(refit and why),
    ]
    if values["lacking"] or not (read.has_fit or read.surveys):
        warnings += [f"{own} The study shows where." for own in lacks(read) if "must supply" in own]
        return _rendered(values), warnings
    try:
        past = _past(_study(_rendered(values), folder))
        values["points"] = _points(past, values["stock"], bool(read.recruitment))
        warnings += values["points"]["near_crash"]
    except InputError as error:
        if error.file:
            raise
        warnings.append(f"the study will not run until this is mended in it: {error}")
    return _rendered(values), warnings


def _assumed(read: Assessment, fbar_ages: tuple[int, int] | None) -> dict[str, Any]:
    """What the template needs to know of an assessment."""
    if fbar_ages:
        read.rows(fbar_ages)
    lacking, surveys = [key for key in BIOLOGY if key not in read.quantities], _surveys(read)
    going = [name for name in surveys if surveys[name]]
    by_age = [name for name in going if read.surveys[name].grid.ages]
    recruits = read["numbers"][:, 0][read["numbers"][:, 0] > 0]
    short = [
        f"the study leaves out the survey {name}, which has fewer than {_FEWEST_SURVEYS} years of "
        f"the past with every value above 0. To have it, add [operating_model.surveys.{name}]."
        for name in read.surveys
        if name not in surveys
    ]
    few = 0 < len(recruits) < read.ages[0] + _FEWEST_PAIRS
    return {
        "read": read,
        "stock": as_key(read.name) or "stock",
        "lacking": lacking,
        "fbar_ages": fbar_ages or read.fbar_ages or _central_ages(read),
        "fbar_known": bool(fbar_ages or read.fbar_ages),
        "recent_years": min(len(recruits) or 3, 3),
        "mean_recruits": float(recruits.mean()) if few else None,
        "surveys": surveys,
        "intervals": {name: _interval(read.surveys[name].grid.values) for name in surveys},
        "late": _late(read),
        "flat_from": read.ages[-1] if _last_age_differs(read) else None,
        "main_survey": max(going, key=lambda name: _size(read, name), default=None),
        "simulated": free_key("survey", read.surveys),
        "short_surveys": short,
        "by_age": by_age,
        "of_ssb": [n for n in going if n not in by_age and read.surveys[n].selectivity is None],
        "full_feedback": (by_age or not going)
        and 3 <= len(read.ages) <= _MOST_FITTED_AGES
        and not (lacking or few),
        "remarks": [*read.notes, *(f"CHECK: {own}" for own in (*read.warnings, *short))],
        "points": None,
    }


def _late(read: Assessment) -> set[str | None]:
    """The surveys, and None for the catch, that end the year before the fit does."""
    last = np.flatnonzero(np.isfinite(read["fishing_mortality"]).any(axis=1)).max(initial=0)
    if not last or np.isfinite(read["catch_numbers"][last]).any():
        return set()
    series: dict[str | None, Any] = {None: read["catch_numbers"]}
    series |= {n: placed(s.grid.values, s.grid.years, read.years) for n, s in read.surveys.items()}
    return {
        name
        for name, values in series.items()
        if np.isfinite(values[last - 1 : last + 1]).any(axis=1).tolist() == [True, False]
    }


def _interval(index: Array) -> int:
    """The years between a survey's last values, if they are evenly spaced."""
    gaps = set(np.diff(known_rows(index)[-4:]).tolist())
    return int(gaps.pop()) if len(gaps) == 1 else 1


def _last_age_differs(read: Assessment) -> bool:
    """Whether its recent F is a fifth or more from that of the age before."""
    f = read["fishing_mortality"][:, -2:]
    recent = f[np.isfinite(f).all(axis=1)][-10:].sum(axis=0)
    return bool(recent.min() < 0.8 * recent.max())


def _relative(source: Path, folder: Path) -> str:
    """Unless they have no folder in common, as on two drives."""
    common = set(source.parents[:-1]) & {folder.resolve(), *folder.resolve().parents}
    return Path(os.path.relpath(source, folder.resolve()) if common else source).as_posix()


def _unfit(read: Assessment) -> str:
    """Why the files' own fit will not do."""
    fitted, caught = (np.isfinite(read[k]).any(axis=1).sum() for k in ("numbers", "catch_numbers"))
    return f"it covers only {fitted} of the {caught} years" if 2 * fitted < caught else ""


def _shares(read: Assessment) -> Any:
    """Of the catch in weight, at each age or below it."""
    caught = (
        read["catch_numbers"]
        if "catch_numbers" in read.quantities
        else read["numbers"] * read["fishing_mortality"]
    )
    weights = np.nansum(caught * np.nan_to_num(read["weight"], nan=1.0), axis=0)
    return weights.cumsum() / max(weights.sum(), 1e-300)


def _fitted_ages(read: Assessment) -> range:
    """Older ages, which hold under 2% of the catch, make a plus group."""
    last = min(max(int((_shares(read) < 0.98).sum()) + 1, 3), len(read.ages) - 1)
    return read.ages[: last + 1]


def _central_ages(read: Assessment) -> tuple[int, int]:
    first, last = (
        min(int((_shares(read) < own).sum()), max(len(read.ages) - 2, 0)) for own in (0.2, 0.8)
    )
    return read.ages[first], read.ages[last]


def _size(read: Assessment, name: str) -> tuple[int, int]:
    """The ages that it covers, and its whole years."""
    grid = read.surveys[name].grid
    whole = np.array(np.isfinite(placed(grid.values, grid.years, read.years)).all(axis=1))
    return len(grid.ages or read.ages) * bool(whole[-5:].sum() > 2), int(whole.sum())


def _surveys(read: Assessment) -> dict[str, bool]:
    """Those that have enough years, and whether each is still made."""
    needed = "fishing_mortality" if read.has_fit else "catch_numbers"
    rows = np.flatnonzero(np.isfinite(read[needed]).any(axis=1))
    years, found = read.years[rows.min(initial=0) : rows.max(initial=0) + 1], {}
    for name, survey in read.surveys.items():
        values = placed(survey.grid.values, survey.grid.years, years)
        if (values > 0).all(axis=1).sum() >= _FEWEST_SURVEYS:
            found[name] = bool(np.isfinite(values[-_STILL_MADE:]).any())
    return found


def _study(text: str, folder: Path) -> Study:
    return Study.model_validate(tomllib.loads(text), context={"folder": folder.resolve()})


def _past(study: Study) -> Past:
    return study.truths()[0].condition().simulate_past(Medians(), 1, ())


def _rules(past: Past) -> dict[str, tuple[float, float]]:
    """A rate and a trigger for each stock of a key run."""
    rules = {}
    for stock, outcome in past.outcomes.items():
        points = past.reference_points(stock, ("fmsy", "fpa", "bpa"))
        fmsy, fpa, bpa = (own.value[0] for own in points.values())
        recent_f, lowest = outcome.fishing_mortality[-3:].mean(), outcome.ssb.min()
        rules[stock] = np.nan_to_num(np.fmin(fmsy, fpa), nan=recent_f), bpa if bpa > 0 else lowest
    return rules


def _points(past: Past, stock: str, own_curve: bool) -> dict[str, Any]:
    found = {k: float(own.value[0]) for k, own in past.reference_points(stock, _POINTS).items()}
    outcome, recent_f = (
        past.outcomes[stock],
        float(past.outcomes[stock].fishing_mortality[-3:].mean()),
    )
    name = (
        "fmsy" if found["fmsy"] <= np.nan_to_num(found["f30"], nan=np.inf) or own_curve else "f35"
    )
    near_crash = (
        f"FMSY, {found['fmsy']:.3g}, is within 5% of Fcrash, {found['fcrash']:.3g}, the F at which "
        "the stock collapses, so any noise wears a stock fished at FMSY down. Kobe plots, "
        "F / FMSY and any rate set from FMSY rest on it. Try a smooth recruitment curve, such as "
        "beverton_holt, or take the rules' rate from `mse refpoints --stochastic` or from F35%."
    )
    return {
        "near_crash": [near_crash] * (found["fmsy"] >= _NEAR_CRASH * found["fcrash"]),
        "target": found[name] if np.isfinite(found[name]) else recent_f,
        "target_name": {"fmsy": "FMSY", "f35": "F35%"}[name]
        if np.isfinite(found[name])
        else "recent F",
        "blim": 0.2 * found["ssb0"] if own_curve else float(outcome.ssb.min()),
        "ssb0": found["ssb0"],
        "recent_f": recent_f,
    }


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(own)}' for key, own in value.items())} }}"
    return f"{value:.6g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _comment(text: str, indent: str = "#   ") -> str:
    shown = "".join(letter if letter.isprintable() else " " for letter in text)
    lines = textwrap.wrap(shown, 100, initial_indent=indent, subsequent_indent=f"{indent}  ")
    return "\n".join(lines)


def _rendered(values: dict[str, Any]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mse.drafts", ""),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "toml": _toml,
        "comment": _comment,
        "rounded": lambda x: f"{float(f'{x:.3g}'):.10g}",
    }
    return environment.get_template(
        "key_run.toml.in" if values["key_run"] else "study.toml.in"
    ).render(values)
