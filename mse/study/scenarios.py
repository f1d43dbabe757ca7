"""Scenarios: the operating model with some of its keys changed."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from functools import partial
from itertools import product
from math import prod
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, TypeAdapter, model_validator

from mse.contracts import OperatingModel, Simulator
from mse.contracts.sweep_and_tune import REFERENCE
from mse.errors import InputError, dotted, under_key
from mse.schema import Spec
from mse.schema.plugins import Plugin
from mse.schema.validation_errors import explained

from .dotted_keys import in_words, path_of
from .variants import Variant, inherited_warning, lost_warning, variant

MOST_SCENARIOS = 5000
BASE = "base"
AnyOperatingModel = Annotated[OperatingModel, Plugin("operating_models")]
_MODEL: TypeAdapter[OperatingModel] = TypeAdapter(AnyOperatingModel)


class Scenario(Spec):
    """A named variant of the operating model. Without `set`, it is that model itself."""

    role: Literal["reference", "robustness"] = "reference"
    """The reference set is pooled by weight. Robustness trials are only shown beside it."""
    weight: NonNegativeFloat | None = None
    """Its weight in the reference set, relative to the others'. By default 1."""
    set: dict[str, Any] = Field(default_factory=dict)
    """New values, by their dotted keys within the operating model."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.role == "robustness":
            self.refuse_any("weight", reason="A robustness trial is not pooled. Remove the key.")
        return self


class Factor(Spec):
    """One axis of the grid, whose every combination of levels is a reference scenario."""

    key: str
    """The dotted key, within the operating model, that this factor varies."""
    values: list[Any] = Field(min_length=1)
    weights: list[NonNegativeFloat] | None = None
    """One for each value, by default equal. They are scaled to sum to 1, so the grid weighs 1."""
    labels: list[str] | None = None
    """A name for each value, used in the scenarios' names. By default the values themselves."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in self.given("weights", "labels"):
            if len(getattr(self, key)) != len(self.values):
                raise InputError(f"give one for each of the {len(self.values)} values.", key)
        if self.weights and not any(self.weights):
            raise InputError("every weight is 0. Give one a weight above 0.", "weights")
        if len({label for label, _, _ in self.levels}) < len(self.values):
            raise InputError(
                "two levels are the same. Remove one.", "labels" if self.labels else "values"
            )
        return self

    @property
    def levels(self) -> list[tuple[str, Any, float]]:
        """Each level's label, its value and its share of the weight."""
        weights = self.weights or [1.0] * len(self.values)
        shares = [weight / sum(weights) for weight in weights]
        return list(
            zip(self.labels or map(in_words, self.values), self.values, shares, strict=True)
        )


@dataclass(frozen=True)
class ScenarioModel:
    """One scenario's operating model, with its name and its weight in the reference set."""

    name: str
    model: OperatingModel
    weight: float
    """Its share of the reference set. The weights sum to 1, and are 0 outside that set."""
    key: str = ""
    """The table that changed the model, if one did."""
    levels: Mapping[str, str] = field(default_factory=dict)
    """For a cell of the grid, the label of its level of each factor."""
    warnings: tuple[str, ...] = ()
    """How it differs from what the study seems to say."""

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Say where in the study an InputError about this model belongs."""
        try:
            with under_key("operating_model"):
                yield
        except InputError as error:
            if self.key:
                error.problem = f"in the scenario '{self.name}', {error.problem}"
            raise

    def condition(self) -> Simulator:
        """Condition the operating model. An InputError says which scenario is at fault."""
        with self.locating_errors():
            return self.model.condition()


def validated(table: Any, context: Any) -> OperatingModel:
    """Build an operating model from its table, or raise InputError for the first fault."""
    with explained():
        return _MODEL.validate_python(table, context=context)


def changed(
    model: OperatingModel, changes: Mapping[str, Any], context: Any
) -> Variant[OperatingModel]:
    """Make a variant of an operating model, with new values for some dotted keys."""
    if not changes:
        return Variant(model, [], [])
    varied = variant(model, changes, partial(validated, context=context))
    return varied._replace(spec=varied.spec.varied_from(model))


def _cells(
    model: OperatingModel, grid: Mapping[str, Factor], context: Any
) -> Iterator[ScenarioModel]:
    if (count := prod(len(factor.values) for factor in grid.values())) > MOST_SCENARIOS:
        raise InputError(
            f"it has {count:,} cells, and the limit is {MOST_SCENARIOS:,}. Use fewer factors or "
            "levels.",
            "grid",
        )
    paths = [path_of(factor.key, model) for factor in grid.values()]
    for name, path in zip(grid, paths, strict=True):
        if paths.count(path) > 1:
            raise InputError("two factors have this key. Merge them.", dotted("grid", name, "key"))
    for cell in product(*(factor.levels for factor in grid.values())):
        labels, values, weights = zip(*cell, strict=True)
        levels = dict(zip(grid, labels, strict=True))
        try:
            changes = {
                factor.key: value for factor, value in zip(grid.values(), values, strict=True)
            }
            cell_model, lost, inherited = changed(model, changes, context)
        except InputError as error:
            similarity = {
                n: SequenceMatcher(None, f.key, error.key).ratio() for n, f in grid.items()
            }
            name = max(similarity, key=similarity.__getitem__)
            problem = f"with {grid[name].key} = {levels[name]}, {error}"
            raise InputError(problem, dotted("grid", name)) from None
        name = ", ".join(f"{factor}={label}" for factor, label in levels.items())
        warnings = *lost_warning("the grid", lost), *inherited_warning("the grid", inherited)
        yield ScenarioModel(name, cell_model, prod(weights), "grid", levels, warnings)


def scenario_models(
    model: OperatingModel, grid: Mapping[str, Factor], named: Mapping[str, Scenario], context: Any
) -> list[ScenarioModel]:
    """List every scenario's operating model, with the weights scaled to sum to 1.

    The model itself is `base`, unless others make up the reference set.
    """
    scenarios = list(_cells(model, grid, context)) if grid else []
    if not grid and all(scenario.role == "robustness" for scenario in named.values()):
        scenarios.append(ScenarioModel(BASE, model, 1.0))
    for name, scenario in named.items():
        key = dotted("scenarios", name)
        if name == REFERENCE or any(listed.name == name for listed in scenarios):
            raise InputError("this name is taken. Choose another.", key)
        weight = 1.0 if scenario.weight is None else scenario.weight
        with under_key(key, "set"):
            scenario_model, lost, _ = changed(model, scenario.set, context)
        warnings = tuple(lost_warning(f"the scenario {name}", lost))
        scenarios.append(
            ScenarioModel(
                name, scenario_model, weight * (scenario.role == "reference"), key, {}, warnings
            )
        )
    if not (total := sum(listed.weight for listed in scenarios)):
        raise InputError("every weight is 0. Give one a weight above 0.", "scenarios")
    return [replace(listed, weight=listed.weight / total) for listed in scenarios]
