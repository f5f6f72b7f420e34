"""A generated CSV of a million arcs, through the real `manyways import`."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from benchmarks.service import Installation, installation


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


def rows(home: Installation, arc_count: int) -> Iterator[tuple[str, float, str]]:
    """Measure the command once a small import has made the database."""
    small, large = home.folder / "small.csv", home.folder / "large.csv"
    write_grid(small, 20_000)
    write_grid(large, arc_count)
    home.run("import", "small", small)
    seconds, megabytes = home.run("import", "large", large)
    yield "The command, from start to exit", seconds, "s"
    yield "Its peak memory", megabytes, "MB"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arcs", type=int, default=1_000_000)
    count = parser.parse_args().arcs
    with installation() as empty:
        title = f"Importing a generated CSV of {count:,} arcs"
        print_table(title, ["Step", "Measured", "Unit"], rows(empty, count))
