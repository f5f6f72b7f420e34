"""Valhalla's car routes, timed inside its own process, which spares it the cost of HTTP."""

import json
import subprocess
from collections.abc import Sequence
from pathlib import Path

from benchmarks.peers import PYTHON, folder_for
from manyways.network.geometry import Point

PACKAGE = "pyvalhalla"

_TIMER = """import json, pathlib, subprocess, sys, time, valhalla
extract, trips = sys.argv[1], json.load(sys.stdin)
config = pathlib.Path("config.json")
config.write_text(json.dumps(valhalla.get_config(tile_extract="", tile_dir=".")))
if not any(pathlib.Path().rglob("*.gph")):
    program = pathlib.Path(valhalla.__file__).with_name("bin") / "valhalla_build_tiles"
    subprocess.run([program, "-c", config, extract], check=True, stdout=subprocess.DEVNULL)
actor, times = valhalla.Actor(config), []
for trip in trips * 2:  # The first time round reads the tiles.
    request = json.dumps({"locations": trip, "costing": "auto", "directions_type": "none"})
    started = time.perf_counter()
    try:
        actor.route(request)
    except RuntimeError:
        pass  # It has found no route.
    times.append((time.perf_counter() - started) * 1000)
print(json.dumps(times[len(trips) :]))"""


def route_ms(extract: Path, trips: Sequence[tuple[Point, Point]]) -> list[float]:
    """Return how long each route takes, with its line and without directions."""
    asked = json.dumps([[{"lat": point.lat, "lon": point.lon} for point in trip] for trip in trips])
    with folder_for("valhalla", extract) as folder:
        command = [PYTHON, "-I", "-c", _TIMER, extract.absolute()]
        output = subprocess.check_output(command, input=asked, text=True, cwd=folder)
    return json.loads(output.splitlines()[-1])
