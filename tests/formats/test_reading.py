import bz2
import gzip
import io
import json
import random
import zipfile

import openpyxl
import pytest

from manyways.errors import ManywaysError, TooLargeError
from manyways.formats.common.options import ReadOptions
from manyways.formats.json.reader import read_document
from manyways.formats.read import read_network
from manyways.formats.write import write_network
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.snapshot import Snapshot
from tests.documents import write_document
from tests.formats.helpers import FEED, document_of, refusal, rich_document, saved, zipped
from tests.formats.test_research import GRAPH, LINKS, NODES, PLACES

TABLE = "from,to,time\n" + "".join(f"{n},{n + 1},{n * 7919 % 1000}\n" for n in range(300))


def workbook_parts():
    book = openpyxl.Workbook()
    for row in (["from", "to", "time"], ["a", "b", 1.5]):
        book.active.append(row)
    book.save(content := io.BytesIO())
    with zipfile.ZipFile(content) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_content_counts_for_more_than_the_name(tmp_path):
    files = {
        "a.csv": json.dumps(rich_document()).encode("utf-16"),
        "b": bz2.compress(TABLE.encode()),
    }
    document, table = saved(tmp_path, files)
    assert document_of([document]) == rich_document()
    assert len(document_of([table])["arcs"]) == 300


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"a.csv": b""}, "a.csv is empty"),
        ({"a.csv": b"%PDF-1.7"}, "is a PDF"),
        ({"a.xls": b"\xd0\xcf\x11\xe0" + bytes(99)}, "Save it as xlsx"),
        ({"a.pbf": "<!DOCTYPE html><html><body>Not found"}, "is a web page"),
        ({"a.gpx": '<?xml version="1.0"?><gpx version="1.1">'}, "root <gpx>"),
        ({"a.csv": random.Random(0).randbytes(999)}, "not a kind of file"),
        ({"a.json": '{"type": "FeatureCollection", "features": []}'}, "holds no lines"),
        ({"a.json": '{"arcs": [{"from": "a"'}, "truncated"),
        ({"a.json": '{"arcs":\n[1 2]}'}, "line 2, column 4"),
        ({"a.csv.gz": gzip.compress(TABLE.encode())[:-20]}, "truncated"),
        ({"a.zip": b"PK\3\4" + bytes(99)}, "truncated"),
        ({"N42E001.hgt": bytes(8)}, "Elevation alone"),
        ({"a.csv": TABLE, "b.json": "{}"}, "cannot be joined"),
        ({"a.csv": TABLE, "b.csv": TABLE}, "Both a.csv and b.csv hold arcs"),
    ],
)
def test_the_wrong_kind_of_file_is_called_what_it_is(tmp_path, files, words):
    assert words in refusal(saved(tmp_path, files)).detail


def test_a_missing_file_is_named(tmp_path):
    assert "absent.csv: No such file" in refusal([tmp_path / "absent.csv"]).detail


def test_an_option_that_does_nothing_is_reported(tmp_path):
    imported = read_network(saved(tmp_path, {"a.csv": TABLE}), ReadOptions(profile="bike"))
    assert imported.report.notes == ["The option profile does not apply to a table."]


def test_archives_that_expand_too_far_are_refused(tmp_path):
    megabyte = b"a,b,1\n" * 175_000
    (packed,) = saved(tmp_path, {"a.csv.gz": gzip.compress(megabyte) * 100})
    for path in (packed, zipped(tmp_path / "feed.zip", FEED | {"shapes.txt": megabyte * 2})):
        error = refusal([path], max_expanded_mb=1)
        assert isinstance(error, TooLargeError)
        assert "the limit of 1 MB" in error.detail
    assert "200 times its own size" in refusal([packed]).detail


def test_entities_in_a_workbook_are_not_resolved(tmp_path):
    parts, sheet = workbook_parts(), "xl/worksheets/sheet1.xml"
    doctype = b'<!DOCTYPE worksheet [<!ENTITY cost "9">]>'
    parts[sheet] = doctype + parts[sheet].replace(b"1.5", b"&cost;")
    assert "declares XML entities" in refusal([zipped(tmp_path / "a.xlsx", parts)]).detail


