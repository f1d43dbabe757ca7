"""The tables of a Stock Synthesis Report.sso, under the same names for 3.24 and 3.30."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd

from mse.errors import InputError

from ...tables.text import read_text

_SAME = {"gender": "sex", "year": "yr", "age": "int_age", "fleet_name": "name", "yr.s": "time"}
_TEXT = ("era", "beg/mid", "factor", "name", "type", "label")
_HEADER_WITHIN = 12


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan


@dataclass(frozen=True)
class Report:
    """This finds tables and single values in the text of a Report.sso."""

    path: Path

    @cached_property
    def lines(self) -> list[list[str]]:
        """Read the file, as the words of each line."""
        return [line.split() for line in read_text(self.path).split("\n")]

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(problem, file=self.path, line=line)

    def _starts(self, keyword: str) -> Iterator[int]:
        return (at for at, words in enumerate(self.lines) if words and words[0].startswith(keyword))

    def table(self, keyword: str, column: str, needed: bool = True) -> pd.DataFrame:
        """Read the table below a keyword whose header has this column, indexed by line number.

        Column names are in lower case. A missing table is an error if `needed`, and otherwise
        empty.
        """
        for start in self._starts(keyword):
            for at in range(start + 1, min(start + _HEADER_WITHIN, len(self.lines))):
                names = [_SAME.get(word.lower(), word.lower()) for word in self.lines[at]]
                if column in names:
                    return self._below(at, names)
        if needed:
            raise self.error(
                f"it has no table {keyword}. Use the whole Report.sso of version 3.24 or 3.30, "
                "written with the detailed output on (1 in starter.ss)."
            )
        return pd.DataFrame()

    def _below(self, header: int, names: list[str]) -> pd.DataFrame:
        rows, text = [], [name in _TEXT for name in names]
        for words in self.lines[header + 1 :]:
            if len(words) < min(len(names) - 2, 8) or words[0].startswith("#"):
                break
            words = [*words, *["NA"] * len(names)][: len(names)]
            rows.append(
                [word if plain else _number(word) for word, plain in zip(words, text, strict=True)]
            )
        table = pd.DataFrame(rows, header + 2 + np.arange(len(rows)), names)
        return table.loc[:, ~table.columns.duplicated()]

    @cached_property
    def parameters(self) -> dict[str, float]:
        """Read the parameters of recruitment and catchability, by their labels."""
        parameters: dict[str, float] = {}
        for line in self.lines:
            words = line[1:4] if line[:1] == ["#"] else line[:3]
            if len(words) == 3 and words[0].isdecimal() and words[1].startswith(("SR_", "Q_")):
                parameters.setdefault(words[1], _number(words[2]))
        return parameters

    def rows_by_year(self, column: str) -> list[list[float]]:
        """Read the rows that begin with a year under the header with this column, from it on."""
        at = next((at for at, words in enumerate(self.lines) if column in words), None)
        if at is None:
            return []
        first, rows = self.lines[at].index(column), takewhile(bool, self.lines[at + 1 :])
        return [list(map(_number, words[first:])) for words in rows if words[0].isdecimal()]

    def find(self, pattern: str, keyword: str = "", within: int = 60) -> float:
        """Return the first number that a pattern captures, near `keyword` if given, or NaN."""
        for start in self._starts(keyword) if keyword else [0]:
            for words in self.lines[start : start + within] if keyword else self.lines:
                if match := re.search(pattern, " ".join(words), re.IGNORECASE):
                    return _number(next(part for part in match.groups() if part))
        return np.nan
