"""The linear program that finds the weights under which some rides are as near optimal as can be.

After Funke, Laue and Storandt, "Deducing Individual Driving Preferences for User-Aware Navigation".
Its variables are a weight for each criterion and a *regret* for each ride. Each other path between
a ride's ends gives a constraint: the ride weighs at most that path plus its regret. There are far
too many to list, so the program is solved on those known, and a weighted search for each ride finds
the one that is violated most, until none is.

Costs are scaled, so that all criteria and all rides are of about the same size.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Floats

MAX_WEIGHT = 1000
"""A weight that can rise to this many times the others' is taken to have no upper bound."""
SLACK_SHARE, MAX_SLACK = 0.1, 0.001
"""Weights fit if their mean regret passes the least by at most this share of it, and of a ride."""
_TOLERANCE = 1e-6
_TIE_BREAK = 1e-5
"""The weight of what no ride has any of costs this much, to keep it as low as it can be."""
_MIN_REFERENCE_SHARE = 0.01


class Fit(NamedTuple):
    """Weights that fit best, and how far each could go. That of the `reference` is always 1."""

    weights: Floats
    lowest: Floats
    highest: Floats
    reference: int


class RegretProgram:
    """`best_paths` gives, for some weights, the costs of each ride's lightest path."""

    def __init__(self, rides: Floats, best_paths: Callable[[Floats], Floats]) -> None:
        self._rides, self._best_paths = rides, best_paths
        self._mean_ride = rides.mean(axis=0)
        self._constraints: dict[tuple[int, tuple[float, ...]], None] = {}
        self._max_regret: float | None = None

    def fit(self) -> Fit:
        """Find the least regret, and then a point in the middle of the weights that attain it."""
        count = len(self._mean_ride)
        axes = np.eye(count)
        best, regret = self._solve(np.zeros(count), unit=self._mean_ride)
        self._max_regret = regret + min(SLACK_SHARE * regret, MAX_SLACK) + _TOLERANCE
        for reference in range(count):
            if best[reference] * self._mean_ride[reference] >= _MIN_REFERENCE_SHARE:
                break
            other, _ = self._solve(-axes[reference], unit=self._mean_ride)
            if other[reference] * self._mean_ride[reference] >= _MIN_REFERENCE_SHARE:
                best = other
                break
        corners, lowest, highest = [], np.ones(count), np.ones(count)
        for criterion in np.flatnonzero(np.arange(count) != reference):
            low, _ = self._solve(axes[criterion], unit=axes[reference])
            high, _ = self._solve(-axes[criterion], unit=axes[reference])
            lowest[criterion], highest[criterion] = low[criterion], high[criterion]
            corners += [low, high]
        highest[highest > 0.99 * MAX_WEIGHT] = np.inf
        # What no ride has any of is bounded only from below. It gets twice what it needs.
        shunned = self._mean_ride == 0
        corners = [each for each in corners if (each[shunned] < 0.99 * MAX_WEIGHT).all()] or [best]
        middle = np.mean([each / (each @ self._mean_ride) for each in corners], axis=0)
        middle[shunned] *= 2
        return Fit(middle / middle[reference], lowest, highest, reference)

    def _solve(self, objective: Floats, *, unit: Floats) -> tuple[Floats, float]:
        """Return weights under which `unit` weighs 1, and their mean regret.

        Until the least regret is known that is minimised, and afterwards the `objective`.
        """
        while True:
            weights, regrets = self._solve_on_known_paths(objective, unit)
            savings = self._rides - self._best_paths(weights)
            tolerance = _TOLERANCE * (weights @ self._mean_ride)
            known = len(self._constraints)
            for ride in np.flatnonzero(savings @ weights > regrets + tolerance).tolist():
                self._constraints[ride, tuple(savings[ride].tolist())] = None
            if len(self._constraints) == known:
                return weights, float((savings @ weights).mean())

    def _solve_on_known_paths(self, objective: Floats, unit: Floats) -> tuple[Floats, Floats]:
        from scipy.optimize import linprog  # Slow to load, and seldom needed.

        ride_count, count = self._rides.shape
        rows = np.zeros((len(self._constraints) + 1, count + ride_count))
        for row, (ride, saving) in enumerate(self._constraints):
            rows[row, :count], rows[row, count + ride] = saving, -1
        of_regrets = np.full(ride_count, 1 / ride_count)
        if self._max_regret is not None:
            rows[-1] = *(-self._max_regret * self._mean_ride), *of_regrets
            of_regrets = np.zeros(ride_count)
        of_weights = objective + np.where(self._mean_ride == 0, _TIE_BREAK, 0)
        solved = linprog(
            np.concatenate([of_weights, of_regrets]),
            A_ub=rows,
            b_ub=np.zeros(len(rows)),
            A_eq=[[*unit, *np.zeros(ride_count)]],
            b_eq=[1],
            bounds=[(0, MAX_WEIGHT)] * count + [(0, None)] * ride_count,
        )
        if not solved.success:  # Only weights beyond `MAX_WEIGHT` would fit, or rounding forbids.
            detail = "No rates fit these rides. Give more rides, or name fewer `criteria`."
            raise InvalidInputError(detail, field="criteria")
        return solved.x[:count].clip(min=0), solved.x[count:]
