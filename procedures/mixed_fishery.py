"""Strategies for several stocks or fleets."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter, model_validator

from mse.contracts import Layout, Procedure
from mse.contracts.procedure import Strategy
from mse.errors import InputError, dotted, suggest, under_key
from mse.schema.spec import Parsed
from mse.study.strategies import AnyStrategy

_Effort = Annotated[float, Field(ge=0, le=100, strict=True)]


def _parse_effort(value: Any, _: object) -> Any:
    adapter: TypeAdapter[Any] = TypeAdapter(
        dict[str, _Effort] if isinstance(value, Mapping) else _Effort
    )
    return adapter.validate_python(value)


Effort = Annotated[Any, Parsed(_parse_effort, "number, or one by fleet")]


def _check_fleets(effort: Mapping[str, float] | float, layout: Layout) -> None:
    if not layout.fleets:
        problem = (
            "this model has no fleets. Use constant_f, or give an age-structured model fleets."
        )
        raise InputError(problem, "effort")
    for fleet in effort if isinstance(effort, Mapping) else ():
        if fleet not in layout.fleets:
            problem = f"there is no fleet '{fleet}'. {suggest(fleet, layout.fleets)}"
            raise InputError(problem, dotted("effort", fleet))


class ConstantEffort(Strategy):
    """The same effort every year, and no quotas."""

    kind: Literal["constant_effort"] = "constant_effort"
    effort: Effort
    """Over status quo. A fleet that is left out stays at 1."""

    def for_stock(self, stock: str) -> None:
        return None

    def effort_by_fleet(self) -> Any:
        return self.effort

    def check(self, layout: Layout) -> None:
        _check_fleets(self.effort, layout)


class ByStock(Strategy):
    """A procedure of its own for each stock."""

    kind: Literal["by_stock"] = "by_stock"
    stocks: dict[str, AnyStrategy]
    others: AnyStrategy | None = None
    """For the stocks that are not named. Without it they have no quota."""
    effort: Effort | None = None
    """Over status quo: no fleet goes past it, whatever quota it has left."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, own in self._parts().items():
            with under_key(key):
                reason = f'Put it in the table above, with keys such as "{key}.KEY".'
                own.refuse_any("sweep", "tune", reason=reason)
            if not isinstance(own, Procedure):
                raise InputError("a stock needs a procedure that sets its TAC. Change it.", key)
        return self

    def _parts(self) -> dict[str, Strategy]:
        parts = {dotted("stocks", stock): own for stock, own in self.stocks.items()}
        return parts | ({"others": self.others} if self.others else {})

    def for_stock(self, stock: str) -> Procedure | None:
        own = self.stocks.get(stock, self.others)
        return own.for_stock(stock) if own else None

    def effort_by_fleet(self) -> Any:
        return self.effort

    def check(self, layout: Layout) -> None:
        for stock in self.stocks.keys() - layout.stocks:
            problem = f"there is no stock '{stock}'. {suggest(stock, layout.stocks)}"
            raise InputError(problem, dotted("stocks", stock))
        unmanaged = [stock for stock in layout.stocks if self.for_stock(stock) is None]
        if unmanaged and not layout.fleets:
            problem = f"without fleets, every stock needs a TAC. Add {unmanaged[0]}, or `others`."
            raise InputError(problem, "stocks")
        if self.effort is not None:
            _check_fleets(self.effort, layout)
        for key, own in self._parts().items():
            with under_key(key):
                own.check(layout)
