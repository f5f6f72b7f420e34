"""Reading files that a test writes, and looking at what came of them."""

import zipfile

import pytest

from manyways.errors import ManywaysError
from manyways.formats.common.options import ReadOptions
from manyways.formats.read import read_network
from tests.documents import write_document


def saved(folder, files):
    """Write text or bytes by file name, and return the paths."""
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return [folder / name for name in files]


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def document_of(paths, **options):
    return write_document(read_network(paths, ReadOptions(**options)).network)


def refusal(paths, **options):
    with pytest.raises(ManywaysError) as caught:
        read_network(paths, ReadOptions(**options))
    return caught.value


def rich_document():
    """A document that uses every field, written as `write_document` writes it."""
    season = {"days": ["sat"], "start": "2026-01-01", "end": "2026-06-30", "added": ["2026-07-01"]}
    return {
        "criteria": [
            {"name": "fare", "unit": "€", "aggregate": "sum", "decimals": 2},
            {"name": "Seat Quality", "aggregate": "min", "decimals": 0},
        ],
        "profile": "foot",
        "attribution": "© Someone <&>",
        "timezone": "Europe/Helsinki",
        "clock": "elapsed",
        "min_transfer_s": 120,
        "calendars": {"0": season | {"removed": ["2026-01-03"]}},
        "locations": [
            {"id": "007", "name": "=Töölö", "lat": 60.16, "lon": 24.95, "terminal": True},
            {"id": "b", "lat": 60.17, "lon": 24.94, "transfer_s": 0, "attributes": {"zone": "A"}},
            {"id": "-c"},
        ],
        "arcs": [
            {
                "id": "1",
                "from": "007",
                "to": "b",
                "costs": {"fare": 2.55, "Seat Quality": 4},
                "departs": "23:50",
                "arrives": "24:10:30",
                "calendar": "0",
                "trip": "t",
                "can_alight": False,
                "name": '@"Line", 1',
                "closed": True,
                "local": True,
                "bends": [[24.945, 60.165]],
                "osm_nodes": [2**40],
                "osm_way": 2**55 + 1,
                "attributes": {"mode": "tram", "cars": [1, 2]},
            },
            {
                "id": "2",
                "from": "b",
                "to": "-c",
                "costs": {"fare": 0, "Seat Quality": 1},
                "departs": "24:11",
                "duration_s": 90_000,
                "days": ["mon", "fri"],
                "can_board": False,
            },
            {
                "id": "'=3",
                "from": "-c",
                "to": "-c",
                "duration_s": 0,
                "costs": {"fare": 0.01, "Seat Quality": 5},
            },
        ],
        "turn_rules": [{"arcs": ["1", "2"], "only": True}, {"arcs": ["1", "2", "'=3"]}],
    }


FEED = {
    "agency.txt": "agency_name,agency_timezone\nTown Transit,Europe/Berlin\n",
    "stops.txt": (
        "stop_id,stop_name,stop_lat,stop_lon,location_type,parent_station\n"
        "a,Alder,50.00,8,,\nb,Birch,50.01,8,,\nc,Cedar,50.04,8,0,S\n"
        "d,,50.041,8,,S\nS,Central,50.0405,8,1,\ne,Door,50.0405,8,2,S\n"
    ),
    "routes.txt": "route_id,route_short_name,route_long_name,route_type\nr,7,Ring,900\n",
    "trips.txt": "route_id,service_id,trip_id,trip_headsign,shape_id\nr,week,t,Cedar,s\n",
    "calendar.txt": (
        "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
        "week,1,1,1,1,1,0,0,20260101,20261231\n"
    ),
    "calendar_dates.txt": "service_id,date,exception_type\nweek,20260105,2\nweek,20260110,1\n",
    "stop_times.txt": (
        "trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type\n"
        "t,24:30:00,24:30:00,c,30,,\nt,23:49:00,23:50:00,a,2,,\nt,,,b,10,1,2\n"
    ),
}
