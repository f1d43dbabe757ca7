"""Scenarios: the operating model with some of its keys changed."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, TypeAdapter, model_validator

from mse.contracts import OperatingModel, Simulator
from mse.errors import InputError, dotted, under_key
from mse.schema import Plugin, Spec

from .explaining import explained
from .keys import as_table, set_key

BASE, REFERENCE = "base", "reference"
AnyOperatingModel = Annotated[OperatingModel, Plugin("operating_models")]
_MODEL: TypeAdapter[OperatingModel] = TypeAdapter(AnyOperatingModel)


class Scenario(Spec):
    """A named variant of the operating model. Without `set`, it is that model itself."""

    role: Literal["reference", "robustness"] = "reference"
    """The reference set is pooled by weight. Robustness trials are only shown beside it."""
    weight: NonNegativeFloat | None = None
    """In the reference set, against the others' weights. By default 1."""
    set: dict[str, Any] = Field(default_factory=dict)
    """New values, by their dotted keys within the operating model."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.role == "robustness":
            self.refuse_any("weight", reason="A robustness trial is not pooled. Remove the key.")
        return self


@dataclass(frozen=True)
class Truth:
    """One scenario's operating model."""

    name: str
    model: OperatingModel
    weight: float
    """0 outside the reference set."""
    key: str = ""
    """The table that changed the model, if one did."""

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Say where in the study an InputError about this model belongs."""
        try:
            with under_key("operating_model"):
                yield
        except InputError as error:
            if self.key:
                error.problem = f"in the scenario '{self.name}', {error.problem}"
            raise

    def condition(self) -> Simulator:
        with self.blamed():
            return self.model.condition()


def changed(model: OperatingModel, changes: Mapping[str, Any], context: Any) -> OperatingModel:
    """A model with new values for some dotted keys."""
    if not changes:
        return model
    table = as_table(model)
    for key, value in changes.items():
        set_key(table, key, value)
    with explained():
        return _MODEL.validate_python(table, context=context)


def truths(model: OperatingModel, named: Mapping[str, Scenario], context: Any) -> list[Truth]:
    """Every scenario. The model itself is `base`, unless others make up the reference set."""
    found = []
    if all(scenario.role == "robustness" for scenario in named.values()):
        found.append(Truth(BASE, model, 1.0))
    for name, scenario in named.items():
        key = dotted("scenarios", name)
        if name == REFERENCE or any(truth.name == name for truth in found):
            raise InputError("this name is taken. Choose another.", key)
        weight = 1.0 if scenario.weight is None else scenario.weight
        with under_key(key, "set"):
            variant = changed(model, scenario.set, context)
        found.append(Truth(name, variant, weight * (scenario.role == "reference"), key))
    if not any(truth.weight for truth in found):
        raise InputError("every weight is 0. Give one a weight above 0.", "scenarios")
    return found
