"""One Newton step of a weighted least-squares problem that has the same form in every year.

Each year has residuals r, which depend on a few of the unknowns, with slopes D and second
derivatives K. Their covariance C is block diagonal, and the same in all years. The step lowers

    J = the sum over years of (r' P r + ln det 2 pi C) / 2

where P is the inverse of C over the residuals that are known. The Hessian H is nearly banded, so
the time is in proportion to the years. The replicate is the last axis of every array.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from mse.arrays import Array, Positions, read_only

from .terms import NOWHERE, Columns, Term

_log = logging.getLogger("mse")


class Prior(NamedTuple):
    """What is already known of some unknowns: it adds d' Q d / 2 to J."""

    columns: tuple[int, ...] = ()
    precision: Array = np.zeros((0, 0, 1))
    deviation: Array = np.zeros((0, 1))
    """The unknowns' present values, less their prior means."""


_NO_PRIOR = Prior()


@dataclass(frozen=True)
class Problem:
    """Residuals and their covariance, at the unknowns' present values."""

    blocks: Sequence[Sequence[Term]]
    """The residuals, in blocks that are independent of each other. NaN is a missing one."""
    covariance: Array
    """With axes (residual, residual, replicate)."""
    unknowns: int
    free: int
    """How many of the unknowns are solved for. They come first, and the rest are held."""
    prior: Prior = _NO_PRIOR
    full_hessian: bool = True
    """Whether H has the terms' second derivatives. Without them it is Gauss-Newton's."""
    first_year: int = 0
    """The residuals before this row are left out, as when the prior holds all that they told."""


@dataclass(frozen=True)
class Step:
    """A Newton step, and what its Hessian tells. It is NaN where H is not positive definite."""

    step: Array
    """With axes (free unknown, replicate)."""
    residuals: Array
    """Before the step, with axes (year, residual, replicate)."""
    weights: Array
    """P r: before the step, or after it if the score was asked for."""
    variances: Array
    """Each residual's variance given the earlier ones of its block, or 1 if it is missing."""
    pivots: Array
    """The diagonal of the Hessian's Cholesky factor."""
    precision: Array
    """That of the last few unknowns, with all the others integrated out."""
    covariance: Array
    """The inverse Hessian, among the unknowns that it was asked for."""
    gradient: Array
    """The derivative of J + ln det H / 2, at the mode, by each unknown that is held."""
    covariance_score: Array
    """The same by each entry of C. Both are empty unless the score was asked for."""

    @property
    def misfit(self) -> Array:
        """J before the step, without the prior. It needs every year, and no score."""
        known = ~np.isnan(self.residuals)
        terms = np.where(known, self.residuals, 0) * self.weights + np.log(self.variances)
        total: Array = (terms.sum(axis=(0, 1)) + np.log(2 * np.pi) * known.sum(axis=(0, 1))) / 2
        return total

    @property
    def laplace(self) -> Array:
        """-ln of the integral of exp(-J) over the free unknowns, if they are at their mode."""
        determinant = np.log(self.pivots).sum(axis=0)
        value: Array = self.misfit + determinant - len(self.pivots) * np.log(2 * np.pi) / 2
        return value


class _Pattern(NamedTuple):
    """Which unknowns each residual meets, and the envelope of the Hessian that follows."""

    columns: Positions
    """The unknown of each slope, with axes (year, slope)."""
    slope_starts: Positions
    block_starts: Positions
    curved: Positions
    """For each second derivative: its residual and its two slopes."""
    prior_columns: Positions
    first: Positions
    offset: Positions
    below_starts: Positions
    rows_below: Positions
    """For each column in turn, the rows below the diagonal that the envelope holds."""


class _Inputs(NamedTuple):
    residuals: Array
    slopes: Array
    curvatures: Array
    covariance: Array
    prior_precision: Array
    prior_deviation: Array
    full_hessian: bool
    first_year: int


class _Answers(NamedTuple):
    step: Array
    weights: Array
    variances: Array
    pivots: Array
    precision: Array
    covariance: Array
    gradient: Array
    covariance_score: Array


class _Work(NamedTuple):
    hessian: Array
    inverse: Array
    step: Array
    reciprocals: Array
    pull: Array
    precision: Array
    means: Array
    spread: Array
    bends: Array
    column: Array
    sums: Array


def newton_step(
    problem: Problem,
    *,
    precision_of: int = 0,
    covariance_of: range = range(0),
    with_score: bool = False,
) -> Step:
    """Take one step towards the mode of the free unknowns.

    `precision_of` is how many of the last of them `Step.precision` is to cover.
    `covariance_of` must lie within the envelope, as one year's states do.
    """
    return _solved(problem, precision_of, covariance_of, with_score)[0]


def banded_factor(problem: Problem) -> Array:
    """The Hessian's whole Cholesky factor for one replicate, in LAPACK's lower banded form."""
    step, pattern, factor = _solved(problem, 0, range(0), False)
    assert step.step.shape[-1] == 1
    rows = np.repeat(np.arange(problem.free), np.arange(problem.free) + 1 - pattern.first)
    columns = np.arange(len(rows)) - pattern.offset[rows]
    bands = np.zeros(((rows - columns).max() + 1, problem.free))
    bands[rows - columns, columns] = factor
    return bands


