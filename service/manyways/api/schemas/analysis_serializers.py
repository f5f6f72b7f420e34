"""Serializers for the answers about more than one trip. The Python library uses them too."""

import csv
import io
from collections.abc import Sequence

import numpy as np

from manyways.api.schemas.serializers import Document, stats_document, waypoint_document
from manyways.formats.tables.cells import guarded
from manyways.kernels.arrays import NONE
from manyways.planning.isochrones.plan import IsochroneAnswer
from manyways.planning.learning.plan import LearnedPreferences
from manyways.planning.matrix import Matrix
from manyways.planning.places import Waypoint
from manyways.planning.route import GeometryForm, serialize
from manyways.search.budget import Budget


@serialize.register(Matrix)
def matrix_document(matrix: Matrix, geometry: GeometryForm, **extras: bool) -> Document:
    """Return the whole HTTP answer. A cell without a route is NaN, which is written as null."""
    return _common_fields(matrix) | {
        "sources": [waypoint_document(waypoint) for waypoint in matrix.sources],
        "targets": [waypoint_document(waypoint) for waypoint in matrix.targets],
        "costs": matrix.costs,
    }


def matrix_csv(matrix: Matrix, budget: Budget) -> str:
    """Return a row for each pair. A place is its id, in quotes, or for a point its index."""
    text = io.StringIO()
    csv.writer(text).writerow(["source", "target", *map(guarded, matrix.costs)])
    writer, targets = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC), _labels(matrix.targets)
    for row, source in enumerate(_labels(matrix.sources)):
        budget.check()
        values = np.stack([costs[row] for costs in matrix.costs.values()], axis=1)
        cells = np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]
        writer.writerows(
            [source, target, *cell] for target, cell in zip(targets, cells, strict=True)
        )
    return text.getvalue()


def _labels(waypoints: Sequence[Waypoint]) -> list[str | int]:
    return [
        number
        if at.snaps or at.location == NONE
        else guarded(at.network.locations.ids[at.location])
        for number, at in enumerate(waypoints)
    ]


@serialize.register(IsochroneAnswer)
def isochrones_document(
    answer: IsochroneAnswer, geometry: GeometryForm, **extras: bool
) -> Document:
    """Return a GeoJSON FeatureCollection, with the answer's other fields as foreign members."""
    credit = answer.waypoint.network.attribution
    return {
        "type": "FeatureCollection",
        **_common_fields(answer),
        **({"attribution": credit} if credit else {}),
        "waypoints": [waypoint_document(answer.waypoint)],
        "features": [
            {
                "type": "Feature",
                "properties": {"contour": each.contour, "margin_m": each.margin_m},
                "geometry": each.geometry,
            }
            for each in answer.isochrones
        ],
    }


@serialize.register(LearnedPreferences)
def preferences_document(
    answer: LearnedPreferences, geometry: GeometryForm, **extras: bool
) -> Document:
    """Return the whole HTTP answer."""
    return vars(answer) | _common_fields(answer)


def _common_fields(answer: Matrix | IsochroneAnswer | LearnedPreferences) -> Document:
    return {
        "version": answer.version,
        "complete": True,
        "warnings": list(answer.warnings),
        "stats": stats_document(answer.stats),
    }
