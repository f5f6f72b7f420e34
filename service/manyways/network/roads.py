"""What directions know of an arc: its name, and the OpenStreetMap tags in its `attributes`."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import orjson

from manyways.caching import PickledWithoutCaches, cached_property
from manyways.kernels.arrays import Indices, Record, Records, record_type
from manyways.kernels.compiled import inline
from manyways.network.road_class import STREET, road_rank
from manyways.network.texts import CodedTexts, Texts

FERRY, TRAIN, PUSHING = "ferry", "train", "pushing bike"
AS_USUAL, ON_FOOT = 0, 1
"""In a kernel a mode is its place in `_MODES`. These two are no mode, and `PUSHING`."""
_MODES = ("", PUSHING, FERRY, TRAIN)
_MODE_OF_TAG = {"shuttle_train": TRAIN, "ferry": FERRY, "pushing": PUSHING}
_TAGS = ("highway", "ref", "destination", "junction", "ford", "turn:lanes", *_MODE_OF_TAG)
_NOTHING = (None, False, "no")
_MAX_REFS = 8
_MAX_ROADS_KEPT = 65536

ROAD = record_type(
    name=np.int32,  # Names that differ only in case and spacing have one number. No name has 0.
    refs=(np.int32, _MAX_REFS),  # The road's numbers are coded likewise, and padded with 0.
    highway=np.int32,
    rank=np.int8,
    mode=np.int8,
    named=np.bool_,  # It has a name or a number.
    fast=np.bool_,  # It is the carriageway of a motorway or trunk road.
    link=np.bool_,  # It is a ramp or a slip road.
    motorway_link=np.bool_,
    roundabout=np.bool_,
    ford=np.bool_,
    has_destinations=np.bool_,
)
"""A road as kernels see it."""


class Road(NamedTuple):
    """A street, path or ferry, in words. What is not known is empty."""

    name: str = ""
    ref: str = ""
    destinations: str = ""
    """The places that its signs point to."""
    highway: str = ""
    roundabout: bool = False
    mode: str = ""
    """This is `ferry`, `train` or `pushing bike` where the traveller does not go as usual."""
    ford: bool = False
    turn_lanes: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class RoadTable(PickledWithoutCaches):
    """The roads of a network, by number. Arcs that agree in all of a `Road` lie on the same one."""

    of_arc: Indices
    records: Records
    names: Texts
    name: Indices
    """The place of each road's name in `names`."""
    kinds: list[Road]
    kind: Indices
    """The place in `kinds` of all that is known of each road but its name."""

    @classmethod
    def of(cls, names: CodedTexts, attributes: CodedTexts, *, on_foot: bool) -> Self:
        """Find the roads of the arcs that have these columns."""
        kinds, kind_of_text = _kinds_of(attributes.vocabulary, on_foot=on_foot)
        pairs = names.codes.astype(np.int64) * len(kinds) + kind_of_text[attributes.codes]
        pairs, of_arc = np.unique(pairs, return_inverse=True)
        name, kind = np.array(np.divmod(pairs, len(kinds)), np.int32)
        codes = {"": 0}
        records = np.array([_record_of(each, codes) for each in kinds], ROAD)[kind]
        spellings = map(bare, names.vocabulary.tolist())
        records["name"] = np.array([codes.setdefault(each, len(codes)) for each in spellings])[name]
        records["named"] |= name > 0
        return cls(
            of_arc=of_arc.astype(np.int32),
            records=records,
            names=names.vocabulary,
            name=name,
            kinds=kinds,
            kind=kind,
        )

    def road(self, number: int) -> Road:
        """Return a road in words."""
        if (road := self._kept.get(number)) is None:
            if len(self._kept) >= _MAX_ROADS_KEPT:
                self._kept.clear()
            name, kind = self.names[self.name.item(number)], self.kinds[self.kind.item(number)]
            road = self._kept[number] = kind._replace(name=name)
        return road

    @cached_property
    def _kept(self) -> dict[int, Road]:
        return {}


def bare(name: str) -> str:
    """Return a name without the case and spacing in which its mappers differ."""
    return "".join(name.casefold().split())


@inline
def is_called_like(road: Record, other: Record) -> bool:
    """Say whether two roads have the same name or, where a name does not tell, the same number."""
    if road.name and other.name and not (road.fast and other.fast and road.refs[0]):
        return bool(road.name == other.name)
    for own in road.refs:
        if not own:
            break
        for theirs in other.refs:
            if own == theirs:
                return True
    return False


@inline
def changes_going(old: Record, new: Record) -> bool:
    """Say whether the traveller must board or leave something, or comes to a ford."""
    return bool(old.mode != new.mode or (new.ford and not old.ford))


def _kinds_of(attributes: Texts, *, on_foot: bool) -> tuple[list[Road], Indices]:
    """Return the different nameless roads that some attributes describe, and which each does."""
    numbers: dict[bytes, int] = {}
    kind_of_text = [
        numbers.setdefault(orjson.dumps([tags.get(key) for key in _TAGS]), len(numbers))
        for tags in (orjson.loads(text or "{}") for text in attributes.tolist())
    ]
    kinds = [_nameless(orjson.loads(values), on_foot=on_foot) for values in numbers]
    return kinds, np.array(kind_of_text, np.int32)


def _nameless(values: list[Any], *, on_foot: bool) -> Road:
    tags = {key: str(tag) for key, tag in zip(_TAGS, values, strict=True) if tag not in _NOTHING}
    return Road(
        ref="; ".join(_listed(tags.get("ref", ""))),
        destinations=", ".join(_listed(tags.get("destination", ""))),
        highway=tags.get("highway", ""),
        # Walkers go round either way, and count no exits.
        roundabout=tags.get("junction") in ("roundabout", "circular") and not on_foot,
        mode=next((mode for key, mode in _MODE_OF_TAG.items() if key in tags), ""),
        ford="ford" in tags,
        turn_lanes=tags.get("turn:lanes", ""),
    )


def _record_of(road: Road, codes: dict[str, int]) -> tuple[Any, ...]:
    """Return the fields of a `ROAD`, in their order. Each new word is added to `codes`."""
    refs = [codes.setdefault(ref, len(codes)) for ref in _listed(road.ref)[:_MAX_REFS]]
    fields = {
        "name": 0,
        "refs": refs + [0] * (_MAX_REFS - len(refs)),
        "highway": codes.setdefault(road.highway, len(codes)),
        "rank": road_rank(road.highway, otherwise=STREET),
        "mode": _MODES.index(road.mode),
        "named": bool(refs),
        "fast": road.highway in ("motorway", "trunk"),
        "link": road.highway.endswith("_link"),
        "motorway_link": road.highway == "motorway_link",
        "roundabout": road.roundabout,
        "ford": road.ford,
        "has_destinations": bool(road.destinations),
    }
    return tuple(fields[name] for name in ROAD.names or ())


def _listed(tag: str) -> list[str]:
    return [part.strip() for part in tag.split(";") if part.strip()]
