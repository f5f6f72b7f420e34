"""The coordinates and options of a request. Faults carry the codes that OSRM gives them."""

import math
import re
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any

import polyline
from marshmallow import fields, validate

from manyways.api.schemas.fields import ParsedField, Schema, describe
from manyways.errors import InvalidInputError, TooLargeError
from manyways.network.geometry import Point, Side, on_earth
from manyways.planning.query import Avoid

ANNOTATIONS = ("duration", "distance", "speed", "weight", "nodes", "datasources")
ALTERNATIVES_IF_TRUE = 2

_ENCODED = re.compile(r"polyline(6?)\(([?-~]*)\)")
_IN_NUMBERS = "0123456789.+-eE"
_SIDES: dict[str, Side] = {"unrestricted": "any", "curb": "curb", "opposite": "opposite"}
_IGNORED = "Accepted, and ignored."


def _option(parse: Callable[[str], Any], form: str, name: str | None = None) -> ParsedField:
    """Make an option that `parse` reads. `form` describes it, and completes "Give ..."."""
    description = describe(f"{form[0].upper()}{form[1:]}.")
    return ParsedField(parse, f"Give {form}.", data_key=name, **description)


def _flag(description: str, *, default: bool = False) -> fields.Boolean:
    return fields.Boolean(
        truthy={"true"},
        falsy={"false"},
        load_default=default,
        error_messages={"invalid": "Give true or false."},
        **describe(description),
    )


def _choice(*choices: str) -> fields.String:
    return fields.String(load_default=choices[0], validate=validate.OneOf(choices))


