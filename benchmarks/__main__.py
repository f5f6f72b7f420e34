"""The main table: Manyways beside exact solvers and other routers, all in one run."""

import argparse
import os
import platform
import re
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path

from benchmarks import alternatives, pareto, routes_over_http, scale, street_work
from benchmarks.common import (
    Comparison,
    city,
    elapsed_ms,
    print_comparisons,
    print_table,
    research_graph,
    yardstick_ms,
)
from benchmarks.peers import osrm, package, solver, valhalla
from benchmarks.plot import draw_ratios
from manyways.formats.common.report import silent
from manyways.planning.snapshot import Snapshot
from manyways.planning.warmup import compile_kernels

PARTS = {
    "http": ("Car routes over HTTP", routes_over_http.comparisons),
    "fronts": ("Fronts on maps, 20 queries", street_work.fronts),
    "changes": ("Watches and changes", street_work.changes),
    "start": ("The first start", street_work.first_start),
    "pareto": ("Exact Pareto fronts, 20 queries", pareto.comparisons),
    "shortest": ("100 shortest routes, 20 queries", alternatives.comparisons),
    "scale": ("More workers and larger maps", scale.comparisons),
}
GRAPHS = ("philadelphia", "chicago")


def machine() -> Iterator[tuple[str, str]]:
    """Describe the hardware and the versions."""
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory_gb = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    processor = model[1] if model else platform.machine()
    yield "Hardware", f"{processor}, {os.cpu_count()} cores, {memory_gb:.0f} GB"
    ours = (f"{name} {version(name)}" for name in ("manyways", "numba", "scipy", "gunicorn"))
    yield "Software", ", ".join([f"Python {platform.python_version()}", *ours])
    peers = {name: package(name) for name in (osrm.PACKAGE, valhalla.PACKAGE)}
    theirs = (f"{name} {peer.version if peer else 'not installed'}" for name, peer in peers.items())
    yield "Peers", ", ".join([*theirs, f"osmnx {version('osmnx')}"])
    yield "C++ solver", "given" if solver.PROGRAM else "none, so only the yardstick"
    yield "Yardstick", ", ".join(f"{name} {yardstick_ms(name):.1f} ms" for name in GRAPHS)


def preparation() -> Iterator[tuple[str, int, float]]:
    """Time what an import or a start does once, and no request: graph, index and hierarchy."""
    networks = {name: research_graph(name)[0].network for name in GRAPHS}
    networks |= {f"{name} by car": city(name, "car").network for name in routes_over_http.PLACES}
    for name, network in networks.items():
        yield name, len(network.arcs), elapsed_ms(partial(Snapshot.prepare, network))


def main() -> None:
    """Print each part's table as it is measured."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--plot", type=Path, metavar="FILE.png", help="draw the ratios")
    options = parser.parse_args()
    compile_kernels(silent)
    print_table("The machine", ["", ""], machine())
    rows: list[Comparison] = []
    for part in options.parts:
        title, comparisons = PARTS[part]
        rows += print_comparisons(title, comparisons())
    if "scale" in options.parts:
        print_table("Preparation", ["Network", "Arcs", "ms"], preparation())
    if options.plot:
        draw_ratios(rows, options.plot)


if __name__ == "__main__":
    main()
