import gzip
from datetime import UTC, datetime

import pytest

from manyways.errors import InvalidInputError
from manyways.formats.gpx import read_gpx
from manyways.network.trace import TracePoint

GPX = """<?xml version="1.0" encoding="UTF-8"?>
<gpx version="1.1" creator="Pyöräily" xmlns="http://www.topografix.com/GPX/1/1" xmlns:x="urn:x">
  <metadata><time>2026-01-01T00:00:00Z</time></metadata>
  <wpt lat="1" lon="1"><name>Café</name></wpt>
  <trk><trkseg>
    <trkpt lat="60.5" lon="24.25"><ele>3</ele><time>2026-05-04T08:00:00Z</time></trkpt>
  </trkseg><trkseg>
    <trkpt lon="24.5" lat="60.75"><time>2026-05-04T11:00:01.500+03:00</time>
      <extensions><x:time>9</x:time><hAcc>4.5</hAcc></extensions></trkpt>
    <trkpt lat="61" lon="-0.5"/>
  </trkseg></trk>
</gpx>"""
POINTS = [
    TracePoint(lat=60.5, lon=24.25, time=datetime(2026, 5, 4, 8, tzinfo=UTC)),
    TracePoint(
        lat=60.75, lon=24.5, time=datetime(2026, 5, 4, 8, 0, 1, 500_000, UTC), accuracy_m=4.5
    ),
    TracePoint(lat=61, lon=-0.5),
]


@pytest.mark.parametrize(
    "content",
    [
        GPX.encode(),
        GPX.encode("utf-8-sig"),
        GPX.encode("utf-16"),
        GPX.encode("cp1252"),
        GPX.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        f"  \r\n{GPX}\n\n".encode(),
        GPX.replace("60.5", "60,5").encode(),
        GPX.replace("trkpt", "rtept").encode(),
        GPX.replace("<trkpt", "<x:trkpt").replace("</trkpt", "</x:trkpt").encode(),
    ],
)
def test_a_track_is_read_however_it_was_saved(content):
    assert read_gpx(content) == POINTS


@pytest.mark.parametrize(
    ("content", "field", "message"),
    [
        (GPX[: GPX.index("<extensions>")], "points.1", "line 9, the XML is broken or cut short"),
        (GPX.replace('lat="61"', 'lat="161"'), "points.2", "lat='161' and lon='-0.5' are no place"),
        (GPX.replace('lat="61"', ""), "points.2", "are no place"),
        (GPX.replace("2026-05-04T08:00:00Z", "noon"), "points.0", "the time 'noon'"),
        ("<kml/>", "points", "no GPX file"),
        ("", "points", "is empty"),
        ("<gpx/>", "points", "no points"),
        ("lat,lon\n1,2", "points.0", "line 1"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "points", "entities"),
    ],
)
def test_a_broken_file_is_refused_by_its_point(content, field, message):
    with pytest.raises(InvalidInputError, match=message) as refusal:
        read_gpx(content.encode())
    assert list(refusal.value.errors) == [field]


def test_a_compressed_file_is_named_as_such():
    with pytest.raises(InvalidInputError, match="Unpack it"):
        read_gpx(gzip.compress(GPX.encode()))
