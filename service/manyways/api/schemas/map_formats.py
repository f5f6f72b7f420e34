"""An answer's routes as GeoJSON (RFC 7946) and as GPX 1.1, for maps and navigation devices."""

import re
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from manyways.api.schemas.serializers import answer_document, route_document
from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Floats
from manyways.planning.answer import Answer
from manyways.planning.elevation import elevation_profile
from manyways.planning.matching.plan import MatchAnswer
from manyways.planning.route import Route
from manyways.search.budget import checkpoint

GEOJSON_TYPE, GPX_TYPE = "application/geo+json", "application/gpx+xml"
GPX_NAMESPACE = "http://www.topografix.com/GPX/1/1"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def as_geojson(
    answer: Answer[Route], *, steps: bool = False, elevation: bool = False
) -> dict[str, Any]:
    """Return a feature for each route. The answer's other fields stay, as foreign members."""
    document = answer_document(answer, "geojson", steps=steps, elevation=elevation)
    features = [
        {
            "type": "Feature",
            "id": route["id"],
            "geometry": route.pop("geometry"),
            "properties": route,
        }
        for route in document.pop("routes")
    ]
    credit = {"attribution": text} if (text := _attribution(answer)) else {}
    return {"type": "FeatureCollection", **document, **credit, "features": features}


def as_gpx(answer: Answer[Route], *, steps: bool = False, elevation: bool = False) -> bytes:
    """Return the waypoints, and a track for each route. With `steps`, also a route of its turns."""
    gpx = Element("gpx", xmlns=GPX_NAMESPACE, version="1.1", creator="Manyways")
    metadata = SubElement(gpx, "metadata")
    _texts(metadata, desc=" ".join(answer.warnings))
    if credit := _attribution(answer):
        SubElement(metadata, "copyright", author=_legal(credit))
    for waypoint in () if isinstance(answer, MatchAnswer) else answer.waypoints:
        if point := waypoint.point:
            _texts(_point(gpx, "wpt", point.lon, point.lat), name=waypoint.name)
    lines = [_line(route) for route in answer.routes]
    labels = [_labels(route, number) for number, route in enumerate(answer.routes, start=1)]
    # The schema wants every `rte` before the first `trk`.
    for route, label in zip(answer.routes, labels, strict=True):
        if steps and not route.journey:
            turns = _texts(SubElement(gpx, "rte"), **label)
            for line, own, texts in zip(route.lines, route.steps, route.instructions, strict=True):
                for step, text in zip(own, texts, strict=True):
                    _texts(_point(turns, "rtept", *line[step.first_row].tolist()), name=text)
    for route, line, label in zip(answer.routes, lines, labels, strict=True):
        segment = SubElement(_texts(SubElement(gpx, "trk"), **label), "trkseg")
        points = [_point(segment, "trkpt", lon, lat) for lon, lat in line.tolist()]
        if elevation and (profile := elevation_profile(route)) is not None:
            for trackpoint, height in zip(points, profile[:, 1].tolist(), strict=True):
                _texts(trackpoint, ele=str(height))
    written: bytes = tostring(gpx, "utf-8", xml_declaration=True)
    return written + b"\n"


def _attribution(answer: Answer[Route]) -> str | None:
    return next((waypoint.network.attribution for waypoint in answer.waypoints if waypoint), None)


def _line(route: Route) -> Floats:
    if route.coordinates is None:
        detail = "GPX needs coordinates, which this route lacks. Ask for application/json."
        raise InvalidInputError(detail, code="no_coordinates")
    return route.coordinates


def _labels(route: Route, number: int) -> dict[str, str]:
    document = route_document(route, "none")
    mark = document.get("summary") or ", ".join(document.get("tags", ()))
    costs = (
        f"{criterion.name} {route.costs.get(criterion.name, '?')} {criterion.unit or ''}".rstrip()
        for criterion in route.network.offered_criteria
    )
    return {"name": f"Route {number}{f': {mark}' if mark else ''}", "desc": ", ".join(costs)}


def _point(parent: Element, tag: str, lon: float, lat: float) -> Element:
    checkpoint()
    # The schema's decimals have no exponent, and its longitudes stop short of 180.
    lon = -180 if round(lon, 7) == 180 else lon
    return SubElement(parent, tag, lat=f"{lat:.7f}", lon=f"{lon:.7f}")


def _texts(parent: Element, **texts: str) -> Element:
    for tag, text in texts.items():
        if text:
            SubElement(parent, tag).text = _legal(text)
    return parent


def _legal(text: str) -> str:
    return _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", text)
