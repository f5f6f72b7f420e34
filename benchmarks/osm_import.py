"""The time and memory that reading a map takes, and how they grow with its size."""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import osmium

from benchmarks.common import data_folder, print_table
from manyways.formats.osm import PROFILES, read_osm

_ID_STEP = 10**11
_DEGREES_APART = 0.5


def write_copies(source: Path, target: Path, copies: int) -> None:
    """Write the nodes and ways of a map several times, each copy further east."""
    with osmium.SimpleWriter(target) as writer:
        for kind, copy in product((osmium.osm.NODE, osmium.osm.WAY), range(copies)):
            shift = copy * _ID_STEP
            for item in osmium.FileProcessor(source, kind):
                if item.is_node():
                    moved = {"location": (item.lon + copy * _DEGREES_APART, item.lat)}
                else:
                    moved = {"nodes": [node.ref + shift for node in item.nodes]}
                writer.add(item.replace(id=item.id + shift, **moved))


def measure(path: Path, profile: str) -> tuple[int, float, int]:
    """Return the arcs, the CPU seconds, and this process's peak megabytes."""
    started = time.process_time()
    arcs = len(read_osm(path, profile=profile).network.arcs)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return arcs, time.process_time() - started, peak_mb


def row(path: Path, profile: str) -> list[object]:
    """Measure in a new process, whose peak memory is that of one import."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return [path.name, profile, *process.submit(measure, path, profile).result()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, default=0, help="also read this many times Porto")
    copies, folder = parser.parse_args().copies, data_folder() / "osm"
    porto = folder / "porto-portugal.osm.pbf"
    cases = [*((folder / "milan.osm.pbf", profile) for profile in PROFILES), (porto, "car")]
    with TemporaryDirectory() as scratch:
        if copies:
            write_copies(porto, large := Path(scratch) / f"porto-times-{copies}.osm.pbf", copies)
            cases.append((large, "car"))
        header = ["Map", "Profile", "Arcs", "CPU s", "Peak MB"]
        print_table("Reading OpenStreetMap", header, (row(*case) for case in cases))
