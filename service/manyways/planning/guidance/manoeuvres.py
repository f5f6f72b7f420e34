"""Manoeuvres: the junctions where a traveller who was told nothing might go wrong.

Each junction is first classified by itself. Manoeuvres that a traveller takes as one are then
collapsed, since a map draws a crossing of dual carriageways as four junctions, and a kerb as two.
Throughout, `old` is the road that the traveller arrives on, and `new` the one that they leave by.
"""

from collections.abc import Iterable, Iterator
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
"""At these angles one modifier gives way to the next."""
_FORK = 35
"""Two ways on that are less than this apart both look like the way ahead."""
_CLEARLY = 15
"""One way on must be this much straighter than another to be the obvious one."""
_AT_ONCE_M = 3
_JOG_M = 12
_ONE_JUNCTION_M = 30
_BRIEF_NAME_M = 50
_SQUARE_M = 150
_SLIP_ROAD_M = 100
_TURNS: tuple[Kind, ...] = ("turn", "continue", "end of road", "fork")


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
    roads, index = leg.roads, 1
    while index < len(roads):
        junction, old, new = leg.junctions[index], roads[index - 1], roads[index]
        if new.roundabout and not old.roundabout:
            manoeuvre, index = _roundabout(leg, index)
            yield manoeuvre
        elif found := _classify(junction, old, new):
            kind, modifier = found
            yield Manoeuvre(index, kind, new, junction.before, junction.after, modifier)
        index += 1


def manoeuvres_without_map(leg: LegGeometry) -> Iterator[Manoeuvre]:
    """Yield a manoeuvre for each arc after the first, unless it keeps the name of the last."""
    for index, road in enumerate(leg.roads[1:], start=1):
        if not road.is_called_like(leg.roads[index - 1]):
            yield Manoeuvre(index, "continue", road)


def _roundabout(leg: LegGeometry, entry: int) -> tuple[Manoeuvre, int]:
    """Return the manoeuvre for the roundabout that begins at `entry`, and the index of its exit."""
    roads, junctions = leg.roads, leg.junctions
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


def _classify(junction: Junction, old: Road, new: Road) -> tuple[Kind, Modifier] | None:
    angle, modifier = junction.angle, modifier_of(junction.angle)
    if old.ferry != new.ferry:
        return "notification", modifier
    if junction.turns_back:
        return "continue", "uturn"
    if old.roundabout:
        return None if new.roundabout else ("exit roundabout", modifier)
    choices = [branch for branch in junction.branches if branch.open]
    if found := _by_ramp(junction, old, new, choices):
        return found
    same = new.is_called_like(old)
    if rival := _other_fork_branch(angle, old, new, choices):
        return "fork", "slight right" if angle > rival.angle else "slight left"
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
        side: Modifier = "slight right" if angle > ahead.angle else "slight left"
        modifier = side if abs(angle) < SLIGHT else modifier_of(angle)
        return "off ramp" if old.fast else "on ramp", modifier
    return None


def _other_fork_branch(angle: float, old: Road, new: Road, choices: list[Branch]) -> Branch | None:
    """Return the branch that is as likely a way ahead as the route's own, if there is one."""
    same = new.is_called_like(old)
    rivals = [
        branch
        for branch in choices
        if max(abs(angle), abs(branch.angle)) < SLIGHT
        and abs(branch.angle) < abs(angle) + _CLEARLY
        and (abs(branch.angle - angle) < _FORK or abs(angle) < abs(branch.angle) + _CLEARLY)
        and not _is_lesser(branch.road, old, new)
        and (branch.road.is_called_like(old) or not same)
    ]
    sides = {branch.angle > angle for branch in rivals}
    # The middle of three is simply straight on.
    return rivals[0] if len(sides) == 1 else None


