"""Which arcs a query wants to keep off."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import NONE, Indices
from manyways.network.geometry import MAX_LAT, MAX_LON
from manyways.network.model import polylines
from manyways.network.rtree import arcs_near_box
from manyways.planning.query import Avoid
from manyways.planning.snapshot import Snapshot

if TYPE_CHECKING:
    from shapely import Geometry

_EXAMPLE = '{"type": "Polygon", "coordinates": [[[lon, lat], [lon, lat], [lon, lat], ...]]}'


def avoided_arcs(snapshot: Snapshot, avoid: Avoid) -> Indices:
    """Return the stored arcs to keep off. An arc may stand there more than once."""
    avoided = []
    for number, arc_id in enumerate(avoid.arcs):
        arc = snapshot.network.arcs.find(str(arc_id))
        if arc == NONE:
            detail = f"There is no arc {arc_id!r} to avoid. Use ids from a route's `arcs`."
            raise InvalidInputError(detail, code="unknown_arc", field=f"avoid.arcs.{number}")
        avoided.append(arc)
    for number, polygon in enumerate(avoid.polygons):
        field = f"avoid.polygons.{number}"
        if not len(snapshot.snapper.index.arc):
            detail = "This network's arcs have no coordinates. Avoid arcs by id instead."
            raise InvalidInputError(detail, code="no_coordinates", field=field)
        avoided += _arcs_touching(snapshot, _area(polygon, field)).tolist()
    return np.array(avoided, np.int32)


def _area(geojson: Mapping[str, Any], field: str) -> "Geometry":
    import shapely.geometry  # Slow to load, and most servers are never asked for a polygon.

    geometry = geojson.get("geometry") if geojson.get("type") == "Feature" else geojson
    detail = f"Give a GeoJSON Polygon or MultiPolygon, such as {_EXAMPLE}."
    if not isinstance(geometry, Mapping) or geometry.get("type") not in ("Polygon", "MultiPolygon"):
        raise InvalidInputError(detail, field=field)
    try:
        with np.errstate(invalid="raise"):
            area = shapely.geometry.shape(geometry)
    except (
        shapely.errors.ShapelyError,
        ArithmeticError,
        LookupError,
        TypeError,
        ValueError,
    ) as why:
        raise InvalidInputError(
            f"These coordinates make no polygon. {detail}", field=field
        ) from why
    if area.is_empty or not (abs(shapely.get_coordinates(area)) <= (MAX_LON, MAX_LAT)).all():
        detail = "A polygon needs corners, each as [lon, lat] within ±180 and ±90 degrees."
        raise InvalidInputError(detail, field=field)
    return shapely.make_valid(area)


def _arcs_touching(snapshot: Snapshot, area: "Geometry") -> Indices:
    import shapely

    arcs = arcs_near_box(snapshot.snapper.index, *area.bounds)
    first, points = polylines(snapshot.network, arcs)
    lines = shapely.linestrings(points, indices=np.repeat(np.arange(len(arcs)), np.diff(first)))
    shapely.prepare(area)
    return np.compress(shapely.intersects(area, lines), arcs)
