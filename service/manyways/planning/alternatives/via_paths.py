"""The paths of an area that might be offered as diverse routes, weighed all at once."""

from collections.abc import Iterator

import numpy as np

from manyways.kernels.arrays import Flags, Floats, Indices
from manyways.planning.alternatives.subgraph import Area
from manyways.search.alternatives.plateaus import Meetings

_CHARGES = (0.25, 1, 4, 64)
"""What using up a whole limit adds to a price, in prices of the best route."""
_BLEND_UNITS = 2**30
_DEAREST_BLEND = 1000
ROUNDING = 1e-12


class Candidates:
    """The meetings of an area that span at least `least_span`, cheapest first.

    Their totals are in floating point, so a path that passes here still needs an exact test.
    """

    def __init__(self, area: Area, meetings: Meetings, least_span: float) -> None:
        self._area, self._meetings = area, meetings
        rows = np.flatnonzero(meetings.spans >= least_span)
        price = meetings.totals(area.price.astype(float), meetings.steps[rows])
        order = price.argsort(kind="stable")
        self._steps, self.span = meetings.steps[rows[order]], meetings.spans[rows[order]]
        self.price, self.length = price[order], self._totals(area.length)
        self.keeps_limits = np.ones(len(rows), np.bool_)
        for column in area.trip.judged_columns([]):
            total = self._totals(area.cost(column).astype(float))
            self.keeps_limits &= total <= area.trip.limits[column]
        self.differs = np.ones(len(rows), np.bool_)
        """By row: its overlap with each route that was `held` is within the bound."""

    def path(self, row: int) -> Indices:
        """Return the path of a row."""
        return self._meetings.path(self._steps[row])

    def priced_within(self, highest: int) -> Flags:
        """Say, by row, whether its price is at most `highest`."""
        return self.price <= highest * (1 + ROUNDING)

    def surplus(self, on_route: Flags, max_overlap: float) -> Floats:
        """Return how much more of its length each row has on a route than is allowed."""
        return self._totals(self._area.length * on_route) - max_overlap * self.length

    def hold(self, on_route: Flags, max_overlap: float) -> None:
        """Compare the rows with a route, given as a flag for each step of the area."""
        self.differs &= self.surplus(on_route, max_overlap) <= ROUNDING * self.length

    def _totals(self, amount: Floats) -> Floats:
        return self._meetings.totals(amount, self._steps)


def meetings_under_limits(area: Area, limited: list[int], best_price: int) -> Iterator[Meetings]:
    """Yield the meetings at ever higher charges for the `limited` criteria.

    Where a limit bars the cheapest ways, the meetings by price alone nearly all break it.
    """
    if not limited:
        return
    price = area.price / max(best_price, 1)
    used = sum(area.cost(column) / max(area.trip.limits[column], 1) for column in limited)
    for charge in _CHARGES:
        blend = np.minimum(price + charge * used, _DEAREST_BLEND)
        yield Meetings(area.region, np.ceil(blend * _BLEND_UNITS).astype(np.int64), area.length)
