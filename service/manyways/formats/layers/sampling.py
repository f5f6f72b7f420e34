"""Adding up a layer along the arcs of a network."""

import math
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, Protocol

import numpy as np

from manyways.errors import InvalidInputError, TooLargeError
from manyways.formats.common import files
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.report import Report
from manyways.formats.detect import gis_format, main_files
from manyways.formats.gis.crs import from_degrees, to_degrees
from manyways.formats.json.reader import MAX_CRITERIA
from manyways.formats.layers.sources import LayerSource
from manyways.kernels.arrays import Floats, Integers
from manyways.network.criteria import (
    MAX_DECIMALS,
    Criterion,
    invalid_values,
    max_value,
    to_units,
    why_invalid,
)
from manyways.network.geometry import LAT, LON, distance_m
from manyways.network.model import Network, polylines
from manyways.network.turn_costs import TURNS
from manyways.network.units import distance_criterion, duration_criterion
from manyways.search.budget import checkpoint

MAX_PIECES = 300_000_000
"""A layer may cut a network into this many pieces, which takes about a minute."""
_BATCH = 30_000
_BAND_DEGREES = 0.02


class Layer(Protocol):
    """A value for each place, which changes only at edges. Its coordinates are in `crs`."""

    name: str
    crs: str | None
    corners: Floats

    def cuts(self, starts: Floats, ends: Floats) -> tuple[Integers, Floats] | None:
        """Return each crossing's segment, and how far along it lies; or None to ask for fewer."""

    def values_at(self, points: Floats) -> Floats:
        """Return the value at each point, or NaN where there is none."""


class Sampled(NamedTuple):
    """A layer's criterion, each arc's units of it, and the share of the length that it covers."""

    criterion: Criterion
    units: Integers
    coverage: float


def sample_layer(
    network: Network, source: LayerSource, options: ReadOptions, report: Report
) -> Sampled:
    """Work out a layer's cost on each arc: its value, times the metres travelled in it."""
    if network.is_gtfs:
        detail = "A GTFS feed is searched by its own criteria alone, so it takes no layer."
        raise InvalidInputError(detail, code="timetabled_network", field="layer")
    existing = _renewed_criterion(network, source.criterion)
    if network.bbox is None:
        detail = f"The network has no coordinates, so {source.path.name} cannot be laid over it."
        raise InvalidInputError(f"{detail} Give its locations lat and lon.", field="layer")
    first, points = polylines(network, np.arange(len(network.arcs), dtype=np.int32))
    arc_of = np.repeat(np.arange(len(network.arcs)), np.diff(first))
    metres = np.where(arc_of[:-1] == arc_of[1:], distance_m(points[:-1], points[1:]), 0)
    metres[np.isnan(metres) | network.arcs.removed[arc_of[1:]]] = 0
    with _opened(source, options, report) as layer:
        means, covered = _along_segments(layer, points, np.flatnonzero(metres))
        if not covered.any():
            raise _missed(layer, network.bbox)
    costs = np.bincount(arc_of[1:], means * metres, len(network.arcs)).astype(float)
    criterion = existing or _criterion_for(source.criterion, costs)
    if len(invalid := invalid_values(criterion, costs)):
        where = f"{layer.name}, on arc {network.arcs.ids[invalid[0]]}"
        advice = "If a value stands for no data, mark it so."
        raise InvalidInputError(f"{where}: {why_invalid(criterion, costs[invalid[0]])} {advice}")
    coverage = float(covered @ metres / metres.sum())
    percent = math.floor(round(coverage * 1000, 6)) / 10
    rest = " Elsewhere it costs nothing, which routes will prefer." if percent < 100 else ""
    report.notes.append(f"The layer {criterion.name} covers {percent:g}% of the network.{rest}")
    return Sampled(criterion, to_units(criterion, costs), coverage)


def _renewed_criterion(network: Network, name: str) -> Criterion | None:
    """Return the criterion that a layer renews, if any. Refuse one that means something else."""
    offered = network.offered_criteria
    found = next((each for each in offered if each.name == name), None)
    if found is None and len(network.criteria) >= MAX_CRITERIA:
        raise InvalidInputError(f"A network has at most {MAX_CRITERIA} criteria.", field="layer")
    alone = [found or Criterion(name)]
    if (
        duration_criterion(alone)
        or distance_criterion(alone)
        or name == TURNS.name
        or (found and (found.unit or found.aggregate != "sum" or found not in network.criteria))
    ):
        detail = f"The criterion {name!r} has a meaning of its own. Give the layer another name."
        raise InvalidInputError(detail, code="criterion_taken", field="layer")
    return found


