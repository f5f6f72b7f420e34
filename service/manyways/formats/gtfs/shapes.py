"""`shapes.txt`: the part of a trip's line that lies between each two of its stops."""

from itertools import compress

import numpy as np
import shapely

from manyways.formats.gtfs.calls import Calls
from manyways.formats.gtfs.feed import Feed, decimal, whole
from manyways.formats.gtfs.trips import Trips
from manyways.kernels.arrays import Floats, Integers, offsets, ranges
from manyways.network.geometry import LAT, METRES_PER_DEGREE, on_earth
from manyways.network.model import Shapes
from manyways.network.texts import CodedTexts

MAX_BENDS = 5_000_000
"""Every run holds its own copy of its bends. Past this many in all, hops are drawn straight."""
TOLERANCE_M = 5
MAX_OFFSET_M = 300
"""A hop with a stop any farther from its line is drawn straight."""

_MAX_PAIRS = 4_000_000


def read_shapes(
    feed: Feed, trips: Trips, calls: Calls, coordinates: Floats, hop_calls: Integers
) -> Shapes:
    """Return the shapes of the hops that leave `hop_calls`."""
    points, spans = _lines(feed)
    start, size = np.zeros((2, len(calls.row)), np.int64)
    matched: dict[tuple[str, bytes], tuple[Integers, Integers]] = {}
    firsts, lasts = np.flatnonzero(calls.firsts()), np.flatnonzero(calls.lasts())
    for first, last in zip(firsts, lasts, strict=True):
        shape_id, stops = trips.shape_ids[calls.trip[first]], calls.stop[first : last + 1]
        if span := spans.get(shape_id):
            if (pattern := (shape_id, stops.tobytes())) not in matched:
                matched[pattern] = _points_of_hops(points[span], coordinates[stops])
            start[first:last], size[first:last] = matched[pattern]
            start[first:last] += span.start
    sizes = size[hop_calls]
    if sizes.sum() > MAX_BENDS:
        feed.report.notes.append("The feed is too large to keep its shapes. Hops are straight.")
        return Shapes.straight(len(hop_calls))
    bends = points[ranges(start[hop_calls], sizes)]
    return Shapes(offsets(sizes), bends, np.zeros(len(bends), np.int64))


def _lines(feed: Feed) -> tuple[Floats, dict[str, slice]]:
    """Return the simplified points of all the shapes, and where each shape's lie."""
    degrees = ("shape_pt_lat", "shape_pt_lon")
    table = feed.table("shapes.txt", ["shape_id", *degrees, "shape_pt_sequence"])
    lat, lon = (np.array(table.read(column, decimal, np.nan), float) for column in degrees)
    table.refuse(np.flatnonzero(~on_earth(lon=lon, lat=lat)), "", "This is not on the Earth.")
    sequence, names = np.array(table.read("shape_pt_sequence", whole, 0)), table.ids("shape_id")
    ids = CodedTexts.of(compress(names, table.sound))
    coordinates = np.column_stack([lon, lat])[table.sound]
    order = np.lexsort((sequence[table.sound], ids.codes))
    first = offsets(np.bincount(ids.codes, minlength=len(ids.vocabulary)))
    lines, spans, count = [np.empty((0, 2))], {}, 0
    for code, shape_id in enumerate(ids.vocabulary.tolist()):
        if len(line := coordinates[order[first[code] : first[code + 1]]]) > 1:
            simple = shapely.simplify(
                shapely.linestrings(line), TOLERANCE_M / METRES_PER_DEGREE, preserve_topology=False
            )
            lines.append(shapely.get_coordinates(simple))
            spans[shape_id] = slice(count, count := count + len(lines[-1]))
    return np.concatenate(lines), spans


def _points_of_hops(line: Floats, stops: Floats) -> tuple[Integers, Integers]:
    """Return, for each hop, the first point of `line` that it passes and how many it passes.

    Lines loop and double back, so the nearest segment is not always the right one. Of all ways to
    put the stops on segments in order, this takes the one with the least total offset.
    """
    if len(line) < 2 or len(line) * len(stops) > _MAX_PAIRS or np.isnan(stops).any():
        return np.zeros(len(stops) - 1, np.int64), np.zeros(len(stops) - 1, np.int64)
    offset_m = _offsets_m(line, stops)
    total_m = offset_m.copy()
    for stop in range(1, len(stops)):
        total_m[stop] += np.minimum.accumulate(total_m[stop - 1])
    segment, latest = np.empty(len(stops), np.int64), len(line)
    for stop in reversed(range(len(stops))):
        segment[stop] = latest = int(total_m[stop, : latest + 1].argmin())
    on_line = offset_m[np.arange(len(stops)), segment] <= MAX_OFFSET_M
    return segment[:-1] + 1, np.where(on_line[:-1] & on_line[1:], np.diff(segment), 0)


def _offsets_m(line: Floats, stops: Floats) -> Floats:
    """Return the distance from each stop to each segment."""
    scale = METRES_PER_DEGREE * np.array([np.cos(np.radians(stops[0, LAT])), 1])
    along, to_stop = np.diff(line, axis=0) * scale, (stops[:, None] - line[:-1]) * scale
    share = (to_stop * along).sum(axis=2) / np.maximum((along**2).sum(axis=1), 1e-9)
    metres: Floats = np.linalg.norm(to_stop - share.clip(0, 1)[..., None] * along, axis=2)
    return metres
