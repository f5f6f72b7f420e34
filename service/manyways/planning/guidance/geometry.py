"""The geometry of one leg of a route: its line, its roads and the junctions between them."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from manyways.kernels.arrays import Floats, Indices, Integers, offsets
from manyways.network.geometry import bearings, distance_m, turn_angle, unit_vectors
from manyways.network.model import Network, polylines
from manyways.network.units import ScaledCriterion, distance_criterion, duration_criterion
from manyways.planning.guidance.roads import Road, roads_of

SIGHT_M = 15
"""A bearing is taken over this far, as the last metres of a street often curl."""

_TurnRules = dict[int, dict[int, bool]]
_turn_rules: WeakKeyDictionary[Network, _TurnRules] = WeakKeyDictionary()


class Branch(NamedTuple):
    """A road at a junction, other than the two that the route takes."""

    road: Road
    bearing: float
    """The bearing points away from the junction."""
    angle: float
    """The turn that a traveller would make to take it."""
    open: bool
    """The traveller could take it."""


class Junction(NamedTuple):
    """Where the route passes from one arc to the next."""

    before: float
    after: float
    branches: list[Branch]
    turns_back: bool
    """The next arc is the same street, the other way."""

    @property
    def angle(self) -> float:
        """The turn that the route takes."""
        return turn_angle(self.before, self.after)


@dataclass(frozen=True, eq=False, kw_only=True)
class LegGeometry:
    """A leg's arcs in a row. *Arc index* `n` is the start of arc `n`, and the last is the end."""

    network: Network
    arcs: Indices
    units: Integers
    """Each row has the units, by criterion, of the turn onto an arc and the part travelled."""
    line: Floats
    skipped: int
    """This many segments of the first arc lie wholly before the line."""

    @cached_property
    def roads(self) -> list[Road]:
        """The road that each arc lies on."""
        return roads_of(self.network, self.arcs)

    @cached_property
    def located(self) -> bool:
        """Whether the whole leg has coordinates."""
        return not np.isnan(self.line).any()

    @cached_property
    def vertex(self) -> Integers:
        """The row of `line` at each arc index."""
        arcs, first = self.arcs, self.network.arcs.shapes.first
        vertex = offsets(first[arcs + 1] - first[arcs] + 1) - self.skipped
        vertex[-1] = len(self.line) - 1
        vertex[0] = 0
        return vertex

    @cached_property
    def along_m(self) -> Floats:
        """The distance along the line to each of its rows."""
        return _along_m(self.line)

    @cached_property
    def metres(self) -> Floats | None:
        """The distance to each arc index, by the network's own criterion or else along the line."""
        if criterion := distance_criterion(self.network.criteria):
            return self.totals(criterion)
        return self.along_m[self.vertex] if self.located else None

    @cached_property
    def seconds(self) -> Floats | None:
        """The time to each arc index, if the network has such a criterion."""
        criterion = duration_criterion(self.network.criteria)
        return self.totals(criterion) if criterion else None

    def totals(self, criterion: ScaledCriterion) -> Floats:
        """Return the seconds or metres of a criterion up to each arc index."""
        return offsets(self.units[:, criterion.column]).astype(np.float64) * criterion.scale

    def gap_m(self, start: int, end: int) -> float:
        """Return the length of the line between two arc indices."""
        return float(self.along_m[self.vertex[end]] - self.along_m[self.vertex[start]])

    @cached_property
    def end_bearings(self) -> tuple[float, float] | None:
        """The bearings at which it sets out and arrives, if it has a length."""
        if not (self.located and self.along_m[self.vertex[-1]] > 0):
            return None
        # Each is taken along its own arc, unless that has no length.
        reached = self.vertex[np.flatnonzero(np.diff(self.along_m[self.vertex], prepend=0) > 0)]
        last = reached[-2] if len(reached) > 1 else 0
        parts = self.line[: reached[0] + 1], self.line[last:]
        out, back = _end_bearings(offsets([len(part) for part in parts]), np.concatenate(parts))
        return float(out[0]), float(back[1] + 180) % 360

    @cached_property
    def junctions(self) -> dict[int, Junction]:
        """The junction at each arc index but the first and last. The leg must be `located`."""
        arcs, stored = self.arcs.tolist(), self.network.arcs
        if len(arcs) < 2:
            return {}
        places = stored.tail[self.arcs[1:]]
        ends, roads = _arc_ends(self.network, places)
        closed = set(np.fromiter(roads, np.int32)[stored.closed[list(roads)]].tolist())
        rules, junctions = _turn_rules_of(self.network), {}
        heading = self.end_bearings[0] if self.end_bearings else 0.0
        for index, place in enumerate(places.tolist(), start=1):
            incoming, outgoing = ends[place][arcs[index - 1], False], ends[place][arcs[index], True]
            # An arc of no length has no bearing of its own.
            before = heading if incoming.bearing is None else (incoming.bearing + 180) % 360
            heading = before if outgoing.bearing is None else outgoing.bearing
            ruled = rules.get(arcs[index - 1], {})
            may_take = not any(ruled.values())
            branches: dict[_End, Branch] = {}
            for (arc, leaves), end in ends[place].items():
                if end not in (incoming, outgoing) and end.bearing is not None:
                    is_open = leaves and arc not in closed and ruled.get(arc, may_take)
                    if is_open or end not in branches:
                        angle = turn_angle(before, end.bearing)
                        branches[end] = Branch(roads[arc], end.bearing, angle, is_open)
            turns_back = incoming == outgoing and outgoing.bearing is not None
            junctions[index] = Junction(before, heading, list(branches.values()), turns_back)
        return junctions


