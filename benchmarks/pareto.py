"""Exact fronts on the research graphs, against the fastest C++ solvers that could be had.

Their times are estimated from the yardstick, and measured too if `peers.solver` has one to run.
"""

import sys
from collections.abc import Iterator
from statistics import geometric_mean
from typing import Any, NamedTuple

from benchmarks.common import Comparison, research_graph, yardstick_ms
from benchmarks.peers import solver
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


def our_ms(case: Set, sizes: list[int]) -> float:
    """Return the best of three runs, each checked against the known sizes of the fronts."""
    runs = [answers(case.graph, case.criteria) for _ in range(3)]
    if any([len(answer.front) for answer in found] != sizes for found in runs):
        sys.exit(f"The fronts over {case.criteria} on {case.graph} are wrong.")
    return min(map(total_ms, runs))


def _compare(case: Set, speed_up: float) -> Iterator[Comparison]:
    work = f"{case.graph}: {case.criteria.replace(',', ', ')}"
    sizes = [query["fronts"][case.criteria]["size"] for query in research_graph(case.graph)[1]]
    before, ours, after = yardstick_ms(case.graph), our_ms(case, sizes), yardstick_ms(case.graph)
    estimate = case.yardsticks * min(before, after)
    yield Comparison(work, ours, estimate, "ms", f"{case.solver}, by yardstick", 1 / speed_up)
    if theirs := solver.total_ms("pareto", case.graph, case.criteria.split(","), sizes):
        yield Comparison(work, ours, theirs, "ms", "C++, side by side", 1 / speed_up)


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
