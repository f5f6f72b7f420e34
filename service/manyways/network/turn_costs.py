"""What each turn of a street map costs, by its angle, the driving side and the roads' classes.

A *turn* is a pair of stored arcs of which the second begins where the first ends. A network stores
only a few figures. The table of all its turns is worked out from them, and from its lines and tags.
"""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self

import numpy as np
import orjson

from manyways.kernels.arrays import Flags, Floats, Indices, Integers, group, offsets, ranges
from manyways.network.criteria import MAX_UNITS, Criterion
from manyways.network.geometry import Lines, bearings, distance_m
from manyways.network.road_class import STREET, TERTIARY, TRUNK, road_rank

if TYPE_CHECKING:
    from manyways.network.model import Network

DrivingSide = Literal["right", "left"]

TURNS = Criterion("turns", decimals=0)
MAX_TURN_S = 3600
SIGHT_M = 15
"""A bearing is taken over at least this far, as the last metres of a street often curl."""
FREE_DEGREES, TURN_DEGREES, HAIRPIN_DEGREES = 20, 40, 140
"""An angle takes time from the first of these, counts as a turn from the second, and between two
one-way roads is a U-turn from the third."""
_ACROSS_FACTORS, _U_TURN_FACTORS = np.array([0, 1, 1.25, 1.5]), np.array([1, 1, 1.5, 3])
"""These are by the busier of two roads: below a street, a street, a main road, a trunk road."""


@dataclass(frozen=True, kw_only=True)
class TurnCosts:
    """The seconds that one kind of traveller loses by turning."""

    turn_s: float = 0
    """A right angle takes this long, and other angles in proportion."""
    across_s: float = 0
    """A turn across oncoming traffic adds this on a street, and more on a main road."""
    ramp_s: float = 0
    """Leaving or joining the carriageway of a motorway or trunk road adds this."""
    u_turn_s: float = 0
    """Turning round takes this long on a street, and longer on a main road."""

    @classmethod
    def of(cls, stated: object) -> Self:
        """Read the figures as a file states them, or raise a ValueError that says what to give."""
        names = [each.name for each in fields(cls)]
        if isinstance(stated, dict) and all(
            name in names and type(seconds) in (int, float) and 0 <= seconds <= MAX_TURN_S
            for name, seconds in stated.items()
        ):
            return cls(**stated)
        raise ValueError(f"Give some of {', '.join(names)}, each from 0 to {MAX_TURN_S} seconds.")


@dataclass(frozen=True, eq=False, kw_only=True)
class TurnTable:
    """The turn from one stored arc onto another is row `first[arc] + slot[next_arc]`."""

    first: Integers
    slot: Indices
    columns: list[int]
    """The criteria that turns add to."""
    units: Integers
    """The units have a row for each turn, and a column for each of `columns`."""
    turns_back: Flags
    """Whether a turn leads onto the same street, the other way."""
    sources: tuple[object, ...]
    """What the table was worked out from."""


class _Roads(NamedTuple):
    """What the attributes of some arcs say."""

    rank: Indices
    carriageway: Flags
    roundabout: Flags


def turn_table_of(network: "Network") -> TurnTable | None:
    """Return the table that a network has taken over if that still holds, or else a new one."""
    if network.turn_costs is None or network.timetable:
        return None
    arcs, table = network.arcs, network.turn_table
    sources = (
        *(network.turn_costs, network.driving_side, network.criteria),
        *(arcs.tail, arcs.attributes, network.locations.coordinates),
    )
    if table and all(old is new for old, new in zip(table.sources, sources, strict=True)):
        return table

    first_out, out_arcs = group(arcs.tail, len(network.locations))
    slot = np.empty(len(arcs), np.int32)
    slot[out_arcs] = np.arange(len(arcs)) - first_out[arcs.tail[out_arcs]]
    choices = np.diff(first_out)[arcs.head]
    before = np.arange(len(arcs), dtype=np.int32).repeat(choices)
    after = out_arcs[ranges(first_out[arcs.head], choices)]
    seconds, counts, turns_back = _price(network, network.turn_costs, before, after)

    units = {}
    if time := network.duration:
        units[time.column] = np.minimum(np.rint(seconds / time.scale), MAX_UNITS)
    for column, criterion in enumerate(network.criteria):
        if criterion.name == TURNS.name and criterion.aggregate == "sum":
            units[column] = counts * 10**criterion.decimals
    return TurnTable(
        first=offsets(choices),
        slot=slot,
        columns=list(units),
        units=np.array(list(units.values()), np.int64).reshape(len(units), len(before)).T.copy(),
        turns_back=turns_back,
        sources=sources,
    )


