"""Which data of a graph's edges are criteria."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import orjson

from manyways.errors import InvalidInputError, did_you_mean
from manyways.formats.common.precision import criterion_for
from manyways.formats.common.report import MAX_FAULTS, Faults, Report, shown
from manyways.formats.graphs.plain import PlainGraph, number_in
from manyways.formats.osm.profile import words
from manyways.kernels.arrays import Floats
from manyways.network.criteria import Aggregate, Criterion, invalid_values, why_invalid

STRUCTURE = words("id key name geometry closed local osm_way attributes")
"""This edge data has a place of its own in a network."""
_NOT_COSTS = words("""
    osmid u v from to u_original v_original oneway reversed ref lanes maxspeed speed_kph width
    est_width layer level maxheight maxweight grade bearing
""")
"""osmnx gives an edge these numbers, but it makes no sense to add them up."""
_OSMNX_UNITS = {"travel_time": "s", "length": "m"}
_OSMNX_AGGREGATES: dict[str, Aggregate] = {"grade_abs": "max"}


def edge_values(
    graph: PlainGraph,
    report: Report,
    faults: Faults,
    *,
    criteria: Sequence[str | Criterion] | None,
    text_columns: Collection[str],
    required: bool,
) -> dict[Criterion, Floats]:
    """Return the edges' values for `criteria`, or else for all numbers but `text_columns`.

    Numbers that some edges lack, or that are negative, are no criterion, and the report says so.
    They are faults if they were asked for, or if a criterion is `required` and there is no other.
    """
    present = list(dict.fromkeys(column for edge in graph.edges for column in edge.data))
    named = criteria if criteria is not None else _declared(graph)
    for name in (each if isinstance(each, str) else each.name for each in named or ()):
        if name not in present:
            detail = f"No edge has {name!r}. They have: {', '.join(present) or 'no data'}."
            raise InvalidInputError(detail + did_you_mean(name, present), field="criteria")

    values, unusable = {}, {}
    for wanted in _candidates(graph, present, text_columns) if named is None else named:
        name = wanted if isinstance(wanted, str) else wanted.name
        numbers = np.array([number_in(edge.data.get(name)) for edge in graph.edges])
        criterion = _criterion(graph, wanted, numbers) if isinstance(wanted, str) else wanted
        if not len(invalid_values(criterion, numbers)):
            values[criterion] = numbers
        elif named is not None or not np.isnan(numbers).all():
            unusable[criterion] = numbers

    for criterion, numbers in unusable.items():
        found = _faults_of(graph, criterion, numbers)
        if named is not None or (required and not values):
            for place, detail, line in found:
                faults.add(place, detail, (0, line))
        else:
            place, detail, _ = found[0]
            report.notes.append(f"{criterion.name!r} is not a criterion. At {place}: {detail}")
    return values


def _declared(graph: PlainGraph) -> list[Criterion] | None:
    """Return the criteria that an export lists."""
    if "criteria" not in graph.data:
        return None
    try:
        return [Criterion(**entry) for entry in orjson.loads(graph.data["criteria"])]
    except (AttributeError, TypeError, ValueError) as error:
        detail = (
            f"{graph.source} has the criteria {shown(graph.data['criteria'])}. Give a JSON list of "
            "objects with name, unit, aggregate and decimals, or leave it out."
        )
        raise InvalidInputError(detail, field="criteria") from error


def _candidates(graph: PlainGraph, present: list[str], text_columns: Collection[str]) -> list[str]:
    ruled_out = {"", *STRUCTURE, *text_columns}
    if graph.is_from_osmnx:
        ruled_out |= _NOT_COSTS
        leading = [name for name in _OSMNX_UNITS if name in present]
        present = list(dict.fromkeys([*leading, *present]))
    return [name for name in present if name.strip() not in ruled_out]


def _criterion(graph: PlainGraph, name: str, numbers: Floats) -> Criterion:
    units, aggregates = (_OSMNX_UNITS, _OSMNX_AGGREGATES) if graph.is_from_osmnx else ({}, {})
    criterion = criterion_for(name, units.get(name), numbers[np.isfinite(numbers)])
    return replace(criterion, aggregate=aggregates.get(name, "sum"))


def _faults_of(
    graph: PlainGraph, criterion: Criterion, numbers: Floats
) -> list[tuple[str, str, int]]:
    found = []
    for row in invalid_values(criterion, numbers)[:MAX_FAULTS].tolist():
        edge, name = graph.edges[row], criterion.name
        if not np.isnan(numbers[row]):
            detail = why_invalid(criterion, numbers[row])
        elif name in edge.data:
            detail = f"{shown(edge.data[name])} is not a number. Every edge needs one for {name!r}."
        else:
            detail = f"{name!r} is missing. Every edge needs a number for it."
        found.append((graph.place(edge, name), detail, edge.line))
    return found
