"""The first start, later starts, and an import of Milan, all through the real command."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from benchmarks.common import data_folder, print_table

MANYWAYS = (sys.executable, "-m", "manyways.cli")


def start_s(environment: dict[str, str]) -> float:
    """Return how long `serve --demo` takes to say that it is ready."""
    command = [*MANYWAYS, "serve", "--demo", "--port", "0"]
    started = time.perf_counter()
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as server:
        assert server.stdout is not None
        if not any("ready at" in line for line in server.stdout):
            sys.exit("The service did not start. Run `manyways serve --demo` to see why.")
        seconds = time.perf_counter() - started
        server.terminate()
        server.communicate()
    return seconds


def import_cost(environment: dict[str, str]) -> tuple[float, float]:
    """Return the seconds and the peak megabytes of the command, PostgreSQL's memory aside."""
    milan = data_folder() / "osm/milan.osm.pbf"
    command = [*MANYWAYS, "import", "milan", str(milan), "--profile", "car"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    started = time.perf_counter()
    with subprocess.Popen(command, env=environment, **quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(
            f"The import failed. Run `manyways import milan {milan} --profile car` to see why."
        )
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def rows(environment: dict[str, str]) -> Iterator[tuple[str, float, str]]:
    """Measure each step, in the order that a new user takes them."""
    yield "First start, with no database and no compiled kernels", start_s(environment), "s"
    yield "Later start, the median of 3", sorted(start_s(environment) for _ in range(3))[1], "s"
    seconds, megabytes = import_cost(environment)
    yield "Import of Milan for car, from start to exit", seconds, "s"
    yield "Its peak memory", megabytes, "MB"
    yield "Later start, with Milan", start_s(environment), "s"


def main() -> None:
    """Run in a directory of its own."""
    data_folder()
    with tempfile.TemporaryDirectory(prefix="manyways-startup-") as folder:
        environment = os.environ | {
            "MANYWAYS_DATA_DIR": folder,
            "MANYWAYS_KERNEL_CACHE_DIR": f"{folder}/kernels",
            "MANYWAYS_DATABASE_URL": "",
        }
        print_table("Starting and importing", ["Step", "Measured", "Unit"], rows(environment))


if __name__ == "__main__":
    main()
