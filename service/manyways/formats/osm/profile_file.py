"""Reading a profile from TOML. It may extend a built-in one, and state only what differs."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import Any

from manyways.errors import InvalidInputError, did_you_mean
from manyways.formats.common.encodings import encoding_of
from manyways.formats.common.report import shown
from manyways.formats.osm.profile import Profile
from manyways.formats.osm.rules import (
    MODIFIERS,
    NO_RULE,
    Groups,
    Place,
    ProfileError,
    Rule,
    as_parts,
    read_curve,
    read_number,
    read_rule,
    read_words,
)
from manyways.network.criteria import Criterion
from manyways.network.turn_costs import TurnCosts
from manyways.network.vehicle import SIZES, Vehicle

Table = dict[str, Any]

MAX_BYTES = 100_000
MAX_OWN_CRITERIA = 32
MODES = ("car", "bike", "foot")
_ROADS = ("roads", "roads_by_permission", "pushes_on", "pushes_against")
_SWITCHES = ("keeps_traffic_rules", "contraflow", "crosses_squares")
_RULES = (
    *("closed", "impassable_ways", "impassable_nodes", "passes_barrier"),
    *("unpaved", "speed_kmh", "delay_s"),
)
_WAITS = ("give_way_s", "crossing_s")
_REQUIRED = ("mode", "access_keys", "roads", "speed_kmh")
_KEYS = (
    *("extends", "mode", "access_keys", *_ROADS, *_SWITCHES, *_RULES, *_WAITS),
    *("speed_by_grade", "groups", "vehicle", "turn_costs", "criteria"),
)
_CRITERION_FIELDS = {"unit": str, "aggregate": str, "decimals": int}
_BUILT_IN_CRITERIA = ("time", "distance", "climb", "turns")
_TOML_ERROR = re.compile(r"(.*) \(at (.*)\)", re.DOTALL)


def read_profile(content: bytes, file_name: str, built_in: Mapping[str, str]) -> Profile:
    """Read a profile, which may extend one of the `built_in` texts, or say where it is wrong."""
    if len(content) > MAX_BYTES:
        detail = f"{file_name} is larger than a profile may be ({MAX_BYTES:,} bytes). Is it TOML?"
        raise InvalidInputError(detail, field="profile")
    text = content.decode(encoding_of(content, file_name, None, [])).removeprefix("\ufeff")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        return _profile(
            f"{PurePath(file_name).stem}.toml", _extended(tomllib.loads(text), built_in)
        )
    except ProfileError as error:
        # A bare number after `times` and its like has been given the key `always`.
        place = tuple(key for key in error.place if key != "always")
        where = ", ".join(filter(None, [_line_of(text, place), _dotted(place)]))
        detail = f"{file_name}, {where}: {error.advice}"
    except tomllib.TOMLDecodeError as error:
        reason, where = match.groups() if (match := _TOML_ERROR.match(str(error))) else (error, "")
        detail = (
            f"{file_name}, {where}: this is not TOML ({reason}). "
            "`manyways profile bike` prints an example."
        )
    except (RecursionError, ValueError):
        detail = f"{file_name} nests too deeply, or has too long a number. Simplify it."
    raise InvalidInputError(detail, field="profile")


def _extended(table: Table, built_in: Mapping[str, str]) -> Table:
    _check_keys(table, _KEYS, ())
    if "extends" not in table:
        return table
    base = _one_of(table.pop("extends"), built_in, ("extends",))
    return _merged(_extended(tomllib.loads(built_in[base]), built_in), table, ())


def _merged(base: Table, own: Table, place: Place) -> Table:
    """Lay one table over another. `false` removes an entry, and new entries are looked up first."""
    merged = dict(base)
    for key, value in own.items():
        inherited = base.get(key)
        if key in MODIFIERS and value is not False:
            value, inherited = as_parts(value), as_parts(base.get(key, {}))
        if isinstance(value, dict) and isinstance(inherited, dict):
            merged[key] = _merged(inherited, value, (*place, key))
        elif value is False and key in base and key not in _SWITCHES:
            del merged[key]
        elif value is False and key not in _SWITCHES:
            advice = f"There is no {key!r} here to remove.{did_you_mean(key, base)}"
            raise ProfileError((*place, key), advice)
        else:
            merged[key] = value
    if place == ("criteria",):
        return merged
    return {key: value for key, value in merged.items() if key not in base} | merged


def _profile(name: str, table: Table) -> Profile:
    for key in _REQUIRED:
        if not table.get(key):
            raise ProfileError((key,), 'Give this, or begin the file with extends = "bike".')
    groups = {
        group: frozenset(read_words(values, ("groups", group), {}))
        for group, values in _table(table, ("groups",)).items()
    }
    if not (access_keys := read_words(table["access_keys"], ("access_keys",), groups)):
        raise ProfileError(("access_keys",), 'Name at least one, such as "bicycle".')
    grades = read_curve(table.get("speed_by_grade", []), ("speed_by_grade",))
    if not all(factor for _, factor in grades):
        raise ProfileError(("speed_by_grade",), "Give each grade a factor above 0.")
    fields: Table = {
        **{key: frozenset(read_words(table.get(key, []), (key,), groups)) for key in _ROADS},
        **{key: _switch(table.get(key, False), (key,)) for key in _SWITCHES},
        **{key: read_rule(table.get(key, {}), (key,), groups) for key in _RULES},
        **{key: read_number(table.get(key, 0), (key,)) for key in _WAITS},
        **_criteria(_table(table, ("criteria",)), groups),
    }
    return Profile(
        name=name,
        mode=_one_of(table["mode"], MODES, ("mode",)),
        access_keys=tuple(access_keys),
        speed_by_grade=grades,
        vehicle=_vehicle(_table(table, ("vehicle",))),
        turn_costs=_turn_costs(_table(table, ("turn_costs",))),
        **fields,
    )


def _criteria(criteria: Table, groups: Groups) -> Table:
    """Return the fields `measures`, `at_nodes` and `beside` of a profile."""
    if len(criteria) > MAX_OWN_CRITERIA:
        raise ProfileError(("criteria",), f"Give at most {MAX_OWN_CRITERIA} criteria.")
    measures: dict[Criterion, Rule] = {}
    at_nodes: dict[Criterion, Rule] = {}
    beside: dict[Criterion, frozenset[str]] = {}
    for name in criteria:
        place = ("criteria", name)
        table = dict(_table(criteria, place))
        criterion = _criterion(place, table)
        if extra := [key for key in ("at_nodes", "beside") if key in table]:
            if criterion.aggregate != "sum":
                raise ProfileError((*place, extra[0]), "Only a sum can have this. Remove it.")
        elif not table:
            raise ProfileError(place, "Say what a metre adds to it, as in surface = { sett = 1 }.")
        if "at_nodes" in table:
            at_nodes[criterion] = read_rule(table.pop("at_nodes"), (*place, "at_nodes"), groups)
        if "beside" in table:
            kinds = read_words(table.pop("beside"), (*place, "beside"), groups)
            beside[criterion] = frozenset(kinds)
        measures[criterion] = read_rule(table, place, groups) if table else NO_RULE
    return {"measures": measures, "at_nodes": at_nodes, "beside": beside}


def _criterion(place: Place, table: Table) -> Criterion:
    """Take the fields that describe a criterion out of its table."""
    name = place[-1]
    if name in _BUILT_IN_CRITERIA:
        raise ProfileError(place, f"{name!r} is worked out by the import. Choose another name.")
    if not re.fullmatch(r"\w[\w -]{0,62}", name):
        raise ProfileError(place, "Name a criterion with up to 63 letters, digits and underscores.")
    fields = {key: table.pop(key) for key in _CRITERION_FIELDS if key in table}
    for key, value in fields.items():
        if type(value) is not _CRITERION_FIELDS[key] or not str(value).isprintable():
            wanted = "a whole number" if key == "decimals" else "a text in quotes"
            raise ProfileError((*place, key), f"Give {wanted}, not {shown(value)}.")
    try:
        return Criterion(name, **fields)
    except InvalidInputError as error:
        raise ProfileError((*place, *error.errors), error.detail) from None


def _vehicle(sizes: Table) -> Vehicle | None:
    _check_keys(sizes, SIZES, ("vehicle",))
    try:
        return Vehicle(**sizes) if sizes else None
    except InvalidInputError as error:
        raise ProfileError(tuple(next(iter(error.errors)).split(".")), error.detail) from None


def _turn_costs(seconds: Table) -> TurnCosts | None:
    for key, figure in seconds.items():
        try:
            TurnCosts.of({key: figure})
        except ValueError as error:
            raise ProfileError(("turn_costs", key), str(error)) from None
    return TurnCosts.of(seconds) if seconds else None


def _table(parent: Table, place: Place) -> Table:
    if not isinstance(table := parent.get(place[-1], {}), dict):
        raise ProfileError(place, f"Write this as a table, under the line [{_dotted(place)}].")
    return table


def _switch(given: object, place: Place) -> bool:
    if not isinstance(given, bool):
        raise ProfileError(place, f"Give true or false, not {shown(given)}.")
    return given


def _one_of(given: object, choices: Iterable[str], place: Place) -> str:
    if not isinstance(given, str) or given not in choices:
        advice = f"Give one of {', '.join(choices)}, not {shown(given)}."
        raise ProfileError(place, advice + did_you_mean(str(given), choices))
    return given


def _check_keys(table: Table, known: tuple[str, ...], place: Place) -> None:
    for key in table:
        if key not in known:
            advice = f"There is no such key. Use: {', '.join(known)}.{did_you_mean(key, known)}"
            raise ProfileError((*place, key), advice)


def _dotted(place: Place) -> str:
    return ".".join(key if re.fullmatch(r"[\w-]+", key) else shown(key) for key in place)


def _line_of(text: str, place: Place) -> str:
    """Find the line of a place, of which `tomllib` keeps no record, by its keys in their order."""
    text, position = re.sub(r"#.*", "", text), 0
    for key in place:
        found = re.compile(rf"""(?<![\w:@-]){re.escape(key)}(?=["']?\s*[=.\]])""").search(
            text, position
        )
        if not found:
            return ""
        position = found.end()
    return f"line {text.count(chr(10), 0, position) + 1}"
