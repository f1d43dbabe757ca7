"""The compiled Newton step of a sparse least-squares problem; see `least_squares` for its terms.

Every number here holds several replicates, as `lanes` explains. The Hessian is stored by its
envelope: row i runs from column `first[i]` to the diagonal, and H[i, j] is at `offset[i] + j`. Its
Cholesky factor takes its place, and the entries of its inverse that are needed are stored alike.
"""

from typing import Any

from numba import njit

from .lanes import as_lanes, in_every_lane, square_root, unchecked, where_known

# The caller owns every array, so there are no references to count.
_compiled = njit(cache=True, nogil=True, _nrt=False)
_part = njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
_inlined = njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)


@_compiled
def newton_step(
    pattern: Any, problem: Any, answers: Any, work: Any, with_score: bool, covariance_from: int
) -> None:
    """Fill `answers` for each group of replicates in turn."""
    hessian, step = as_lanes(work.hessian), as_lanes(work.step)
    steps, pivots = as_lanes(answers.step), as_lanes(answers.pivots)
    inverse, covariance = as_lanes(work.inverse), as_lanes(answers.covariance)
    size, zero = len(pattern.first), in_every_lane(0.0)
    for group in range(steps.shape[1]):
        for entry in range(len(hessian)):
            hessian[entry] = zero
        for i in range(size):
            step[i] = zero
        _add_residuals(pattern, problem, answers, work, group)
        _add_prior(pattern, problem, work, group)
        _factor(pattern, work)
        _solve(pattern, work, step)
        for i in range(size):
            steps[i, group] = step[i]
            pivots[i, group] = hessian[pattern.offset[i] + i]
        _last_precision(pattern, answers, work, group)
        if with_score or len(covariance):
            _invert(pattern, work, 0 if with_score else covariance_from)
        for i in range(len(covariance)):
            row = pattern.offset[covariance_from + i] + covariance_from
            for j in range(i + 1):
                covariance[i, j, group] = covariance[j, i, group] = inverse[row + j]
        if with_score:
            _add_bending(pattern, problem, answers, work, group)
            _solve(pattern, work, as_lanes(work.pull))
            _add_score(pattern, problem, answers, work, group)


@_inlined
def _places(pattern: Any) -> Any:
    return unchecked(pattern.columns), unchecked(pattern.slope_starts), unchecked(pattern.offset)


@_part
def _add_residuals(pattern: Any, problem: Any, answers: Any, work: Any, group: int) -> None:
    """With weights w = P r, add D' P D + the sum of w K to the Hessian, and -D' w to the step."""
    residuals, slopes = as_lanes(problem.residuals), as_lanes(problem.slopes)
    curvatures, weights = as_lanes(problem.curvatures), as_lanes(answers.weights)
    hessian, step = as_lanes(work.hessian), as_lanes(work.step)
    precision = as_lanes(work.precision)
    columns, starts, offset = _places(pattern)
    size, zero = len(offset), in_every_lane(0.0)
    for year in range(problem.first_year, len(residuals)):
        for block in range(len(pattern.block_starts) - 1):
            low, high = pattern.block_starts[block], pattern.block_starts[block + 1]
            _invert_covariance(problem, answers, work, year, low, high, group)
            for i in range(low, high):
                weight = zero
                for j in range(low, high):
                    residual = residuals[year, j, group]
                    weight += precision[year, i, j - low] * where_known(residual, residual, zero)
                weights[year, i, group] = weight
                for a in range(starts[i], starts[i + 1]):
                    row, slope = columns[year, a], slopes[year, a, group]
                    if row >= size:
                        continue
                    step[row] -= slope * weight
                    for j in range(low, high):
                        scaled = slope * precision[year, i, j - low]
                        for b in range(starts[j], starts[j + 1]):
                            if columns[year, b] <= row:
                                entry = offset[row] + columns[year, b]
                                hessian[entry] += scaled * slopes[year, b, group]
        for k in range(curvatures.shape[1] * problem.full_hessian):
            i, a, b = pattern.curved[k, 0], pattern.curved[k, 1], pattern.curved[k, 2]
            row, column = (
                max(columns[year, a], columns[year, b]),
                min(columns[year, a], columns[year, b]),
            )
            if row < size:
                hessian[offset[row] + column] += (
                    weights[year, i, group] * curvatures[year, k, group]
                )


@_inlined
def _invert_covariance(
    problem: Any, answers: Any, work: Any, year: int, low: int, high: int, group: int
) -> None:
    """Find the precision P of a block's known residuals, by Gauss-Jordan elimination.

    A missing residual is never a pivot, so its row and column become 0.
    """
    residuals, covariance = as_lanes(problem.residuals), as_lanes(problem.covariance)
    precision, variances = as_lanes(work.precision), as_lanes(answers.variances)
    zero, one, width = in_every_lane(0.0), in_every_lane(1.0), high - low
    for i in range(low, high):
        for j in range(width):
            precision[year, i, j] = covariance[i, low + j, group]
    for pivot in range(low, high):
        residual, variance = residuals[year, pivot, group], precision[year, pivot, pivot - low]
        variances[year, pivot, group] = where_known(residual, variance, one)
        inverse = where_known(residual, one / variance, zero)
        precision[year, pivot, pivot - low] = one
        for j in range(width):
            precision[year, pivot, j] *= inverse
        for i in range(low, high):
            if i != pivot:
                multiple = precision[year, i, pivot - low]
                precision[year, i, pivot - low] = zero
                for j in range(width):
                    precision[year, i, j] -= multiple * precision[year, pivot, j]


