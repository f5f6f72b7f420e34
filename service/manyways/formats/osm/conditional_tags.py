"""Reading conditional restrictions, such as `motor_vehicle:conditional=no @ (Nov 01-Apr 30)`.

A value is a list of *clauses*, `value @ condition`, and a condition is some terms joined by `AND`.
While a clause holds, its value takes the place of the plain tag's, and the last such clause wins.
"""

import operator
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from manyways.formats.osm.access_rules import AccessLevel, Passage, access_tags
from manyways.formats.osm.limits import LIMIT_KEYS
from manyways.formats.osm.profile import Profile, words
from manyways.formats.osm.tags import CONDITIONAL, Tags, metres, tonnes
from manyways.network.periods import why_unreadable
from manyways.network.vehicle import Vehicle

MAX_TIMES = 6
"""A way may name this many different times. Each combination of them is looked up."""

_BETWEEN_CLAUSES = re.compile(r";(?![^()]*\))")
_AND = re.compile(r"\s+and\s+", re.IGNORECASE)
_SIZE = re.compile(r"(weight|weightrating|height|width|length)\s*(<=|>=|<|>)\s*(.+)")
_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_FOR_ACCESS = words("destination delivery customer customers residents resident guests private")
_FOR_OTHERS = words("""
    permit permit_holder disabled emergency doctor female agricultural forestry military psv bus
    taxi hgv goods hov hazmat trailer caravan electric motorcycle moped bicycle foot
""")
"""Such a term names a group that the traveller is not in, unless the profile says so."""
_LIMITING = LIMIT_KEYS | {"hgv"}
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_RESPELLINGS: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    (r'"[^"]*"', ""),
    (
        r"\b(\d{4})-(0[1-9]|1[0-2])-(\d\d)\b",
        lambda day: f"{day[1]} {_MONTHS[int(day[2]) - 1]} {day[3]}",
    ),
    (r"\b(\d\d?:\d\d):\d\d\b", r"\1"),
    (
        r"(?<![\w:.-])(\d\d?)(?:\.(\d\d))? ?- ?(\d\d?)(?:\.(\d\d))?(?![\w:.])",
        lambda hours: f"{hours[1]}:{hours[2] or '00'}-{hours[3]}:{hours[4] or '00'}",
    ),
]
"""Mappers often write comments, ISO dates, seconds and bare hours. These are tried in turn."""


class Clause(NamedTuple):
    """The `tags` that are in force while all of `during` hold."""

    tags: Tags
    during: tuple[str, ...] = ()


class ConditionalTag(NamedTuple):
    """The clauses of a tag that can hold for the traveller, and those that cannot be evaluated."""

    key: str
    clauses: tuple[Clause, ...]
    unknown: tuple[str, ...]


def conditional_tags(profile: Profile, tags: Tags) -> list[ConditionalTag]:
    """Read the conditional tags of a way, node or relation."""
    found = [
        _read(key.removesuffix(CONDITIONAL), text, profile.access_keys, profile.vehicle)
        for key, text in tags.items()
        if key.endswith(CONDITIONAL)
    ]
    if len(times_of(found)) > MAX_TIMES:
        return [ConditionalTag(each.key, (), (tags[each.key + CONDITIONAL],)) for each in found]
    return found


def times_of(conditionals: Sequence[ConditionalTag]) -> list[str]:
    """Return the different times that some tags name."""
    named = (during for tag in conditionals for each in tag.clauses for during in each.during)
    return list(dict.fromkeys(named))


def time_combinations(times: Sequence[str]) -> Iterator[tuple[str, ...]]:
    """Yield each choice among some times, from none of them to all."""
    for count in range(len(times) + 1):
        yield from combinations(times, count)


def tags_during(tags: Tags, conditionals: Sequence[ConditionalTag], times: Collection[str]) -> Tags:
    """Return the tags that are in force when just these times hold."""
    in_force = dict(tags)
    for conditional in conditionals:
        for clause in conditional.clauses:
            if all(during in times for during in clause.during):
                in_force |= clause.tags
    return in_force


