import gzip
import unicodedata
from datetime import time

import openpyxl
import pytest

from manyways.formats.read import read_network
from manyways.formats.tables.headers import ColumnHeading, heading_of
from tests.formats.helpers import document_of, refusal, saved, zipped

PLAIN = "from,to,time,fare,surface\n007,Töölö,1200.25,2.5,old cobbles\nTöölö,7,45,0,tar\n"
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
EXPECTED = [
    {
        "id": "1",
        "from": "007",
        "to": "Töölö",
        "costs": {"time": 1200.25, "fare": 2.5},
        "attributes": {"surface": "old cobbles"},
    },
    {
        "id": "2",
        "from": "Töölö",
        "to": "7",
        "costs": {"time": 45, "fare": 0},
        "attributes": {"surface": "tar"},
    },
]
WAYS_TO_SAVE = {
    "plain": PLAIN,
    "gzip": gzip.compress(PLAIN.encode()),
    "tabs": PLAIN.replace(",", "\t"),
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "code page": PLAIN.encode("cp1252"),
    "separate accents": unicodedata.normalize("NFD", PLAIN),
    "old mac lines": PLAIN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "thousands": EUROPEAN.replace("1200", "1.200"),
    "spaced thousands": EUROPEAN.replace("1200", "1\xa0200"),
    "quoted thousands": PLAIN.replace("1200.25", '"1,200.25"'),
    "sep line": f"sep=;\n{EUROPEAN}",
    "title": f'Roads from A to B,,,,\n"A 5"" map\nof town"\n\n{PLAIN}',
    "blank rows": PLAIN.replace("\n", "\n,,,,\n\n"),
    "padding": PLAIN.replace(",", " , ").replace("\n", ",,\n"),
    "loose headers": PLAIN.replace("from,to,time,fare", " Source Node,TARGET_node ,Time,FARE"),
    "u and v": PLAIN.replace("from,to", "u,v"),
    "index column": "," + PLAIN.replace("\n", "\n0,").removesuffix("0,"),
    "kept zeros": PLAIN.replace("007", '="007"'),
    "repeated header": PLAIN + PLAIN.partition("\n")[0],
}


@pytest.fixture
def table(tmp_path):
    return lambda text, **more: saved(tmp_path, {"arcs.csv": text, **more})


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
def test_a_table_loads_the_same_however_it_was_saved(table, way):
    assert document_of(table(WAYS_TO_SAVE[way]))["arcs"] == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["Красная площадь", "Белорусский вокзал", "Парк культуры"]),
        ("cp1250", ["Łódź Fabryczna", "Wrocław Główny", "Dąbrowa Górnicza"]),
        ("cp932", ["東京駅", "新宿三丁目", "さいたま新都心"]),
    ],
)
def test_a_guessed_code_page_is_reported(table, encoding, names):
    text = "from,to,time\n" + "".join(f"{name},x,1\n" for name in names)
    imported = read_network(table(text.encode(encoding)))
    assert set(imported.network.locations.ids.tolist()) == {*names, "x"}
    assert "--encoding" in imported.report.notes[0]


def test_a_named_encoding_is_used(table):
    paths = table("from,to,time\nPlzeň,x,1\n".encode("cp1250"))
    assert document_of(paths, encoding="cp1250")["arcs"][0]["from"] == "Plzeň"


@pytest.mark.parametrize(
    ("text", "value"), [('from,to,t\na,b,"1,234"\n', "1,234"), ("from;to;t\na;b;1.234\n", "1.234")]
)
def test_an_ambiguous_number_is_asked_about(table, text, value):
    assert f"'{value}' could be 1234 or 1.234" in refusal(table(text)).detail
    as_decimal = document_of(table(text), decimal=value[1])
    as_thousands = document_of(table(text), decimal=".,".replace(value[1], ""))
    assert [each["arcs"][0]["costs"]["t"] for each in (as_decimal, as_thousands)] == [1.234, 1234]


