"""The rules that a profile is written in, and reading them from TOML's tables.

A rule turns the *facts* of a node, or of one direction of a way, into a number, or into None where
it has nothing to say. The facts are the tags, with a few put into one form by `way_properties`.
A rule is only ever looked up: nothing in it is run.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from operator import add, mul
from typing import Any

import numpy as np

from manyways.errors import did_you_mean
from manyways.formats.common.report import shown
from manyways.formats.osm.tags import number_in

Facts = Mapping[str, str | float]
Place = tuple[str, ...]
"""The keys that lead to a value in a profile."""
Groups = Mapping[str, frozenset[str]]
Curve = tuple[tuple[float, float], ...]
_LookUp = Callable[[Facts], float | None]

MAX_NUMBER = 1e9
MODIFIERS: dict[str, Callable[[float, float], float]] = {"at_most": min, "times": mul, "plus": add}
"""Each part under one of these keys changes a rule's number, in this order."""
_MAX_DEPTH = 16
_BOUND = re.compile(r"([<>])\s*(\d+(?:\.\d+)?)")


class ProfileError(Exception):
    """A mistake at one place in a profile."""

    def __init__(self, place: Place, advice: str) -> None:
        super().__init__(advice)
        self.place, self.advice = place, advice


@dataclass(frozen=True)
class Rule:
    """A function of the facts, and the keys of those that it reads."""

    keys: frozenset[str]
    look_up: _LookUp


NO_RULE = Rule(frozenset(), lambda facts: None)


def read_rule(given: object, place: Place, groups: Groups) -> Rule:
    """Read a number, or a table in which the first tag that has an answer gives the number."""
    if not isinstance(given, dict):
        number = read_number(given, place)
        return Rule(frozenset(), lambda facts: number)
    if len(place) > _MAX_DEPTH:
        raise ProfileError(place, "These tables are nested too deeply. Simplify the rule.")
    tags = {key: part for key, part in given.items() if key not in MODIFIERS}
    choices = _parts(dict(sorted(tags.items(), key=lambda at: at[0] == "otherwise")), place, groups)
    changes = [
        (change, part)
        for name, change in MODIFIERS.items()
        for part in _parts(as_parts(given.get(name, {})), (*place, name), groups)
    ]
    if changes and not choices:
        advice = "Nothing gives this rule a number to change. Add a tag, or `otherwise = 1`."
        raise ProfileError(place, advice)

    def look_up(facts: Facts) -> float | None:
        for choice in choices:
            if (number := choice.look_up(facts)) is not None:
                break
        else:
            return None
        for change, part in changes:
            if (other := part.look_up(facts)) is not None:
                number = min(change(number, other), MAX_NUMBER)
        return number

    parts = [*choices, *(part for _, part in changes)]
    return Rule(frozenset().union(*(part.keys for part in parts)), look_up)


def as_parts(modifier: object) -> dict[str, Any]:
    """Return a modifier as a table. A bare number is a part that always holds."""
    return modifier if isinstance(modifier, dict) else {"always": modifier}


def read_number(given: object, place: Place, *, least: float = 0) -> float:
    """Read a number, which by default may not be negative."""
    if isinstance(given, bool) or not isinstance(given, int | float):
        raise ProfileError(place, f"Give a number without quotes, not {shown(given)}.")
    if not least <= given <= MAX_NUMBER:
        advice = f"Give a number from {least:,.0f} to {MAX_NUMBER:,.0f}, not {shown(given)}."
        raise ProfileError(place, advice)
    return given


def read_curve(given: object, place: Place) -> Curve:
    """Read pairs of numbers, between which a value is interpolated."""
    is_pairs = isinstance(given, list) and all(
        isinstance(pair, list) and len(pair) == 2 for pair in given
    )
    if not (is_pairs and isinstance(given, list)):
        raise ProfileError(place, "Give a list of pairs of numbers, such as [[30, 1], [70, 1.5]].")
    curve = tuple(
        (read_number(x, place, least=-MAX_NUMBER), read_number(y, place)) for x, y in given
    )
    if any(before >= after for (before, _), (after, _) in pairwise(curve)):
        raise ProfileError(place, "List the pairs in rising order of their first number.")
    return curve


def read_words(given: object, place: Place, groups: Groups) -> list[str]:
    """Read a list of tag values, in which `@name` stands for the values of a group."""
    if not isinstance(given, list) or not all(isinstance(word, str) for word in given):
        raise ProfileError(place, f'Give a list of texts, such as ["a", "b"], not {shown(given)}.')
    found: list[str] = []
    for word in " ".join(given).replace(",", " ").split():
        if word.startswith("@") and word[1:] not in groups:
            known = [f"@{name}" for name in groups]
            advice = f"There is no group {word}. Add it under [groups].{did_you_mean(word, known)}"
            raise ProfileError(place, advice)
        found += sorted(groups[word[1:]]) if word.startswith("@") else [word]
    return found


def _parts(table: Mapping[str, object], place: Place, groups: Groups) -> list[Rule]:
    return [_part(key, part, (*place, key), groups) for key, part in table.items()]


def _part(key: str, given: object, place: Place, groups: Groups) -> Rule:
    if key in ("otherwise", "always"):
        return read_rule(given, place, groups)
    if isinstance(given, dict):
        return _by_value(key, given, place, groups)
    if isinstance(given, list) and given:
        return _by_curve(key, read_curve(given, place))
    hint = did_you_mean(key, ["otherwise", "always", "unit", "aggregate", "decimals", *MODIFIERS])
    advice = f"Give each value of the tag a number, as in {key} = {{ yes = 1, no = 0 }}."
    raise ProfileError(place, advice + hint)


def _by_curve(key: str, curve: Curve) -> Rule:
    known, numbers = zip(*curve, strict=True)

    def look_up(facts: Facts) -> float | None:
        value = _number(facts, key)
        return None if value is None else float(np.interp(value, known, numbers))

    return Rule(frozenset([key]), look_up)


def _by_value(key: str, table: Mapping[str, object], place: Place, groups: Groups) -> Rule:
    """Look up the value of a tag. Of several rows that name it, the first counts."""
    rules = {heading: read_rule(row, (*place, heading), groups) for heading, row in table.items()}
    keys = frozenset([key]).union(*(rule.keys for rule in rules.values()))
    otherwise = rules.pop("otherwise", NO_RULE)
    by_word: dict[str, Rule] = {}
    by_bound: list[tuple[str, float, Rule]] = []
    for heading, rule in rules.items():
        if bound := _BOUND.fullmatch(heading.strip()):
            by_bound.append((bound[1], float(bound[2]), rule))
        elif heading.lstrip().startswith(("<", ">")):
            raise ProfileError((*place, heading), 'Write a bound as "<0.9" or as ">8".')
        else:
            by_word = (
                dict.fromkeys(read_words([heading], (*place, heading), groups), rule) | by_word
            )

    def look_up(facts: Facts) -> float | None:
        fact = facts.get(key, "")
        if rule := by_word.get(fact if isinstance(fact, str) else f"{fact:g}"):
            return rule.look_up(facts)
        if by_bound and (value := _number(facts, key)) is not None:
            for sign, bound, rule in by_bound:
                if value < bound if sign == "<" else value > bound:
                    return rule.look_up(facts)
        return otherwise.look_up(facts)

    return Rule(keys, look_up)


def _number(facts: Facts, key: str) -> float | None:
    fact = facts.get(key)
    return number_in(key, fact) if isinstance(fact, str) else fact
