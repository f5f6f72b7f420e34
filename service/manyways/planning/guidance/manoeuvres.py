"""Which junctions need a word: those where a traveller who was told nothing might go wrong."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from manyways.network.geometry import turn_angle
from manyways.network.road_class import STREET
from manyways.planning.guidance.geometry import Branch, Junction, LegGeometry
from manyways.planning.guidance.roads import Road

Kind = Literal[
    "depart",
    "turn",
    "continue",
    "new name",
    "end of road",
    "fork",
    "merge",
    "on ramp",
    "off ramp",
    "roundabout",
    "exit roundabout",
    "notification",
    "arrive",
]
Modifier = Literal[
    "straight", "slight right", "right", "sharp right", "uturn", "sharp left", "left", "slight left"
]

STRAIGHT, SLIGHT, SHARP, REVERSE = 22, 50, 135, 170
"""The angles at which one modifier gives way to the next."""
_FORK = 35
"""Two ways on that are less than this apart both look like the way ahead."""
_CLEARLY = 15
"""How much straighter one way on must be than another to be the obvious one."""


class Manoeuvre(NamedTuple):
    """What to do at a mark of a course, and the road that it leads onto."""

    mark: int
    kind: Kind
    road: Road
    before: float | None = None
    after: float | None = None
    modifier: Modifier | None = None
    exit: int | None = None

    @property
    def angle(self) -> float:
        """The turn, or 0 where there are no bearings."""
        known = self.before is not None and self.after is not None
        return turn_angle(self.before or 0, self.after or 0) if known else 0


def modifier_of(angle: float) -> Modifier:
    """Name a turn."""
    size, right = abs(angle), angle > 0
    if size < STRAIGHT:
        return "straight"
    if size < SLIGHT:
        return "slight right" if right else "slight left"
    if size < SHARP:
        return "right" if right else "left"
    if size < REVERSE:
        return "sharp right" if right else "sharp left"
    return "uturn"


def manoeuvres_on(course: LegGeometry) -> Iterator[Manoeuvre]:
    """Yield the manoeuvres between the two ends of a course that has coordinates."""
    roads, mark = course.roads, 1
    while mark < len(roads):
        junction, come, go = course.junctions[mark], roads[mark - 1], roads[mark]
        if go.roundabout and not come.roundabout:
            manoeuvre, mark = _round(course, mark)
            yield manoeuvre
        elif verdict := _judge(junction, come, go):
            kind, modifier = verdict
            yield Manoeuvre(mark, kind, go, junction.before, junction.after, modifier)
        mark += 1


def legs_without_map(course: LegGeometry) -> Iterator[Manoeuvre]:
    """Yield a manoeuvre for each arc after the first, unless it keeps the name of the last."""
    for mark, road in enumerate(course.roads[1:], start=1):
        if not road.is_called_like(course.roads[mark - 1]):
            yield Manoeuvre(mark, "continue", road)


def _round(course: LegGeometry, entry: int) -> tuple[Manoeuvre, int]:
    """Return the manoeuvre for the roundabout that begins at `entry`, and the mark of its exit."""
    roads, junctions = course.roads, course.junctions
    leave = next((at for at in range(entry, len(roads)) if not roads[at].roundabout), len(roads))
    before, after = junctions[entry].before, junctions[entry].after
    if leave == len(roads):
        modifier = modifier_of(junctions[entry].angle)
        return Manoeuvre(entry, "roundabout", roads[entry], before, after, modifier), leave
    # An exit may share its node with the entry. One that doubles back there lies behind.
    at_entry = [branch for branch in junctions[entry].branches if abs(branch.angle) < SHARP]
    further = [junctions[at].branches for at in range(entry + 1, leave)]
    passed = sum(
        any(_is_exit(branch, roads[leave]) for branch in branches)
        for branches in (at_entry, *further)
    )
    modifier = modifier_of(turn_angle(before, junctions[leave].after))
    return Manoeuvre(entry, "roundabout", roads[leave], before, after, modifier, passed + 1), leave


def _is_exit(branch: Branch, taken: Road) -> bool:
    """Say whether a traveller counts a branch. Drives and paths count only on the way to one."""
    road = branch.road
    return branch.open and not road.roundabout and road.rank >= min(STREET, taken.rank)


def _judge(junction: Junction, come: Road, go: Road) -> tuple[Kind, Modifier] | None:
    angle, modifier = junction.angle, modifier_of(junction.angle)
    if come.ferry != go.ferry:
        return "notification", modifier
    if junction.turns_back:
        return "continue", "uturn"
    if come.roundabout:
        return None if go.roundabout else ("exit roundabout", modifier)
    choices = [branch for branch in junction.branches if branch.open]
    if verdict := _by_ramp(junction, come, go, choices):
        return verdict
    same = go.is_called_like(come)
    if rival := _other_prong(angle, come, go, choices):
        return "fork", "slight right" if angle > rival.angle else "slight left"
    if _follows_the_road(junction, come, go, choices):
        return None if same or not go.named else ("new name", modifier)
    if same:
        return "continue", modifier
    return "end of road" if _ends_in_a_tee(junction, come) else "turn", modifier


def _by_ramp(
    junction: Junction, come: Road, go: Road, choices: list[Branch]
) -> tuple[Kind, Modifier] | None:
    """Judge a move between a fast road and its ramps."""
    angle = junction.angle
    if come.link and go.fast and abs(angle) < SLIGHT:
        # The carriageway comes from behind, on the side to which the traveller has to move.
        behind = [branch for branch in junction.branches if abs(branch.angle) > 90]
        if behind:
            return "merge", "slight right" if behind[0].angle > 0 else "slight left"
    if go.link and not come.link and choices and (come.fast or go.highway == "motorway_link"):
        ahead = min(choices, key=lambda branch: abs(branch.angle))
        side: Modifier = "slight right" if angle > ahead.angle else "slight left"
        modifier = side if abs(angle) < SLIGHT else modifier_of(angle)
        return "off ramp" if come.fast else "on ramp", modifier
    return None


def _other_prong(angle: float, come: Road, go: Road, choices: list[Branch]) -> Branch | None:
    """Return the branch that is as likely a way ahead as the route's own, if there is one."""
    same = go.is_called_like(come)
    rivals = [
        branch
        for branch in choices
        if max(abs(angle), abs(branch.angle)) < SLIGHT
        and abs(branch.angle) < abs(angle) + _CLEARLY
        and (abs(branch.angle - angle) < _FORK or abs(angle) < abs(branch.angle) + _CLEARLY)
        and not _is_lesser(branch.road, come, go)
        and (branch.road.is_called_like(come) or not same)
    ]
    sides = {branch.angle > angle for branch in rivals}
    # The middle of three is simply straight on.
    return rivals[0] if len(sides) == 1 else None


