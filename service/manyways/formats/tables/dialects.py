"""The tables of other tools, as data: how each is recognised, and what its columns mean.

The sources are pgRouting's "Edges SQL", the `ways` table of osm2pgrouting, the link table of the
General Modeling Network Specification (GMNS), and the edges of osmnx's `graph_to_gdfs`.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from manyways.formats.tables.headers import heading_of
from manyways.network.criteria import Aggregate

ROAD_PROPERTIES = re.compile(
    r"(.*_)?(speed|kmh|kph|mph|lanes|width|capacity|type|class)|(max_?)?speed_(limit|.*ward)"
    r"|maxspeed|maxheight|maxweight|clazz|flags|priority|rule|layer|level|z_order|grade|bearing"
    r"|vdf_.*|parent_.*|(.*_)?shape_(len|leng|length|area)"
)
"""Road data holds these numbers, but it makes no sense to add them up along a route."""


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """What the columns of one kind of table mean, beyond those that all tables share."""

    name: str
    signatures: Sequence[str] = ()
    """A table is of this kind if it has all the columns of one of these."""
    is_road_data: bool = True
    """The table was not made for Manyways, so many of its numbers are not meant as costs."""
    default_criterion: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    aggregates: Mapping[str, Aggregate] = field(default_factory=dict)
    superseded: Mapping[str, str] = field(default_factory=dict)
    """Each of these columns is no criterion where the table also has the other."""
    zero_if_blank: Sequence[str] = ()
    measured_if_blank: str | None = None
    """Where this column is blank, the length of the arc's line is taken."""
    absent_if_negative: str | None = None
    """Where this column is negative there is no arc, even in a table with no `reverse_` columns."""


PLAIN = Dialect(name="table", is_road_data=False)
LINES = Dialect(name="table of lines")
_KNOWN = (
    Dialect(
        name="pgRouting table",
        signatures=[
            f"source target cost {more}" for more in ("reversecost", "gid", "thegeom", "geom", "x1")
        ],
        default_criterion="cost",
        units={"length_m": "m", "cost_s": "s"},
        superseded={"length": "length_m"},  # osm2pgrouting gives `length` in degrees.
        absent_if_negative="cost",
    ),
    # People also write this header by hand, with criteria of any name.
    Dialect(
        name="table",
        signatures=["id source target cost"],
        is_road_data=False,
        absent_if_negative="cost",
    ),
    Dialect(
        name="GMNS",
        signatures=[
            f"tonodeid {more}"
            for more in ("directed", "dirflag", "freespeed", "linkid lanes", "linkid geometryid")
        ],
        default_criterion="length",
        zero_if_blank=["toll"],
        measured_if_blank="length",
    ),
    Dialect(
        name="osmnx table",
        signatures=["u v osmid", "u v key length"],
        units={"length": "m", "travel_time": "s"},
        aggregates={"grade_abs": "max"},
    ),
)


def dialect_of(header: Sequence[str], otherwise: Dialect) -> Dialect:
    """Return the dialect that a header shows."""
    keys = {heading_of(text).key for text in header}
    for dialect in _KNOWN:
        if any(keys.issuperset(signature.split()) for signature in dialect.signatures):
            return dialect
    return otherwise