def tag_variants(profile: Profile, tags: Tags) -> list[Tags]:
    """Return the tags that are in force at one time or another, beginning with the usual ones."""
    if not (conditionals := conditional_tags(profile, tags)):
        return [tags]
    choices = time_combinations(times_of(conditionals))
    return [tags_during(tags, conditionals, times) for times in choices]


def most_open(
    profile: Profile, tags: Tags, direction: int, passage: Callable[[Profile, Tags, int], Passage]
) -> tuple[Tags, Passage]:
    """Return the most that a way or node ever allows, and tags under which it can be passed.

    What is open at any time becomes part of the network, and is then shut at the other times.
    """
    variants = tag_variants(profile, tags)
    if variants == [tags]:
        return tags, passage(profile, tags, direction)
    found = [(each, passage(profile, each, direction)) for each in variants]
    usual, own = next(
        (pair for pair in found if pair[1].access is not AccessLevel.CLOSED), found[0]
    )
    access = min((each.access for _, each in found), key=lambda level: level.value)
    # A limit on size that holds only at times is no part of the arc itself.
    usual = {key: value for key, value in usual.items() if key not in _LIMITING}
    usual |= {key: value for key, value in variants[0].items() if key in _LIMITING}
    return usual, own._replace(access=access)


@lru_cache(maxsize=4096)
def _read(key: str, text: str, modes: tuple[str, ...], vehicle: Vehicle | None) -> ConditionalTag:
    clauses, unknown = [], []
    for written in _split(text):
        value, _, condition = (part.strip() for part in written.partition("@"))
        try:
            if clause := _clause(key, value, condition, modes, vehicle):
                clauses.append(clause)
        except ValueError:
            unknown.append(written)
    return ConditionalTag(key, tuple(clauses), tuple(unknown))


def _split(text: str) -> list[str]:
    """Split a value into clauses. A semicolon may also stand within a value or a condition."""
    clauses: list[str] = []
    for part in filter(str.strip, _BETWEEN_CLAUSES.split(text)):
        if clauses and not ("@" in part and "@" in clauses[-1]):
            clauses[-1] += f";{part}"
        else:
            clauses.append(part.strip())
    return clauses


def _clause(
    key: str, value: str, condition: str, modes: tuple[str, ...], vehicle: Vehicle | None
) -> Clause | None:
    """Return None for a clause that never holds for the traveller, or raise a ValueError."""
    tags, during, unknown = {key: value}, [], []
    is_access = key in access_tags(modes)
    for term in (each.strip("() ") for each in _AND.split(condition)):
        groups = set(re.split(r"\s*[;,]\s*", term))
        if size := _SIZE.fullmatch(term):
            name, sign = size[1].removesuffix("rating"), size[2]
            bound = (tonnes if name == "weight" else metres)(size[3])
            own = (vehicle.sizes() if vehicle else {}).get(
                f"{name}_{'t' if name == 'weight' else 'm'}", 0
            )
            if bound is None:
                unknown.append(term)
            elif is_access and own <= bound and (value, sign[0]) in (("no", ">"), ("yes", "<")):
                # The traveller's own vehicle may pass, and a larger one may not.
                tags[f"max{name}"] = str(bound)
                if value == "no":
                    tags.pop(key, None)
            elif not _COMPARE[sign](own, bound):
                return None
        elif groups <= {*_FOR_ACCESS, *_FOR_OTHERS, *modes}:
            if groups.isdisjoint(modes):
                if not (is_access and groups & _FOR_ACCESS and value != "no"):
                    return None
                tags[key] = "destination"
        elif hours := _opening_hours(term):
            during.append(hours)
        else:
            unknown.append(term)
    if unknown:
        raise ValueError(unknown[0])
    return Clause(tags, tuple(during))


def _opening_hours(term: str) -> str | None:
    for pattern, respelling in _RESPELLINGS:
        if not why_unreadable(term):
            break
        term = re.sub(pattern, respelling, term).strip()
    return None if why_unreadable(term) else term
