"""Which arcs a query wants to keep off."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import NONE, Indices
from manyways.network.rtree import arcs_near_box
from manyways.planning.polygons import arcs_meeting, read_polygons
from manyways.planning.query import Avoid
from manyways.planning.snapshot import Snapshot
from manyways.search.budget import checkpoint

if TYPE_CHECKING:
    from shapely import Geometry


def avoided_polygons(snapshot: Snapshot, avoid: Avoid) -> list["Geometry"]:
    """Read the polygons to keep out of, or refuse them."""
    if avoid.polygons and not len(snapshot.snapper.index.arc):
        detail = "This network's arcs have no coordinates. Avoid arcs by id instead."
        raise InvalidInputError(detail, code="no_coordinates", field="avoid.polygons.0")
    areas = enumerate(avoid.polygons)
    return [part for at, area in areas for part in read_polygons(area, f"avoid.polygons.{at}")]


def avoided_arcs(
    snapshot: Snapshot, avoid: Avoid, polygons: Sequence["Geometry"] | None = None
) -> Indices:
    """Return the stored arcs to keep off, some perhaps twice. `polygons` saves reading those."""
    named = []
    for number, arc_id in enumerate(avoid.arcs):
        checkpoint()
        arc = snapshot.network.arcs.find(str(arc_id))
        if arc == NONE:
            detail = f"There is no arc {arc_id!r} to avoid. Use ids from a route's `arcs`."
            raise InvalidInputError(detail, code="unknown_arc", field=f"avoid.arcs.{number}")
        named.append(arc)
    if not avoid.polygons:
        return np.array(named, np.int32)
    near_box = partial(arcs_near_box, snapshot.snapper.index)
    met = arcs_meeting(snapshot.network, polygons or avoided_polygons(snapshot, avoid), near_box)
    return np.union1d(met, named).astype(np.int32) if named else met
