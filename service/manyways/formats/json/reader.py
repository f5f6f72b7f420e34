"""Reading the JSON document of a network, and lists of arcs or locations in its form."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, pairwise
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
import orjson

from manyways.errors import InvalidInputError
from manyways.formats.common import values
from manyways.formats.common.assembly import ARC_FIELDS, LOCATION_FIELDS, arcs_of, locations_of
from manyways.formats.common.encodings import encoding_of
from manyways.formats.common.files import damaged, read_expanded
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.records import Records
from manyways.formats.common.report import Faults, Report, shown
from manyways.formats.common.timetable_columns import (
    TIMETABLE_FIELDS,
    TimetableHeader,
    read_calendar,
    timetable_of,
)
from manyways.network.criteria import MAX_DECIMALS, Aggregate, Criterion
from manyways.network.model import Arcs, Locations, Network, TurnRule
from manyways.network.periods import why_unreadable
from manyways.network.transit.rules import NO_RULES, FeedRules
from manyways.network.transit.timetable import DERIVED_CRITERIA, Calendar, Timetable
from manyways.network.turn_costs import DrivingSide, TurnCosts
from manyways.network.vehicle import Vehicle

MAX_CRITERIA = 64
MAX_RULE_ARCS = 200
HEADER_FIELDS = (
    *("criteria", "timezone", "min_transfer_s", "clock", "calendars", "feed"),
    *("profile", "profile_name", "attribution", "vehicle", "arc_features"),
    *("driving_side", "turn_costs"),
)


@dataclass(frozen=True, kw_only=True)
class NetworkHeader:
    """What a document says of the whole network."""

    criteria: tuple[Criterion, ...] = ()
    timetable: TimetableHeader = TimetableHeader()  # noqa: RUF009
    profile: str | None = None
    profile_name: str | None = None
    attribution: str | None = None
    vehicle: Vehicle | None = None
    features: tuple[str, ...] = ()
    driving_side: DrivingSide | None = None
    turn_costs: TurnCosts | None = None
    timezone: str | None = None


def load_json(path: Path, options: ReadOptions, report: Report, *, allow_nan: bool = False) -> Any:
    """Parse a file, or say where it is not JSON."""
    content = read_expanded(path, options.max_expanded_mb)
    text = content.decode(encoding_of(content, path.name, options.encoding, report.notes))
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        if allow_nan and text.startswith("NaN", error.pos):
            with suppress(ValueError, RecursionError):
                return json.loads(text)  # Python writes a missing number so.
        if error.pos >= len(text.rstrip()):
            raise damaged(path, f"its JSON stops short at line {error.lineno}") from None
        raise InvalidInputError(
            f"{path.name}, line {error.lineno}, column {error.colno}: this is not JSON "
            f"({error.msg}), at {text[error.pos : error.pos + 20]!r}. Correct it."
        ) from None


def read_document(document: object) -> Network:
    """Check a parsed JSON document and return its network, or raise its first faults."""
    faults = Faults()
    top = Records.of_object(document, (*HEADER_FIELDS, "locations", "arcs", "turn_rules"), faults)
    top.require("arcs", "Give the network a list of arcs.")
    header = _header(top)
    faults.check()
    given = {name: cells[0] for name, cells in top.columns.items() if cells[0] is not None}
    places = None
    if given.get("locations", []) != []:
        places = Records.of_objects(given["locations"], "locations", LOCATION_FIELDS, faults)
    links = _arc_records(given["arcs"], "arcs", header.criteria, faults)
    if given["arcs"] == [] and places is None:
        faults.add("arcs", "Give the network at least one arc.")
    network = assemble(header, links, places, timetabled="clock" in given)
    rules = Records.of_objects(
        given.get("turn_rules", []), "turn_rules", ("arcs", "only", "during"), faults
    )
    return replace(network, turn_rules=_turn_rules(rules, network.arcs))


def read_header(document: object) -> NetworkHeader:
    """Check the part of a document that has no arcs, locations or turn rules."""
    top = Records.of_object(document, HEADER_FIELDS, faults := Faults())
    header = _header(top)
    faults.check()
    return header


def read_locations(entries: object, network: Network, field: str = "add") -> Locations:
    """Check a list of locations to add to a network, and return those alone."""
    records = Records.of_objects(entries, field, LOCATION_FIELDS, faults := Faults())
    locations = locations_of(records, network.locations)
    faults.check()
    return locations


def read_arcs(
    entries: object, network: Network, field: str = "add"
) -> tuple[Arcs, Timetable | None]:
    """Check a list of arcs to add to a network, and return those alone.

    Their ends are positions among the network's locations. Their timetable holds the network's
    calendars, followed by any new ones.
    """
    records = _arc_records(entries, field, network.criteria, faults := Faults())
    arcs, _ = arcs_of(records, network.criteria, network.locations, network.arcs)
    timetable = None
    if network.timetable:
        header = TimetableHeader.of(network.timetable)
        strict = replace(header, clock=None) if header.clock == "wall" else header
        timetable = timetable_of(records, strict)
    else:
        _refuse_timetable(records)
    faults.check()
    return arcs, timetable


def assemble(
    header: NetworkHeader, links: Records, places: Records | None, *, timetabled: bool = False
) -> Network:
    """Make a network of records, or raise their first faults. Any times make it timetabled."""
    criteria = header.criteria
    locations = None if places is None else locations_of(places)
    timetabled |= any(links.given(name).any() for name in ("departs", "arrives", "duration_s"))
    if timetabled:
        criteria = tuple(each for each in criteria if each.name not in DERIVED_CRITERIA)
        for name in DERIVED_CRITERIA:
            why = (
                f"On a timetabled network {name!r} is worked out from the timetable. Remove this "
                "cost or give it another name; an arc with no timetable takes duration_s."
            )
            links.refuse(np.flatnonzero(links.given(f"costs.{name}")), f"costs.{name}", why)
    else:
        _refuse_timetable(links)
        if not criteria:
            links.faults.add("criteria", 'Name at least one criterion, as in [{"name": "time"}].')
    if len(criteria) > MAX_CRITERIA:
        detail = f"A network has at most {MAX_CRITERIA} criteria, not {len(criteria)}."
        raise InvalidInputError(detail, field="criteria")
    arcs, locations = arcs_of(links, criteria, locations)
    timetable = timetable_of(links, header.timetable) if timetabled else None
    links.faults.check()
    return Network(
        criteria=criteria,
        locations=locations,
        arcs=arcs,
        timetable=timetable,
        profile=header.profile,
        profile_name=header.profile_name,
        attribution=header.attribution,
        vehicle=header.vehicle,
        features=header.features,
        driving_side=header.driving_side,
        turn_costs=header.turn_costs,
        timezone=None if timetable else header.timezone,
    )


def _arc_records(
    entries: object, field: str, criteria: Sequence[Criterion], faults: Faults
) -> Records:
    records = Records.of_objects(entries, field, (*ARC_FIELDS, *TIMETABLE_FIELDS), faults)
    records.unpack("costs", [criterion.name for criterion in criteria], "criterion")
    return records


def _refuse_timetable(records: Records) -> None:
    why = "This belongs to a timetabled network, whose arcs have departs and arrives. Remove it."
    for column in TIMETABLE_FIELDS:
        records.refuse(np.flatnonzero(records.given(column)), column, why)


def _header(top: Records) -> NetworkHeader:
    def one(column: str, parse: Callable[[Any], Any], default: Any = None) -> Any:
        return top.read(column, parse, default)[0]

    fields = ("name", "unit", "aggregate", "decimals")
    criteria = Records.of_objects(
        one("criteria", _criteria_list, []), "criteria", fields, top.faults
    )
    timezone = one("timezone", values.timezone)
    return NetworkHeader(
        criteria=_criteria(criteria),
        timetable=TimetableHeader(
            timezone=timezone or TimetableHeader.timezone,
            clock=one("clock", partial(_one_of, Literal["wall", "elapsed"])),
            min_transfer_s=one("min_transfer_s", values.seconds, 0),
            calendars=one("calendars", _calendars, {}),
            rules=one("feed", FeedRules.from_json, NO_RULES),
        ),
        profile=one("profile", partial(_one_of, Literal["car", "bike", "foot"])),
        profile_name=one("profile_name", values.text),
        attribution=one("attribution", values.text),
        vehicle=one("vehicle", values.vehicle),
        features=one("arc_features", values.features, ()),
        driving_side=one("driving_side", partial(_one_of, DrivingSide)),
        turn_costs=one("turn_costs", TurnCosts.of),
        timezone=timezone,
    )


def _criteria_list(value: object) -> list[object]:
    if len(entries := values.listed(value)) > MAX_CRITERIA:
        raise ValueError(f"A network has at most {MAX_CRITERIA} criteria, not {len(entries)}.")
    return entries


def _criteria(records: Records) -> tuple[Criterion, ...]:
    records.require("name", "Give the criterion a name.")
    names = records.read("name", _criterion_name, "")
    records.refuse_repeats("name", names)
    units = records.read("unit", values.text, None)
    aggregates = records.read("aggregate", partial(_one_of, Aggregate), Criterion.aggregate)
    read_decimals = partial(values.whole, low=0, high=MAX_DECIMALS)
    decimals = records.read("decimals", read_decimals, Criterion.decimals)
    return tuple(
        Criterion(name, unit=units[row], aggregate=aggregates[row], decimals=decimals[row])
        for row, name in enumerate(names)
        if name
    )


def _criterion_name(value: object) -> str:
    if not (name := values.text(value)).strip():
        raise ValueError("Give the criterion a name.")
    return name


def _one_of(choices: Any, value: object) -> Any:
    if value not in get_args(choices):
        raise ValueError(f"Use one of {', '.join(get_args(choices))}, not {shown(value)}.")
    return value


def _calendars(value: object) -> dict[str, Calendar]:
    if not isinstance(value, dict):
        raise ValueError(f"Give an object of calendars by name, not {shown(value)}.")
    calendars = {}
    for name, entry in value.items():
        try:
            calendars[values.identifier(name)] = read_calendar(entry)
        except ValueError as error:
            raise ValueError(f"In calendar {shown(name)}: {error}") from None
    return calendars


def _turn_rules(records: Records, arcs: Arcs) -> tuple[TurnRule, ...]:
    position = dict(zip(arcs.ids.tolist(), count())) if records.count else {}

    def sequence(value: object) -> tuple[int, ...]:
        ids = list(map(values.identifier, values.listed(value)))
        if not 2 <= len(ids) <= MAX_RULE_ARCS:
            raise ValueError(f"A turn rule lists 2 to {MAX_RULE_ARCS} arcs, not {len(ids)}.")
        if unknown := [each for each in ids if each not in position]:
            raise ValueError(f"There is no arc {shown(unknown[0])}. Add it, or correct the id.")
        for before, after in pairwise(ids):
            if arcs.head[position[before]] != arcs.tail[position[after]]:
                raise ValueError(f"Arc {shown(after)} must start where arc {shown(before)} ends.")
        return tuple(position[each] for each in ids)

    records.require("arcs", "List the ids of the arcs that the rule is about.")
    sequences: list[tuple[int, ...]] = records.read("arcs", sequence, ())
    only = records.flags("only").tolist()
    during = records.read("during", _opening_hours, None)
    records.faults.check()
    return tuple(map(TurnRule, sequences, only, during))


def _opening_hours(value: object) -> str:
    if fault := why_unreadable(text := values.text(value)):
        raise ValueError(fault)
    return text
