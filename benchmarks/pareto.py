"""Exact fronts on the research graphs, against the fastest C++ solvers that could be had.

Without a solver at hand, its time is estimated from the yardstick. `MANYWAYS_SOLVER` may name a
program to run side by side. It is called as `PROGRAM QUERIES FIRST.gr SECOND.gr ...`, with a DIMACS
file for each criterion and a `source target` line for each query, and must print a line of
`front_size milliseconds` for each.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from benchmarks.common import Comparison, print_comparisons, research_graph, yardstick_ms
from manyways.planning.pareto import ParetoAnswer, ParetoQuery, plan_pareto


class Set(NamedTuple):
    """Twenty queries, and the fastest solver known for them with its time in yardsticks."""

    graph: str
    criteria: str
    solver: str
    yardsticks: float


TWO_CRITERIA = [
    Set("philadelphia", "time,length", "enhanced BOA*", 2.12),
    Set("philadelphia", "time,random", "enhanced BOA*", 3.81),
    Set("chicago", "time,length", "enhanced BOA*", 1.72),
    Set("chicago", "time,random", "enhanced BOA*", 1.79),
]
MORE_CRITERIA = {
    Set("philadelphia", "time,length,random", "LTMOA*-R", 718): 3,
    Set("chicago", "time,length,random", "NAMOA*dr-lazy", 24.6): 3,
    Set("chicago", "time,length,random,hops", "LTMOA*-R", 65.1): 1.5,
}
"""With how many times faster we mean to be."""


def answers(graph: str, criteria: str, **options: Any) -> list[ParetoAnswer]:
    """Answer the twenty queries of a graph."""
    snapshot, queries = research_graph(graph)
    fields = {"criteria": criteria.split(","), "timeout_ms": 60_000} | options
    return [
        plan_pareto(snapshot, ParetoQuery(origin=query["from"], destination=query["to"], **fields))
        for query in queries
    ]


def total_ms(found: list[ParetoAnswer]) -> float:
    """Return the search time of some answers: bounds, search and the arcs of their routes."""
    return sum(answer.stats.search_ms for answer in found)


def our_ms(case: Set) -> float:
    """Return the best of three runs, each checked against the known fronts."""
    runs = [answers(case.graph, case.criteria, algorithm="label_setting") for _ in range(3)]
    for found in runs:
        _check(case, [len(answer.front) for answer in found], "Manyways")
    return min(map(total_ms, runs))


def external_ms(case: Set, program: str) -> float:
    """Run another solver on a set."""
    snapshot, queries = research_graph(case.graph)
    network, arcs = snapshot.network, snapshot.network.arcs
    names = [criterion.name for criterion in network.criteria]
    with TemporaryDirectory() as folder:
        files = [Path(folder, "queries")]
        ends = [
            [network.locations.find(query[end]) + 1 for end in ("from", "to")] for query in queries
        ]
        files[0].write_text("".join(f"{source} {target}\n" for source, target in ends))
        for name in case.criteria.split(","):
            column = names.index(name)
            values = arcs.units[:, column] // 10 ** network.criteria[column].decimals
            rows = zip(arcs.tail + 1, arcs.head + 1, values, strict=True)
            lines = [
                f"p sp {len(network.locations)} {len(arcs)}",
                *("a {} {} {}".format(*row) for row in rows),
            ]
            files.append(Path(folder, f"{name}.gr"))
            files[-1].write_text("\n".join([*lines, ""]))
        output = subprocess.run([program, *files], check=True, capture_output=True, text=True)
    results = [line.split() for line in output.stdout.splitlines()]
    _check(case, [int(size) for size, _ in results], program)
    return sum(float(milliseconds) for _, milliseconds in results)


def _check(case: Set, sizes: list[int], solver: str) -> None:
    known = [query["fronts"][case.criteria]["size"] for query in research_graph(case.graph)[1]]
    if sizes != known:
        sys.exit(f"{solver} found fronts of sizes {sizes} on {case.graph}, not {known}.")


def _compare(case: Set, speed_up: float) -> Iterator[Comparison]:
    work = f"{case.graph}: {case.criteria.replace(',', ', ')}"
    before, ours, after = yardstick_ms(case.graph), our_ms(case), yardstick_ms(case.graph)
    estimate = case.yardsticks * min(before, after)
    yield Comparison(work, ours, estimate, "ms", f"{case.solver}, by yardstick", 1 / speed_up)
    if program := os.environ.get("MANYWAYS_SOLVER"):
        yield Comparison(work, ours, external_ms(case, program), "ms", "side by side", 1 / speed_up)


def comparisons() -> Iterator[Comparison]:
    """Compare each set, and the two-criteria sets by their geometric mean."""
    by_set = [list(_compare(case, 1)) for case in TWO_CRITERIA]
    for rows in zip(*by_set, strict=True):
        yield from rows
        ours = geometric_mean(row.ours for row in rows)
        theirs = geometric_mean(row.theirs for row in rows)
        yield rows[0]._replace(
            work="Geometric mean of those four", ours=ours, theirs=theirs, most=0.5
        )
    for case, speed_up in MORE_CRITERIA.items():
        yield from _compare(case, speed_up)


if __name__ == "__main__":
    print_comparisons("Exact Pareto fronts", comparisons())
