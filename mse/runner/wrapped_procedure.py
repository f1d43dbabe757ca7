"""A procedure that stands in front of another, to watch what it is asked."""

from typing import Any, Self, cast

from mse.contracts import Procedure


class WrappedProcedure(Procedure):
    """It has the inner procedure's interval, limits and other keys of the framework."""

    inner: Procedure

    @classmethod
    def around(cls, inner: Procedure, **own: Any) -> Self:
        common = {key: getattr(inner, key) for key in Procedure.model_fields}
        return cast(Self, cls.model_construct(inner=inner, **common, **own))

    @property
    def batched(self) -> bool:
        return self.inner.batched
