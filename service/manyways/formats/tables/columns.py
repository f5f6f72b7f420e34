"""Which of a table's further columns are criteria, and which are attributes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from manyways.errors import InvalidInputError, did_you_mean
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.precision import criterion_for
from manyways.formats.common.report import Report
from manyways.formats.tables import numbers
from manyways.formats.tables.cells import TypedSheet, unguarded
from manyways.formats.tables.dialects import ROAD_PROPERTIES, Dialect
from manyways.formats.tables.headers import ALWAYS_COSTS, NEVER_COSTS, REVERSE, heading_of
from manyways.kernels.arrays import Flags
from manyways.network.criteria import Criterion

_ROWS_TO_TELL_A_FLAG = 20


@dataclass
class CostColumns:
    """The criteria of a table. Their values are among its records, as `costs.NAME`."""

    criteria: list[Criterion] = field(default_factory=list)
    reverse: list[Criterion] = field(default_factory=list)
    """Each `reverse_NAME` holds what the criterion `NAME` costs on the way back."""
    forward: Flags | None = None
    backward: Flags | None = None
    """The rows that have an arc in each direction, where the costs say so."""
    unmeasured: Flags | None = None
    """The rows whose first criterion is a length that has yet to be measured."""


def declared_titles(criteria: Sequence[Criterion]) -> dict[str, Criterion]:
    """Return the criteria that an export lists, by the headings that they may have."""
    return {title.strip(): each for each in criteria for title in (each.name, f"costs.{each.name}")}


def take_columns(
    table: TypedSheet,
    dialect: Dialect,
    declared: Sequence[Criterion],
    options: ReadOptions,
    report: Report,
) -> CostColumns:
    """Make each further column a criterion if it holds costs, and an attribute if not."""
    sheet, by_title = table.sheet, declared_titles(declared)
    titles = {index: unguarded(sheet.header[index]) for index in table.others()}
    names = {at: heading_of(title).name for at, title in titles.items() if title not in by_title}
    for index in [index for index, name in names.items() if not name]:
        report.notes.append(f"Column {index + 1} has no heading, and was left out.")
        del titles[index], names[index]
    chosen = _cost_columns(table, names, dialect, options, report)

    costs = CostColumns()
    for index in sorted(titles, key=lambda index: names.get(index) != dialect.default_criterion):
        if criterion := by_title.get(titles[index]):
            table.take_numbers(f"costs.{criterion.name}", index, criterion.unit)
            costs.criteria.append(criterion)
        elif chosen.get(names[index]) == index and _forward_name(names[index]) not in chosen:
            _take_criterion(table, names[index], chosen, dialect, costs)

    if texts := [index for index in names if index not in chosen.values()]:
        table.take_attributes(texts)
        kept = ", ".join(sheet.header[index] for index in texts)
        numeric = any(_is_numeric(table.sample(index)) for index in texts)
        advice = " To make one a criterion, use --aggregate COLUMN=sum." if numeric else ""
        report.notes.append(f"Kept as attributes, not criteria: {kept}.{advice}")
    return costs


def _forward_name(name: str) -> str | None:
    return name.removeprefix(REVERSE) if name.startswith(REVERSE) else None


def _cost_columns(
    table: TypedSheet, names: dict[int, str], dialect: Dialect, options: ReadOptions, report: Report
) -> dict[str, int]:
    """Return the columns that hold costs, by name, with those for the way back."""
    sheet = table.sheet
    asked = {heading_of(name).name for name in options.aggregates}
    as_text = {heading_of(name).name for name in options.text_columns}
    present = [heading_of(text).name for text in sheet.header]
    if (absent := min(as_text.difference(present), default=None)) is not None:
        detail = f"{sheet.name} has no column {absent!r}.{did_you_mean(absent, present)}"
        raise InvalidInputError(detail, field="text_columns")
    ruled_out = as_text | {name for name, other in dialect.superseded.items() if other in present}

    chosen: dict[str, int] = {}
    incomplete: dict[str, int] = {}
    for index, name in names.items():
        if name in asked - as_text or (name in ALWAYS_COSTS and name not in ruled_out):
            chosen[name] = index
        elif name in ruled_out or _forward_name(name) in present:
            continue
        elif _looks_like_costs(name, table.sample(index), dialect):
            may_be_blank = not dialect.is_road_data or name in dialect.zero_if_blank
            is_whole = may_be_blank or not any(map(numbers.is_missing, sheet.cells[index]))
            (chosen if is_whole else incomplete)[name] = index
    # With no other criterion the blanks are faults, which reading the column will list.
    for index in incomplete.values() if chosen else ():
        row = list(map(numbers.is_missing, sheet.cells[index])).index(True)
        report.notes.append(f"{sheet.place(row, sheet.header[index])} is blank: no criterion.")
    chosen = chosen or incomplete
    back = {name: index for index, name in names.items() if _forward_name(name) in chosen}
    return chosen | {name: index for name, index in back.items() if name not in as_text}


def _looks_like_costs(name: str, sample: Sequence[str], dialect: Dialect) -> bool:
    """Say whether a column is meant as costs, so that a stray word in it is a fault."""
    if NEVER_COSTS.fullmatch(name) or not _is_numeric(sample):
        return False
    is_flag = len(sample) >= _ROWS_TO_TELL_A_FLAG and set(sample) == {"0", "1"}
    return not (dialect.is_road_data and (is_flag or ROAD_PROPERTIES.fullmatch(name)))


def _is_numeric(sample: Sequence[str]) -> bool:
    return 2 * sum(map(numbers.is_number, sample)) >= len(sample) > 0


def _take_criterion(
    table: TypedSheet, name: str, chosen: dict[str, int], dialect: Dialect, costs: CostColumns
) -> None:
    """Read the column `name`, and the one for the way back if there is one."""
    cells, index = table.sheet.cells, chosen[name]
    unit = heading_of(table.sheet.header[index]).unit or dialect.units.get(name)
    shown_unit = numbers.unit_shown(table.sample(index))
    if name == dialect.measured_if_blank:
        costs.unmeasured = np.array(list(map(numbers.is_missing, cells[index])))
    if name == dialect.measured_if_blank or name in dialect.zero_if_blank:
        cells[index] = ["0" if numbers.is_missing(cell) else cell for cell in cells[index]]

    columns = [each for each in (name, REVERSE + name) if each in chosen]
    may_be_absent = len(columns) == 2 or name == dialect.absent_if_negative
    advice = f" If the column is no criterion, use --text-column {name}."
    values = []
    for column in columns:
        if may_be_absent:
            absent = numbers.INFINITE | (set() if column == name else numbers.MISSING)
            cells[chosen[column]] = [
                "-1" if cell.lower() in absent else cell for cell in cells[chosen[column]]
            ]
        otherwise = "" if name in ALWAYS_COSTS else advice
        values.append(table.take_numbers(f"costs.{column}", chosen[column], unit, otherwise))
    if may_be_absent:
        costs.forward = _still_there(values[0], costs.forward)
    if len(columns) == 2:
        costs.backward = _still_there(values[1], costs.backward)

    criterion = criterion_for(name, unit or shown_unit, np.concatenate(values))
    costs.criteria.append(replace(criterion, aggregate=dialect.aggregates.get(name, "sum")))
    costs.reverse += [replace(criterion, name=column) for column in columns[1:]]


def _still_there(values: np.ndarray, so_far: Flags | None) -> Flags:
    """Return which arcs exist, given that a negative cost means none. Such costs become 0."""
    exists = ~(values < 0)
    values[~exists] = 0
    return exists if so_far is None else exists & so_far
