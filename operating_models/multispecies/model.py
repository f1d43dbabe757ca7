"""The multispecies operating model's table in a study."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveInt, TypeAdapter, ValidationInfo, model_validator

from mse.errors import InputError, dotted, suggest, under_key
from mse.readers.formats.sms.key_run import KeyRun, read_key_run
from mse.schema.spec import DataFolder, Parsed

from ..age_structured.assessed.stock import condition_on_assessment
from ..age_structured.assessed.table import AssessedTable
from ..age_structured.fleets.fleet import Fleet, FleetCatch, check_fleets
from ..age_structured.fleets.from_study import EffortHistory, StatedFishery
from ..age_structured.simulated_stock import condition_on_life_history
from ..age_structured.stock import AgeStructuredStock
from ..common.conditioned_stocks import ConditionedStocks
from ..common.correlated_recruitment import mixtures
from ..common.fishery import Fishery
from ..common.stock import HIGHEST_F, StockFacts, StockModel
from . import key_run_years as key_run
from .key_run import KeyRunFishery, KeyRunStock
from .msvpa import with_predation
from .predators import Predation, Predator, check_predators

_Correlation = Annotated[float, Field(ge=-1, le=1, strict=True)]


def _parse_stock(table: Any, info: ValidationInfo) -> Any:
    kind = AgeStructuredStock if info.data.get("assessment", "") is None else KeyRunStock
    return kind.model_validate(table, context=info.context)


def _parse_correlation(value: Any, _: object) -> Any:
    by_pair = isinstance(value, dict)
    adapter: TypeAdapter[Any] = TypeAdapter(
        dict[str, dict[str, _Correlation]] if by_pair else _Correlation
    )
    return adapter.validate_python(value)


class Multispecies(Fishery):
    """Age-structured stocks that eat each other, and fleets that catch several at once."""

    kind: Literal["multispecies"] = "multispecies"
    assessment: DataFolder | None = None
    """The folder of an SMS key run, which gives the stocks, the predators and the past."""
    recent_years: PositiveInt | None = None
    """The key run's last years, whose mean biology, F and predators go on. By default 3."""
    seasons: int | None = Field(None, ge=1, le=12)
    """The steps in a year. By default 1."""
    stocks: dict[
        str, Annotated[Any, Parsed(_parse_stock, "a table", (AgeStructuredStock, KeyRunStock))]
    ] = Field(default_factory=dict)
    fleets: dict[str, Fleet] = Field(default_factory=dict)
    """A key run has by default a fleet for each stock, with the stock's name."""
    predators: dict[str, Predator] = Field(default_factory=dict)
    predation: Predation = Predation()
    history: EffortHistory | None = None
    """For stocks that have no past of their own."""
    recruitment_correlation: Annotated[Any, Parsed(_parse_correlation, "number, or a table")] = 0.0
    """Of the innovations: one for all pairs, or by pair, as in { cod = { haddock = 0.5 } }."""
    stop_at: str = "first_quota"
    """Under quotas, fleets stop at `first_quota`, `last_quota`, `status_quo` effort, or the quota
    of the stock that is named."""
    over_quota: Literal["discarded", "landed"] = "discarded"
    """What becomes of fish that are caught over quota."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.assessment:
            self.refuse_any("seasons", "history", reason="The key run gives it. Remove the key.")
            if self.predators:
                raise InputError("the key run gives them. Remove the table.", "predators")
            return self
        self.refuse_any(
            "recent_years", reason="It needs a key run as `assessment`. Remove the key."
        )
        for key in ("stocks", "fleets"):
            if not getattr(self, key):
                raise InputError("this key is missing. Give it, or a key run as `assessment`.", key)
        check_fleets(self.fleets, list(self.stocks), self.stop_at)
        check_predators(self.predators, list(self.stocks))
        for name, stock in self.stocks.items():
            with under_key("stocks", name):
                self._check_stock(name, stock)
        return self

    def _check_stock(self, name: str, stock: AgeStructuredStock) -> None:
        seasons, eaten = (
            self.seasons or 1,
            any(name in p.vulnerability for p in self.predators.values()),
        )
        assessed = [own.assessment is not None for own in self.stocks.values()]
        if self.history or (self.predators and not all(assessed)):
            reason = "These stocks share one past, which is the model's history. Remove the key."
            stock.refuse_any("history", "assessment", reason=reason)
        if stock.recruitment_season > seasons:
            raise InputError(f"the year has {seasons} season(s). Lower it.", "recruitment_season")
        young = stock.ages is not None and stock.ages[0] == 0
        if stock.recruitment_season > 1 and (not young or stock.history):
            problem = "it needs a first age of 0, and the model's history. Remove the key."
            raise InputError(problem, "recruitment_season")
        if (
            eaten
            and young
            and stock.spawning_time
            and not (
                isinstance(stock.spawning_time, float)
                and stock.spawning_time <= (stock.recruitment_season - 1) / seasons
            )
        ):
            problem = "prey cannot recruit before they are spawned. Set a later recruitment_season."
            raise InputError(problem, "spawning_time")
        if eaten and stock.assessment:
            reason = "The assessment's M includes predation, so give what is left without it."
            stock.require_all("natural_mortality", reason=reason)
        if eaten and stock.recruitment.steepness is not None and stock.assessment:
            raise InputError("with predation, give this curve as a and b.", "recruitment.steepness")

    def idle_keys(self) -> Iterator[tuple[str, str]]:
        if self.predation.model_fields_set and not (self.predators or self.assessment):
            yield "predation", "there are no predators"

    def conditioned_stocks(self) -> ConditionedStocks:
        return self._read(read_key_run(self.assessment)) if self.assessment else self._written()

    def _shared(self, stocks: list[str], drawn: list[str]) -> dict[str, Any]:
        """`drawn` is the order of the correlated draws, which that of the tables must not set."""
        correlated = self.recruitment_correlation
        return {
            "prices": {
                name: self.stocks[name].price if name in self.stocks else 1.0 for name in stocks
            },
            "stop_at": self.stop_at,
            "discards_excess": self.over_quota == "discarded",
            "predation": self.predation,
            "mixtures": mixtures(correlated, drawn) if correlated else {},
        }

    def _written(self) -> StatedFishery:
        apart = any(stock.history or stock.assessment for stock in self.stocks.values())
        history = None if apart else self.history or EffortHistory()
        models: dict[str, StockModel[Any]] = {}
        tables = {}
        for name, stock in self.stocks.items():
            with under_key("stocks", name):
                if stock.assessment:
                    tables[name] = AssessedTable.of(stock)
        if tables and self.predators:
            tables = with_predation(tables, self.predators, self.predation.abundance == "mean")
        for name, stock in self.stocks.items():
            with under_key(key := f"stocks.{name}"):
                if stock.assessment:
                    models[name] = condition_on_assessment(tables[name], key)
                else:
                    model = condition_on_life_history(stock, key)
                    models[name] = replace(model, past_years=history.years) if history else model
        return StatedFishery(
            stocks=models,
            tables=self.stocks | {name: table.spec for name, table in tables.items()},
            seasons=self.seasons or 1,
            fleet_tables=self.fleets,
            predators=self.predators,
            history=history,
            **self._shared(list(models), sorted(models)),
        )

    def _read(self, run: KeyRun) -> KeyRunFishery:
        names, curves = [stock.name for stock in run.stocks], run.curves()
        for name in self.stocks.keys() - names:
            problem = f"the key run has no stock '{name}'. {suggest(name, names)}"
            raise InputError(problem, dotted("stocks", name))
        if (self.recent_years or 0) > len(run.years):
            raise InputError(
                f"the key run has only {len(run.years)} years. Lower it.", "recent_years"
            )
        if run.recruitment_season and run.stocks[0].ages[0]:
            problem = (
                "recruits older than 0 that enter after the first season cannot be represented."
            )
            raise InputError(problem, file=run.options.path)
        rows = slice(-(self.recent_years or 3), None)
        recent = key_run.KeyRunYears(run, key_run.checked_predation(run), rows)
        facts, recruitment, fleets = {}, {}, {}
        for stock in run.stocks:
            name, own = stock.name, self.stocks.get(stock.name, KeyRunStock())
            curve: Any = curves.loc[name]
            with under_key("stocks", name):
                chosen = own.recruitment or key_run.recruitment(curve)
                recruitment[name] = chosen.condition(key_run.pairs(run, stock, curve))
            limits: dict[str, Any] = dict.fromkeys(("blim", "bpa", "fpa")) | dict(
                stock.limits or {}
            )
            limits |= {key: getattr(own, key) for key in own.given(*limits)}
            facts[name] = StockFacts(
                key=f"stocks.{name}",
                past_years=len(run.years),
                last_year=run.years[-1],
                f_meaning="mean F at ages {}-{}, summed over seasons".format(
                    *stock.fbar_ages or ()
                ),
                default_max_f=HIGHEST_F,
                ages=stock.ages,
                fbar_ages=stock.fbar_ages,
                real_catch=True,
                notes=recruitment[name].notes,
                **limits,
            )
            f = (
                recent.mean(stock, "fishing_mortality")
                .sum(axis=0)[key_run.f_rows(stock)]
                .mean(axis=0)
            )
            fleets[name] = Fleet(catches={name: FleetCatch(f=float(f[0]))})
        check_fleets(self.fleets or fleets, names, self.stop_at)
        return KeyRunFishery(
            stocks=facts,
            fleet_tables=self.fleets or fleets,
            recent=recent,
            remarks=run.notes,
            warnings=tuple(run.warnings()),
            recruitment=recruitment,
            **self._shared(names, names),
        )