def _price(
    network: "Network", costs: TurnCosts, before: Indices, after: Indices
) -> tuple[Floats, Flags, Flags]:
    """Return the seconds of each turn, whether it counts as one, and whether it turns back."""
    arcs, location_count = network.arcs, len(network.locations)
    junction = arcs.head[before]
    out, back = (_bearings_into(network.lines, from_head=end) for end in (False, True))
    angle = (out[after] - back[before]) % 360 - 180
    # Without coordinates there is no angle, and any arc that leads back turns round.
    turns_back = (arcs.head[after] == arcs.tail[before]) & ~(abs(angle) < 179.9)
    sharpness = np.nan_to_num(abs(angle))
    is_across = angle > 0 if network.driving_side == "left" else angle < 0

    two_way = np.bincount(before[turns_back], minlength=len(arcs)) > 0
    arms = np.bincount(np.concatenate([arcs.head, arcs.tail[~two_way]]), minlength=location_count)
    is_junction = (arms > 2)[junction]
    roads = _roads_of(network)
    name, way = arcs.names.codes, arcs.osm_way
    same_road = (name[before] == name[after]) & (name[before] != 0)
    same_road |= (way[before] == way[after]) & (way[before] != 0)
    from_ring, onto_ring = roads.roundabout[before], roads.roundabout[after]
    sharpness[(same_road & ~is_junction) | (from_ring & onto_ring)] = 0

    is_turn = sharpness >= TURN_DEGREES
    off_ring = ~from_ring & ~onto_ring
    crosses = is_turn & is_across & is_junction & off_ring
    busier = np.digitize(roads.rank, [STREET, TERTIARY, TRUNK]).astype(np.int8)
    busier = np.maximum(busier[before], busier[after])
    seconds = costs.turn_s * np.maximum(sharpness - FREE_DEGREES, 0) / (90 - FREE_DEGREES)
    seconds[crosses] += costs.across_s * _ACROSS_FACTORS[busier[crosses]]
    changes_road = roads.carriageway[before] != roads.carriageway[after]
    seconds[changes_road & is_junction] += costs.ramp_s

    # Where an entry and an exit share a node, a turn across the traffic cuts against the ring.
    on_ring = np.bincount(arcs.head[roads.roundabout], minlength=location_count) > 0
    hairpin = (sharpness >= HAIRPIN_DEGREES) & ~two_way[before] & ~two_way[after] & is_junction
    u_turn = turns_back | hairpin | (crosses & on_ring[junction])
    seconds[u_turn] = costs.u_turn_s * _U_TURN_FACTORS[busier[u_turn]]
    # A roundabout counts once, where it is left.
    return seconds, u_turn | np.where(off_ring, is_turn, from_ring & ~onto_ring), turns_back


def _bearings_into(lines: Lines, *, from_head: bool) -> Floats:
    """Return the bearing from one end of each arc to its first point out of sight, or else NaN."""
    near, far = (lines.head, lines.tail) if from_head else (lines.tail, lines.head)
    start, seen = lines.ends[near], lines.ends[far]
    bend_count = np.diff(lines.first_bend)
    arcs, passed = np.flatnonzero(bend_count), 0
    while len(arcs):
        rows = (
            lines.first_bend[arcs + 1] - 1 - passed
            if from_head
            else lines.first_bend[arcs] + passed
        )
        bends = lines.bends[rows]
        is_far = distance_m(start[arcs], bends) >= SIGHT_M
        seen[arcs[is_far]] = bends[is_far]
        passed += 1
        arcs = arcs[~is_far & (bend_count[arcs] > passed)]
    return np.where((start == seen).all(axis=1), np.nan, bearings(start, seen))


def _roads_of(network: "Network") -> _Roads:
    attributes = network.arcs.attributes
    tags: list[dict[str, Any]] = [
        orjson.loads(text or "{}") for text in attributes.vocabulary.tolist()
    ]
    highways = [str(each.get("highway", "")) for each in tags]
    by_code = _Roads(
        rank=np.array([road_rank(highway, otherwise=STREET) for highway in highways], np.int32),
        carriageway=np.isin(highways, ["motorway", "trunk"]),
        roundabout=np.array([each.get("junction") in ("roundabout", "circular") for each in tags]),
    )
    return _Roads._make(column[attributes.codes] for column in by_code)
