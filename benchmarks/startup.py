"""The first start, later starts, and an import of Milan, all through the real command."""

from collections.abc import Iterator
from statistics import median

from benchmarks.common import data_folder, print_table
from benchmarks.service import Installation, installation


def start_s(home: Installation) -> float:
    """Return how long `serve --demo` takes to say that it is ready."""
    with home.serving("--demo") as server:
        return server.start_s


def rows() -> Iterator[tuple[str, float, str]]:
    """Measure each step, in the order that a new user takes them."""
    milan = data_folder() / "osm/milan.osm.pbf"
    with installation(cold=True) as home:
        yield "First start, with no database and no compiled kernels", start_s(home), "s"
        yield "Later start, the median of 3", median(start_s(home) for _ in range(3)), "s"
        seconds, megabytes = home.run("import", "milan", milan, "--profile", "car")
        yield "Import of Milan for car, from start to exit", seconds, "s"
        yield "Its peak memory", megabytes, "MB"
        yield "Later start, with Milan", start_s(home), "s"


if __name__ == "__main__":
    print_table("Starting and importing", ["Step", "Measured", "Unit"], rows())