def test_other_numbers_settle_an_ambiguous_one(table):
    costs = document_of(table("from;to;t;fare\na;b;1.234;2,5\n"))["arcs"][0]["costs"]
    assert costs == {"t": 1234, "fare": 2.5}


def test_units_and_decimals_come_from_the_column(table):
    text = "from,to,Ride Time,fare,Length (km),huge\na,b,0:05:30,€2.50,0.12345,5000000000\n"
    document = document_of(table(text))
    assert [(each.get("unit"), each["decimals"]) for each in document["criteria"]] == [
        *[("s", 3), ("€", 3), ("km", 5), (None, 2)]
    ]
    assert document["arcs"][0]["costs"] == {
        "ride_time": 330,
        "fare": 2.5,
        "length": 0.12345,
        "huge": 5_000_000_000,
    }


def test_whole_numbers_written_with_a_point_are_the_same_ids(table):
    assert len(document_of(table("from,to,time\n1.0,2,1\n2.0,1,1\n"))["locations"]) == 2


def test_options_set_aggregates_text_columns_and_two_way(table):
    text = (
        "id,from,to,Quality,lanes,way_id,geometry\n"
        'x,a,b,4,2,9,"LINESTRING (0 0, 1 0, 2 1, 3 1)"\nx-back,b,c,1,1,9,"LINESTRING (3 1, 4 1)"\n'
    )
    options = {"aggregates": {"Quality": "min"}, "text_columns": ["lanes"], "two_way": True}
    document = document_of(table(text), **options)
    assert document["criteria"] == [{"name": "quality", "aggregate": "min", "decimals": 3}]
    assert document["locations"][1] == {"id": "b", "lat": 1, "lon": 3}
    assert document["arcs"][2] == {
        "id": "x-back_2",
        "from": "b",
        "to": "a",
        "costs": {"quality": 4},
        "bends": [[2, 1], [1, 0]],
        "attributes": {"lanes": "2", "way_id": "9"},
    }
    assert "Did you mean 'lanes'" in refusal(table(text), aggregates={"lane": "min"}).detail


def test_a_column_chooses_the_two_way_arcs(table):
    arcs = document_of(table("from,to,time,Two way\na,b,1,no\nb,c,1,YES\n"))["arcs"]
    assert [each["from"] + each["to"] for each in arcs] == ["ab", "bc", "cb"]


def test_locations_come_from_a_second_table_in_any_order_or_a_zip(tmp_path):
    files = {
        "b.csv": "Node ID;Latitude;Lng;Name;zone\n007;60,160;24,950;Harbour;1\nx;;;;\n",
        "a.csv": "from,to,time\n007,x,1\n",
    }
    harbour = {"id": "007", "name": "Harbour", "lat": 60.16, "lon": 24.95}
    for paths in (saved(tmp_path, files), [zipped(tmp_path / "both.zip", files)]):
        assert document_of(paths)["locations"] == [
            *[harbour | {"attributes": {"zone": "1"}}, {"id": "x"}]
        ]


def test_times_are_read_as_people_write_them(table):
    text = (
        "from,to,Departure,Arrival,days,duration (s)\n"
        "a,b,8:05,12:10 PM,Mon - Wed; sun,\nb,c,11:50 p.m.,12:05 AM,weekends,\nc,a,,,,90\n"
    )
    document = document_of(table(text), timezone="Asia/Tokyo")
    times = [[each.get(key) for key in ("departs", "arrives", "days")] for each in document["arcs"]]
    assert times[:2] == [
        ["08:05", "12:10", ["mon", "tue", "wed", "sun"]],
        ["23:50", "00:05", ["sat", "sun"]],
    ]
    assert (document["timezone"], document["arcs"][2]["duration_s"]) == ("Asia/Tokyo", 90)