ODD_BYTES = [
    *(b"", b"\0", b"\xff", b"\n", b"\r", b'"', b",", b";", b" ", b"-", b".", b":", b"\xd9\xa3"),
    *(b"0", b"1", b"9" * 25, b"9" * 5000, b"1e999", b"nan", b"\xc2\xb2", b"S", b"t", b"{}"),
]


def mutated(rng, content):
    content = bytearray(content.encode() if isinstance(content, str) else content)
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(content) + 1)
        end = start + rng.choice([0, 1, 1, 2, 8, 40, 9999])
        content[start:end] = rng.choice([*ODD_BYTES, content[rng.randrange(start + 1) : start]])
    return bytes(content)


def samples(folder):
    write_network(read_document(rich_document()), exported := folder / "exported.csv")
    more = {
        "frequencies.txt": "trip_id,start_time,end_time,headway_secs\nt,6:00:00,7:00:00,1800\n",
        "transfers.txt": "from_stop_id,to_stop_id,transfer_type,min_transfer_time\nS,a,2,9\n",
        "shapes.txt": "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\ns,50,8,1\ns,51,8,2\n",
    }
    return {
        "json": {"a.json": json.dumps(rich_document())},
        "exported": {"a.csv": exported.read_bytes()},
        "tables": {
            "a.csv": "from;to;time;two_way;note\na;b;1,5;yes;x\nb;a;1.000;no;y\n",
            "b.csv": "id,lat,lon,name\na,60.1,24.9,Töölö\nb,60.2,24.8,\n",
        },
        "gzip": {"a.csv.gz": gzip.compress(TABLE[:60].encode())},
        "zip": {"a.zip": zipped(folder / "a.zip", FEED).read_bytes()},
        "xlsx": workbook_parts(),
        "gtfs": FEED | more,
        "tntp": {"net.tntp": LINKS, "node.tntp": NODES},
        "dimacs": {"a.gr": GRAPH.format(1, 2), "b.gr": GRAPH.format(3, 4), "a.co": PLACES},
    }


@pytest.mark.parametrize(
    "kind", ["json", "exported", "tables", "gzip", "zip", "xlsx", "gtfs", "tntp", "dimacs"]
)
def test_any_bytes_give_a_sound_network_or_a_clear_error(tmp_path, kind):
    whole, refused = samples(tmp_path)[kind], 0
    for seed in range(80):
        rng = random.Random(seed)
        name = rng.choice(sorted(whole))
        files = whole | {name: mutated(rng, whole[name])}
        paths = [zipped(tmp_path / "a.xlsx", files)] if kind == "xlsx" else saved(tmp_path, files)
        try:
            network = read_network(paths).network
        except ManywaysError as error:
            refused += bool(error.detail.encode())
        else:
            assert len(read_document(write_document(network)).arcs) == len(network.arcs), seed
    assert refused


@pytest.mark.parametrize(
    ("names", "counts"),
    [
        (["graphs/philadelphia.csv.gz"], (13_389, 40_003)),
        (["graphs/chicago.csv.gz"], (12_979, 39_018)),
        (["graphs/washington-dc.csv.gz"], (9_559, 39_377)),
        (["graphs/rhode-island.csv.gz"], (53_658, 192_084)),
        (["tntp/SiouxFalls_net.tntp", "tntp/SiouxFalls_node.tntp"], (24, 76)),
        (["tntp/ChicagoSketch_net.tntp", "tntp/ChicagoSketch_node.tntp"], (933, 2950)),
    ],
)
def test_real_files_load_and_route(data, names, counts):
    network = read_network([data / name for name in names]).network
    assert (len(network.locations), len(network.arcs)) == counts
    query = ParetoQuery(
        origin="1", destination="20", criteria=["time", "length"], timeout_ms=60_000
    )
    answer = plan_pareto(Snapshot.prepare(network), query)
    assert answer.complete
    assert answer.routes
