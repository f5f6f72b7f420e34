"""A query for alternatives, and the checks of its weights and known routes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import NONE, Indices
from manyways.network.criteria import Criterion, column_of
from manyways.planning.alternatives.diverse import DEFAULT_OVERLAP, DEFAULT_STRETCH
from manyways.planning.alternatives.shortest import BIDIRECTIONAL, UNIDIRECTIONAL
from manyways.planning.places import Waypoint
from manyways.planning.query import MAX_ROUTES, Query, check_choice, check_range
from manyways.planning.resolve import StreetQuery

ALGORITHMS = ("auto", BIDIRECTIONAL, UNIDIRECTIONAL)
MODES = ("diverse", "shortest")
MAX_STRETCH = 1000


@dataclass(frozen=True, kw_only=True)
class AlternativesQuery(Query):
    """Asks for up to `k` routes, by a `criterion` or by `weights`, other than the `known` ones."""

    criterion: str | None = None
    weights: Mapping[str, float] | None = None
    k: int = 3
    mode: str = "diverse"
    max_overlap: float = DEFAULT_OVERLAP
    max_stretch: float = DEFAULT_STRETCH
    known: Sequence[Sequence[str]] = ()
    """Each known route is given as the ids of its arcs."""

    def check(self) -> None:
        """Refuse settings that are wrong whatever the network."""
        check_choice(self.mode, MODES, field="mode")
        check_range(self.k, 1, MAX_ROUTES, field="k")
        check_range(self.max_overlap, 0, 1, field="max_overlap")
        check_range(self.max_stretch, 1, MAX_STRETCH, field="max_stretch")
        if self.criterion is not None and self.weights is not None:
            raise InvalidInputError("Give `criterion` or `weights`, not both.", field="weights")
        if len(self.known) > MAX_ROUTES:
            detail = f"Give at most {MAX_ROUTES:,} known routes, not {len(self.known):,}."
            raise InvalidInputError(detail, field="known")
        check_choice(self.algorithm, ALGORITHMS, field="algorithm")


def known_arcs(resolved: StreetQuery, known: Sequence[Sequence[str]]) -> list[Indices]:
    """Return the stored arcs of each known route. It need not be open, or keep the limits."""
    return [_checked(resolved, ids, f"known.{number}") for number, ids in enumerate(known)]


def _checked(resolved: StreetQuery, ids: Sequence[str], field: str) -> Indices:
    arcs, names = resolved.snapshot.network.arcs, resolved.snapshot.network.locations.ids
    origin, destination = resolved.waypoints[0], resolved.waypoints[-1]

    def fault(position: int, what: str, code: str = "invalid_route") -> InvalidInputError:
        detail = f"Arc {ids[position]!r} at `{field}.{position}` {what}"
        return InvalidInputError(detail, code=code, field=f"{field}.{position}")

    route = np.array([arcs.find(str(arc_id)) for arc_id in ids], np.int32)
    if not len(route):
        if origin.location != destination.location or (
            origin.location == NONE and origin.point != destination.point
        ):
            detail = f"`{field}` has no arcs. List those from `from` to `to`, or leave it out."
            raise InvalidInputError(detail, code="invalid_route", field=field)
        return route
    if (route == NONE).any():
        advice = "does not exist. Use ids from a route's `arcs`."
        raise fault(int(route.argmin()), advice, "unknown_arc")
    tails, heads = arcs.tail[route], arcs.head[route]
    if len(gaps := np.flatnonzero(tails[1:] != heads[:-1])):
        start, end = names[tails[gaps[0] + 1]], names[heads[gaps[0]]]
        advice = f"starts at {start!r}, but the arc before it ends at {end!r}. List every arc."
        raise fault(int(gaps[0]) + 1, advice)
    if not _touches(origin, route[0], tails[0]):
        raise fault(0, "does not start at `from`. Give a route of this same trip.")
    if not _touches(destination, route[-1], heads[-1]):
        raise fault(len(route) - 1, "does not end at `to`. Give a route of this same trip.")
    return route


def _touches(waypoint: Waypoint, arc: int, its_end: int) -> bool:
    if waypoint.location != NONE:
        return bool(its_end == waypoint.location)
    return any(snap.arc == arc for snap in waypoint.snaps)


def whole_factors(criteria: Sequence[Criterion], query: AlternativesQuery) -> dict[int, int]:
    """Return, by column, the least whole numbers that weigh units as the weights weigh values."""
    if query.weights is None:
        name = query.criterion
        if name is None:
            name = min(criteria, key=lambda criterion: criterion.aggregate != "sum").name
        return {_sum_column(criteria, name, field="criterion"): 1}
    exact = {}
    for name, weight in query.weights.items():
        field = f"weights.{name}"
        column = column_of(criteria, name, field=field)
        if not 0 <= weight < math.inf:
            detail = f"Give {name!r} a weight that is finite and not negative, not {weight}."
            raise InvalidInputError(detail, field=field)
        if weight:
            by_unit = Fraction(repr(float(weight))) / 10 ** criteria[column].decimals
            exact[_sum_column(criteria, name, field=field)] = by_unit
    if not exact:
        raise InvalidInputError("Give at least one criterion a weight above 0.", field="weights")
    common = math.lcm(*(factor.denominator for factor in exact.values()))
    shared = math.gcd(*(int(factor * common) for factor in exact.values()))
    return {column: int(factor * common) // shared for column, factor in exact.items()}


def _sum_column(criteria: Sequence[Criterion], name: str, *, field: str) -> int:
    column = column_of(criteria, name, field=field)
    if criteria[column].aggregate != "sum":
        sums = ", ".join(each.name for each in criteria if each.aggregate == "sum") or "none"
        detail = (
            f"Alternatives are ranked by a sum, and {name!r} is a {criteria[column].aggregate}. "
            f"Bound it with `limits` instead. This network's sums are: {sums}."
        )
        raise InvalidInputError(detail, field=field)
    return column
