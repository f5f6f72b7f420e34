"""The arcs that meet a GeoJSON polygon.

A polygon may cross itself, and is never repaired: that takes minutes for some shapes, and cannot be
interrupted. A prepared polygon needs no repair, since it goes by the even-odd rule.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import NO_INDICES, Flags, Indices
from manyways.network.geometry import MAX_LAT, MAX_LON
from manyways.network.model import Network, polylines
from manyways.search.budget import checkpoint, in_slices

if TYPE_CHECKING:
    from shapely import Geometry

_EXAMPLE = '{"type": "Polygon", "coordinates": [[[lon, lat], [lon, lat], [lon, lat], ...]]}'


def arcs_meeting(
    network: Network, polygons: Sequence["Geometry"], near_box: Callable[..., Indices]
) -> Indices:
    """Return the arcs that meet any polygon. `near_box` finds those that may reach into a box."""
    import shapely  # Slow to load, and most servers are never asked for a polygon.

    is_met, met = np.zeros(len(network.arcs), np.bool_), [NO_INDICES]
    for polygon in polygons:
        checkpoint()
        shapely.prepare(polygon)
        near = near_box(*polygon.bounds)
        near = near[~is_met[near]]
        for part in in_slices(len(near)):
            met.append(near[part][_meet(network, near[part], polygon)])
            is_met[met[-1]] = True
    return np.sort(np.concatenate(met))


def geometry_of(geojson: Mapping[str, Any]) -> Any:
    """Return the geometry of a Feature, and anything else as it is."""
    return geojson.get("geometry") if geojson.get("type") == "Feature" else geojson


def read_polygons(geojson: Mapping[str, Any], field: str) -> list["Geometry"]:
    """Read the GeoJSON that was given in `field`, or refuse it."""
    import shapely

    geometry = geometry_of(geojson)
    advice = f"Give a GeoJSON Polygon or MultiPolygon, such as {_EXAMPLE}."
    if not isinstance(geometry, Mapping) or geometry.get("type") not in ("Polygon", "MultiPolygon"):
        raise InvalidInputError(advice, field=field)
    polygons = []
    try:
        coordinates = geometry["coordinates"]
        for shell, *holes in [coordinates] if geometry["type"] == "Polygon" else coordinates:
            checkpoint()
            with np.errstate(invalid="raise"):
                rings = [shapely.linearrings(ring) for ring in (shell, *holes)]
                polygons.append(shapely.polygons(rings[0], rings[1:] or None))
    except (
        shapely.errors.ShapelyError,
        ArithmeticError,
        LookupError,
        TypeError,
        ValueError,
    ) as why:
        detail = f"These coordinates make no polygon. {advice}"
        raise InvalidInputError(detail, field=field) from why
    corners = shapely.get_coordinates(polygons)
    if not len(corners) or np.count_nonzero(abs(corners) <= (MAX_LON, MAX_LAT)) < corners.size:
        detail = "A polygon needs corners, each as [lon, lat] within ±180 and ±90 degrees."
        raise InvalidInputError(detail, field=field)
    return polygons


def _meet(network: Network, arcs: Indices, polygon: "Geometry") -> Flags:
    import shapely

    first, points = polylines(network, arcs)
    lines = shapely.linestrings(points, indices=np.arange(len(arcs)).repeat(first[1:] - first[:-1]))
    return np.asarray(shapely.intersects(polygon, lines))
