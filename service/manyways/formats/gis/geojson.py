"""GeoJSON as a sheet. GDAL is not used for it, as its driver fetches a `crs` that is a link."""

from array import array
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import shapely

from manyways.errors import InvalidInputError
from manyways.formats.common.files import wrong_kind
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.report import MAX_FAULTS, Faults, Report, shown
from manyways.formats.detect import GisFormat
from manyways.formats.json.reader import HEADER_FIELDS, load_json, read_header
from manyways.formats.tables.headers import NETWORK_COLUMN
from manyways.formats.tables.numbers import cell_text
from manyways.formats.tables.sheet import Sheet, check_width
from manyways.formats.tables.writer import cell_of, nested_row


def read_geojson(path: Path, options: ReadOptions, faults: Faults, report: Report) -> Sheet:
    """Read a FeatureCollection, one feature, or one geometry."""
    document = load_json(path, options, report, allow_nan=True)
    if not isinstance(document, dict) or "type" not in document:
        raise wrong_kind(path, "is JSON, but not GeoJSON", "Save it from a GIS program.")
    alone = document if document["type"] == "Feature" else {"geometry": document}
    features = document.get("features", [alone])
    if not isinstance(features, list):
        raise InvalidInputError(f"{path.name}: give features as a list, not {shown(features)}.")
    for number, feature in enumerate(features, 1):
        if not isinstance(feature, dict) or not isinstance(feature.get("properties") or {}, dict):
            detail = "Give an object with a geometry, and properties that are an object."
            raise InvalidInputError(f"{path.name}, feature {number}: {detail}")

    rows = [feature.get("properties") or {} for feature in features]
    as_text = cell_text
    if "criteria" in document and rows:
        header = {field: document[field] for field in HEADER_FIELDS if field in document}
        # Our own export: its header names the criteria, and any other property is an attribute.
        headings = {
            title if (title := f"costs.{each.name}") in rows[0] else each.name
            for each in read_header(header).criteria
        }
        rows, as_text = [nested_row(row, headings) for row in rows], cell_of
        rows[0][NETWORK_COLUMN] = header | _object(rows[0].get(NETWORK_COLUMN))
    if not any("id" in map(str.lower, row) for row in rows):
        rows = [row | {"id": each.get("id")} for row, each in zip(rows, features, strict=True)]
    columns = list(dict.fromkeys(chain.from_iterable(rows)))
    check_width(path.name, columns)
    sheet = Sheet(
        name=path.name,
        header=columns,
        cells=[[as_text(row.get(column)) for row in rows] for column in columns],
        lines=array("q", range(1, len(rows) + 1)),
        delimiter=None,
        format=GisFormat.GEOJSON,
        shapes=_shapes(features, path.name, faults),
        crs=_crs(document.get("crs"), path, options),
    )
    faults.check()
    return sheet


def _object(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _shapes(features: list[Any], name: str, faults: Faults) -> np.ndarray:
    given = [feature.get("geometry") for feature in features]
    texts = np.array([orjson.dumps(each) if each else None for each in given], object)
    shapes: np.ndarray = shapely.from_geojson(texts, on_invalid="ignore")
    bad = [row for row in np.flatnonzero(shapely.is_missing(shapes)).tolist() if given[row]]
    for row in bad[:MAX_FAULTS]:
        why = "Give a line two or more pairs of numbers, and end a ring where it begins."
        faults.add(f"{name}, feature {row + 1}", f"{shown(given[row])} is no geometry. {why}")
    return shapes


def _crs(member: object, path: Path, options: ReadOptions) -> str | None:
    """Return the system that the `crs` member of the 2008 specification names."""
    properties = _object(_object(member).get("properties"))
    if name := properties.get("name") or properties.get("code"):
        return str(name)
    if member and options.crs is None:
        advice = "Links are not followed. Name the projection with --crs, such as EPSG:25832."
        raise wrong_kind(path, "has a crs that is not a name", advice)
    return None
