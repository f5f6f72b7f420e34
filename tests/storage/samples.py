"""Random networks that use every column, and a comparison that misses none."""

import dataclasses
from datetime import date

import numpy as np

from manyways.kernels.arrays import offsets
from manyways.network.criteria import MAX_UNITS, Criterion
from manyways.network.model import Arcs, Locations, Network, Shapes, TurnRule
from manyways.network.texts import CodedTexts, Texts
from manyways.network.transit.timetable import Calendar, Timetable

WORDS = ["", " ", "a\tb", "a\r\nb", "\\N", "\\.", "null", "Töölö 🚲", '{"a": "\\""}', "],[", "\x01"]
CRITERIA = (
    Criterion("time", "s"),
    Criterion("fare", "€", "max", 2),
    Criterion("q", None, "min", 0),
)


def sample_network(seed=0, *, places=7, links=20, timetabled=False, criteria=CRITERIA):
    random = np.random.default_rng(seed)

    def words(count):
        return CodedTexts.of([WORDS[index] for index in random.integers(len(WORDS), size=count)])

    def ids(count):
        return Texts.of([f"{WORDS[index % len(WORDS)]}{index}" for index in range(count)])

    def flags(count):
        return random.random(count) < 0.2

    def below(end, count):
        return random.integers(max(end, 1), size=count, dtype=np.int32)

    coordinates = random.uniform(-1, 1, (places, 2))
    coordinates[flags(places)] = np.nan
    locations = Locations.of(
        ids(places),
        names=words(places),
        coordinates=coordinates,
        terminal=flags(places),
        transfer_s=below(90, places) - 1,
        attributes=words(places),
        removed=flags(places),
    )
    first = offsets(below(3, links))
    bends = random.uniform(-1, 1, (first[-1], 2)) ** 9
    arcs = Arcs.of(
        ids(links),
        below(places, links),
        below(places, links),
        random.integers(MAX_UNITS, size=(links, len(criteria))),
        names=words(links),
        shapes=Shapes(first, bends, random.integers(-5, 2**62, size=first[-1])),
        osm_way=random.integers(2**62, size=links),
        local=flags(links),
        attributes=words(links),
        closed=flags(links),
        removed=flags(links),
    )
    days = [date(2026, 1, day) for day in range(1, 6)]
    season = Calendar(frozenset({0, 6}), *days[:2], frozenset(days[2:4]), frozenset(days[4:]))
    timetable = Timetable(
        timezone="Europe/Helsinki",
        clock="elapsed",
        min_transfer_s=120,
        calendars=(Calendar(), season),
        departs=below(100_000, links) - 1,
        duration_s=below(600, links),
        calendar=below(2, links),
        trip=words(links),
        can_board=flags(links),
        can_alight=flags(links),
    )
    rules = (TurnRule((0, 1)), TurnRule((2, 1, 3), only=True)) if links > 3 else ()
    return Network(
        criteria=criteria,
        locations=locations,
        arcs=arcs,
        turn_rules=rules,
        timetable=timetable if timetabled else None,
        profile="bike",
        attribution="© Someone",
    )


def plain(value):
    """Turn a network into values that `==` compares exactly, array types included."""
    if isinstance(value, Texts | CodedTexts):
        return type(value), value.tolist()
    if isinstance(value, np.ndarray):
        flags = value.flags.writeable, value.flags.c_contiguous
        return value.dtype, value.shape, flags, repr(value.tolist())
    if dataclasses.is_dataclass(value):
        names = (each.name for each in dataclasses.fields(value) if each.compare)
        return {name: plain(getattr(value, name)) for name in names}
    return value


def line(*times):
    """A chain of arcs with the given times, from location 0."""
    count = len(times)
    return Network(
        criteria=(Criterion("time", decimals=0),),
        locations=Locations.of(Texts.of([str(index) for index in range(count + 1)])),
        arcs=Arcs.of(
            Texts.of([str(index) for index in range(count)]),
            np.arange(count),
            np.arange(count) + 1,
            np.array(times).reshape(count, 1),
        ),
    )