def _criterion_for(name: str, costs: Floats) -> Criterion:
    """Return a criterion with the usual decimals, or more or fewer if the costs need that."""
    typical = np.median(costs[costs > 0]) if (costs > 0).any() else 1
    wanted = min(max(Criterion.decimals, 4 - math.floor(math.log10(typical))), MAX_DECIMALS)
    choices = [Criterion(name, decimals=decimals) for decimals in range(wanted, -1, -1)]
    # Later renewals keep these decimals, so there is room for their values to be higher.
    return next((each for each in choices if 100 * costs.max() <= max_value(each)), choices[-1])


@contextmanager
def _opened(source: LayerSource, options: ReadOptions, report: Report) -> Iterator[Layer]:
    """Open a layer. Its reader is imported only now, as it loads a large library."""
    path, limit = source.path, options.max_expanded_mb
    with ExitStack() as stack:
        if files.is_zip(path):
            inside = main_files(files.unpack(path, stack, limit), [])
            layers = [
                each for each in inside if _raster_driver(each, limit) or gis_format(each, limit)
            ]
            if len(layers) != 1:
                raise files.wrong_kind(path, f"holds {len(layers)} layers", "Give one.")
            path = layers[0]
        if driver := _raster_driver(path, limit):
            from manyways.formats.layers.raster import open_raster

            if files.is_compressed(path):
                path = _expanded(path, stack, limit)
            yield stack.enter_context(open_raster(path, driver, source.field, options))
        elif gis_format(path, limit) or _head(path, limit).lstrip().startswith(b"{"):
            from manyways.formats.layers.polygons import PolygonLayer

            yield PolygonLayer(path, source, options, report)
        else:
            advice = (
                "Give a GeoTIFF, an ASCII grid, or polygons as GeoJSON, GeoPackage or Shapefile."
            )
            raise files.wrong_kind(path, "is not a layer", advice)


def _head(path: Path, max_expanded_mb: int) -> bytes:
    with files.open_expanded(path, max_expanded_mb) as stream:
        return stream.read(64)


def _raster_driver(path: Path, max_expanded_mb: int) -> str | None:
    head = _head(path, max_expanded_mb)
    if head.startswith(files.TIFF_MAGIC):
        return "GTiff"
    return "AAIGrid" if head.lstrip().lower().startswith(b"ncols") else None


def _expanded(path: Path, stack: ExitStack, max_expanded_mb: int) -> Path:
    plain = Path(stack.enter_context(TemporaryDirectory(prefix="manyways-")), path.stem)
    with files.open_expanded(path, max_expanded_mb) as packed, plain.open("wb") as file:
        shutil.copyfileobj(packed, file)
    return plain


def _along_segments(layer: Layer, degrees: Floats, segments: Integers) -> tuple[Floats, Floats]:
    """Return the layer's mean from each point to the next, and the share of that way it covers."""
    points = from_degrees(degrees, layer.crs, layer.name) if layer.crs else degrees
    is_placed = np.isfinite(points[:, 0] + points[:, 1])
    segments = segments[is_placed[segments] & is_placed[segments + 1]]
    # Segments that lie together are taken together, so that each part of a raster is read once.
    bands = np.floor(degrees[segments, LAT] / _BAND_DEGREES)
    segments = segments[np.argsort(bands * 360 + degrees[segments, LON])]
    batches = np.array_split(segments, len(segments) // _BATCH + 1) if len(segments) else []
    means, covered, piece_count = np.zeros(len(points) - 1), np.zeros(len(points) - 1), 0
    while batches:
        checkpoint()
        batch = batches.pop()
        starts, ends = points[batch], points[batch + 1]
        if (cuts := layer.cuts(starts, ends)) is None:
            batches += np.array_split(batch, 2)
            continue
        # Segment n of the batch runs from n to n + 1, so one sort puts all the cuts in order.
        marks = np.sort(np.concatenate([np.arange(len(batch) + 1), cuts[0] + cuts[1]]))
        shares = np.diff(marks)
        middles, shares = (marks[:-1] + shares / 2)[shares > 1e-9], shares[shares > 1e-9]
        segment = middles.astype(np.int64)
        along = (middles - segment)[:, None]
        values = layer.values_at(starts[segment] + along * (ends - starts)[segment])
        means[batch] = np.bincount(segment, np.nan_to_num(values) * shares, len(batch))
        covered[batch] = np.bincount(segment, ~np.isnan(values) * shares, len(batch))
        if (piece_count := piece_count + len(shares)) > MAX_PIECES:
            raise TooLargeError(f"{layer.name} is too fine for this network. Make it coarser.")
    return means, covered


def _missed(layer: Layer, bbox: tuple[float, ...]) -> InvalidInputError:
    corners = to_degrees(layer.corners, layer.crs, layer.name) if layer.crs else layer.corners
    own, network = (", ".join(f"{each:.4f}" for each in box) for box in (corners.ravel(), bbox))
    return InvalidInputError(
        f"{layer.name} has no value anywhere on the network. As west, south, east and north, it "
        f"lies at {own}, and the network at {network}. Check its projection, and that it is the "
        "right file.",
        code="layer_misses_network",
        field="layer",
    )
