"""Naming a series of the results."""

from typing import NamedTuple, TypeAlias

Label: TypeAlias = str | int | None
"""None stands for the whole of a dimension, which is then an axis before the replicate."""


class Slot(NamedTuple):
    """A variable, and a label on each of its own dimensions."""

    variable: str
    labels: tuple[tuple[str, Label], ...] = ()

    def at(self, **labels: Label) -> "Slot":
        """With further labels, as in `Slot("ssb").at(stock="cod")`."""
        return Slot(self.variable, (*self.labels, *labels.items()))

    def prefixed(self, prefix: str) -> "Slot":
        return Slot(prefix + self.variable, self.labels)
