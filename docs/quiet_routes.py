"""Draw quiet-routes.png from the demo map and a generated noise map."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import rasterio
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from manyways import Point, Router
from manyways.demo import DEMO_FILE
from manyways.demo.noise import write_noise
from manyways.formats.common.options import ReadOptions
from manyways.formats.gis.crs import from_degrees
from manyways.formats.read import read_network
from manyways.network.model import polylines

TRIP = Point(lat=60.1774, lon=24.9407), Point(lat=60.1649, lon=24.9517)
COLOURS = ("#1f3b99", "#0a8f5a")

with TemporaryDirectory() as folder:
    write_noise(read_network([DEMO_FILE]).network, noise := Path(folder, "noise.tif"))
    network = read_network(
        [DEMO_FILE], ReadOptions(profile="foot", layers={"noise": noise})
    ).network
    with rasterio.open(noise) as raster:
        cells, crs, (west, south, east, north) = raster.read(1), str(raster.crs), raster.bounds
answer = Router(network).pareto(*TRIP, ["time", "noise"], max_routes=1000, timeout_ms=60_000)

figure = Figure(figsize=(10, 6), layout="constrained")
town, front = figure.subplots(1, 2, width_ratios=(1.2, 1))
image = town.imshow(cells, cmap="OrRd", extent=(west, east, south, north), vmax=10)
figure.colorbar(image, label="Loudness (generated)", shrink=0.6)
first, points = polylines(network, np.arange(len(network.arcs), dtype=np.int32))
points = from_degrees(points, crs, "the map")
town.add_collection(LineCollection(np.split(points, first[1:-1]), colors="0.55", linewidths=0.25))
town.set(xlim=np.quantile(points[:, 0], (0, 1)), ylim=np.quantile(points[:, 1], (0, 1)))
town.set(xticks=[], yticks=[], xlabel="Streets © OpenStreetMap contributors")
front.plot(answer.front[:, 0] / 60, answer.front[:, 1], ".", color="0.5")
front.set(xlabel="Minutes", ylabel="Noise (loudness times metres)", title="Every best trade-off")
routes = answer.routes[0], answer.routes[-1]
for route, name, colour in zip(routes, ("Fastest", "Quietest"), COLOURS, strict=True):
    line = from_degrees(np.array(route.document()["geometry"]["coordinates"]), crs, "the map")
    minutes, exposure = route.costs["time"] / 60, route.costs["noise"]
    town.plot(*line.T, color=colour, linewidth=2.5, label=f"{name}: {minutes:.0f} min")
    front.plot(minutes, exposure, "o", color=colour, markersize=9)
town.legend(loc="upper right")
figure.savefig(Path(__file__).with_name("quiet-routes.png"), dpi=90)
