"""The turn-by-turn steps of a leg."""

from itertools import pairwise
from typing import NamedTuple

from manyways.kernels.arrays import NONE, Floats
from manyways.planning.guidance import wording
from manyways.planning.guidance.collapsing import collapsed
from manyways.planning.guidance.geometry import LegGeometry
from manyways.planning.guidance.lanes import Lane, lanes_for
from manyways.planning.guidance.manoeuvres import Manoeuvre, manoeuvres_on, manoeuvres_without_map
from manyways.planning.guidance.roads import Road
from manyways.planning.places import Waypoint
from manyways.search.budget import checkpoint


class RouteStep(NamedTuple):
    """A manoeuvre, and the way from it up to the next one, which is at the arc index `until`."""

    leg: LegGeometry
    manoeuvre: Manoeuvre
    until: int
    instruction: str
    rows: tuple[int, int]
    """The first and last row of the step in the leg's line."""
    distance_m: float | None
    duration_s: float | None
    """Both are rounded to one decimal, so that they add up to the leg's."""

    @property
    def driving_side(self) -> str:
        """The side of the road that traffic keeps to. Where a network does not say, the right."""
        return self.leg.network.driving_side or "right"

    @property
    def lanes(self) -> tuple[Lane, ...]:
        """The lanes that lead up to the manoeuvre, if the map has them."""
        index, modifier = self.manoeuvre.arc_index, self.manoeuvre.modifier
        if modifier and (turn_lanes := self.leg.roads[index - 1].turn_lanes):
            return lanes_for(turn_lanes, modifier, self.driving_side)
        return ()


def steps_of(leg: LegGeometry, end: Waypoint, via: int | None = None) -> list[RouteStep]:
    """Return the steps to `end`, which is the via point numbered `via` or else the destination."""
    checkpoint()
    roads = leg.roads or [Road(name=end.name)]
    out, arrival = leg.end_bearings or (None, None)
    depart = Manoeuvre(0, "depart", roads[0], after=out)
    arrive = Manoeuvre(len(leg.roads), "arrive", roads[-1], before=arrival)
    if leg.end_bearings:
        *manoeuvres, arrive = collapsed(leg, [depart, *manoeuvres_on(leg), arrive])
    else:
        manoeuvres = [depart, *manoeuvres_without_map(leg)]
    starts = [manoeuvre.arc_index for manoeuvre in manoeuvres] + [arrive.arc_index] * 2
    olds = [Road(), *(manoeuvre.road for manoeuvre in manoeuvres)]
    texts = [
        wording.instruction(manoeuvre, old, _place_at(leg, until, end))
        for manoeuvre, old, until in zip(manoeuvres, olds, starts[1:], strict=False)
    ]
    texts.append(wording.arrival(via, _place_at(leg, arrive.arc_index, end)))
    manoeuvres.append(arrive._replace(road=olds[-1]))
    rows = pairwise(leg.vertex[starts].tolist())
    metres, seconds = _parts(leg.metres, starts), _parts(leg.seconds, starts)
    columns = zip(manoeuvres, starts[1:], texts, rows, metres, seconds, strict=True)
    return [RouteStep(leg, *step) for step in columns]


def _parts(totals: Floats | None, starts: list[int]) -> list[float | None]:
    """Divide running totals at some arc indices, to one decimal. The parts add up to the whole."""
    if totals is None:
        return [None] * (len(starts) - 1)
    reached = totals[starts].round(1)
    return list((reached[1:] - reached[:-1]).round(1).tolist())


def whole_degrees(bearing: float | None) -> int | None:
    """Round a bearing to 0 up to 359."""
    return None if bearing is None else round(bearing) % 360


def _place_at(leg: LegGeometry, index: int, end: Waypoint) -> str:
    """Name the location at an arc index. The corners of a street map go unnamed."""
    network, arcs = leg.network, leg.arcs
    if network.profile:
        return ""
    location = end.location if index == len(arcs) else network.arcs.tail[arcs[index]]
    if location == NONE:
        return ""
    names, ids = network.locations.names, network.locations.ids
    return names[location] or ("" if leg.located else ids[location])
