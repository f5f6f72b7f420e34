"""Finding the arcs that the polygons of a batch meet."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from manyways.caching import cached_property
from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Floats, Indices
from manyways.network.model import Network, polylines
from manyways.planning.polygons import arcs_meeting, read_polygons

MAX_CORNERS = 10_000
MAX_ARCS_MET = 500_000
"""The polygons of one batch have at most so many corners, and meet so many arcs, in all."""
_MAX_POLYGONS = 1000


class AreaFinder:
    """Serves one batch, and keeps it within the limits."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._polygons = self._corners = self._arcs_met = 0

    def arcs_meeting(self, polygon: Mapping[str, Any]) -> list[int]:
        """Return the arcs that meet a GeoJSON polygon, or refuse one that meets none."""
        import shapely

        polygons = read_polygons(polygon, "polygon")
        self._polygons += len(polygons)
        self._corners += int(shapely.get_num_coordinates(polygons).sum())
        self._check_limits()
        met: list[int] = arcs_meeting(self._network, polygons, self._near_box).tolist()
        if not met:
            raise InvalidInputError(self._why_none(), code="empty_polygon", field="polygon")
        self._arcs_met += len(met)
        self._check_limits()
        return met

    def _near_box(self, west: float, south: float, east: float, north: float) -> Indices:
        low, high = self._boxes
        near = ((low <= (east, north)) & (high >= (west, south))).all(axis=1)
        return np.flatnonzero(near & ~self._network.arcs.removed).astype(np.int32)

    @cached_property
    def _boxes(self) -> tuple[Floats, Floats]:
        """The lowest and highest longitude and latitude of each arc; NaN if it has none."""
        first, points = polylines(self._network, np.arange(len(self._network.arcs), dtype=np.int32))
        return np.minimum.reduceat(points, first[:-1]), np.maximum.reduceat(points, first[:-1])

    def _check_limits(self) -> None:
        if (
            self._polygons > _MAX_POLYGONS
            or self._corners > MAX_CORNERS
            or self._arcs_met > MAX_ARCS_MET
        ):
            detail = (
                f"A batch has at most {_MAX_POLYGONS:,} polygons, with {MAX_CORNERS:,} corners and "
                f"{MAX_ARCS_MET:,} arcs in all. Simplify them, or send several batches."
            )
            raise InvalidInputError(detail, field="polygon")

    def _why_none(self) -> str:
        if self._network.bbox is None:
            return "This network's arcs have no coordinates. Name arcs by `id` instead."
        west, south, east, north = (round(bound, 4) for bound in self._network.bbox)
        ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
        return (
            "This polygon meets no arc. Each corner is [lon, lat]. For example, the whole network "
            f'lies in {{"type": "Polygon", "coordinates": [{ring}]}}.'
        )