def _follows_the_road(junction: Junction, come: Road, go: Road, choices: list[Branch]) -> bool:
    """Say whether the route goes where a traveller would go untold."""
    size, same = abs(junction.angle), go.is_called_like(come)
    if not junction.branches:
        return True
    if not choices and (same or size < SLIGHT):
        return True
    rivals = [branch for branch in choices if not _is_lesser(branch.road, come, go)]
    if same:
        # A street may bend past any side street, but not away from one that lies straight ahead.
        least = go.rank if size < SLIGHT else min(STREET, go.rank)
        ahead = [branch for branch in choices if abs(branch.angle) < min(STRAIGHT, size - _FORK)]
        if any(branch.road.rank >= least for branch in ahead):
            return False
        namesakes = [branch for branch in rivals if branch.road.is_called_like(come)]
        straightest = all(abs(branch.angle) > size + _CLEARLY for branch in namesakes)
        return size < STRAIGHT or (straightest and size < SHARP)
    if size < STRAIGHT:
        return True
    if size < SLIGHT:
        return all(abs(branch.angle) > size + _CLEARLY for branch in rivals)
    alike = not come.named and not go.named and come.highway == go.highway
    return alike and all(_is_lesser(branch.road, come, go) for branch in junction.branches)


def _is_lesser(other: Road, come: Road, go: Road) -> bool:
    """Say whether nobody who passes from `come` to `go` would stray onto the `other` road."""
    if other.link and not go.link:
        return True
    least = min(come.rank, go.rank)
    return other.rank < least and (other.rank < STREET or other.rank < least - 1)


def _ends_in_a_tee(junction: Junction, come: Road) -> bool:
    if len(junction.branches) != 1 or come.rank < STREET:
        return False
    angles = junction.angle, junction.branches[0].angle
    return angles[0] * angles[1] < 0 and all(SLIGHT <= abs(angle) < SHARP for angle in angles)
