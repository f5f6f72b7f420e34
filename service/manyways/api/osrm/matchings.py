"""A trace as OSRM's `match` takes it, and its subtraces as OSRM writes them.

Each point of a trace ends a leg, so both go column by column wherever they can.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from manyways.api.osrm.answers import routes_of
from manyways.api.osrm.options import check_one_each, coordinates_in
from manyways.api.osrm.steps import rounded
from manyways.api.schemas.serializers import encode_line
from manyways.kernels.arrays import Floats, Integers
from manyways.network.units import distance_criterion, required_duration
from manyways.planning.matching.plan import MatchAnswer
from manyways.planning.matching.subtrace import DISTANCE, LON_LAT, Subtrace
from manyways.planning.matching.trace import MAX_ACCURACY_M
from manyways.planning.matrix import MAX_PLACES

Document = dict[str, Any]


def trace_of(coordinates: str, options: dict[str, Any]) -> Floats:
    """Return the rows of `Points`. A radius is the accuracy of its point."""
    places = coordinates_in(coordinates, options, most=MAX_PLACES)
    check_one_each(options, ["timestamps"], len(places))
    rows = np.full((len(places), 6), (0, 0, math.nan, math.nan, 0, math.inf))
    rows[:, :2] = places
    for column, name in (2, "timestamps"), (3, "radiuses"):
        rows[:, column] = np.array(options.get(name, math.nan), float)
    rows[:, 3] = np.where(rows[:, 3] < 0, MAX_ACCURACY_M, rows[:, 3]).clip(max=MAX_ACCURACY_M)
    if bearings := options.get("bearings"):
        rows[:, 4:] = [bearing or (0, math.inf) for bearing in bearings]
    return rows


def matchings_of(
    answer: MatchAnswer, ends_of_legs: Sequence[int], options: dict[str, Any]
) -> tuple[list[Document], list[Document | None]]:
    """Describe the subtraces of a trace, and its points. Legs also end where a subtrace does."""
    matchings, tracepoints = [], list[Document | None]([None] * len(answer.waypoints))
    ends_a_leg = np.zeros(len(tracepoints), np.bool_)
    ends_a_leg[[*ends_of_legs, *(end for route in answer.routes for end in route.points)]] = True
    hint = {"hint": ""} if options["generate_hints"] else {}
    for number, matched in enumerate(answer.routes):
        subtrace, names = matched.subtrace, matched.network.arcs.names
        marks = subtrace.marks.take(subtrace.arrivals)
        is_stop = ends_a_leg[marks.point]
        route = _route(subtrace, subtrace.arrivals[is_stop], options)
        matchings.append(route | {"confidence": matched.confidence})
        for point, arc, location, distance, index, alternatives in zip(
            marks.point.tolist(),
            subtrace.arcs[marks.position].tolist(),
            rounded(marks.snap[:, LON_LAT]).tolist(),
            marks.snap[:, DISTANCE].round(2).tolist(),
            np.where(is_stop, is_stop.cumsum() - 1, -1).tolist(),
            marks.alternatives.tolist(),
            strict=True,
        ):
            tracepoints[point] = {
                "name": names[arc],
                "location": location,
                "distance": distance,
                **hint,
                "matchings_index": number,
                "waypoint_index": index if index >= 0 else None,
                "alternatives_count": alternatives,
            }
    return matchings, tracepoints


def _route(subtrace: Subtrace, stops: Integers, options: dict[str, Any]) -> Document:
    criteria, overview = subtrace.network.criteria, options["overview"]
    duration, distance = required_duration(criteria), distance_criterion(criteria)
    if options["steps"] or options.get("annotations") or overview == "by_legs" or not distance:
        route, passed = subtrace.route(stops)
        return routes_of([route], passed.searchsorted(stops).tolist(), options)[0]
    totals = np.array(
        [subtrace.costs(column)[stops] * scale for column, scale in (distance, duration)]
    ).round(1)
    legs = [
        {"distance": metres, "duration": seconds, "weight": seconds, "summary": "", "steps": []}
        for metres, seconds in np.diff(totals).round(1).T.tolist()
    ]
    metres, seconds = totals[:, -1].tolist()
    whole = {"distance": metres, "duration": seconds, "weight": seconds, "weight_name": "duration"}
    if overview != "false":
        whole["geometry"] = encode_line(rounded(subtrace.line()), options["geometries"])
    return whole | {"legs": legs}
