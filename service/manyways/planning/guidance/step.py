"""The turn-by-turn steps of a leg."""

from dataclasses import dataclass
from itertools import pairwise

from manyways.kernels.arrays import NONE, Floats
from manyways.planning.guidance import wording
from manyways.planning.guidance.geometry import LegGeometry
from manyways.planning.guidance.manoeuvres import (
    Manoeuvre,
    collapsed,
    manoeuvres_on,
    manoeuvres_without_map,
)
from manyways.planning.guidance.roads import Road
from manyways.planning.places import Waypoint


@dataclass(frozen=True, eq=False, kw_only=True)
class RouteStep:
    """A manoeuvre, and the way from it up to the next one, which is at the arc index `until`."""

    leg: LegGeometry
    manoeuvre: Manoeuvre
    until: int
    instruction: str

    @property
    def rows(self) -> tuple[int, int]:
        """The first and last row of the step in the leg's line."""
        return int(self.leg.vertex[self.manoeuvre.arc_index]), int(self.leg.vertex[self.until])

    def part_of(self, totals: Floats) -> float:
        """Return its part of running totals, to one decimal. The parts add up to the whole."""
        start, end = float(totals[self.manoeuvre.arc_index]), float(totals[self.until])
        return round(round(end, 1) - round(start, 1), 1)


def steps_of(leg: LegGeometry, end: Waypoint, via: int | None = None) -> list[RouteStep]:
    """Return the steps to `end`, which is the via point numbered `via` or else the destination."""
    roads = leg.roads or [Road(name=end.name)]
    out, arrival = leg.end_bearings or (None, None)
    depart = Manoeuvre(0, "depart", roads[0], after=out)
    arrive = Manoeuvre(len(leg.roads), "arrive", roads[-1], before=arrival)
    if leg.end_bearings:
        *manoeuvres, arrive = collapsed(leg, [depart, *manoeuvres_on(leg), arrive])
    else:
        manoeuvres = [depart, *manoeuvres_without_map(leg)]
    steps, old = [], Road()
    for manoeuvre, following in pairwise([*manoeuvres, arrive]):
        text = wording.instruction(manoeuvre, old, _place_at(leg, following.arc_index, end))
        steps.append(
            RouteStep(leg=leg, manoeuvre=manoeuvre, until=following.arc_index, instruction=text)
        )
        old = manoeuvre.road
    text = wording.arrival(via, _place_at(leg, arrive.arc_index, end))
    arrive = arrive._replace(road=old)
    return [*steps, RouteStep(leg=leg, manoeuvre=arrive, until=arrive.arc_index, instruction=text)]


def whole_degrees(bearing: float | None) -> int | None:
    """Round a bearing to 0 up to 359."""
    return None if bearing is None else round(bearing) % 360


def _place_at(leg: LegGeometry, index: int, end: Waypoint) -> str:
    """Name the location at an arc index. The corners of a street map go unnamed."""
    network, arcs = leg.network, leg.arcs
    location = end.location if index == len(arcs) else network.arcs.tail[arcs[index]]
    if location == NONE or network.profile:
        return ""
    names, ids = network.locations.names, network.locations.ids
    return names[location] or ("" if leg.located else ids[location])
