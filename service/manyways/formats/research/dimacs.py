"""The files of the ninth DIMACS challenge: a `.gr` for each criterion, and a `.co` of places."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from manyways.errors import InvalidInputError
from manyways.formats.common.files import plain_name, wrong_kind
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.precision import criterion_for
from manyways.formats.common.records import Records
from manyways.formats.common.report import MAX_FAULTS, Faults, Imported, Progress, Report, shown
from manyways.formats.json.reader import NetworkHeader, assemble
from manyways.formats.research.line_files import check_count, numbered_lines, places_of, table_of
from manyways.formats.tables.cells import TypedSheet
from manyways.formats.tables.sheet import Row

_PROBLEM = re.compile(r"p\s+(?:sp\s+\d+|(aux)\s+sp\s+co)\s+(\d{1,12})\s*")
_CHALLENGE_NAME = re.compile(r"(?:^|[-_.])([dt])(?:[-_.]|$)")
_MICRODEGREES = 1e6


def read_dimacs(paths: Sequence[Path], options: ReadOptions, progress: Progress) -> Imported:
    """Read graphs that list the same arcs in the same order, each with its own weights."""
    report, faults = Report("DIMACS"), Faults()
    graphs: dict[Path, Records] = {}
    places = None
    for done, path in enumerate(paths):
        progress("Reading arcs", done / len(paths))
        table = _table(path, options, report, faults)
        if "from" in table.records.columns:
            table.take_numbers("weight", 2)
            graphs[path] = _matched(table.records, next(iter(graphs.values()), None), path)
        elif places is None:
            x, y = (table.take_numbers(axis, at) / _MICRODEGREES for at, axis in enumerate("xy", 1))
            places = places_of(table, x, y, report)
        else:
            raise InvalidInputError(f"{path.name} is a second file of coordinates. Give one.")
        table.sheet.cells.clear()
    if not graphs:
        raise wrong_kind(paths[0], "holds only coordinates", "Give a .gr file with it.")

    named = dict(zip(_criterion_names(list(graphs)), graphs.values(), strict=True))
    first = next(iter(named.values()))
    weights = {f"costs.{name}": records.columns["weight"] for name, records in named.items()}

    def place(row: int, column: str) -> str:
        source = named.get(column.removeprefix("costs.")) if column in weights else None
        return source.place(row, "weight") if source else first.place(row, column)

    ends = {end: first.columns[end] for end in ("from", "to")}
    criteria = tuple(criterion_for(name, None, weights[f"costs.{name}"]) for name in named)
    faults.check()
    links = Records(first.count, ends | weights, place, faults)
    return Imported(assemble(NetworkHeader(criteria=criteria), links, places), report)


def _table(path: Path, options: ReadOptions, report: Report, faults: Faults) -> TypedSheet:
    lines = numbered_lines(path, options, report)
    first = next((line.strip() for _, line in lines if line.strip()[:1] not in ("", "c")), "")
    if not (problem := _PROBLEM.fullmatch(first)):
        advice = (
            "A .gr file begins with `p sp NODES ARCS`, and a .co file with `p aux sp co NODES`."
        )
        raise wrong_kind(path, f"is not a DIMACS graph: it begins {shown(first)}", advice)
    letter, header = ("v", ("id", "x", "y")) if problem[1] else ("a", ("from", "to", "weight"))
    table = table_of(path, header, _rows(path, lines, letter, faults), faults)
    faults.check()
    check_count(
        path, table.records.count, max(int(problem[2]), 1), "nodes" if problem[1] else "arcs"
    )
    return table


def _rows(
    path: Path, lines: Iterator[tuple[int, str]], letter: str, faults: Faults
) -> Iterator[Row]:
    refused = 0
    for number, line in lines:
        cells = line.split()
        if len(cells) == 4 and cells[0] == letter:
            yield number, cells[1:]
        elif cells and cells[0][0] != "c":
            why = f"Expected `{letter}` and three numbers, not {shown(line.strip())}."
            faults.add(f"{path.name}, line {number}", f"{why} Is the file truncated?")
            if (refused := refused + 1) == MAX_FAULTS:
                return


def _matched(records: Records, first: Records | None, path: Path) -> Records:
    """Check that a further graph has the arcs of the first, and keep only its weights."""
    if first is None:
        return records
    advice = "Each .gr file must list the same arcs in the same order."
    if records.count != first.count:
        raise InvalidInputError(
            f"{path.name} has {records.count} arcs, not {first.count}. {advice}"
        )
    for end in ("from", "to"):
        ours, theirs = records.columns.pop(end), first.columns[end]
        if ours != theirs:
            row = next(row for row in range(first.count) if ours[row] != theirs[row])
            why = (
                f"This is {shown(ours[row])}, but {first.place(row, '')} has {shown(theirs[row])}."
            )
            records.refuse([row], end, f"{why} {advice}")
    return records


def _criterion_names(paths: list[Path]) -> list[str]:
    """Name criteria as the challenge does (`-t`, `-d`), or by where the files' names differ."""
    stems = [plain_name(path).stem for path in paths]
    words = [re.split(r"[-_. ]+", stem) for stem in stems]
    before, after = _shared(words), _shared([each[::-1] for each in words])
    names = []
    for stem, parts in zip(stems, words, strict=True):
        if letter := _CHALLENGE_NAME.search(stem):
            names.append({"t": "time", "d": "distance"}[letter[1]])
        else:
            names.append("_".join(parts[before : len(parts) - after]) or "weight")
    if len(set(names)) < len(names):
        return [f"{name}_{number}" for number, name in enumerate(names, 1)]
    return names


def _shared(names: list[list[str]]) -> int:
    """Return how many words all the names begin with."""
    alike = [len(set(words)) == 1 for words in zip(*names, strict=False)]
    return [*alike, False].index(False)
