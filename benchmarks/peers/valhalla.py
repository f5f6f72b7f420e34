"""Valhalla by car, timed inside its own process, which spares it the cost of HTTP."""

import json
import subprocess
from collections.abc import Sequence
from pathlib import Path

from benchmarks.peers import PYTHON, folder_for
from manyways.network.geometry import Point

PACKAGE = "pyvalhalla"

_TIMER = """import json, pathlib, subprocess, sys, time, valhalla
extract, action, clock = sys.argv[1], sys.argv[2], getattr(time, sys.argv[3])
requests = json.load(sys.stdin)
config = pathlib.Path("config.json")
config.write_text(json.dumps(valhalla.get_config(tile_extract="", tile_dir=".")))
if not any(pathlib.Path().rglob("*.gph")):
    program = pathlib.Path(valhalla.__file__).with_name("bin") / "valhalla_build_tiles"
    subprocess.run([program, "-c", config, extract], check=True, stdout=subprocess.DEVNULL)
actor, times = valhalla.Actor(config), []
for request in requests * 2:  # The first time round reads the tiles.
    request = json.dumps({"costing": "auto", **request})
    started = clock()
    try:
        getattr(actor, action)(request)
    except RuntimeError:
        pass  # It has found no route.
    times.append((clock() - started) * 1000)
print(json.dumps(times[len(requests) :]))"""


def route_ms(extract: Path, trips: Sequence[tuple[Point, Point]]) -> list[float]:
    """Return how long each route takes, with its line and without directions."""
    requests = [{"locations": _locations(trip), "directions_type": "none"} for trip in trips]
    return _timed(extract, "route", requests, clock="perf_counter")


def isochrone_cpu_ms(extract: Path, points: Sequence[Point], minutes: float) -> list[float]:
    """Return the processor time that the polygon around each point takes."""
    asked = {"contours": [{"time": minutes}], "polygons": True}
    requests = [{"locations": _locations([point]), **asked} for point in points]
    return _timed(extract, "isochrone", requests, clock="process_time")


def _locations(points: Sequence[Point]) -> list[dict[str, float]]:
    return [{"lat": point.lat, "lon": point.lon} for point in points]


def _timed(extract: Path, action: str, requests: Sequence[object], *, clock: str) -> list[float]:
    with folder_for("valhalla", extract) as folder:
        command = [PYTHON, "-I", "-c", _TIMER, extract.absolute(), action, clock]
        output = subprocess.check_output(command, input=json.dumps(requests), text=True, cwd=folder)
    return json.loads(output.splitlines()[-1])
