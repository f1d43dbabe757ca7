"""The text formats in which the SMS multispecies model keeps its options and results."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from mse.arrays import Array
from mse.errors import InputError

from ...tables.text import read_text


@dataclass(frozen=True)
class Folder:
    """This finds files in a key run's folder, whose names may be in any letter case."""

    path: Path

    def find(self, name: str) -> Path | None:
        return next(
            (file for file in sorted(self.path.iterdir()) if file.name.lower() == name.lower()),
            None,
        )

    def need(self, name: str, holds: str) -> Path:
        """Find a file, or raise an error that says what the missing file `holds`."""
        if file := self.find(name):
            return file
        problem = f"this key run has no {name}, which holds {holds}. Copy it from the SMS run."
        raise InputError(problem, file=self.path)


@dataclass(frozen=True)
class CommentedBlocks:
    """This reads an SMS file of numbers, in blocks that each follow a `#` comment."""

    path: Path

    @cached_property
    def blocks(self) -> list[tuple[str, list[float]]]:
        """Parse the file into pairs of a comment and the numbers below it."""
        blocks: list[tuple[str, list[float]]] = [("", [])]
        for number, line in enumerate(read_text(self.path).split("\n"), 1):
            values, _, comment = line.partition("#")
            if values.strip():
                try:
                    blocks[-1][1].extend(map(float, values.split()))
                except ValueError:
                    problem = f"'{values.strip()[:40]}' is not a row of numbers. Correct it."
                    raise InputError(problem, file=self.path, line=number) from None
            elif comment and blocks[-1][1]:
                blocks.append((comment, []))
            elif comment:
                blocks[-1] = (f"{blocks[-1][0]}\n{comment}", [])
        return blocks

    def after(self, words: str) -> Array | None:
        """Return the numbers that follow the first comment with these words, or None."""
        matches = (values for comment, values in self.blocks if words.lower() in comment.lower())
        return next((np.array(values) for values in matches), None)

    def option(self, words: str, *shape: int, default: float | None = None) -> Array:
        """Read the option whose comment has these words, as an array of this shape.

        A missing option is an error, unless it has a `default`.
        """
        values = self.after(words)
        if values is None and default is not None:
            return np.full(shape, default)
        if values is None:
            problem = f"there is no option '{words}'. Use the file as SMS wrote it, with comments."
            raise InputError(problem, file=self.path)
        return self._shaped(values, shape, f"after '{words}'")

    def numbers(self, *shape: int) -> Array:
        """Read the file's first numbers into an array of this shape, whatever its comments."""
        return self._shaped(
            np.array([value for _, block in self.blocks for value in block]), shape, "in all"
        )

    def _shaped(self, values: Array, shape: Sequence[int], where: str) -> Array:
        count = int(np.prod(shape))
        if len(values) < count or not np.isfinite(values[:count]).all():
            problem = f"it has {len(values)} numbers {where}, and this run needs {count}."
            raise InputError(f"{problem} Use the file of the same run, whole.", file=self.path)
        return values[:count].reshape(shape)


def read_columns(path: Path, needed: Sequence[str]) -> pd.DataFrame:
    """Read a table of numbers with a header, and spaces between cells.

    The `needed` columns must be there, with a number in every row.
    """
    try:
        table: pd.DataFrame = pd.read_csv(
            io.StringIO(read_text(path)),
            sep=r"\s+",
            index_col=False,
            skip_blank_lines=False,
            on_bad_lines="error",
        )
    except (ValueError, pd.errors.ParserWarning) as error:
        match = re.search(r"line (\d+)", str(error))
        problem = "this is not a table as SMS writes it. Copy it again from the run."
        raise InputError(problem, file=path, line=int(match[1]) if match else None) from None
    for name in needed:
        if name not in table:
            raise InputError(f"there is no column {name}. Copy it again from the run.", "", path, 1)
    table = table.dropna(how="all")
    for column in table.select_dtypes(exclude="number"):
        table[column] = pd.to_numeric(table[column], errors="coerce")
    broken = ~np.isfinite(table[list(needed)].to_numpy(float)).all(axis=1)
    for row in table.index[broken]:
        problem = "this row is cut short, or holds what is not a number. Copy the file again."
        raise InputError(problem, file=path, line=row + 2)
    return table
