"""The convex front: the cost vectors that are best for some weighting, by the sandwich method.

Each weighted search tells two things. Its result bounds the best weighted cost from above, for all
weights. And no vector lies below the plane that it ends on, which bounds that cost from below. The
upper bound is piecewise linear and the true best is concave, so the two are furthest apart at a
corner of the upper bound. The next search is made there. With two objectives this is Aneja and
Nair's dichotomic search, and with more it is Roijers and others' optimistic linear support.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import Flags, Floats, Integers
from manyways.search.budget import Budget

ALGORITHM = "convex"

_NEGLIGIBLE = 1e-10
"""A gap this small is rounding."""
_ON_PLANE = 1e-12
_BATCH = 64
"""How many corners or rays are compared with all others at once, which bounds the memory."""


class Optimum(NamedTuple):
    """The best costs that a weighted search has found."""

    cost: Integers
    gap: float
    """How much less the true best could weigh. It is 0 if the search ran to its end."""


class Cone:
    """The non-negative orthant, cut by half-spaces. It is held as its extreme `rays`.

    This is Motzkin's double description method. A new ray is a positive mix of two old ones, so no
    digits cancel however widely the coordinates range.
    """

    def __init__(self, dimension: int) -> None:
        self.rays: Floats = np.eye(dimension)
        self._on_plane: Flags = self.rays == 0
        """Whether each ray lies on each of the planes that bound the cone."""

    def cut(self, normal: Floats) -> Flags:
        """Keep where `normal` · x ≥ 0. Say which rays stay; they come before the new ones."""
        rays, side = self.rays, self.rays @ normal
        side[np.abs(side) <= _ON_PLANE * (rays @ np.abs(normal))] = 0
        kept = side >= 0
        if kept.all():
            return kept
        gone = np.flatnonzero(~kept)
        edges = [self._edges(gone[at : at + _BATCH], side) for at in range(0, len(gone), _BATCH)]
        outside, inside = np.concatenate(edges, axis=1)
        crossings = side[inside, None] * rays[outside] - side[outside, None] * rays[inside]
        self.rays = np.concatenate([rays[kept], crossings / crossings.sum(axis=1, keepdims=True)])
        on_plane = np.ones((len(self.rays), self._on_plane.shape[1] + 1), np.bool_)
        old = len(self.rays) - len(crossings)
        on_plane[:old, :-1], on_plane[:old, -1] = self._on_plane[kept], side[kept] == 0
        on_plane[old:, :-1] = self._on_plane[outside] & self._on_plane[inside]
        self._on_plane = on_plane
        return kept

    def _edges(self, outside: Integers, side: Floats) -> Integers:
        """Return the pairs of adjacent rays from `outside` to inside.

        Two rays are adjacent if they share enough planes, and no third lies on all of those.
        """
        planes = self._on_plane[:, self._on_plane[outside].any(axis=0)].astype(np.float32)
        is_near = planes[outside] @ planes.T >= self.rays.shape[1] - 2
        rows, inside = np.nonzero(is_near & (side > 0))
        shared = planes[outside[rows]] * planes[inside]
        on_all = shared @ planes[is_near.any(axis=0)].T == shared.sum(axis=1, keepdims=True)
        adjacent = on_all.sum(axis=1) == 2
        return np.array([outside[rows[adjacent]], inside[adjacent]])


class Sandwich:
    """Bounds on a convex front from both sides, which `search` for the best of a weighting narrows.

    `extremes` are the results for each objective alone, and `scales` the costs that count as 1.
    A *point* is a cost vector less the ideal one, divided by the scales.
    """

    def __init__(
        self,
        search: Callable[[Floats, Budget], Optimum | None],
        extremes: Sequence[Optimum],
        scales: Floats,
    ) -> None:
        self._search, self._scales = search, scales
        self._ideal = np.array(
            [end.cost[at] - math.ceil(end.gap) for at, end in enumerate(extremes)]
        )
        self._above = Cone(len(scales) + 1)
        """Its rays are the corners of the upper bound: weights, and the best known at those."""
        self._below = Cone(len(scales) + 1)
        """Its rays are the points, each followed by 1, whose mixes are all that may still exist."""
        self._gaps = np.zeros(len(scales) + 1)
        """By corner: no less than the distance between the bounds there."""
        for end in extremes:
            self._add_point(self._point(end.cost))

    def narrow(self, tolerance: float, budget: Budget) -> float:
        """Search until the bounds are within `tolerance` for all weights, and return how near."""
        while True:
            corner = self._widest_corner()
            gap = float(self._gaps[corner])
            if gap <= max(tolerance, _NEGLIGIBLE):
                return gap if gap > _NEGLIGIBLE else 0.0
            if budget.spent or not self._search_at(corner, budget):
                return float(self._gaps[self._widest_corner()])

    def maximise(self, lead: Callable[[Floats], Floats], budget: Budget) -> float:
        """Find the best vector for a score that is convex and falls with every cost.

        `lead` takes rows of costs above the ideal, and says by how much each would beat the best
        score so far. Such a score is highest at a vertex of the lower bound, so each search is at
        the weights that set the most promising vertex furthest apart from the known points.
        Return the lead that is still possible at the end.
        """
        while True:
            vertices = self._vertices()
            leads = lead(vertices * self._scales)
            weights, best_known = self._corners(slice(None))
            apart = np.minimum(best_known - weights @ vertices[leads.argmax()], self._gaps)
            if leads.max() <= _NEGLIGIBLE or apart.max() <= _ON_PLANE:
                return 0.0
            if budget.spent or not self._search_at(int(apart.argmax()), budget):
                return max(0.0, float(lead(self._vertices() * self._scales).max()))

    def _search_at(self, corner: int, budget: Budget) -> bool:
        """Search at the weights of a corner, and say whether that search ran to its end."""
        (weights,), _ = self._corners(slice(corner, corner + 1))
        optimum = self._search(weights / self._scales, budget)
        assert optimum is not None, "The extremes are routes, so there is a best one."
        point = self._point(optimum.cost)
        if not optimum.gap:
            self._gaps[corner] = 0
        self._below.cut(np.append(weights, min(0, optimum.gap - weights @ point)))
        self._add_point(point)
        return not optimum.gap

    def _add_point(self, point: Floats) -> None:
        gaps = self._gaps[self._above.cut(np.append(point, -1))]
        self._gaps = np.concatenate([gaps, self._corners(slice(len(gaps), None))[1]])

    def _widest_corner(self) -> int:
        """Return the corner with the widest gap. Gaps only shrink, so only the top are renewed."""
        vertices = self._vertices()
        while True:
            top = (-self._gaps).argsort()[:_BATCH]
            weights, best_known = self._corners(top)
            gaps = best_known - (weights @ vertices.T).min(axis=1)
            self._gaps[top] = np.minimum(self._gaps[top], gaps)
            if self._gaps[top].max() == self._gaps.max():
                return int(top[self._gaps[top].argmax()])

    def _corners(self, rows: Integers | slice) -> tuple[Floats, Floats]:
        """Return the weights of some corners, which sum to 1, and the best known at each."""
        rays = self._above.rays[rows]
        rays = rays / rays[:, :-1].sum(axis=1, keepdims=True)
        return rays[:, :-1], rays[:, -1]

    def _vertices(self) -> Floats:
        rays = self._below.rays[self._below.rays[:, -1] > 0]
        return np.asarray(rays[:, :-1] / rays[:, -1:])

    def _point(self, cost: Integers) -> Floats:
        return np.asarray((cost - self._ideal) / self._scales)
