"""What a block keeps, as plain arrays that `results` later lays out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.arrays import Array
from mse.contracts import Outcome, Source

from .manager import Decision


class Slot(NamedTuple):
    """One series of the results, such as `Slot("ssb", "stock", "cod")`."""

    variable: str
    dimension: str
    label: str


Series = dict[Slot, NDArray[Any]]


def slot_of(source: Source, prefix: str = "") -> Slot:
    """Where an observation goes."""
    if source.kind == "index":
        return Slot(f"{prefix}survey_index", "survey", source.name)
    variable = {"catch": "reported_catch", "assessment": f"assessed_{source.name}"}
    return Slot(prefix + variable.get(source.kind, source.name), "stock", source.stock)


@dataclass
class Record:
    """One procedure's projection of one block. Series have the axes (year, replicate)."""

    years: int
    replicates: int
    series: Series = field(default_factory=dict)

    def add_year(
        self, year: int, decisions: Mapping[str, Decision], outcomes: Mapping[str, Outcome]
    ) -> None:
        for stock, decision in decisions.items():
            row = outcomes[stock]._asdict()
            row |= {"tac": decision.tac, "procedure_failed": decision.failed}
            row |= {f"estimated_{name}": values for name, values in decision.estimates.items()}
            for variable, values in row.items():
                slot = Slot(variable, "stock", stock)
                if slot not in self.series:
                    blank = False if variable == "procedure_failed" else np.nan
                    self.series[slot] = np.full((self.years, self.replicates), blank)
                self.series[slot][year] = values

    def add_observations(self, observations: Mapping[Source, Array]) -> None:
        self.series |= {slot_of(source): values for source, values in observations.items()}