@_part
def _add_prior(pattern: Any, problem: Any, work: Any, group: int) -> None:
    precision, deviation = as_lanes(problem.prior_precision), as_lanes(problem.prior_deviation)
    hessian, step = as_lanes(work.hessian), as_lanes(work.step)
    columns = pattern.prior_columns
    for i in range(len(columns)):
        for j in range(len(columns)):
            step[columns[i]] -= precision[i, j, group] * deviation[j, group]
            if columns[j] <= columns[i]:
                hessian[pattern.offset[columns[i]] + columns[j]] += precision[i, j, group]


@_part
def _factor(pattern: Any, work: Any) -> None:
    """Replace the Hessian by its Cholesky factor L. It is NaN if H is not positive definite."""
    factor, reciprocals = as_lanes(work.hessian), as_lanes(work.reciprocals)
    first, offset = unchecked(pattern.first), unchecked(pattern.offset)
    for i in range(len(first)):
        row = offset[i]
        for j in range(first[i], i + 1):
            other, rest = offset[j], factor[row + j]
            for k in range(max(first[i], first[j]), j):
                rest -= factor[row + k] * factor[other + k]
            if j < i:
                factor[row + j] = rest * reciprocals[j]
            else:
                factor[row + i] = square_root(rest)
                reciprocals[i] = in_every_lane(1.0) / factor[row + i]


@_part
def _solve(pattern: Any, work: Any, step: Any) -> None:
    """Solve L L' x = b, where the step holds b and then x."""
    factor, reciprocals = as_lanes(work.hessian), as_lanes(work.reciprocals)
    first, offset = unchecked(pattern.first), unchecked(pattern.offset)
    for i in range(len(first)):
        rest = step[i]
        for k in range(first[i], i):
            rest -= factor[offset[i] + k] * step[k]
        step[i] = rest * reciprocals[i]
    for i in range(len(first) - 1, -1, -1):
        solved = step[i] * reciprocals[i]
        step[i] = solved
        for k in range(first[i], i):
            step[k] -= factor[offset[i] + k] * solved


@_part
def _last_precision(pattern: Any, answers: Any, work: Any, group: int) -> None:
    """Multiply the factor's last rows and columns by their transpose."""
    factor, precision = as_lanes(work.hessian), as_lanes(answers.precision)
    first, offset = unchecked(pattern.first), unchecked(pattern.offset)
    skipped = len(first) - len(precision)
    for i in range(skipped, len(first)):
        for j in range(skipped, i + 1):
            total = in_every_lane(0.0)
            for k in range(max(first[i], first[j], skipped), j + 1):
                total += factor[offset[i] + k] * factor[offset[j] + k]
            precision[i - skipped, j - skipped, group] = total
            precision[j - skipped, i - skipped, group] = total


@_part
def _invert(pattern: Any, work: Any, first: int) -> None:
    """Find the inverse Hessian in the envelope, from a `first` column on, as Takahashi did."""
    factor, reciprocals = as_lanes(work.hessian), as_lanes(work.reciprocals)
    matrix = as_lanes(work.inverse)
    column, sums = as_lanes(work.column), as_lanes(work.sums)
    offset, below = unchecked(pattern.offset), unchecked(pattern.rows_below)
    zero = in_every_lane(0.0)
    for j in range(len(offset) - 1, first - 1, -1):
        start = pattern.below_starts[j]
        count = pattern.below_starts[j + 1] - start
        for a in range(count):
            column[a] = factor[offset[below[start + a]] + j] * reciprocals[j]
        for a in range(count):
            row, multiple = offset[below[start + a]], column[a]
            total = zero - matrix[row + below[start + a]] * multiple
            for b in range(a):
                entry = matrix[row + below[start + b]]
                total -= entry * column[b]
                sums[b] -= entry * multiple
            sums[a] = total
        variance = reciprocals[j] * reciprocals[j]
        for a in range(count):
            matrix[offset[below[start + a]] + j] = sums[a]
            variance -= sums[a] * column[a]
        matrix[offset[j] + j] = variance


@_inlined
def _covariance_with(pattern: Any, problem: Any, work: Any, at: Any, unknown: int, j: int) -> Any:
    """The covariance of an unknown with residual j, `at` a year and group: H^-1 D'."""
    slopes, inverse, (year, group) = as_lanes(problem.slopes), as_lanes(work.inverse), at
    (columns, starts, offset), total = _places(pattern), in_every_lane(0.0)
    for b in range(starts[j], starts[j + 1]):
        row, column = max(unknown, columns[year, b]), min(unknown, columns[year, b])
        if row < len(offset):
            total += inverse[offset[row] + column] * slopes[year, b, group]
    return total


