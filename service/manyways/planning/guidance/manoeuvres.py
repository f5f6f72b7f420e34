"""Manoeuvres: the junctions where a traveller who was told nothing might go wrong.

Each junction is classified by itself, and `collapsing` then joins those that lie close together.
Throughout, `old` is the road that the traveller arrives on, and `new` the one that they leave by.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

from manyways.network.geometry import turn_angle
from manyways.network.model import Network
from manyways.network.road_class import STREET
from manyways.planning.guidance.geometry import Branch, Junction, LegGeometry
from manyways.planning.guidance.junctions import NEW_ROAD, SLIGHT, STRAIGHT
from manyways.planning.guidance.roads import PUSHING, Road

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

SHARP, REVERSE = 135, 170
"""With `STRAIGHT` and `SLIGHT`, the angles at which one modifier gives way to the next."""
_FORK = 35
"""Two ways on that are less than this apart both look like the way ahead."""
_CLEARLY = 15
"""One way on must be this much straighter than another to be the obvious one."""

_Verdict = tuple[Kind | None, Modifier]
_verdicts: WeakKeyDictionary[Network, dict[tuple[int, int, float], _Verdict]] = WeakKeyDictionary()
"""What was decided for each turn, by its two arcs and the bearing before it. Routes share most."""
_MAX_VERDICTS = 50_000


class Manoeuvre(NamedTuple):
    """What to do at the start of the leg's arc `arc_index`, and the road that this leads onto."""

    arc_index: int
    kind: Kind
    road: Road
    before: float | None = None
    after: float | None = None
    modifier: Modifier | None = None
    exit: int | None = None

    @property
    def angle(self) -> float:
        """The turn, or 0 where there are no bearings."""
        if self.before is None or self.after is None:
            return 0
        return turn_angle(self.before, self.after)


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


def manoeuvres_on(leg: LegGeometry) -> Iterator[Manoeuvre]:
    """Yield the manoeuvres between the two ends of a leg that has coordinates."""
    roads, passed, known = leg.roads, 0, _verdicts.setdefault(leg.network, {})
    if len(known) > _MAX_VERDICTS:
        known.clear()
    arcs, bearings = leg.arcs.tolist(), leg.bearings
    for index, note in leg.notes():
        if index <= passed:
            continue
        (before, after), new = bearings[index], roads[index]
        turn = arcs[index - 1], arcs[index], before
        if (verdict := known.get(turn)) is None:
            verdict = known[turn] = _verdict(leg, index, note)
        kind, modifier = verdict
        if kind == "roundabout":
            manoeuvre, passed = _roundabout(leg, index)
            yield manoeuvre
        elif kind:
            yield Manoeuvre(index, kind, new, before, after, modifier)


def _verdict(leg: LegGeometry, index: int, note: int) -> _Verdict:
    """Return the manoeuvre that a junction needs by itself, whose kind is None if it needs none."""
    old, new = leg.roads[index - 1 : index + 1]
    modifier = modifier_of(turn_angle(*leg.bearings[index]))
    special = old.roundabout or new.roundabout or old.link != new.link or changes_going(old, new)
    if note == NEW_ROAD and not special:
        return "new name" if new.named and not new.is_called_like(old) else None, modifier
    junction = leg.junction(index)
    if not old.roundabout and (new.roundabout or _touches_a_ring(junction)):
        return "roundabout", modifier
    otherwise: _Verdict = "notification" if changes_going(old, new) else None, modifier
    return _classify(junction, old, new) or otherwise


def changes_going(old: Road, new: Road) -> bool:
    """Say whether the traveller must board or leave something, or comes to a ford."""
    return old.mode != new.mode or (new.ford and not old.ford)


def manoeuvres_without_map(leg: LegGeometry) -> Iterator[Manoeuvre]:
    """Yield a manoeuvre for each arc after the first, unless it keeps the name of the last."""
    for index, road in enumerate(leg.roads[1:], start=1):
        if not road.is_called_like(leg.roads[index - 1]):
            yield Manoeuvre(index, "continue", road)


def _touches_a_ring(junction: Junction) -> bool:
    """Say whether the route takes a roundabout's first exit at the very node where it enters."""
    ring = [branch for branch in junction.branches if branch.road.roundabout]
    onward = [branch.angle for branch in ring if branch.leaves]
    behind = [branch.angle for branch in ring if not branch.leaves]
    if junction.turns_back or not (onward and behind):
        return False
    return (junction.angle - onward[0]) * (onward[0] - behind[0]) > 0


def _roundabout(leg: LegGeometry, entry: int) -> tuple[Manoeuvre, int]:
    """Return the manoeuvre for the roundabout that begins at `entry`, and the index of its exit."""
    roads, first = leg.roads, leg.junction(entry)
    leave = next((at for at in range(entry, len(roads)) if not roads[at].roundabout), len(roads))
    manoeuvre = Manoeuvre(entry, "roundabout", roads[entry], first.before, first.after)
    if leave == len(roads):
        return manoeuvre._replace(modifier=modifier_of(first.angle)), leave
    junctions = [first, *(leg.junction(at) for at in range(entry + 1, leave + 1))]
    outside = _outside_of_ring(junctions)
    # Of the exits at one node, those further to the outside come first. So at the entry only those
    # between the traveller and the ring are passed: the other half of their own road lies behind.
    passed = [
        branch
        for junction in junctions
        for branch in junction.branches
        if (branch.angle - junction.angle) * outside > 0 and _is_exit(branch, roads[leave])
    ]
    modifier = modifier_of(turn_angle(first.before, junctions[-1].after))
    return manoeuvre._replace(road=roads[leave], modifier=modifier, exit=len(passed) + 1), leave


