"""A generated CSV of a million arcs, through the real `manyways import`."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from manyways.formats.reading import read_network

MANYWAYS = (sys.executable, "-m", "manyways.cli")


def write_grid(path: Path, arc_count: int) -> None:
    """Write a square grid of two-way streets, with random times, lengths and fares."""
    side = int((arc_count / 4) ** 0.5) + 2
    node = np.arange(side * side).reshape(side, side)
    starts = np.concatenate([node[:, :-1].ravel(), node[:-1].ravel()])
    ends = np.concatenate([node[:, 1:].ravel(), node[1:].ravel()])
    streets = np.column_stack([starts, ends, ends, starts]).reshape(-1, 2)[:arc_count]
    costs = np.random.default_rng(0).uniform(1, 500, (arc_count, 3))
    with path.open("w") as file:
        file.write("from,to,time,length,fare\n")
        file.writelines(
            f"n{tail},n{head},{seconds:.1f},{metres:.0f},{cents / 100:.2f}\n"
            for (tail, head), (seconds, metres, cents) in zip(
                streets.tolist(), costs.tolist(), strict=True
            )
        )


def import_cost(folder: Path, table: Path) -> tuple[float, float]:
    """Return the seconds and the peak megabytes of the command, PostgreSQL's memory aside."""
    environment = os.environ | {"MANYWAYS_DATA_DIR": f"{folder}/data", "MANYWAYS_DATABASE_URL": ""}
    command = [*MANYWAYS, "import", table.stem, str(table)]
    started = time.perf_counter()
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit((folder / "log").read_text())
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def rows(folder: Path, arc_count: int) -> Iterator[tuple[str, float, str]]:
    """Measure the command once a small import has made the database and compiled the kernels."""
    small, large = folder / "small.csv", folder / "large.csv"
    write_grid(small, 20_000)
    write_grid(large, arc_count)
    import_cost(folder, small)
    seconds, megabytes = import_cost(folder, large)
    yield "The command, from start to exit", seconds, "s"
    yield "Its peak memory", megabytes, "MB"
    started = time.process_time()
    read_network([large])
    yield "Reading and checking alone", time.process_time() - started, "CPU s"


def main() -> None:
    """Run in a directory of its own."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arcs", type=int, default=1_000_000)
    arc_count = parser.parse_args().arcs
    with tempfile.TemporaryDirectory(prefix="manyways-import-") as folder:
        title = f"Importing a generated CSV of {arc_count:,} arcs"
        print_table(title, ["Step", "Measured", "Unit"], rows(Path(folder), arc_count))


if __name__ == "__main__":
    main()