@_part
def _add_bending(pattern: Any, problem: Any, answers: Any, work: Any, group: int) -> None:
    """Find how ln det H / 2 changes with the unknowns, because the residuals bend.

    Each residual's mean is k = tr(H^-1 K) / 2 above its value at the mode. The change is
    K H^-1 D' P + D' P k, leaving out the third derivatives, which are multiplied by residuals and
    so cancel on average. It goes into `work.pull`.
    """
    slopes, curvatures = as_lanes(problem.slopes), as_lanes(problem.curvatures)
    precision, inverse = as_lanes(work.precision), as_lanes(work.inverse)
    pull, means = as_lanes(work.pull), as_lanes(work.means)
    columns, starts, offset = _places(pattern)
    size, zero, half = len(offset), in_every_lane(0.0), in_every_lane(0.5)
    for i in range(len(pull)):
        pull[i] = zero
    for year in range(problem.first_year, len(slopes)):
        at, k = (year, group), 0
        for block in range(len(pattern.block_starts) - 1):
            low, high = pattern.block_starts[block], pattern.block_starts[block + 1]
            for i in range(low, high):
                means[year, i] = zero
                while k < len(pattern.curved) and pattern.curved[k, 0] == i:
                    a, b = columns[year, pattern.curved[k, 1]], columns[year, pattern.curved[k, 2]]
                    second = curvatures[year, k, group]
                    for j in range(low, high):
                        scaled = second * precision[year, i, j - low]
                        pull[a] += scaled * _covariance_with(pattern, problem, work, at, b, j)
                        if a != b:
                            pull[b] += scaled * _covariance_with(pattern, problem, work, at, a, j)
                    if max(a, b) < size:
                        both_ways = second * inverse[offset[max(a, b)] + min(a, b)]
                        means[year, i] += half * both_ways if a == b else both_ways
                    k += 1
            for i in range(low, high):
                weight = zero
                for j in range(low, high):
                    weight += precision[year, i, j - low] * means[year, j]
                for a in range(starts[i], starts[i + 1]):
                    if columns[year, a] < size:
                        pull[columns[year, a]] += slopes[year, a, group] * weight


@_part
def _add_score(pattern: Any, problem: Any, answers: Any, work: Any, group: int) -> None:
    """Add D' (w + z) to the gradient, and (P - P V P - w w' - w z' - z w') / 2 to C's score.

    The weights w are those after the step, and V = D H^-1 D' is the residuals' variance. The
    bending adds z = P (k - D H^-1 pull), since the mode moves with whatever is changed.
    """
    slopes, weights = as_lanes(problem.slopes), as_lanes(answers.weights)
    gradient, score = as_lanes(answers.gradient), as_lanes(answers.covariance_score)
    step, pull, means = as_lanes(work.step), as_lanes(work.pull), as_lanes(work.means)
    precision, spread = as_lanes(work.precision), as_lanes(work.spread)
    moves, bends, product = as_lanes(work.column), as_lanes(work.bends), as_lanes(work.sums)
    columns, starts, offset = _places(pattern)
    size, zero, half = len(offset), in_every_lane(0.0), in_every_lane(0.5)
    for i in range(size, len(pull)):
        gradient[i, group] = pull[i]
    for year in range(problem.first_year, len(slopes)):
        for block in range(len(pattern.block_starts) - 1):
            low, high = pattern.block_starts[block], pattern.block_starts[block + 1]
            for i in range(low, high):
                moves[i - low] = zero
                for a in range(starts[i], starts[i + 1]):
                    if columns[year, a] < size:
                        moves[i - low] += slopes[year, a, group] * step[columns[year, a]]
                        means[year, i] -= slopes[year, a, group] * pull[columns[year, a]]
                for j in range(low, i + 1):
                    total = zero
                    for a in range(starts[i], starts[i + 1]):
                        total += slopes[year, a, group] * _covariance_with(
                            pattern, problem, work, (year, group), columns[year, a], j
                        )
                    spread[i - low, j - low] = spread[j - low, i - low] = total
            for i in range(low, high):
                weight, bend = weights[year, i, group], zero
                for j in range(high - low):
                    weight += precision[year, i, j] * moves[j]
                    bend += precision[year, i, j] * means[year, low + j]
                    total = zero
                    for k in range(high - low):
                        total += precision[year, i, k] * spread[k, j]
                    product[j] = total
                weights[year, i, group], bends[i - low] = weight, bend
                for a in range(starts[i], starts[i + 1]):
                    gradient[columns[year, a], group] += slopes[year, a, group] * (weight + bend)
                for j in range(low, i + 1):
                    total = precision[year, i, j - low] - weight * bends[j - low]
                    total -= (weight + bend) * weights[year, j, group]
                    for k in range(high - low):
                        total -= product[k] * precision[year, j, k]
                    score[i, j, group] += half * total
