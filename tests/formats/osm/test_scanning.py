import bz2
import gzip
import re

import pytest

from manyways.demo import DEMO_FILE
from manyways.errors import InvalidInputError, TooLargeError
from manyways.formats.osm import read_osm
from tests.ascii_map import AsciiMap

XML = AsciiMap("a-b-c", {"ab": "highway=primary, name=Töölö", "bc": "highway=service"}).xml()
PBF = DEMO_FILE.read_bytes()


def read(tmp_path, content, **options):
    path = tmp_path / "upload"
    path.write_bytes(content)
    return read_osm(path, profile="car", **options)


def ways_first(xml):
    lines = xml.splitlines()
    return "\n".join([*lines[:2], *reversed(lines[2:-1]), lines[-1]])


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(XML.encode()),
        bz2.compress(XML.encode()),
        XML.encode("utf-8-sig"),
        XML.replace("UTF-8", "UTF-16").encode("utf-16"),
        XML.encode("utf-16"),
        XML.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        ways_first(XML).encode(),
        re.sub(r'(node id|ref)="', r'\1="-', XML).encode(),
        re.sub(r"<way.*", r"\g<0>\g<0>", XML).encode(),
    ],
    ids=[
        "gzip",
        "bzip2",
        "bom",
        "utf-16",
        "undeclared utf-16",
        "latin-1",
        "unsorted",
        "unsaved nodes",
        "ways twice",
    ],
)
def test_a_map_reads_the_same_however_it_was_saved(tmp_path, content):
    expected, arcs = (read(tmp_path, each).network.arcs for each in (XML.encode(), content))
    assert len(arcs) == 4
    for arc, arc_id in enumerate(arcs.ids.tolist()):
        twin = expected.find(arc_id)
        assert arcs.names[arc] == expected.names[twin]
        assert arcs.units[arc].tolist() == expected.units[twin].tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PBF[: len(PBF) // 2], "ends too early"),
        (PBF[:20], "ends too early"),
        (XML.encode()[:-30], "ends too early"),
        (gzip.compress(XML.encode())[:-30], "truncated"),
        (PBF[:5000] + bytes(100) + PBF[5100:], "failed to uncompress"),
        (XML.replace("</way>", "</wa>", 1).encode(), "line 6"),
        (XML.replace('lat="0.5', 'lat="north', 1).encode(), "north"),
        (XML.replace('id="1000"', 'id="first"').encode(), "first"),
        (XML.encode("cp1252"), "line 6, .* save it as UTF-8"),
        (b"from,to,time\na,b,1\n", "not an OpenStreetMap file"),
        (b'<osmChange version="0.6"></osmChange>', "not an OpenStreetMap file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_explained(tmp_path, content, message):
    with pytest.raises(InvalidInputError, match=message):
        read(tmp_path, content)


def test_a_node_off_the_earth_counts_as_missing(tmp_path):
    imported = read(tmp_path, XML.replace('lat="0.5', 'lat="95.5', 1).encode())
    assert imported.network.arcs.ids.tolist() == ["1001f0", "1001b0"]


def test_entities_are_never_resolved(tmp_path):
    (tmp_path / "street").write_text("Elsewhere")
    for entity in ('"Elsewhere"', f'SYSTEM "{(tmp_path / "street").as_uri()}"'):
        xml = XML.replace("<osm ", f"<!DOCTYPE osm [<!ENTITY street {entity}>]><osm ")
        with pytest.raises(InvalidInputError, match="entities, which are never resolved"):
            read(tmp_path, xml.replace("Töölö", "&street;").encode())


def test_the_limit_on_expansion(tmp_path):
    padded = gzip.compress(XML.replace("</osm>", " " * 2**21 + "</osm>").encode())
    assert len(read(tmp_path, padded, max_expanded_mb=3).network.arcs) == 4
    for content in (padded, PBF * 6):
        assert len(content) < 2**20
        with pytest.raises(TooLargeError, match="1 MB"):
            read(tmp_path, content, max_expanded_mb=1)


def test_progress_is_told(tmp_path):
    told = []
    read(tmp_path, PBF, progress=lambda stage, done: told.append((stage, done)))
    assert ("Reading roads", None) in told
