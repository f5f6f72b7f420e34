"""`pathways.txt`: the quickest ways through stations, between platforms and from entrances."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from manyways.formats.common.report import shown
from manyways.formats.gtfs.feed import Feed, choice, decimal
from manyways.formats.gtfs.stops import BOARDING_AREA, ENTRANCE, STOP, Stops
from manyways.kernels.arrays import NONE
from manyways.network.geometry import distance_m
from manyways.network.transit.rules import Entrance
from manyways.network.transit.timetable import DAY_S
from manyways.network.transit.walking import SPEED_M_S

_STAIRS, _ESCALATOR, _ELEVATOR, _LAST_MODE = 2, 4, 5, 7
_LEAST_S = {_STAIRS: 15, _ESCALATOR: 20, _ELEVATOR: 45}
"""What a change of level takes, where the feed does not say."""
_STEEPEST_FOR_WHEELCHAIRS = 0.09
_MAX_LENGTH_M = 10_000


class InnerWay(NamedTuple):
    """A way along pathways."""

    seconds: int
    metres: int
    step_free: bool


@dataclass(frozen=True)
class Pathways:
    """What a feed's pathways come to."""

    platforms: set[int] = field(default_factory=set)
    """The stops that have pathways. Those of one station are joined by nothing else."""
    between: dict[tuple[int, int], list[InnerWay]] = field(default_factory=dict)
    """The quickest way from one stop to another and, if that has steps, the quickest without."""
    entrances: list[Entrance] = field(default_factory=list)


def read_pathways(feed: Feed, stops: Stops) -> Pathways:
    """Search the pathways from each platform and entrance."""
    if "pathways.txt" not in feed:
        return Pathways()
    graph, ends = _graph(feed, stops), defaultdict(list)
    for name in graph:
        kind, parent, *_ = stops.sites[name]
        if kind in (STOP, ENTRANCE) or (kind == BOARDING_AREA and parent in stops.position):
            ends[parent if kind == BOARDING_AREA else name].append(name)
    quickest, step_free = (_ways(graph, ends, step_free=each) for each in (False, True))
    pathways = Pathways({stops.position[end] for end in ends if end in stops.position})
    for (start, end), way in quickest.items():
        if start in stops.position and end in stops.position:
            ways = dict.fromkeys([way, step_free.get((start, end), way)])
            pathways.between[stops.position[start], stops.position[end]] = list(ways)
    for ways_by_ends in (quickest, step_free):
        pathways.entrances.extend(_entrances(stops, ways_by_ends))
    pathways.entrances[:] = dict.fromkeys(pathways.entrances)
    return pathways


def _graph(feed: Feed, stops: Stops) -> Any:
    import networkx as nx  # It is slow to load, and few feeds have pathways.

    ends = ("from_stop_id", "to_stop_id")
    optional = ("pathway_mode", "is_bidirectional", "length", "traversal_time", "max_slope")
    table = feed.table("pathways.txt", ends, [*optional, "stair_count"])

    def site(cell: str) -> str:
        if cell not in stops.sites:
            raise ValueError(f"There is no stop {shown(cell)}.")
        return cell

    graph = nx.MultiDiGraph()
    for start, end, mode, both_ways, metres, seconds, slope, stairs in table.sound_rows(
        *(table.read(column, site, "") for column in ends),
        table.read("pathway_mode", choice(1, _LAST_MODE), 1),
        table.read("is_bidirectional", choice(0, 1), 1),
        table.detail("length", decimal, math.nan),
        table.detail("traversal_time", choice(0, DAY_S), 0),
        *(table.detail(column, decimal, 0.0) for column in ("max_slope", "stair_count")),
    ):
        if not 0 <= metres <= _MAX_LENGTH_M:
            straight_m = distance_m(stops.sites[start].coordinates, stops.sites[end].coordinates)
            metres = float(np.nan_to_num(straight_m))
        estimate_s = max(metres / SPEED_M_S + min(abs(stairs), 1000), _LEAST_S.get(mode, 1))
        barred = any(stops.sites[each].wheelchair is False for each in (start, end))
        steps = mode in (_STAIRS, _ESCALATOR) or abs(slope) > _STEEPEST_FOR_WHEELCHAIRS or barred
        way = InnerWay(seconds or math.ceil(estimate_s), round(metres), step_free=not steps)
        graph.add_edge(start, end, way=way)
        if both_ways:
            graph.add_edge(end, start, way=way)
    feed.report.kept["pathways"] = int(table.sound.sum())
    return graph


def _ways(
    graph: Any, ends: dict[str, list[str]], *, step_free: bool
) -> dict[tuple[str, str], InnerWay]:
    """Return the quickest way between each two `ends`, each of which is at one or more nodes."""
    import networkx as nx

    def best(parallel: dict[int, dict[str, InnerWay]]) -> Any:
        ways = (edge["way"] for edge in parallel.values())
        return min((way for way in ways if way.step_free or not step_free), default=None)

    def seconds(start: str, end: str, parallel: Any) -> int | None:
        return way.seconds if (way := best(parallel)) else None

    end_at = {node: end for end, nodes in ends.items() for node in nodes}
    found: dict[tuple[str, str], InnerWay] = {}
    for start, nodes in ends.items():
        times, paths = nx.multi_source_dijkstra(graph, nodes, weight=seconds)
        for node, time_s in times.items():  # They come nearest first.
            if end_at.get(node, start) != start and (start, end_at[node]) not in found:
                parts = [best(graph[one][other]) for one, other in nx.utils.pairwise(paths[node])]
                found[start, end_at[node]] = InnerWay(
                    seconds=min(time_s, DAY_S),
                    metres=sum(part.metres for part in parts),
                    step_free=all(part.step_free for part in parts),
                )
    return found


def _entrances(stops: Stops, ways: dict[tuple[str, str], InnerWay]) -> list[Entrance]:
    """Return a row for each way from an entrance to a platform, or back."""
    rows = []
    for (start, end), way in ways.items():
        door, stop = (start, end) if stops.sites[start].kind == ENTRANCE else (end, start)
        lon, lat = stops.sites[door].coordinates.tolist()
        if stops.sites[door].kind == ENTRANCE and stop in stops.position and not math.isnan(lon):
            enter_s, leave_s = (way.seconds, NONE) if door == start else (NONE, way.seconds)
            rows.append(Entrance(stop, lon, lat, enter_s, leave_s, way.metres, way.step_free))
    return rows
