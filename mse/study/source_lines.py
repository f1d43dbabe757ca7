"""Finding the line of a study file that a key is on."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path

from mse.errors import InputError

_KEY = r"""(?:[\w\-]+|"[^"]*"|'[^']*')"""
_PATH = rf"\s*({_KEY}(?:\s*\.\s*{_KEY})*)\s*"


def key_path(text: str) -> list[str]:
    """The parts of a dotted TOML key, some of which may be quoted."""
    table, parts = tomllib.loads(f"{text} = 0"), []
    while isinstance(table, dict):
        ((part, table),) = table.items()
        parts.append(part)
    return parts


@dataclass(frozen=True)
class StudySource:
    """The file that a study was read from, kept so that errors can point to a line of it.

    `overridden` holds the keys whose values were given elsewhere, as with `--set`.
    """

    path: Path
    text: str
    overridden: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """Warnings of settings that the overrides undid, and of those that undo the overrides."""

    def locate(self, error: InputError) -> InputError:
        """Add this file and the key's line to an error that has no file."""
        if error.file is None:
            error.file = self.path
            if any(f"{error.key}.".startswith(f"{key}.") for key in self.overridden):
                error.key += " (as overridden)"
            else:
                error.line = self._line(error.key)
        return error

    def _line(self, key: str) -> int | None:
        """The line that holds the longest leading part of `key`."""
        key = re.sub(r" \([^()]*=[^()]*\)", "", key)  # a swept procedure's values
        table: list[str] = []
        best, longest = None, 0
        for number, line in enumerate(self.text.split("\n"), 1):
            try:
                if header := re.match(rf"\s*\[{_PATH}\]\s*(#|$)", line):
                    parts = table = key_path(header[1])
                elif assignment := re.match(rf"{_PATH}=", line):
                    parts = [*table, *key_path(assignment[1])]
                else:
                    continue
            except tomllib.TOMLDecodeError:  # a line of a long string that only looks like a key
                continue
            here = ".".join(parts)
            if f"{key}.".startswith(f"{here}.") and len(here) > longest:
                best, longest = number, len(here)
            elif here.startswith(f"{key}.") and len(key) > longest:
                best, longest = number, len(key)
        return best
