"""A solver of your own, which `MANYWAYS_SOLVER` names, on the queries of a research graph.

It is called as `PROGRAM TASK QUERIES FIRST.gr SECOND.gr ...`. The task is `pareto`, or a number of
shortest routes. `QUERIES` has a `source target` line for each query, and there is a DIMACS file for
each criterion. It must print a line of `count milliseconds` for each query: how many vectors or
routes it found, and its time with lower bounds and without loading. If it prints nothing, it is
taken not to know the task.
"""

import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import research_graph

PROGRAM = os.environ.get("MANYWAYS_SOLVER")


def total_ms(task: object, graph: str, criteria: Sequence[str], counts: list[int]) -> float | None:
    """Return the solver's time for all queries, after checking its counts. None without one."""
    if not PROGRAM:
        return None
    with TemporaryDirectory() as folder:
        command = [PROGRAM, str(task), *_write_instance(graph, criteria, Path(folder))]
        results = [line.split() for line in subprocess.check_output(command).splitlines()]
    if results and (found := [int(count) for count, _ in results]) != counts:
        sys.exit(f"{PROGRAM} counted {found} on {graph}, and not {counts}.")
    return sum(float(milliseconds) for _, milliseconds in results) if results else None


def _write_instance(graph: str, criteria: Sequence[str], folder: Path) -> list[Path]:
    snapshot, queries = research_graph(graph)
    network, arcs, find = snapshot.network, snapshot.network.arcs, snapshot.network.locations.find
    files = {"queries": [f"{find(each['from']) + 1} {find(each['to']) + 1}" for each in queries]}
    for name in criteria:
        column = [criterion.name for criterion in network.criteria].index(name)
        values = arcs.units[:, column] // 10 ** network.criteria[column].decimals
        rows = zip(arcs.tail + 1, arcs.head + 1, values, strict=True)
        header = f"p sp {len(network.locations)} {len(arcs)}"
        files[f"{name}.gr"] = [header, *("a {} {} {}".format(*row) for row in rows)]
    for name, lines in files.items():
        (folder / name).write_text("\n".join([*lines, ""]))
    return [folder / name for name in files]