def _outside_of_ring(junctions: list[Junction]) -> int:
    """Return 1 if the exits lie to the right, as where traffic keeps right, and otherwise -1."""
    for junction in junctions[0], junctions[-1]:
        for branch in junction.branches:
            if branch.road.roundabout:
                return 1 if junction.angle > branch.angle else -1
    return 1


def _is_exit(branch: Branch, taken: Road) -> bool:
    """Say whether a traveller counts a branch. Drives and paths count only on the way to one.

    An exit that is closed for now, or that a turn rule forbids, still looks like an exit.
    """
    road = branch.road
    usable = branch.leaves and road.mode in ("", taken.mode)
    return usable and not road.roundabout and road.rank >= min(STREET, taken.rank)


def _classify(junction: Junction, old: Road, new: Road) -> tuple[Kind, Modifier] | None:
    angle, modifier = junction.angle, modifier_of(junction.angle)
    if old.mode != new.mode and PUSHING not in (old.mode, new.mode):
        return "notification", modifier
    if junction.turns_back:
        return "continue", "uturn"
    if old.roundabout:
        return None if new.roundabout else ("exit roundabout", modifier)
    # Nobody gets off their bicycle by mistake.
    choices = [
        branch
        for branch in junction.branches
        if branch.open and (branch.road.mode != PUSHING or new.mode == PUSHING)
    ]
    if found := _by_ramp(junction, old, new, choices):
        return found
    if side := _side_of_fork(angle, old, new, choices):
        return "fork", side
    same = new.is_called_like(old)
    if _follows_the_road(junction, old, new, choices):
        return None if same or not new.named else ("new name", modifier)
    if same:
        return "continue", modifier
    return "end of road" if _ends_in_a_tee(junction, old) else "turn", modifier


def _by_ramp(
    junction: Junction, old: Road, new: Road, choices: list[Branch]
) -> tuple[Kind, Modifier] | None:
    """Classify a move between a fast road and its ramps."""
    angle = junction.angle
    if old.link and new.fast and abs(angle) < SLIGHT:
        # The carriageway comes from behind, on the side to which the traveller has to move.
        behind = [branch for branch in junction.branches if abs(branch.angle) > 90]
        if behind:
            return "merge", "slight right" if behind[0].angle > 0 else "slight left"
    if new.link and not old.link and choices and (old.fast or new.highway == "motorway_link"):
        ahead = min(choices, key=lambda branch: abs(branch.angle))
        if old.fast and ahead.road.link and max(abs(ahead.angle), abs(angle)) < SLIGHT:
            return None  # The carriageway ends in two ramps, which is a fork.
        side: Modifier = "slight right" if angle > ahead.angle else "slight left"
        modifier = side if abs(angle) < SLIGHT else modifier_of(angle)
        return "off ramp" if old.fast else "on ramp", modifier
    return None


def _side_of_fork(angle: float, old: Road, new: Road, choices: list[Branch]) -> Modifier | None:
    """Return the side to keep to, if another branch is as likely a way ahead as the route's."""
    if abs(angle) >= SLIGHT:
        return None
    sides = {
        branch.angle > angle
        for branch in choices
        if abs(branch.angle) < SLIGHT and _is_rival(branch, angle, old, new)
    }
    if len(sides) == 2:  # In a town the middle of three is simply straight on.
        return "straight" if old.fast or old.link else None
    return ("slight left" if sides.pop() else "slight right") if sides else None


def _is_rival(branch: Branch, angle: float, old: Road, new: Road) -> bool:
    """Say whether a branch that lies ahead could be taken for the way on."""
    size, own_size = abs(branch.angle), abs(angle)
    if old.fast or old.link:  # At speed every branch is gentle, so its class has to tell.
        if branch.road.highway == new.highway or (new.link and branch.road.link):
            return True
        if branch.road.link and new.fast:
            return size + _CLEARLY < own_size
    return (
        size < own_size + _CLEARLY
        and (abs(branch.angle - angle) < _FORK or own_size < size + _CLEARLY)
        and not _is_lesser(branch.road, old, new)
    )


def _follows_the_road(junction: Junction, old: Road, new: Road, choices: list[Branch]) -> bool:
    """Say whether the route goes where a traveller would go untold."""
    size, same = abs(junction.angle), new.is_called_like(old)
    if not junction.branches:
        return True
    rivals = [branch for branch in choices if not _is_lesser(branch.road, old, new)]
    if size < SLIGHT:
        return size < STRAIGHT or all(abs(branch.angle) > size + _CLEARLY for branch in rivals)
    if same:
        # A street may turn a corner past a drive or a path. Where it meets another street, even
        # one that cannot be entered, a traveller cannot see which way the name goes.
        least = min(STREET, old.rank, new.rank)
        streets = [branch for branch in junction.branches if branch.road.rank >= least]
        return all(abs(branch.angle) > size + _FORK for branch in streets)
    alike = not old.named and not new.named and old.highway == new.highway
    return alike and all(_is_lesser(branch.road, old, new) for branch in junction.branches)


def _is_lesser(other: Road, old: Road, new: Road) -> bool:
    """Say whether nobody who passes from `old` to `new` would stray onto the `other` road."""
    if other.link and not new.link:
        return True
    least = min(old.rank, new.rank)
    return other.rank < least and (other.rank < STREET or other.rank < least - 1)


def _ends_in_a_tee(junction: Junction, old: Road) -> bool:
    if len(junction.branches) != 1 or old.rank < STREET:
        return False
    angles = junction.angle, junction.branches[0].angle
    return angles[0] * angles[1] < 0 and all(SLIGHT <= abs(angle) < SHARP for angle in angles)
