"""A network as one CSV table of arcs, which the reader of tables takes back."""

import csv
from typing import TextIO

import numpy as np
import orjson

from manyways.formats.common.timetable_columns import TIMETABLE_FIELDS
from manyways.formats.json.writer import header_entry
from manyways.formats.tables.cells import guarded
from manyways.formats.tables.headers import NETWORK_COLUMN, NEVER_COSTS, heading_of
from manyways.formats.tables.rows import END_FIELDS, arc_rows, cost_headings, well_known_text
from manyways.network.criteria import Criterion
from manyways.network.model import Network


def write_csv(network: Network, file: TextIO) -> None:
    """Write the columns that the network has a use for."""
    columns = _columns(network)
    writer = csv.writer(file)
    writer.writerow(map(guarded, columns))
    for index, row in enumerate(arc_rows(network)):
        row["geometry"] = well_known_text(row)
        if index == 0:
            row[NETWORK_COLUMN] = header_entry(network)
        writer.writerow([_cell(row.get(column)) for column in columns])


def _columns(network: Network) -> list[str]:
    arcs, locations = network.arcs, network.locations
    located = ~np.isnan(locations.coordinates)
    of_ends = {
        "name": locations.names.codes,
        "lat": located,
        "lon": located,
        "terminal": locations.terminal,
    }
    optional = {
        "name": arcs.names.codes,
        "closed": arcs.closed,
        "local": arcs.local,
        **{f"{end}_{field}": of_ends[field] for end in ("from", "to") for field in END_FIELDS},
        "osm_way": arcs.osm_way,
        "attributes": arcs.attributes.codes,
        "geometry": arcs.shapes.first,
    }
    return [
        *("id", "from", "to", *cost_headings(network).values()),
        *(TIMETABLE_FIELDS if network.timetable else ()),
        *(name for name, column in optional.items() if column.any()),
        *([NETWORK_COLUMN] if _needs_header(network) else []),
    ]


def _needs_header(network: Network) -> bool:
    """Say whether the headings alone would give other criteria, or lose anything else."""
    return bool(network.timetable or network.profile or network.attribution) or not all(
        each == Criterion(each.name)
        and heading_of(heading).name == each.name
        and not NEVER_COSTS.fullmatch(heading)
        for each, heading in zip(network.criteria, cost_headings(network).values(), strict=True)
    )


def _cell(value: object) -> object:
    if isinstance(value, str):
        return guarded(value)
    if isinstance(value, list):
        return " ".join(value)
    return orjson.dumps(value).decode() if isinstance(value, bool | dict) else value
