"""From a course to its steps."""

from dataclasses import dataclass
from itertools import pairwise

from manyways.kernels.arrays import NONE, Floats
from manyways.planning.guidance import wording
from manyways.planning.guidance.collapsing import collapsed
from manyways.planning.guidance.geometry import LegGeometry
from manyways.planning.guidance.manoeuvres import Manoeuvre, legs_without_map, manoeuvres_on
from manyways.planning.guidance.roads import Road
from manyways.planning.places import Waypoint


@dataclass(frozen=True, eq=False, kw_only=True)
class Step:
    """A manoeuvre, and the way from it up to the next one, which is at the mark `until`."""

    course: LegGeometry
    manoeuvre: Manoeuvre
    until: int
    instruction: str

    @property
    def rows(self) -> tuple[int, int]:
        """Its first and last row in the course's line."""
        return int(self.course.vertex[self.manoeuvre.mark]), int(self.course.vertex[self.until])

    def part_of(self, readings: Floats) -> float:
        """Return its part of readings by mark, to one decimal. The parts add up to the whole."""
        start, end = float(readings[self.manoeuvre.mark]), float(readings[self.until])
        return round(round(end, 1) - round(start, 1), 1)


def steps_of(course: LegGeometry, end: Waypoint, via: int | None = None) -> list[Step]:
    """Return the steps to `end`, which is the via point numbered `via` or else the destination."""
    roads = course.roads or [Road(name=end.name)]
    out, home = course.end_bearings or (None, None)
    depart = Manoeuvre(0, "depart", roads[0], after=out)
    arrive = Manoeuvre(len(course.roads), "arrive", roads[-1], before=home)
    if course.end_bearings:
        *manoeuvres, arrive = collapsed(course, [depart, *manoeuvres_on(course), arrive])
    else:
        manoeuvres = [depart, *legs_without_map(course)]
    steps, come = [], Road()
    for manoeuvre, following in pairwise([*manoeuvres, arrive]):
        text = wording.instruction(manoeuvre, come, _place_at(course, following.mark, end))
        steps.append(
            Step(course=course, manoeuvre=manoeuvre, until=following.mark, instruction=text)
        )
        come = manoeuvre.road
    text = wording.arrival(via, _place_at(course, arrive.mark, end))
    arrive = arrive._replace(road=come)
    return [*steps, Step(course=course, manoeuvre=arrive, until=arrive.mark, instruction=text)]


def whole_degrees(bearing: float | None) -> int | None:
    """Round a bearing to 0 up to 359."""
    return None if bearing is None else round(bearing) % 360


def _place_at(course: LegGeometry, mark: int, end: Waypoint) -> str:
    """Name the location at a mark. A street map's corners are only named after their streets."""
    network, arcs = course.network, course.arcs
    location = end.location if mark == len(arcs) else network.arcs.tail[arcs[mark]]
    if location == NONE or network.profile:
        return ""
    names, ids = network.locations.names, network.locations.ids
    return names[location] or ("" if course.located else ids[location])
