"""Where streets meet: who gives way, which are only for access, and what corners are called."""

import numpy as np

from manyways.formats.osm.profile import Profile
from manyways.formats.osm.topology import Topology
from manyways.kernels.arrays import Flags, Floats, Indices
from manyways.network.graph import strong_components
from manyways.network.road_class import STREET
from manyways.network.texts import CodedTexts

_MAX_STREETS_IN_A_NAME = 3


class Junctions:
    """The edges that end at each location. `rank` gives the class of each arc's road."""

    def __init__(self, streets: Topology, rank: Indices) -> None:
        self._streets, self._rank = streets, rank
        sample = np.unique(streets.edge, return_index=True)[1]
        self._ends = np.concatenate([streets.tail[sample], streets.head[sample]])
        self._end_rank = np.tile(rank[sample], 2)
        self._top_rank = np.zeros(streets.location_count, rank.dtype)
        np.maximum.at(self._top_rank, self._ends, self._end_rank)
        self._arms = np.bincount(self._ends)

    def delays_s(self, profile: Profile) -> Floats:
        """Return the time that each arc loses at its head.

        Giving way takes time whichever way a traveller goes on, so it is no cost of a turn.
        """
        head, rank, top_rank = self._streets.head, self._rank, self._top_rank
        top_arms = np.bincount(self._ends, self._end_rank == top_rank[self._ends])
        gives_way = (self._arms[head] > 2) & (rank < top_rank[head])
        crosses = (top_arms[head] > 2) & (rank >= STREET)
        return np.select([gives_way, crosses], [profile.give_way_s, profile.crossing_s], 0.0)

    def behind_gates(self) -> Flags:
        """Mark the arcs that pass a gate for local traffic. At a junction, the side road's."""
        streets = self._streets
        tail, head = (
            streets.gated[end] & ((self._arms[end] <= 2) | (self._rank < self._top_rank[end]))
            for end in (streets.tail, streets.head)
        )
        return np.asarray(tail | head)


def ends_apart_at_barriers(streets: Topology) -> tuple[Indices, Indices]:
    """Return tails and heads in which each edge has an end of its own at a barrier."""
    own_end = streets.location_count + 2 * streets.edge
    tail = np.where(streets.blocked[streets.tail], own_end + streets.direction, streets.tail)
    head = np.where(streets.blocked[streets.head], own_end + 1 - streets.direction, streets.head)
    return tail, head


def with_enclaves(tail: Indices, head: Indices, local: Flags, *, passable: Flags) -> Flags:
    """Add to `local` the public streets that can only be reached or left through local ones.

    A route may take local arcs only at its two ends, so it could not get to these otherwise. In
    each strongly connected component, the largest part that public arcs hold together stays public.
    """
    count = int(max(tail.max(), head.max())) + 1
    public = passable & ~local
    whole = strong_components(tail[passable], head[passable], count)
    part = strong_components(tail[public], head[public], count)

    by_size = np.argsort(np.bincount(part)[part], kind="stable")
    largest_part = np.empty(whole.max() + 1, part.dtype)
    largest_part[whole[by_size]] = part[by_size]
    in_core = part == largest_part[whole]
    return np.asarray(local | ((whole[tail] == whole[head]) & ~(in_core[tail] & in_core[head])))


def corner_names(
    location_count: int, tail: Indices, head: Indices, streets: CodedTexts
) -> CodedTexts:
    """Name each location where differently named arcs meet, as in "High Street & Mill Lane".

    A street that meets no other name gives its own to one of its locations.
    """
    words = streets.vocabulary.tolist()
    ends, codes = np.concatenate([tail, head]), np.tile(streets.codes, 2)
    pairs = np.unique(ends[codes != 0].astype(np.int64) * len(words) + codes[codes != 0])
    location, code = np.divmod(pairs, len(words))
    naming = np.bincount(location)[location] > 1
    lonely = np.flatnonzero(~np.isin(code, code[naming]))
    naming[lonely[np.unique(code[lonely], return_index=True)[1]]] = True

    meeting: dict[int, list[str]] = {}
    for place, word in zip(location[naming].tolist(), code[naming].tolist(), strict=True):
        meeting.setdefault(place, []).append(words[word])
    names = [""] * location_count
    for place, street_names in meeting.items():
        names[place] = " & ".join(sorted(street_names)[:_MAX_STREETS_IN_A_NAME])
    return CodedTexts.of(names)
