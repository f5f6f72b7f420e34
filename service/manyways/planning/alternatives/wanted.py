"""Which alternatives are wanted, and the routes that the caller already holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import NONE, Indices
from manyways.planning.places import Waypoint
from manyways.planning.query import MAX_ROUTES, check_choice, check_range
from manyways.planning.resolve import ResolvedQuery

BIDIRECTIONAL, UNIDIRECTIONAL = "asp_bidirectional", "asp_unidirectional"
ALGORITHMS = ("auto", BIDIRECTIONAL, UNIDIRECTIONAL)
MODES = ("diverse", "shortest")
LARGEST_STRETCH = 1000


@dataclass(frozen=True, kw_only=True)
class AlternativeOptions:
    """Up to `k` routes, by one `criterion` or a mix of `weights`, other than the `known` ones."""

    criterion: str | None = None
    weights: Mapping[str, float] | None = None
    k: int = 3
    mode: str = "diverse"
    max_overlap: float = 0.7
    max_stretch: float = 1.4
    known: Sequence[Sequence[str]] = ()
    """Routes, each as the ids of its arcs."""

    def check(self) -> None:
        """Refuse settings that are wrong whatever the network."""
        check_choice(self.mode, MODES, field="mode")
        check_range(self.k, 1, MAX_ROUTES, field="k")
        check_range(self.max_overlap, 0, 1, field="max_overlap")
        check_range(self.max_stretch, 1, LARGEST_STRETCH, field="max_stretch")
        if self.criterion is not None and self.weights is not None:
            raise InvalidInputError("Give `criterion` or `weights`, not both.", field="weights")
        if len(self.known) > MAX_ROUTES:
            detail = f"Give at most {MAX_ROUTES:,} known routes, not {len(self.known):,}."
            raise InvalidInputError(detail, field="known")


def known_arcs(trip: ResolvedQuery, known: Sequence[Sequence[str]]) -> list[Indices]:
    """Return the stored arcs of each known route. It need not be open, or keep the limits."""
    return [_checked(trip, ids, f"known.{number}") for number, ids in enumerate(known)]


def _checked(trip: ResolvedQuery, ids: Sequence[str], field: str) -> Indices:
    arcs, names = trip.snapshot.network.arcs, trip.snapshot.network.locations.ids
    origin, destination = trip.waypoints[0], trip.waypoints[-1]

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
