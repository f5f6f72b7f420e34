"""What directions know of an arc: its name, and the OpenStreetMap tags in its `attributes`."""

import json
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

from manyways.network.model import Network
from manyways.network.road_class import STREET, road_rank
from manyways.network.texts import CodedTexts

FERRY, TRAIN, PUSHING = "ferry", "train", "pushing bike"
_MODES = {"shuttle_train": TRAIN, "ferry": FERRY, "pushing": PUSHING}
_MAX_ROADS_KEPT = 65536
_NOTHING = (None, False, "no")


class Road(NamedTuple):
    """A street, path or ferry. What is not known is empty."""

    name: str = ""
    ref: str = ""
    destinations: str = ""
    """The places that its signs point to."""
    highway: str = ""
    rank: int = STREET
    link: bool = False
    """A link is a ramp or a slip road."""
    roundabout: bool = False
    mode: str = ""
    """This is `ferry`, `train` or `pushing bike` where the traveller does not go as usual."""
    ford: bool = False
    turn_lanes: str = ""

    @property
    def named(self) -> bool:
        """Whether it has a name or a number."""
        return bool(self.name or self.ref)

    @property
    def ferry(self) -> bool:
        """Whether it is a ferry."""
        return self.mode == FERRY

    @property
    def fast(self) -> bool:
        """Whether it is the carriageway of a motorway or trunk road."""
        return self.highway in ("motorway", "trunk")

    def is_called_like(self, other: "Road") -> bool:
        """Say whether both have the same name or, where a name does not tell, the same number."""
        if self is other:
            return self.named
        if self.name and other.name and not (self.fast and other.fast and self.ref):
            return self.name == other.name or bare(self.name) == bare(other.name)
        return bool(self.ref) and not set(self.ref.split("; ")).isdisjoint(other.ref.split("; "))


_finders: WeakKeyDictionary[CodedTexts, tuple[CodedTexts, Callable[[int], Road]]]
_finders = WeakKeyDictionary()


@lru_cache(maxsize=4096)
def bare(name: str) -> str:
    """Return a name without the case and spacing in which its mappers differ."""
    return "".join(name.casefold().split())


def road_finder(network: Network) -> Callable[[int], Road]:
    """Return a function from a stored arc to the road that it lies on, with a cache."""
    arcs = network.arcs
    if (known := _finders.get(arcs.names)) and known[0] is arcs.attributes:
        return known[1]
    # The function must not hold on to the key of `_finders`, or neither would ever be freed.
    codes, names, attributes = arcs.names.codes, arcs.names.vocabulary, arcs.attributes
    on_foot = network.profile == "foot"

    @lru_cache(maxsize=_MAX_ROADS_KEPT)
    def find(arc: int) -> Road:
        return _road(names[codes[arc]], attributes[arc], on_foot)

    _finders[arcs.names] = attributes, find
    return find


@lru_cache(maxsize=_MAX_ROADS_KEPT)
def _road(name: str, attributes: str, on_foot: bool) -> Road:
    tags = {
        key: str(tag) for key, tag in json.loads(attributes or "{}").items() if tag not in _NOTHING
    }
    highway = tags.get("highway", "")
    return Road(
        name=name,
        ref="; ".join(_listed(tags.get("ref", ""))),
        destinations=", ".join(_listed(tags.get("destination", ""))),
        highway=highway,
        rank=road_rank(highway, otherwise=STREET),
        link=highway.endswith("_link"),
        # Walkers go round either way, and count no exits.
        roundabout=tags.get("junction") in ("roundabout", "circular") and not on_foot,
        mode=next((mode for key, mode in _MODES.items() if key in tags), ""),
        ford="ford" in tags,
        turn_lanes=tags.get("turn:lanes", ""),
    )


def _listed(tag: str) -> list[str]:
    return [part.strip() for part in tag.split(";") if part.strip()]
