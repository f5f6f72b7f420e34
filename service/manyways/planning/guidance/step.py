"""The turn-by-turn steps of a leg."""

import math
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE
from manyways.network.junction_index import junction_index_of
from manyways.network.roads import Road
from manyways.planning.guidance.collapsing import CAR_JOG_M, JOG_M
from manyways.planning.guidance.geometry import LegGeometry
from manyways.planning.guidance.kinds import KINDS, MODIFIERS, Kind, Modifier
from manyways.planning.guidance.lanes import Lane, lanes_for
from manyways.planning.guidance.outline import outline
from manyways.planning.places import Waypoint
from manyways.search.budget import checkpoint


class RouteStep(NamedTuple):
    """A manoeuvre at a leg's `arc_index`, and the way from there up to the arc index `until`."""

    kind: Kind
    modifier: Modifier | None
    exit: int
    """The exit of a roundabout, from 1, or else 0."""
    road: Road
    """The road that it leads onto, with the destinations that are signed at the manoeuvre."""
    before: float | None
    after: float | None
    """The bearings of the traveller, where there are any."""
    lanes: tuple[Lane, ...]
    """The lanes that lead up to the manoeuvre, if the map has them."""
    same_name: bool
    """Whether the road is called like that of the step before."""
    is_slight: bool
    arc_index: int
    until: int
    first_row: int
    last_row: int
    """Where the step begins and ends in the leg's line."""
    distance_m: float | None
    duration_s: float | None


def steps_of(leg: LegGeometry, end: Waypoint) -> list[RouteStep]:
    """Return the steps of a leg that leads to `end`, from its departure to its arrival."""
    checkpoint()
    network, metres, seconds = leg.network, leg.metres, leg.seconds
    if not len(leg.arcs):
        return _standing_still(end, has_metres=metres is not None, has_seconds=seconds is not None)
    vertex, _, end_bearings = leg.measures
    manoeuvres, ways = outline(
        leg.course,
        end_bearings,
        CAR_JOG_M if network.profile == "car" else JOG_M,
        vertex,
        np.zeros(len(vertex)) if metres is None else metres,
        np.zeros(len(vertex)) if seconds is None else seconds,
    )
    road_of, side, steps = junction_index_of(network).roads.road, driving_side(leg), []
    for manoeuvre, way in zip(manoeuvres.tolist(), ways.tolist(), strict=True):
        arc_index, kind, turn, exit_number, onto, signs, before, after = manoeuvre
        until, first_row, last_row, road_before, same_name, is_slight, way_m, way_s = way
        road, modifier = road_of(onto), None if turn == NONE else MODIFIERS[turn]
        if signs != onto:
            road = road._replace(destinations=road_of(signs).destinations)
        turn_lanes = road_of(road_before).turn_lanes
        # Keywords would take three times as long, so the values are named like their fields.
        steps.append(
            RouteStep(
                KINDS[kind],
                modifier,
                exit_number,
                road,
                None if math.isnan(before) else before,
                None if math.isnan(after) else after,
                lanes_for(turn_lanes, modifier, side) if modifier and turn_lanes else (),
                same_name,
                is_slight,
                arc_index,
                until,
                first_row,
                last_row,
                None if metres is None else way_m,
                None if seconds is None else way_s,
            )
        )
    return steps


def _standing_still(end: Waypoint, *, has_metres: bool, has_seconds: bool) -> list[RouteStep]:
    departure = RouteStep(
        kind="depart",
        modifier=None,
        exit=0,
        road=Road(name=end.name),
        before=None,
        after=None,
        lanes=(),
        same_name=False,
        is_slight=True,
        arc_index=0,
        until=0,
        first_row=0,
        last_row=0,
        distance_m=0.0 if has_metres else None,
        duration_s=0.0 if has_seconds else None,
    )
    return [departure, departure._replace(kind="arrive")]


def driving_side(leg: LegGeometry) -> str:
    """Return the side of the road that traffic keeps to. Unless the network says, the right."""
    return leg.network.driving_side or "right"


def whole_degrees(bearing: float | None) -> int | None:
    """Round a bearing to 0 up to 359."""
    return None if bearing is None else round(bearing) % 360
