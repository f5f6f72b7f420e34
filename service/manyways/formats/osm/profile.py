"""The kinds of table that a profile is written in.

A table turns the *facts* of one direction of a way into a number, or into None where it has nothing
to say. The facts are the way's tags, with a few put into one form by `passage.facts_of`.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from manyways.network.criteria import Criterion

Facts = Mapping[str, str | float]


@dataclass(frozen=True)
class Rule:
    """A function of the facts, and the keys of those that it reads."""

    keys: frozenset[str]
    look_up: Callable[[Facts], float | None]


def words(text: str) -> frozenset[str]:
    """Return the words of `text` as a set."""
    return frozenset(text.split())


def by(key: str, rows: Mapping[str, float], otherwise: float | None = None) -> Rule:
    """Look up the value of `key`. Each row is headed by one or more values, apart by spaces."""
    numbers: dict[str | float | None, float] = {
        value: number for heading, number in rows.items() for value in heading.split()
    }
    return Rule(frozenset([key]), lambda facts: numbers.get(facts.get(key), otherwise))


def curve(key: str, points: Mapping[float, float]) -> Rule:
    """Interpolate the number `key` between `points`, staying level beyond the first and last."""

    def look_up(facts: Facts) -> float | None:
        if key not in facts:
            return None
        return float(np.interp(float(facts[key]), list(points), list(points.values())))

    return Rule(frozenset([key]), look_up)


def first(*tables: Rule) -> Rule:
    """Take the first answer that any of `tables` gives."""
    return _combined(tables, lambda answers: answers[0])


def lowest(*tables: Rule) -> Rule:
    """Take the lowest answer that any of `tables` gives."""
    return _combined(tables, min)


def product(*tables: Rule) -> Rule:
    """Multiply the answers that `tables` give."""
    return _combined(tables, math.prod)


def _combined(tables: tuple[Rule, ...], combine: Callable[[list[float]], float]) -> Rule:
    def look_up(facts: Facts) -> float | None:
        answers = [answer for table in tables if (answer := table.look_up(facts)) is not None]
        return combine(answers) if answers else None

    return Rule(frozenset().union(*(table.keys for table in tables)), look_up)


@dataclass(frozen=True, kw_only=True)
class Profile:
    """Where one kind of traveller may go, and what it costs them."""

    name: str
    modes: tuple[str, ...]
    """The access keys that speak of this traveller, the most specific first."""
    roads: frozenset[str]
    """The kinds of way that are open unless their tags say otherwise."""
    roads_by_permission: frozenset[str]
    """The kinds of way that are open only where one of `modes` says so."""
    closed_by: Mapping[str, frozenset[str]]
    """Tags that close a way, unless the most specific mode is let in by name."""
    size_m: Mapping[str, float] = field(default_factory=dict)
    """The least `maxheight` and `maxwidth` that the traveller fits through."""
    keeps_traffic_rules: bool = True
    """One-way streets and turn restrictions bind this traveller without naming them."""
    contraflow: bool = False
    """A cycle lane against the traffic opens a one-way street in that direction."""
    passes_barrier: Rule
    """1 where a node's `barrier` lets the traveller by, unless its access tags say otherwise."""
    speed_kmh: Rule
    speed_by_grade: Mapping[float, float] = field(default_factory=dict)
    """The factor on the speed at each rise over run. If any is given, elevation adds `climb`."""
    delay_s: Rule
    """By the tags of a node, for arriving at it."""
    give_way_s: float = 0
    """For arriving at a junction with a road of a higher class."""
    crossing_s: float = 0
    """For arriving at a junction with another road of the same class."""
    measures: Mapping[Criterion, Rule]
    """The criteria beyond time and distance: for each metre if they are sums, else as they are."""
    beside: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """Measures that also count the metres of a path near roads of these kinds, by name."""
