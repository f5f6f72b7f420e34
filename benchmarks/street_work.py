"""The leading rows of `make bench` but those over HTTP: fronts on maps, changes, the first start.

Fronts and the first start are compared with a release, if `MANYWAYS_RELEASE_PYTHON` names one.
"""

import argparse
import os
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from statistics import geometric_mean

from benchmarks import closures, one_change, scale
from benchmarks.beside_release import compare
from benchmarks.common import Comparison
from benchmarks.release.rows import rows
from benchmarks.release.side import open_side
from benchmarks.service import installation
from benchmarks.startup import start_s

RELEASE_PYTHON = os.environ.get("MANYWAYS_RELEASE_PYTHON")
_SECONDS_FOR_A_ROW = 5


def fronts() -> Iterator[Comparison]:
    """Time exact fronts of two criteria, and then ε-fronts of three."""
    with ExitStack() as held:
        checkout = held.enter_context(open_side())
        release = held.enter_context(open_side(RELEASE_PYTHON)) if RELEASE_PYTHON else None
        for kind in "exact front", "epsilon front":
            results = []
            for row in (row for row in rows() if row.name.startswith(kind)):
                if release:
                    results.append(compare(row, checkout, release, _SECONDS_FOR_A_ROW))
                else:
                    ours = row.prepare(checkout)()
                    results.append(Comparison(row.name, ours, None, row.unit, "the release"))
                yield results[-1]
            yield results[0]._replace(
                work=f"{kind}: geometric mean",
                ours=geometric_mean(each.ours for each in results),
                theirs=release and geometric_mean(each.theirs for each in results),
            )


def changes() -> Iterator[Comparison]:
    """Time a watch after a closure, and how soon one changed arc shows on a large map."""
    options = argparse.Namespace(
        maps=list(closures.CRITERIA), queries=20, closures=5, pile_up=False
    )
    for name, results in closures.by_map(options):
        middle = sorted(results, key=lambda each: each.watch / each.fresh)[len(results) // 2]
        work = f"{name}: a watch after a closure, at the median ratio"
        yield Comparison(work, middle.watch, middle.fresh, "CPU ms", "a fresh search", 1 / 3)
    for name, one, many, _ in one_change.rows(*one_change.networks(scale.COPIES)):
        work = f"Ten times Porto: one arc {name.lower()}, and a route that shows it"
        yield Comparison(work, many, one, "CPU ms", "Porto", 2)


def first_start() -> Iterator[Comparison]:
    """Time `serve --demo` with no database and no compiled kernels."""
    with installation(cold=True) as home:
        ours, theirs = start_s(home), None
    if RELEASE_PYTHON:
        with installation(cold=True) as home:
            home.environment.pop("PYTHONPATH", None)
            theirs = start_s(replace(home, python=RELEASE_PYTHON))
    yield Comparison("First start", ours, theirs, "s", "the release", 1)
