"""Reading the trace in a GPX file, as phones, watches and their apps save it."""

import io
import re
from codecs import BOM_UTF8
from datetime import datetime
from xml.parsers import expat

from manyways.errors import InvalidInputError
from manyways.formats.common.xml_files import HEAD_BYTES, xml_chunks
from manyways.network.geometry import on_earth
from manyways.network.trace import MAX_TRACE_POINTS, TracePoint
from manyways.search.budget import checkpoint

_KINDS = ("trkpt", "rtept", "wpt")
"""The first kind of point that a file has makes its trace."""
_ACCURACY_TAGS = ("accuracy", "hacc", "accuracy_horizontal")
"""Apps write a point's accuracy in metres under these names, in its `extensions`."""
_BEFORE_THE_XML = re.compile(rb"\A(?:%s|\s)+" % BOM_UTF8)
_ONLY_ASCII = bytes(range(128)) + b"_" * 128
"""No name or other text matters here, so neither does the encoding that it is in."""
_PACKED = (b"\x1f\x8b", b"PK\x03\x04")


def read_gpx(content: bytes) -> list[TracePoint]:
    """Return the points of all tracks in order, or else those of the routes or the waypoints."""
    if not content.strip():
        raise _error("The GPX file is empty. Send one with a recorded track.")
    if content.startswith(_PACKED):
        raise _error("The GPX file is compressed. Unpack it first.")
    file, parser = io.BytesIO(_BEFORE_THE_XML.sub(b"", content)), expat.ParserCreate("utf-8")
    reader = _Reader(parser)
    try:
        for chunk in xml_chunks(file.read(HEAD_BYTES), file):
            parser.Parse(chunk.translate(_ONLY_ASCII))
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        reason = expat.ErrorString(error.code)
        raise reader.fault(f"the XML is broken or cut short ({reason})", "Save it again.") from None
    for kind in _KINDS:
        if reader.points[kind]:
            return reader.points[kind]
    raise _error("The GPX file has no points. Send one with a recorded track.")


class _Reader:
    """Collects the points of each kind as Expat meets them. Namespaces make no difference."""

    def __init__(self, parser: expat.XMLParserType) -> None:
        self.points: dict[str, list[TracePoint]] = {kind: [] for kind in _KINDS}
        self._parser, self._kind = parser, _KINDS[0]
        self._open_tags: list[str] = []
        self._texts: list[str] = []
        self._fields: dict[str, str] = {}
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._texts.append
        parser.EntityDeclHandler = self._refuse_entities

    def fault(self, what: str, advice: str) -> InvalidInputError:
        """Return the error for something wrong at the point that is being read."""
        number, line = len(self.points[self._kind]), self._parser.CurrentLineNumber
        detail = f"At point {number} of the GPX file, on line {line}, {what}. {advice}"
        return _error(detail, f"points.{number}")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        checkpoint()
        tag = tag.rpartition(":")[2].lower()
        if not self._open_tags and tag != "gpx":
            raise _error(f"This is no GPX file: it begins with <{tag}>. Export the ride as GPX.")
        if tag in _KINDS:
            self._kind, self._fields = (
                tag,
                {name.lower(): text for name, text in attributes.items()},
            )
        self._open_tags.append(tag)
        self._texts.clear()

    def _end(self, _: str) -> None:
        tag = self._open_tags.pop()
        if tag == "time" and self._open_tags[-1] == self._kind:
            self._fields["time"] = "".join(self._texts).strip()
        elif tag in _ACCURACY_TAGS:
            self._fields["accuracy"] = "".join(self._texts).strip()
        elif tag in _KINDS:
            if len(self.points[tag]) == MAX_TRACE_POINTS:
                raise self.fault(f"it passes {MAX_TRACE_POINTS:,} points", "Send it in parts.")
            self.points[tag].append(self._point())

    def _point(self) -> TracePoint:
        lat, lon, accuracy_m = (
            _number(self._fields.get(name, "")) for name in ("lat", "lon", "accuracy")
        )
        if lat is None or lon is None or not on_earth(lon=lon, lat=lat):
            given = f"lat={self._fields.get('lat', '')!r} and lon={self._fields.get('lon', '')!r}"
            raise self.fault(f"{given} are no place on the Earth", "Correct or remove the point.")
        text = self._fields.get("time")
        try:
            time = datetime.fromisoformat(text) if text else None
        except ValueError:
            advice = "Write it as 2027-01-05T08:30:00Z."
            raise self.fault(f"the time {text!r} cannot be read", advice) from None
        is_known = accuracy_m is not None and 0 < accuracy_m < float("inf")
        return TracePoint(lat=lat, lon=lon, time=time, accuracy_m=accuracy_m if is_known else None)

    def _refuse_entities(self, *declaration: object) -> None:
        raise _error("The GPX file declares XML entities, which are never resolved. Remove them.")


def _number(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))  # Some apps write numbers in the phone's language.
    except ValueError:
        return None


def _error(detail: str, field: str = "points") -> InvalidInputError:
    return InvalidInputError(detail, code="bad_gpx", field=field)
