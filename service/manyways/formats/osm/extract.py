"""The part of OpenStreetMap that routing needs, whether it came from a file or a server."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from manyways.formats.osm.tags import Tags
from manyways.kernels.arrays import Floats, Integers

ATTRIBUTION = "© OpenStreetMap contributors (ODbL)"
NO_WAY = 0
"""The id of a way that the import has drawn across a square."""


class Member(NamedTuple):
    """One member of a relation. `kind` is `n`, `w` or `r`."""

    kind: str
    ref: int
    role: str


class Relation(NamedTuple):
    """A turn restriction or a multipolygon, as it was mapped."""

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
    """The turn restrictions."""
    areas: Sequence[Relation] = ()
    """The squares that are multipolygons. Their ways that are no roads are here without tags."""


def is_square(tags: Tags) -> bool:
    """Say whether a relation with these tags is an area that can be travelled."""
    return tags.get("type") == "multipolygon" and "highway" in tags


def is_restriction(tags: Tags) -> bool:
    """Say whether a relation with these tags is a turn restriction."""
    return tags.get("type", "").partition(":")[0] == "restriction"