def test_faults_give_file_line_column_and_value(table):
    error = refusal(table('Title\n\nfrom,to,Time\n"two\nlines",b,1\n\na,b,abc\na,,-2\n'))
    assert error.errors == {
        "arcs.csv, line 7, column Time": ["'abc' is not a number. Correct it."],
        "arcs.csv, line 8, column to": ["Give the id of the location where the arc ends."],
        "arcs.csv, line 8, column Time": [
            "'time' must be a finite number that is not negative, not -2."
        ],
    }
    assert len(refusal(table("from,to,time\n" + "a,b,?\n" * 99)).errors) == 20


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,2,3\n", "no known header: it begins '1,2,3'"),
        ("from,to,time\n", "no rows"),
        ("from,to,note\na,b,c\n", "no column of numbers"),
        ("from,to,time,Time\na,b,1,2\n", "two columns 'time'"),
        ("from,to,time\na,b,1,5\n", "'5' lies beyond the header's 3 columns"),
        ("from,to,time\na,b,5:30\n", "0:05:30"),
        ('from,to,time,note\na,b,1,"open\nb,c,2,x\n', "line 2: a quotation mark is never closed"),
        ("from,to,time\na,b,1\nTotal,,1\n", "line 3: This row has no from and to"),
        ("id,from,to,time\n1,1,2,5\nTotal,1,2,5\n", "line 3: This row holds totals"),
        ("from,to,lanes\na,b,1\nb,c,\n", "use --text-column lanes"),
        ("from,to,bus\na,b,1\nb,c,4A\n", "use --text-column bus"),
        ("id,lat,lon\na,1,2\n", "no arcs were given"),
        ("from,to,t,from_lat,from_lon\na,b,1,5,5\na,c,1,6,5\n", "An earlier row gives 'a' 5.0"),
        ("from,to,time\nä,b,1\n".encode() + b"\xe4,b,1\n", "line 3: the bytes"),
    ],
)
def test_a_bad_table_is_told_what_is_wrong(table, text, words):
    assert words in refusal(table(text)).detail


def test_a_workbook_gives_arcs_and_locations(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    arcs, places = book.create_sheet("Rides"), book.create_sheet("Stops")
    for row in (["Timetable"], [], ["From", "To", "Departs", "Arrives", "Fare"]):
        arcs.append(row)
    arcs.append([7, 8.0, time(8, 5), "1:10 PM", 1.125])
    arcs["A4"].number_format = "000"
    for row in (["id", "lat", "lon"], ["007", 60.125, 24.5], [8, 60, 24]):
        places.append(row)
    book.save(path := tmp_path / "town.xlsx")
    document = document_of([path], decimal=",")
    assert document["locations"][0] == {"id": "007", "lat": 60.125, "lon": 24.5}
    assert document["arcs"] == [
        {
            "id": "1",
            "from": "007",
            "to": "8",
            "costs": {"fare": 1.125},
            "departs": "08:05",
            "arrives": "13:10",
        }
    ]
    arcs["E4"] = "free"
    book.save(path)
    assert list(refusal([path]).errors) == ["town.xlsx, sheet Rides, row 4, column Fare"]


def test_a_duration_takes_the_unit_of_its_heading(tmp_path):
    table = "from,to,time (min),wait\na,b,0:05:30,0:05:30\nb,c,7,7\n"
    arcs = document_of(saved(tmp_path, {"arcs.csv": table}))["arcs"]
    assert [arc["costs"] for arc in arcs] == [{"time": 5.5, "wait": 330}, {"time": 7, "wait": 7}]


@pytest.mark.parametrize(
    ("table", "fault"),
    [
        ("fare\na,b,$5\nb,c,€7", "line 3, column fare: '€7' is not in $"),
        ("length (km)\na,b,0:05:30", "is a duration, but the column is in km"),
    ],
)
def test_a_column_has_one_unit(tmp_path, table, fault):
    assert fault in refusal(saved(tmp_path, {"arcs.csv": f"from,to,{table}\n"})).detail


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("TIME (MIN)", "min"),
        ("time \uff08min\uff09", "min"),
        ("time [Km]", "km"),
        ("time (M)", "M"),
    ],
)
def test_a_known_unit_is_read_in_any_case_and_any_brackets(text, unit):
    assert heading_of(text) == ColumnHeading("time", unit)
