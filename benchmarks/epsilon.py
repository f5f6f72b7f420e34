"""ε-fronts: against A*pex, under the default deadline, and on a city by bicycle."""

from collections.abc import Iterator

import numpy as np

from benchmarks.common import (
    Comparison,
    city,
    elapsed_ms,
    print_comparisons,
    print_table,
    random_trips,
    research_graph,
    yardstick_ms,
)
from benchmarks.pareto import answers, total_ms
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.search.pareto.solve import ALGORITHMS

THREE = "time,length,random"
APEX_YARDSTICKS = {"chicago": 1089 / 51, "philadelphia": 18_479 / 51}
"""The authors' own A*pex at ε = 0.01, over the time that the yardstick took beside it."""


def against_apex() -> Iterator[Comparison]:
    """Compare at ε = 0.01."""
    answers("chicago", "time,length", epsilon=0.01)  # Loads the kernels.
    for graph, yardsticks in APEX_YARDSTICKS.items():
        ours, theirs = (
            total_ms(answers(graph, THREE, epsilon=0.01)),
            yardsticks * yardstick_ms(graph),
        )
        yield Comparison(f"{graph}, ε = 0.01", ours, theirs, "ms", "A*pex, by yardstick", 0.5)


def deadlines() -> Iterator[tuple[int, int, str, float]]:
    """Say what `auto` proves on the hardest set within each deadline."""
    for timeout_ms in 100, 500, 2000:
        found = answers("philadelphia", THREE, timeout_ms=timeout_ms)
        proven = [answer.stats.epsilon for answer in found]
        worst = "none" if None in proven else f"{max(each or 0 for each in proven):g}"
        slowest = max(answer.stats.search_ms for answer in found)
        yield timeout_ms, sum(answer.complete for answer in found), worst, slowest


def overruns() -> Iterator[tuple[str, float, float]]:
    """Time each algorithm on the hardest query, which none of them can finish."""
    snapshot, (hardest, *_) = research_graph("philadelphia")
    trip = {"origin": hardest["from"], "destination": hardest["to"], "criteria": THREE.split(",")}
    for algorithm in ALGORITHMS:
        queries = [ParetoQuery(**trip, algorithm=algorithm, timeout_ms=ms) for ms in (1, 50, 1000)]
        _, short, long = (
            elapsed_ms(lambda query=query: plan_pareto(snapshot, query)) for query in queries
        )
        yield algorithm, short, long


def bicycle() -> Iterator[tuple[str, float, float, float]]:
    """Time four criteria at ε = 0.05 on 200 random trips."""
    snapshot, criteria = city("heidelberg", "bike"), ["time", "distance", "stress", "unpaved"]
    for names in criteria, ["time", "stress", "unpaved", "quality"]:
        found = [
            plan_pareto(
                snapshot, ParetoQuery(origin=start, destination=end, criteria=names, epsilon=0.05)
            )
            for start, end in random_trips(snapshot.network, 200)
        ]
        times = [answer.stats.search_ms for answer in found]
        yield ", ".join(names), *np.percentile(times, [50, 95, 100]).tolist()


if __name__ == "__main__":
    print_comparisons("ε-fronts, three criteria", against_apex())
    header = ["timeout_ms", "Exact, of 20", "Largest proven ε", "Slowest, ms"]
    print_table("`auto` on philadelphia, three criteria", header, deadlines())
    print_table("Time taken, ms", ["Algorithm", "timeout_ms 50", "timeout_ms 1,000"], overruns())
    header = ["Criteria", "Median, ms", "95th percentile", "Slowest"]
    print_table("Heidelberg by bicycle, ε = 0.05", header, bicycle())
