"""The line of each row of a table, and laying the arcs along those lines."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from shapely import GeometryType

from manyways.caching import cached_property
from manyways.errors import InvalidInputError
from manyways.formats.common.records import Records
from manyways.formats.common.report import MAX_FAULTS, Faults, Report
from manyways.formats.gis.features import LINES, is_of
from manyways.formats.tables.sheet import Sheet
from manyways.kernels.arrays import Flags, Floats, Integers, offsets, ranges
from manyways.network.geometry import LON, distance_m
from manyways.network.model import Network, Shapes

_SAME_PLACE_M = 15


@dataclass(frozen=True, eq=False)
class RowLines:
    """The line of a row is `points[first[row]:first[row + 1]]`, in degrees. It may be empty."""

    first: Integers
    points: Floats
    shares: Floats | None
    """Where features were split into rows: each row's share of its feature's length."""

    @cached_property
    def sizes(self) -> Integers:
        """How many points each line has."""
        return np.diff(self.first)

    def ends(self, rows: Integers) -> Floats:
        """Return the first and the last point of each of these lines, which are not empty."""
        return np.stack([self.points[self.first[rows]], self.points[self.first[rows + 1] - 1]], 1)


def single_lines(sheet: Sheet, report: Report) -> Sheet:
    """Give each separate part of a line a row of its own, and leave out rows that have no line."""
    rows = np.flatnonzero(is_of(sheet, *LINES))
    if not len(rows):
        raise InvalidInputError(f"{sheet.name} has no from and to, and no lines. Add some.")
    if len(rows) < len(sheet.lines):
        report.skipped["rows that have no line"] = len(sheet.lines) - len(rows)
    sheet = sheet.taken(rows)
    parts, owner = shapely.get_parts(_merged(sheet), return_index=True)
    if len(parts) == len(rows):
        return replace(sheet, shapes=parts)
    split = int((np.bincount(owner) > 1).sum())
    report.kept["lines in several parts, which share their costs by length"] = split
    return replace(sheet.taken(owner), shapes=parts)


def _merged(sheet: Sheet) -> np.ndarray:
    """Return the shapes, with the parts that follow on from each other as one line."""
    shapes: np.ndarray = np.array(sheet.shapes, object)
    several = np.flatnonzero(shapely.get_num_geometries(shapes) > 1)
    merged = shapely.line_merge(shapes[several], directed=True)
    shapes[several] = np.where(shapely.is_empty(merged), shapes[several], merged)
    return shapes


def lines_of(sheet: Sheet, faults: Faults) -> RowLines:
    """Return the lines of a sheet whose shapes are in degrees."""
    for row in np.flatnonzero(~is_of(sheet, *LINES, GeometryType.MISSING))[:MAX_FAULTS]:
        faults.add(sheet.place(row, ""), "Write the geometry as LINESTRING (lon lat, ...).")
    faults.check()
    points, owner = shapely.get_coordinates(_merged(sheet), return_index=True)
    first = offsets(np.bincount(owner, minlength=len(sheet.lines)))
    _, feature = np.unique(sheet.lines, return_inverse=True)
    if feature.max() + 1 == len(feature):
        return RowLines(first, points, shares=None)
    steps = np.where(owner[:-1] == owner[1:], distance_m(points[:-1], points[1:]), 0)
    lengths = np.bincount(owner[1:], steps, len(feature)).clip(1e-9)
    return RowLines(first, points, shares=lengths / np.bincount(feature, lengths)[feature])


def with_lines(network: Network, lines: RowLines, links: Records, report: Report) -> Network:
    """Give the arcs their bends. A location without coordinates takes those of a line's end."""
    arcs, rows = network.arcs, np.flatnonzero(lines.sizes)
    locations = np.column_stack([arcs.tail[rows], arcs.head[rows]]).astype(np.int64)
    ends, coordinates = lines.ends(rows), network.locations.coordinates.copy()
    flags = links.columns.get("dir_flag") or [None] * len(arcs)
    flagged = np.array([(flags[row] or "").startswith("-1") for row in rows], np.bool_)
    backwards = _drawn_backwards(ends, locations, coordinates, flagged)
    ends[backwards] = ends[backwards, ::-1]

    # Where several lines end at a location, the first of them places it.
    placed, mention = np.unique(locations, return_index=True)
    unplaced = np.isnan(coordinates[placed, LON])
    coordinates[placed[unplaced]] = ends.reshape(-1, 2)[mention[unplaced]]
    gaps = distance_m(ends, coordinates[locations]).max(axis=1, initial=0)
    if far := int((gaps > _SAME_PLACE_M).sum()):
        report.notes.append(
            f"{far:,} of the lines end over {_SAME_PLACE_M} m from their from or to. The furthest, "
            f"{gaps.max():,.0f} m, is {links.place(rows[gaps.argmax()], '')}. Check its ids."
        )

    inner = lines.sizes[rows] - 2
    starts = np.where(backwards, lines.first[rows + 1] - 1, lines.first[rows])
    steps = ranges(np.ones_like(inner), inner) * np.repeat(np.where(backwards, -1, 1), inner)
    bends = lines.points[np.repeat(starts, inner) + steps]
    shapes = Shapes(offsets((lines.sizes - 2).clip(0)), bends, np.zeros(len(bends), np.int64))
    units = arcs.units.copy()
    for column, criterion in enumerate(network.criteria):
        if lines.shares is not None and criterion.aggregate == "sum":
            units[:, column] = np.rint(units[:, column] * lines.shares)
    return replace(
        network,
        locations=replace(network.locations, coordinates=coordinates),
        arcs=replace(arcs, shapes=shapes, units=units),
    )


def _drawn_backwards(
    ends: Floats, locations: Integers, coordinates: Floats, flagged: Flags
) -> Flags:
    """Return which lines run from their `to` to their `from`.

    The locations' coordinates tell, or else the points at which their other lines end, or else
    the `flagged` rows of GMNS.
    """
    known = coordinates[locations]
    nearer = (distance_m(ends, known) - distance_m(ends[:, ::-1], known)).sum(axis=1)

    _, point = np.unique(np.ascontiguousarray(ends).view(complex), return_inverse=True)
    point = point.reshape(-1, 2)
    pairs = locations * point.size + np.stack([point, point[:, ::-1]])
    _, pair, count = np.unique(pairs, return_inverse=True, return_counts=True)
    along, against = count[pair].reshape(pairs.shape).sum(axis=2)

    evidence = np.where(np.isnan(nearer), against - along, nearer)
    return np.where(evidence == 0, flagged, evidence > 0)
