"""Measure the same work in this checkout and in an installed release, and print the ratios.

The two take turns in long-lived processes on one core. A row shows the turn whose ratio is the
median, since a shared machine's speed drifts more between turns than within one. Times are CPU
times: of all of a row's trips in a `Router`, and of one request in the server's worker over HTTP.
"""

import argparse
import os
import re
import sys
import time

from benchmarks.common import Comparison, print_comparisons
from benchmarks.release.rows import Row, rows
from benchmarks.release.side import Side, open_side


def compare(row: Row, checkout: Side, release: Side, seconds: float) -> Comparison:
    """Let the two sides take turns at a row for some time, each going first in every other turn."""
    turns = [(row.prepare(checkout), ours := []), (row.prepare(release), theirs := [])]
    end = time.monotonic() + seconds
    while not ours or time.monotonic() < end:
        for measure, figures in turns:
            figures.append(measure())
        turns.reverse()
    pairs = sorted(zip(ours, theirs, strict=True), key=lambda pair: pair[0] / pair[1])
    our_figure, their_figure = pairs[len(pairs) // 2]
    work = f"{row.name} ({len(pairs)} turns)"
    return Comparison(work, our_figure, their_figure, row.unit, "the release", row.max_ratio)


def main() -> None:
    """Print each row as it is measured."""
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.beside_release", description=__doc__
    )
    parser.add_argument("release_python", help="the Python of the installed release")
    parser.add_argument("--rows", default="", metavar="REGEX", help="those whose names match")
    parser.add_argument("--slow", action="store_true", help="also imports and the large map")
    parser.add_argument("--seconds", type=float, default=3, help="for the turns of each row")
    options = parser.parse_args()
    offered = [row for row in rows() if options.slow or not row.is_slow]
    chosen = [row for row in offered if re.search(options.rows, row.name)]
    if not chosen:
        sys.exit("\n  ".join(["No row matches. There are:", *(row.name for row in offered)]))
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with open_side() as checkout, open_side(options.release_python) as release:
        comparisons = (compare(row, checkout, release, options.seconds) for row in chosen)
        print_comparisons("Beside the release", comparisons)


if __name__ == "__main__":
    main()
