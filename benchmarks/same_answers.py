"""Check that this checkout answers a seeded corpus of requests as an installed release does.

Answers may differ in `stats`, in wording and by new fields. A route may go another way if it ties
on what the request minimises. Of diverse routes from a named ASP, only the best is compared.
Both sides start on a data directory that the release has written.
"""

import argparse
import json
import sys
import tarfile
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from fnmatch import fnmatch
from pathlib import Path

import orjson

from benchmarks.common import data_folder, print_table
from benchmarks.release import corpus
from benchmarks.release.answer_diff import AnswerDiff
from benchmarks.release.corpus import KINDS, SETUP, Exchange
from benchmarks.release.session import open_session
from benchmarks.release.side import open_side

_ANSWERS, _DATA_DIRECTORY = "answers.json", "data.tar"


def record(release_python: str, folder: Path) -> None:
    """Save a data directory of the release, and its answers to the corpus."""
    folder.mkdir(parents=True, exist_ok=True)
    with open_side(release_python) as release:
        with open_session(release) as session:
            watches = corpus.write_stored(session, data_folder())
        with tarfile.open(folder / _DATA_DIRECTORY, "w") as archive:
            archive.add(release.home.folder / "data", "data", filter=_unless_log)
        with open_session(release, "--demo") as session:
            exchanges = [list(each) for each in corpus.record(session, data_folder(), watches)]
    (folder / _ANSWERS).write_bytes(orjson.dumps(exchanges))


def _unless_log(member: tarfile.TarInfo) -> tarfile.TarInfo | None:
    return None if member.name.endswith(".log") else member


def select(exchanges: list[Exchange], options: argparse.Namespace) -> list[Exchange]:
    """Keep the requests that were asked for, and those that make their networks."""

    def is_wanted(exchange: Exchange) -> bool:
        label = f"{exchange.kind}:{exchange.network}"
        return (
            exchange.kind in options.kinds
            and any(fnmatch(exchange.network, pattern) for pattern in options.networks)
            and not any(fnmatch(label, pattern) for pattern in options.skip)
        )

    needed = {each.network for each in exchanges if is_wanted(each)}
    return [
        each
        for each in exchanges
        if is_wanted(each) or (each.kind == SETUP and each.network in needed)
    ]


def replay(exchanges: Sequence[Exchange], folder: Path) -> Iterator[tuple[Exchange, AnswerDiff]]:
    """Send each request to this checkout, and compare the answers."""
    needs_demo = any(each.network.startswith("helsinki") for each in exchanges)
    our_watches: dict[str, str] = {}
    with open_side() as side:
        with tarfile.open(folder / _DATA_DIRECTORY) as archive:
            archive.extractall(side.home.folder, filter="tar")
        with open_session(side, *(["--demo"] if needs_demo else [])) as session:
            for exchange in exchanges:
                request, path = exchange.request, exchange.request.get("path", "")
                if path in our_watches:
                    request = request | {"path": our_watches[path]}
                ours = session.send(request)
                if path.endswith("/watches") and ours["status"] == exchange.answer["status"] == 201:
                    old, new = (f"/v1/watches/{at['body']['id']}" for at in (exchange.answer, ours))
                    our_watches[old] = new
                yield exchange, AnswerDiff(exchange, ours)


def report(results: Iterator[tuple[Exchange, AnswerDiff]], shown: int) -> int:
    """Print the shortest differing requests of each kind and a table. Return how many differ."""
    asked, tied, differing = Counter(), Counter(), defaultdict(list)
    for exchange, diff in results:
        asked[exchange.kind] += 1
        if diff.differences:
            differing[exchange.kind].append((json.dumps(exchange.request), diff.differences))
        elif diff.has_tie:
            tied[exchange.kind] += 1
    for kind, cases in differing.items():
        for request, differences in sorted(cases, key=lambda case: len(case[0]))[:shown]:
            print(f"\n{kind}: {request:.1500}", *differences[:4], sep="\n    ")
    rows = [(kind, count, tied[kind], len(differing[kind])) for kind, count in asked.items()]
    total = sum(map(len, differing.values()))
    rows.append(("All", asked.total(), tied.total(), total))
    print_table("Beside the release", ["Kind", "Requests", "Ties broken otherwise", "Differ"], rows)
    return total


def main() -> None:
    """Record the release unless its answers are saved, replay, and exit with 1 if any differ."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.same_answers", description=__doc__)
    parser.add_argument("release_python", help="the Python of the installed release")
    parser.add_argument(
        "--saved",
        type=Path,
        metavar="FOLDER",
        help="keep the release's answers here, and reuse them",
    )
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument(
        "--networks",
        nargs="+",
        default=["*"],
        metavar="PATTERN",
        help="of random-N, timetable-N, helsinki-PROFILE, monaco-car, portland-bike, gtfs-caltrain"
        " and stored-*",
    )
    parser.add_argument(
        "--skip", nargs="+", default=[], metavar="KIND:NETWORK", help="such as 'ranked:helsinki-*'"
    )
    parser.add_argument("--show", type=int, default=3, help="differing requests to print by kind")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.saved or Path(temporary)
        if not (folder / _ANSWERS).exists():
            record(options.release_python, folder)
        saved = [Exchange(*each) for each in orjson.loads((folder / _ANSWERS).read_bytes())]
        if not (exchanges := select(saved, options)):
            sys.exit("No request is of those kinds and on those networks. See --help.")
        sys.exit(1 if report(replay(exchanges, folder), options.show) else 0)


if __name__ == "__main__":
    main()