class _End(NamedTuple):
    """An arc as seen from one of its ends. The two directions of a street look the same."""

    far: int
    bearing: float | None


def _arc_ends(
    network: Network, places: Indices
) -> tuple[dict[int, dict[tuple[int, bool], _End]], dict[int, Road]]:
    """Return the ends at each place, by arc and whether it leaves there; and the arcs' roads."""
    stored, wanted = network.arcs, np.zeros(len(network.locations), np.bool_)
    wanted[places] = True
    arcs = np.flatnonzero(wanted.take(stored.tail) | wanted.take(stored.head)).astype(np.int32)
    arcs = arcs[~stored.removed[arcs]]
    out, back = _end_bearings(*polylines(network, arcs))
    columns = (arcs, stored.tail[arcs], stored.head[arcs], out.round(1), back.round(1))
    ends: dict[int, dict[tuple[int, bool], _End]] = defaultdict(dict)
    for arc, tail, head, at_tail, at_head in zip(*(each.tolist() for each in columns), strict=True):
        ends[tail][arc, True] = _End(head, at_tail if at_tail >= 0 else None)
        ends[head][arc, False] = _End(tail, at_head if at_head >= 0 else None)
    return ends, dict(zip(arcs.tolist(), roads_of(network, arcs), strict=True))


def _end_bearings(first: Integers, points: Floats) -> tuple[Floats, Floats]:
    """Return the bearing into each line from its start, and from its end; NaN if it has none."""
    along = _along_m(points, breaks=first[1:-1])
    starts, ends = first[:-1], first[1:] - 1
    sight = np.minimum(along[ends] - along[starts], SIGHT_M)
    reach = np.concatenate([along[starts] + sight, along[ends] - sight])
    # Vectors, unlike longitudes, can be interpolated across the antimeridian.
    vectors = unit_vectors(points).T
    across, east, north = (np.interp(reach, along, axis) for axis in vectors)
    lon, lat = np.arctan2(east, across), np.arctan2(north, np.hypot(across, east))
    seen = bearings(points[np.concatenate([starts, ends])], np.degrees(np.stack([lon, lat], -1)))
    seen[np.tile(sight == 0, 2)] = np.nan
    return seen[: len(starts)], seen[len(starts) :]


def _along_m(points: Floats, breaks: Integers | None = None) -> Floats:
    """Return how far each point lies along a line. At `breaks` another begins, a little on."""
    lengths = np.nan_to_num(distance_m(points[:-1], points[1:]))
    if breaks is not None:
        lengths[breaks - 1] = 1
    return np.concatenate([[0], lengths.cumsum()])


def _turn_rules_of(network: Network) -> _TurnRules:
    """Return, by arc and next arc, whether a rule makes that turn mandatory or forbids it."""
    if (rules := _turn_rules.get(network)) is None:
        rules = {}
        for rule in network.turn_rules:
            if len(rule.arcs) == 2:
                rules.setdefault(rule.arcs[0], {})[rule.arcs[1]] = rule.only
        _turn_rules[network] = rules
    return rules
