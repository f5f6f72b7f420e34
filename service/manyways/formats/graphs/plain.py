"""A graph as it was given, before any of its data is interpreted."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

Data = Mapping[str, Any]

_ITEM = re.compile(r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+"|[\w.+-]++""")
_LIST = re.compile(rf"\[((?:(?:{_ITEM.pattern}), )++(?:{_ITEM.pattern}))\]")


class Node(NamedTuple):
    """A node with its data. `line` is where a file has it, or 0."""

    id: str
    data: Data
    line: int = 0


class Edge(NamedTuple):
    """An edge with its data. `key` is its own id, or only tells it from parallel edges."""

    tail: str
    head: str
    key: str | None
    data: Data
    directed: bool
    line: int = 0


@dataclass
class PlainGraph:
    """A graph with its data. Error messages call it by the name in `source`."""

    source: str
    data: dict[str, Any] = field(default_factory=dict)
    nodes: dict[str, Node] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)

    @property
    def is_from_osmnx(self) -> bool:
        """Whether its edges are pieces of OpenStreetMap ways."""
        made_by_osmnx = "osmnx" in str(self.data.get("created_with", "")).lower()
        return made_by_osmnx or any("osmid" in edge.data for edge in self.edges[:1])

    def place(self, item: Node | Edge, column: str) -> str:
        """Say where one value of a node or edge is."""
        if item.line:
            return f"{self.source}, line {item.line}, attribute {column}"
        name = f"node {item.id}" if isinstance(item, Node) else f"edge {item.tail} to {item.head}"
        return f"{name}, attribute {column}"


def number_in(value: object) -> float:
    """Read a number, which osmnx saves as text. NaN stands for anything else, and for flags."""
    if value is None or isinstance(value, bool | np.bool_):
        return math.nan
    try:
        return float(value)  # type: ignore[arg-type]
    except (OverflowError, TypeError, ValueError):
        return math.nan


def is_set(value: object) -> bool:
    """Read a flag, which may have been saved as text."""
    return str(value).strip().lower() in ("true", "1", "yes")


def is_blank(value: object) -> bool:
    """Say whether a value is one of the ways to write that there is none."""
    if isinstance(value, str):
        return value.strip() in ("", "nan", "None")
    return value is None or (isinstance(value, float) and math.isnan(value))


def items_in(value: object) -> list[str]:
    """Return the sorted values of a tag. osmnx lists those of the ways that it merged."""
    if isinstance(value, str) and (listed := _LIST.fullmatch(value)):
        value = [_unquoted(item) for item in _ITEM.findall(listed[1])]
    items = value if isinstance(value, list | tuple | set) else [value]
    return sorted(str(item) for item in items if not is_blank(item))


def _unquoted(item: str) -> str:
    if item[0] not in "'\"":
        return item
    return re.sub(r"""\\(['"\\])""", r"\1", item[1:-1])
