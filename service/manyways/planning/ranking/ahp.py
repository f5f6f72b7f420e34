"""From what a traveller prefers to a weight for each criterion: Saaty's Analytic Hierarchy Process.

A judgement `matrix[row][column]` says how many times more the row's criterion matters than the
column's. The weights are the matrix's principal eigenvector. Its eigenvalue equals the number of
criteria if the judgements agree with each other, and the consistency ratio measures the excess.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Floats
from manyways.network.criteria import Criterion
from manyways.planning.query import columns_named
from manyways.planning.ranking.selection import Weighting, normalised
from manyways.planning.rates import check_rates

RANDOM_INDEX = {3: 0.58, 4: 0.90, 5: 1.12, 6: 1.24}
"""Saaty's mean consistency index of random matrices, by their size."""
ACCEPTABLE_RATIO = 0.1
STRONGEST_ON_SCALE = 9
STRONGEST_JUDGEMENT = 1e6
ROUNDING = 0.05
"""How far from 1 the product of two reciprocals may be: 8 times 0.13 is 1.04."""

_MATRIX = "preferences.pairwise.matrix"


@dataclass(frozen=True, kw_only=True)
class Pairwise:
    """A square matrix of judgements, with a row and a column for each of `criteria`."""

    criteria: Sequence[str]
    matrix: Sequence[Sequence[float]]


@dataclass(frozen=True, kw_only=True)
class Preferences:
    """What matters to a traveller, said in exactly one of four ways."""

    order: Sequence[str] | None = None
    weights: Mapping[str, float] | None = None
    pairwise: Pairwise | None = None
    rates: Mapping[str, float] | None = None
    """What one unit of each criterion costs, whatever the trip."""

    @property
    def names(self) -> list[str]:
        """The criteria that are weighed."""
        judged = self.pairwise.criteria if self.pairwise else ()
        return list(judged or self.order or self.weights or self.rates or ())


def weigh(offered: Sequence[Criterion], preferences: Preferences) -> Weighting:
    """Check preferences and turn them into weights."""
    if sum(form is not None for form in vars(preferences).values()) != 1:
        detail = 'Give one of order, weights, pairwise and rates, as in {"order": ["time"]}.'
        raise InvalidInputError(detail, field="preferences")
    if preferences.pairwise is not None:
        return _from_judgements(offered, preferences.pairwise)
    if (
        numbers := preferences.rates if preferences.weights is None else preferences.weights
    ) is not None:
        noun = "rate" if preferences.weights is None else "weight"
        columns = columns_named(offered, list(numbers), field=f"preferences.{noun}s")
        check_rates(numbers, field=f"preferences.{noun}s", noun=noun)
        weights = normalised(list(numbers.values()))
    else:
        columns = columns_named(offered, preferences.order or (), field="preferences.order")
        weights = principal_eigenvector(_judgements_of_order(len(columns)))[0].tolist()
    return Weighting(
        [offered[column] for column in columns], columns, weights, given_rates=preferences.rates
    )


def principal_eigenvector(matrix: Floats) -> tuple[Floats, float]:
    """Return the weights of a positive reciprocal matrix, and its consistency ratio."""
    size = len(matrix)
    if size < min(RANDOM_INDEX):  # Two criteria cannot contradict each other.
        return matrix[:, 0] / matrix[:, 0].sum(), 0.0
    values, vectors = np.linalg.eig(matrix)
    principal = values.real.argmax()
    weights = np.abs(vectors[:, principal])
    index = (float(values[principal].real) - size) / (size - 1)
    return weights / weights.sum(), max(0.0, round(index / RANDOM_INDEX[size], 9))


def _judgements_of_order(size: int) -> Floats:
    """Judge each criterion 3 times the next, 5 times the one after, and so on up Saaty's scale."""
    ahead = np.arange(size) - np.arange(size)[:, None]
    strength = np.minimum(1.0 + 2 * np.abs(ahead), STRONGEST_ON_SCALE)
    return np.asarray(np.where(ahead >= 0, strength, 1 / strength))


def _from_judgements(offered: Sequence[Criterion], pairwise: Pairwise) -> Weighting:
    columns = columns_named(offered, pairwise.criteria, field="preferences.pairwise.criteria")
    _check_square(pairwise)
    _check_cells(pairwise)
    given = np.array(pairwise.matrix, float)
    # Of two reciprocals, the larger has lost less to rounding.
    matrix = np.where(given == given.T, 1, np.where(given > given.T, given, 1 / given.T))
    weights, ratio = principal_eigenvector(matrix)
    doubts = [_most_at_odds(pairwise, matrix, weights, ratio)] if ratio > ACCEPTABLE_RATIO else []
    return Weighting([offered[each] for each in columns], columns, weights.tolist(), ratio, doubts)


def _check_square(pairwise: Pairwise) -> None:
    size = len(pairwise.criteria)
    square = f"The matrix must be square, {size} by {size} for {size} criteria"
    if len(pairwise.matrix) != size:
        raise InvalidInputError(f"{square}, but has {len(pairwise.matrix)} rows.", field=_MATRIX)
    for row, cells in enumerate(pairwise.matrix):
        if len(cells) != size:
            detail = f"{square}, but matrix[{row}] has {len(cells)} cells."
            raise InvalidInputError(detail, field=f"{_MATRIX}.{row}")


def _check_cells(pairwise: Pairwise) -> None:
    def fault(row: int, column: int, advice: str) -> InvalidInputError:
        detail = f"{_cell(pairwise, row, column)} is {matrix[row][column]:g}. {advice}"
        return InvalidInputError(detail, field=f"{_MATRIX}.{row}.{column}")

    matrix, cells = pairwise.matrix, list(product(range(len(pairwise.matrix)), repeat=2))
    for row, column in cells:
        if not 1 / STRONGEST_JUDGEMENT <= matrix[row][column] <= STRONGEST_JUDGEMENT:
            raise fault(row, column, "Give a positive number, usually from 1/9 to 9.")
    for row, column in cells:
        mirror = matrix[column][row]
        if row == column and not math.isclose(mirror, 1):
            raise fault(row, column, "A criterion matters as much as itself, so set it to 1.")
        if row > column and abs(matrix[row][column] * mirror - 1) > ROUNDING:
            advice = f"Set it to {1 / mirror:.4g}, the reciprocal of matrix[{column}][{row}]."
            raise fault(row, column, advice)


def _most_at_odds(pairwise: Pairwise, matrix: Floats, weights: Floats, ratio: float) -> str:
    """Name the judgement that is furthest from the ratio of the weights it led to."""
    implied = weights[:, None] / weights
    error = np.abs(np.log(matrix / implied)).round(9)
    # With three criteria all errors are equal, and the strongest judgement is the one to doubt.
    worst = np.where(error == error.max(), matrix, 0).argmax()
    row, column = divmod(int(worst), len(matrix))
    through_others = np.delete(matrix[row] * matrix[:, column], [row, column])
    return (
        f"The judgements are inconsistent: their consistency ratio is {ratio:.2f}, above "
        f"{ACCEPTABLE_RATIO}. Most at odds is {_cell(pairwise, row, column)}: it is "
        f"{matrix[row, column]:.3g}, and the others imply "
        f"{np.exp(np.log(through_others).mean()):.3g}."
    )


def _cell(pairwise: Pairwise, row: int, column: int) -> str:
    return f"matrix[{row}][{column}] ({pairwise.criteria[row]} against {pairwise.criteria[column]})"