def _follows_the_road(junction: Junction, old: Road, new: Road, choices: list[Branch]) -> bool:
    """Say whether the route goes where a traveller would go untold."""
    size, same = abs(junction.angle), new.is_called_like(old)
    if not junction.branches:
        return True
    if not choices and (same or size < SLIGHT):
        return True
    rivals = [branch for branch in choices if not _is_lesser(branch.road, old, new)]
    if same:
        # A street may bend past any side street, but not away from one that lies straight ahead.
        least = new.rank if size < SLIGHT else min(STREET, new.rank)
        ahead = [branch for branch in choices if abs(branch.angle) < min(STRAIGHT, size - _FORK)]
        if any(branch.road.rank >= least for branch in ahead):
            return False
        namesakes = [branch for branch in rivals if branch.road.is_called_like(old)]
        straightest = all(abs(branch.angle) > size + _CLEARLY for branch in namesakes)
        return size < STRAIGHT or (straightest and size < SHARP)
    if size < STRAIGHT:
        return True
    if size < SLIGHT:
        return all(abs(branch.angle) > size + _CLEARLY for branch in rivals)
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


def collapsed(leg: LegGeometry, manoeuvres: Iterable[Manoeuvre]) -> list[Manoeuvre]:
    """Return the manoeuvres worth telling. The first is the departure and the last the arrival."""
    kept: list[Manoeuvre] = []
    for manoeuvre in manoeuvres:
        # What is left of a pair may in turn be one with the manoeuvre before it.
        while kept and (joined := _join(leg, kept, manoeuvre)) is not None:
            kept.pop()
            manoeuvre = joined
        kept.append(manoeuvre)
    return kept


def _join(leg: LegGeometry, kept: list[Manoeuvre], second: Manoeuvre) -> Manoeuvre | None:
    """Return the one manoeuvre that stands for the last of `kept` and `second`, if any does."""
    first = kept[-1]
    gap_m = leg.gap_m(first.arc_index, second.arc_index)
    if second.kind == "arrive":
        return second if first.kind in (*_TURNS, "new name") and gap_m < _AT_ONCE_M else None
    if first.kind == "depart" and second.kind in (*_TURNS, "new name") and gap_m < _AT_ONCE_M:
        return first._replace(road=second.road, after=second.after)
    if second.kind == "new name" and not first.road.ferry:
        if second.road.is_called_like(first.road):
            return first
        near_m = _SLIP_ROAD_M if not first.road.named else _ONE_JUNCTION_M
        if gap_m < near_m and first.kind != "depart" and abs(second.angle) < SLIGHT:
            return _onto(first, second.road, kept[-2].road)
    # A street that crosses a square or a bridge takes its name for a moment.
    brief_m = _SQUARE_M if second.kind == "new name" else _BRIEF_NAME_M
    if first.kind == "new name" and gap_m < brief_m and abs(first.angle) < SLIGHT:
        return _onto(second, second.road, kept[-2].road)
    if first.kind in _TURNS and second.kind in _TURNS:
        return _two_turns(first, second, gap_m, kept[-2].road)
    return None


def _two_turns(first: Manoeuvre, second: Manoeuvre, gap_m: float, old: Road) -> Manoeuvre | None:
    angle = turn_angle(first.before or 0, second.after or 0)
    whole = first._replace(kind="turn", after=second.after, modifier=modifier_of(angle))
    if gap_m < _ONE_JUNCTION_M and abs(angle) > SHARP and second.road.is_called_like(old):
        return whole._replace(kind="continue", road=second.road, modifier="uturn")
    gentle = min(abs(first.angle), abs(second.angle)) < SLIGHT
    if gap_m < _JOG_M and whole.modifier == "straight" and "fork" not in (first.kind, second.kind):
        # Crossing to the far kerb changes nothing but, perhaps, the name.
        return whole._replace(kind="new name", road=second.road if second.road.named else old)
    if gap_m < _JOG_M and gentle and whole.modifier != "straight":
        return _onto(whole, second.road, old)
    if gap_m < _ONE_JUNCTION_M and first.road.link and first.angle * second.angle > 0:
        return _onto(whole, second.road, old)
    return None


def _onto(manoeuvre: Manoeuvre, road: Road, old: Road) -> Manoeuvre:
    """Let a manoeuvre lead from `old` onto `road`, and say whether that is to stay on a street."""
    kind = manoeuvre.kind
    if kind in ("turn", "continue"):
        kind = "continue" if road.is_called_like(old) else "turn"
    signs = road.destinations or manoeuvre.road.destinations
    return manoeuvre._replace(kind=kind, road=road._replace(destinations=signs))
