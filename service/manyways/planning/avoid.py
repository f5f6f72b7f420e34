"""Which arcs a query wants to keep off."""

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import NONE, Indices
from manyways.planning.polygons import arcs_in_polygon
from manyways.planning.query import Avoid
from manyways.planning.snapshot import Snapshot
from manyways.search.budget import checkpoint


def avoided_arcs(snapshot: Snapshot, avoid: Avoid) -> Indices:
    """Return the stored arcs to keep off. An arc may stand there more than once."""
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
    avoided = np.zeros(len(snapshot.network.arcs), np.bool_)
    avoided[named] = True
    for number, polygon in enumerate(avoid.polygons):
        field = f"avoid.polygons.{number}"
        if not len(snapshot.snapper.index.arc):
            detail = "This network's arcs have no coordinates. Avoid arcs by id instead."
            raise InvalidInputError(detail, code="no_coordinates", field=field)
        avoided[arcs_in_polygon(snapshot, polygon, field=field)] = True
    return np.flatnonzero(avoided).astype(np.int32)
