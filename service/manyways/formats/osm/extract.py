"""The part of OpenStreetMap that routing needs, whether it came from a file or a server."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from manyways.formats.osm.tags import Tags
from manyways.kernels.arrays import Floats, Integers

ATTRIBUTION = "© OpenStreetMap contributors (ODbL)"
NODE_KEYS = ("barrier", "highway", "crossing")
"""A node with none of these is only a point on a line."""


class Member(NamedTuple):
    """One member of a relation. `kind` is `n`, `w` or `r`."""

    kind: str
    ref: int
    role: str


class Relation(NamedTuple):
    """A turn restriction, as it was mapped."""

    tags: Tags
    members: Sequence[Member]


@dataclass(frozen=True, eq=False, kw_only=True)
class Extract:
    """Ways, of which way `i` passes the nodes `nodes[first[i]:first[i + 1]]`."""

    way_ids: Integers
    way_tags: Sequence[Tags]
    first: Integers
    nodes: Integers
    coordinates: Floats
    """There is a row for each entry of `nodes`, which is NaN where the node was clipped away."""
    node_tags: Mapping[int, Tags]
    relations: Sequence[Relation]


def is_restriction(tags: Tags) -> bool:
    """Say whether a relation with these tags is a turn restriction."""
    return tags.get("type", "").partition(":")[0] == "restriction"
