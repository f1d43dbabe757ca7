"""The one error that bad input raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path


class InputError(ValueError):
    """Something that the user can mend: where it is, what is wrong, and what would be right."""

    def __init__(
        self, problem: str, key: str = "", file: Path | None = None, line: int | None = None
    ) -> None:
        super().__init__(problem)
        self.problem = problem
        self.key = key
        self.file = file
        self.line = line

    def __str__(self) -> str:
        place = [str(self.file or ""), f"line {self.line}" if self.line else "", self.key]
        where = ", ".join(part for part in place if part)
        return f"{where}: {self.problem}" if where else self.problem


def dotted(*parts: str | int) -> str:
    """A key's path, such as `stocks.cod.ages`."""
    return ".".join(str(part) for part in parts if part != "")


@contextmanager
def under_key(*parts: str) -> Iterator[None]:
    """Put `parts` before the key of any InputError that is not about another file."""
    try:
        yield
    except InputError as error:
        if error.file is None:
            error.key = dotted(*parts, error.key)
        raise


def suggest(word: str, choices: Iterable[str]) -> str:
    """The mend for a word that is none of `choices`."""
    known = sorted(choices)
    nearest = get_close_matches(word.lower(), known, n=1, cutoff=0.6)
    listing = f"Choose from: {', '.join(known)}." if known else "There are none to choose from."
    return f"Did you mean '{nearest[0]}'? {listing}" if nearest else listing
