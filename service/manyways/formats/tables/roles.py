"""What each of the given sheets is for: arcs, locations, or the side tables of GMNS."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from manyways.errors import InvalidInputError, did_you_mean
from manyways.formats.common import values
from manyways.formats.common.report import Report, shown
from manyways.formats.tables import headers, numbers
from manyways.formats.tables.headers import fields_of, heading_of
from manyways.formats.tables.sheet import Sheet

NEEDS_HEADER = (
    "A table of arcs needs a header with the columns from and to (or source and target, or u "
    "and v) or with geometry, and a table of locations one with id, lat and lon."
)
_POINT = re.compile(r"(SRID=\d+;)?\s*POINT|01010000|0000000001|\{.*\"Point\"", re.IGNORECASE)


@dataclass(frozen=True)
class Tables:
    """The tables of one network."""

    arcs: Sheet
    locations: Sheet | None
    config: dict[str, str]
    """The `crs`, `length_unit` and `currency` of a GMNS network, as far as it gives them."""


def choose_tables(sheets: Sequence[Sheet], wanted: str | None, report: Report) -> Tables:
    """Give each sheet its role. Of several that hold arcs, `wanted` names the one to read."""
    found = defaultdict(list)
    for sheet in sheets:
        found[_role(sheet)].append(sheet)
    if not found["arcs"]:
        _check(sheets[0])
        raise InvalidInputError(
            f"{sheets[0].name} holds {_role(sheets[0])}, but no arcs were given. {NEEDS_HEADER}"
        )
    if wanted is not None:
        titles = [sheet.title for sheet in found["arcs"]]
        found["arcs"] = [sheet for sheet in found["arcs"] if sheet.title == wanted]
        if not found["arcs"]:
            detail = f"No sheet or layer of arcs is called {shown(wanted)}."
            raise InvalidInputError(detail + did_you_mean(wanted, titles), field="table")
    # Points serve as locations only if the arcs refer to them.
    for sheet in [sheet for sheet in found["locations"] if sheet.shapes is not None]:
        if not (headers.has_ends(found["arcs"][0].header) and headers.has_id(sheet.header)):
            found["locations"].remove(sheet)
            report.skipped["points that no line refers to"] += len(sheet.lines)

    for role, alike in found.items():
        if len(alike) > 1:
            advice = "Choose one with --table" if role == "arcs" and alike[0].title else "Give one"
            raise InvalidInputError(
                f"Both {alike[0].name} and {alike[1].name} hold {role}. {advice}, or join them."
            )
        for sheet in alike:
            _check(sheet)
    arcs = found["arcs"][0]
    return Tables(
        arcs=_with_shared_lines(arcs, found["lines"][0]) if found["lines"] else arcs,
        locations=next(iter(found["locations"]), None),
        config=_config(found["settings"][0]) if found["settings"] else {},
    )


def _role(sheet: Sheet) -> str:
    if sheet.shapes is not None:
        return "locations" if sheet.holds_points else "arcs"
    if headers.has_ends(sheet.header):
        return "arcs"
    if headers.is_config(sheet.header):
        return "settings"
    fields = fields_of(sheet.header, headers.SHARED_LINE_COLUMNS)
    if "geometry" not in fields or "lat" in fields_of(sheet.header, headers.LOCATION_COLUMNS):
        return "locations"
    if "geometry_id" in fields:
        return "lines"
    first = next((cell for cell in sheet.cells[fields["geometry"]] if cell), "")
    return "locations" if not first or _POINT.match(first) else "arcs"


def _check(sheet: Sheet) -> None:
    if not sheet.lines:
        raise InvalidInputError(f"{sheet.name} has a header but no rows. Add some.")
    filled = (text for text, cells in zip(sheet.header, sheet.cells, strict=True) if any(cells))
    names = [heading_of(text).name for text in filled]
    if len(set(named := list(filter(None, names)))) < len(named):
        twice = next(name for name in named if named.count(name) > 1)
        raise InvalidInputError(f"{sheet.name} has two columns {shown(twice)}. Rename one.")
    if not values.storable("".join(sheet.header)):
        raise InvalidInputError(f"The header of {sheet.name} holds NUL. Remove it.")


def _config(sheet: Sheet) -> dict[str, str]:
    fields = fields_of(sheet.header, headers.CONFIG_COLUMNS)
    given = {name: sheet.cells[index][0] for name, index in fields.items()}
    return {name: cell for name, cell in given.items() if not numbers.is_missing(cell)}


def _with_shared_lines(arcs: Sheet, lines: Sheet) -> Sheet:
    """Give each link that has no geometry of its own the one that its `geometry_id` names."""
    own, shared = (fields_of(each.header, headers.SHARED_LINE_COLUMNS) for each in (arcs, lines))
    if "geometry_id" not in own:
        raise InvalidInputError(f"{arcs.name} has no column geometry_id to refer to {lines.name}.")
    if "geometry" not in own:
        own["geometry"] = len(arcs.header)
        blank = [""] * len(arcs.lines)
        arcs = replace(arcs, header=[*arcs.header, "geometry"], cells=[*arcs.cells, blank])
    by_id = dict(zip(*(lines.cells[shared[f]] for f in ("geometry_id", "geometry")), strict=True))
    pairs = zip(arcs.cells[own["geometry"]], arcs.cells[own["geometry_id"]], strict=True)
    arcs.cells[own["geometry"]] = [
        by_id.get(line_id, "") if numbers.is_missing(line) else line for line, line_id in pairs
    ]
    return arcs
