"""Replacing a folder's files, all or none."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mse.errors import InputError

_STAGE = ".writing-"


def check_writable(folder: Path) -> None:
    """Refuse a folder that could not take a run's files, without making it."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        problem = f"results cannot go here: {nearest} is not a writable folder. Choose another."
        raise InputError(problem, file=folder)


def clear_stages(folder: Path) -> None:
    """Remove the scratch folders that a crash left in an output folder."""
    for stage in folder.glob(f"{_STAGE}*"):
        shutil.rmtree(stage, ignore_errors=True)


@contextmanager
def staged(folder: Path, outdated: tuple[str, ...] = ()) -> Iterator[Path]:
    """Give a scratch folder whose files move into `folder` if all goes well.

    The `outdated` files, which would describe what was replaced, go unless there are new ones.
    """
    check_writable(folder)
    # On Windows, files from one of tempfile's folders could be read by their owner alone.
    stage = folder / f"{_STAGE}{uuid.uuid4().hex[:8]}"
    stage.mkdir(parents=True)
    try:
        yield stage
        # Windows cannot replace a netCDF file that is open, and no probe tells. So it goes first.
        names = sorted(
            (path.name for path in stage.iterdir()), key=lambda name: not name.endswith(".nc")
        )
        for target in (folder / name for name in (*names, *outdated)):
            if target.exists():  # a file that a spreadsheet has locked fails here, before any move
                target.open("a").close()
        for name in names:
            (stage / name).replace(folder / name)
        for name in set(outdated) - set(names):
            (folder / name).unlink(missing_ok=True)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
