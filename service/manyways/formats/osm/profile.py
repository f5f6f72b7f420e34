"""The kinds of rule that a profile is written in.

A rule turns the *facts* of one direction of a way into a number, or into None where it has nothing
to say. The facts are the way's tags, with a few put into one form by `way_properties`.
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


def first(*rules: Rule) -> Rule:
    """Take the first answer that any of `rules` gives."""
    return _combined(rules, lambda answers: answers[0])


def lowest(*rules: Rule) -> Rule:
    """Take the lowest answer that any of `rules` gives."""
    return _combined(rules, min)


def product(*rules: Rule) -> Rule:
    """Multiply the answers that `rules` give."""
    return _combined(rules, math.prod)


def _combined(rules: tuple[Rule, ...], combine: Callable[[list[float]], float]) -> Rule:
    def look_up(facts: Facts) -> float | None:
        answers = [answer for rule in rules if (answer := rule.look_up(facts)) is not None]
        return combine(answers) if answers else None

    return Rule(frozenset().union(*(rule.keys for rule in rules)), look_up)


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
    """These tags close a way, unless the most specific mode is let in by name."""
    size_m: Mapping[str, float] = field(default_factory=dict)
    """The least `maxheight` and `maxwidth` that the traveller fits through."""
    keeps_traffic_rules: bool = True
    """One-way streets and turn restrictions bind this traveller without naming them."""
    contraflow: bool = False
    """A cycle lane against the traffic opens a one-way street in that direction."""
    passes_barrier: Rule
    """This gives 1 where a `barrier` lets the traveller by, unless access tags say otherwise."""
    speed_kmh: Rule
    speed_by_grade: Mapping[float, float] = field(default_factory=dict)
    """The factor on the speed at each rise over run. If any is given, elevation adds `climb`."""
    delay_s: Rule
    """The time lost on arriving at a node, by its tags."""
    give_way_s: float = 0
    """The time lost at a junction with a road of a higher class."""
    crossing_s: float = 0
    """The time lost at a junction with another road of the same class."""
    measures: Mapping[Criterion, Rule]
    """The criteria beyond time and distance: for each metre if they are sums, else as they are."""
    beside: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """The measures of these names also count the metres of a path near roads of these kinds."""