def _each(parse: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    """Read an element for each coordinate, of which an empty one is None."""
    return lambda text: [parse(element) if element else None for element in text.split(";")]


def _number(text: str) -> float:
    if text.strip(_IN_NUMBERS) or not math.isfinite(number := float(text)):
        raise ValueError(text)
    return number


def _integer(text: str) -> int:
    if not (text.isascii() and text.isdecimal()):
        raise ValueError(text)
    return int(text)


def _pair(text: str) -> tuple[float, float]:
    one, other = map(_number, text.split(","))
    return one, other


def _radius(text: str) -> float:
    return math.inf if text == "unlimited" else _number(text)


def _side(text: str) -> Side:
    if text not in _SIDES:
        raise ValueError(text)
    return _SIDES[text]


def _indices(text: str) -> list[int] | None:
    return None if text == "all" else [_integer(index) for index in text.split(";")]


def _among(choices: Sequence[str], text: str) -> list[str]:
    if not set(text.split(",")) <= set(choices):
        raise ValueError(text)
    return text.split(",")


def _annotations(text: str) -> Sequence[str]:
    return ANNOTATIONS if text == "true" else () if text == "false" else _among(ANNOTATIONS, text)


def _alternatives(text: str) -> int:
    return ALTERNATIVES_IF_TRUE if text == "true" else 0 if text == "false" else _integer(text)


class GeneralOptions(Schema):
    """What every service takes."""

    bearings = _option(_each(_pair), "`bearing,range` in degrees for each coordinate, apart by `;`")
    radiuses = _option(_each(_radius), "metres or `unlimited` for each coordinate, apart by `;`")
    classes = _option(lambda text: text.split(","), "classes such as `toll,ferry`", "exclude")
    skip_waypoints = _flag("Leaves the waypoints out of the answer.")
    generate_hints = _flag("Gives each waypoint a `hint`, which is empty.", default=True)
    hints = fields.String(**describe(_IGNORED))
    approaches = _option(
        _each(_side), "`unrestricted`, `curb` or `opposite` for each coordinate, apart by `;`"
    )
    snapping = _choice("default", "any")


class _RouteForm(GeneralOptions):
    steps = _flag("Adds turn-by-turn steps to each leg.")
    geometries = _choice("polyline", "polyline6", "geojson")
    overview = _choice("simplified", "full", "false", "by_legs")
    annotations = _option(_annotations, f"`true`, `false`, or some of `{','.join(ANNOTATIONS)}`")


class RouteOptions(_RouteForm):
    """What `route` takes."""

    alternatives = _option(_alternatives, "`true`, `false`, or how many routes beyond the best")
    waypoints = _option(_indices, "the indices of the coordinates that end legs, apart by `;`")
    continue_straight = fields.String(
        validate=validate.OneOf(["default", "true", "false"]),
        **describe("With `true`, the route does not turn round at a via point."),
    )


class TripOptions(_RouteForm):
    """What `trip` takes."""

    roundtrip = _flag("Returns to where it began.", default=True)
    source = _choice("any", "first")
    destination = _choice("any", "last")


class MatchOptions(_RouteForm):
    """What `match` takes. A radius is the standard deviation of a coordinate's error."""

    timestamps = _option(_each(_number), "seconds for each coordinate, apart by `;`")
    gaps = _choice("split", "ignore")
    tidy = _flag("Makes no difference, since points that lie close together always count as one.")
    waypoints = _option(_indices, "the indices of the coordinates that end legs, apart by `;`")


class NearestOptions(GeneralOptions):
    """What `nearest` takes."""

    number = _option(_integer, "how many streets, from 1")


class TableOptions(GeneralOptions):
    """What `table` takes."""

    sources = _option(_indices, "`all`, or indices of coordinates, apart by `;`")
    destinations = _option(_indices, "`all`, or indices of coordinates, apart by `;`")
    annotations = _option(
        lambda text: _among(("duration", "distance"), text),
        "`duration`, `distance` or `duration,distance`",
    )
    scale_factor = _option(_number, "a number by which to multiply the durations")
    fallback_speed = _option(_number, "metres a second as the crow flies, for cells with no route")
    fallback_coordinate = _choice("input", "snapped")


def osrm_error(detail: str, code: str = "InvalidOptions") -> InvalidInputError:
    """Make the error for a request that reads well but cannot be met."""
    return InvalidInputError(detail, code=code)


def at_most(count: int, most: int, what: str) -> None:
    """Refuse a request for too much."""
    if count > most:
        raise TooLargeError(f"Ask for at most {most:,} {what}, not {count:,}.")


def coordinates_in(
    coordinates: str, options: dict[str, Any], *, most: int, setting: str = ""
) -> list[tuple[float, float]]:
    """Return a request's one coordinate, or its two to `most`, and check the options for each."""
    points = _points(coordinates.removesuffix(".json"))
    if most == 1 and len(points) != 1:
        raise osrm_error("Give one coordinate.")
    if most > 1 and len(points) < 2:
        raise osrm_error("Give two or more coordinates.")
    at_most(len(points), most, f"coordinates ({setting})" if setting else "coordinates")
    check_one_each(options, ["bearings", "radiuses", "approaches"], len(points))
    for (lon, lat), bearing in zip_longest(points, options.get("bearings", ())):
        if not on_earth(lon=lon, lat=lat):
            raise osrm_error(
                f"{lon},{lat} is not on the Earth. Longitude comes first.", "InvalidValue"
            )
        if bearing and not (0 <= bearing[0] <= 360 and 0 <= bearing[1] <= 180):
            raise osrm_error("A bearing lies from 0 to 360, and its range from 0 to 180.")
    return points


def check_one_each(options: dict[str, Any], names: Sequence[str], count: int) -> None:
    """Refuse any of some options that does not have an element for each coordinate."""
    for name in names:
        if (given := options.get(name)) and len(given) != count:
            raise osrm_error(f"Give {count} {name}, one for each coordinate, not {len(given)}.")


def snap_requests_of(
    coordinates: str, options: dict[str, Any], *, most: int, setting: str = ""
) -> list[Point]:
    """Return `coordinates_in` a request, each with how it is to be snapped."""
    points, requests = coordinates_in(coordinates, options, most=most, setting=setting), []
    bearings, radiuses, sides = (
        options.get(name, ()) for name in ("bearings", "radiuses", "approaches")
    )
    for (lon, lat), bearing, radius, side in zip_longest(points, bearings, radiuses, sides):
        heading, tolerance = bearing if bearing and bearing[1] < 180 else (None, 180)
        point = Point(
            lat=lat,
            lon=lon,
            heading=heading,
            heading_tolerance=tolerance,
            # OSRM takes a negative radius as unlimited.
            radius_m=None if radius is None or radius < 0 else radius,
            side=side or "any",
            snap_to="any" if options["snapping"] == "any" else "street",
        )
        requests.append(point)
    return requests


def indices_of(options: dict[str, Any], name: str, count: int) -> list[int]:
    """Return the coordinates that an option picks out of `count`: by default, all."""
    indices: list[int] = options.get(name) or list(range(count))
    if max(indices) >= count:
        raise osrm_error(f"The indices in {name} lie from 0 to {count - 1}, not at {max(indices)}.")
    return indices


def excluded(options: dict[str, Any]) -> Avoid:
    """Return what to avoid for the classes in `exclude`."""
    return Avoid(features=options.get("classes", ()))


def _points(text: str) -> list[tuple[float, float]]:
    try:
        if encoded := _ENCODED.fullmatch(text):
            return list(polyline.decode(encoded[2], int(encoded[1] or 5), geojson=True))
        return [_pair(pair) for pair in text.split(";")]
    except (ValueError, IndexError, OverflowError):
        detail = "Give the coordinates as lon,lat;lon,lat, as polyline(...) or as polyline6(...)."
        raise osrm_error(detail, "InvalidQuery") from None