def _solved(
    problem: Problem, precision_of: int, covariance_of: range, with_score: bool
) -> tuple[Step, _Pattern, Array]:
    from .lanes import LANES

    terms = [term for block in problem.blocks for term in block]
    pattern = _pattern_of(
        tuple(map(len, problem.blocks)),
        tuple((tuple(term.slopes), tuple(term.curvatures)) for term in terms),
        problem.unknowns,
        problem.free,
        problem.prior.columns,
    )
    assert (pattern.first[list(covariance_of)] <= covariance_of.start).all()
    count = max(problem.covariance.shape[-1], *(term.value.shape[-1] for term in terms))
    years, width = len(pattern.columns), -(-count // LANES) * LANES

    def packed(parts: Sequence[Array | float]) -> Array:
        values = np.empty((years, len(parts), width))
        for place, part in enumerate(parts):
            values[:, place, :count] = part
        values[..., count:] = values[..., :1]
        return values

    def padded(values: Array) -> Array:
        """It is always read-only, so that one compiled version serves whatever it was."""
        if values.shape[-1] == width:
            return read_only(np.ascontiguousarray(values, float))
        wide = np.empty((*values.shape[:-1], width))
        wide[..., :count], wide[..., count:] = values, values[..., :1]
        return read_only(wide)

    inputs = _Inputs(
        packed([term.value for term in terms]),
        packed([slope for term in terms for slope in term.slopes.values()]),
        packed([second for term in terms for second in term.curvatures.values()]),
        padded(problem.covariance),
        padded(problem.prior.precision),
        padded(problem.prior.deviation),
        problem.full_hessian,
        problem.first_year,
    )
    free, scored = problem.free, len(terms) * with_score
    answers = _Answers(
        np.empty((free, width)),
        np.zeros(inputs.residuals.shape),
        np.ones(inputs.residuals.shape),
        np.empty((free, width)),
        np.empty((precision_of, precision_of, width)),
        np.empty((len(covariance_of), len(covariance_of), width)),
        np.zeros(((problem.unknowns + 1) * with_score, width)),
        np.zeros((scored, scored, width)),
    )
    work = _work_arrays(problem, pattern, LANES)
    _kernel()(pattern, inputs, answers, work, with_score, covariance_of.start)
    found = _Answers(*(values[..., :count] for values in answers))
    score = found.covariance_score
    step = Step(
        found.step,
        inputs.residuals[..., :count],
        *found[1:6],
        found.gradient[free:-1],
        score + score.swapaxes(0, 1) * (1 - np.eye(scored))[..., None],
    )
    return step, pattern, work.hessian[::LANES]


def _work_arrays(problem: Problem, pattern: _Pattern, lanes: int) -> _Work:
    """Make room for the working of one group of replicates."""

    def room(*shape: int) -> Array:
        """It starts on a line of the processor's cache, so that no group of lanes spans two."""
        values = np.empty(int(np.prod(shape)) * lanes + 8)
        skipped = -values.ctypes.data % 64 // 8
        return values[skipped : skipped - 8].reshape(*shape[:-1], -1)

    free, years, residuals = problem.free, len(pattern.columns), len(problem.covariance)
    envelope, widest = int(pattern.offset[-1]) + free, max(map(len, problem.blocks))
    return _Work(
        hessian=room(envelope),
        inverse=room(envelope),
        step=room(free),
        reciprocals=room(free),
        pull=room(problem.unknowns + 1),
        precision=room(years, residuals, widest),
        means=room(years, residuals),
        spread=room(widest, widest),
        bends=room(widest),
        column=room(free + widest),
        sums=room(free + widest),
    )


@lru_cache(maxsize=256)
def _pattern_of(
    blocks: tuple[int, ...],
    terms: tuple[tuple[tuple[Columns, ...], tuple[tuple[Columns, Columns], ...]], ...],
    unknowns: int,
    free: int,
    prior_columns: tuple[int, ...],
) -> _Pattern:
    slope_starts = np.array([0, *accumulate(len(slopes) for slopes, _ in terms)])
    block_starts = np.array([0, *accumulate(blocks)])
    columns = np.array([slope for slopes, _ in terms for slope in slopes]).T
    columns = np.where(columns == NOWHERE, unknowns, columns)
    curved = [
        (place, *(slope_starts[place] + slopes.index(slope) for slope in pair))
        for place, (slopes, pairs) in enumerate(terms)
        for pair in pairs
    ]
    first = np.arange(unknowns + 1)
    linked = np.split(columns, slope_starts[block_starts[1:-1]], axis=1)
    for group in [*linked, np.array([prior_columns], int)]:
        np.minimum.at(first, group, group.min(axis=1, keepdims=True, initial=unknowns))
    first, rows = first[:free], np.arange(free)
    offset = np.cumsum(rows + 1 - first) - rows - 1
    inside = (first <= rows[:, None]) & (rows > rows[:, None])
    arrays = (
        columns,
        slope_starts,
        block_starts,
        np.reshape(curved, (-1, 3)),
        prior_columns,
        first,
        offset,
        np.concatenate([[0], inside.sum(axis=1).cumsum()]),
        np.nonzero(inside)[1],
    )
    return _Pattern(*(np.ascontiguousarray(values, np.int64) for values in arrays))


@cache
def _kernel() -> Any:
    """The compiled step, which tells the user if it has first to be compiled."""
    from numba.core import event

    from .kernel import newton_step

    class Notice(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] is newton_step:
                _log.info("compiling the state-space model. It takes some seconds, once only.")

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Notice())
    return newton_step
