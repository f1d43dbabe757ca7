"""The scenarios that ship with the package. Each is a folder that holds a `study.toml`."""

import os
import shutil
import tomllib
from pathlib import Path

from mse.errors import InputError, suggest
from mse.schema import siblings

STUDY_FILE = "study.toml"
_FOLDER = siblings.FOLDER / "scenarios"


def bundled_scenarios() -> dict[str, str]:
    """The title of each bundled scenario, by name."""
    return {
        path.parent.name: tomllib.loads(path.read_text(encoding="utf-8"))["title"]
        for path in sorted(_FOLDER.glob(f"*/{STUDY_FILE}"))
    }


def find_study(study: str | os.PathLike[str]) -> Path:
    """The file meant by a path, by a folder that holds a `study.toml`, or by a scenario's name."""
    path = Path(study)
    if path.is_file():
        return path
    if (path / STUDY_FILE).is_file():
        return path / STUDY_FILE
    names = bundled_scenarios()
    if str(study) in names:
        return _FOLDER / path / STUDY_FILE
    fix = f"Correct the path, or name a bundled scenario. {suggest(path.stem, names)}"
    raise InputError(f"there is no such study file. {fix}", file=path)


def copy_scenario(name: str, folder: Path) -> None:
    """Copy a bundled scenario's files into a folder that already exists."""
    for path in (_FOLDER / name).iterdir():
        if path.is_file():
            shutil.copyfile(path, folder / path.name)


def study_name(study: str | os.PathLike[str]) -> str:
    """A short name for a study: its file's, or its folder's if the file is a `study.toml`."""
    path = find_study(study).resolve()
    return path.parent.name if path.name == STUDY_FILE else path.stem
