"""Giving a street map its driving side and its turn costs."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from importlib.resources import files
from typing import Any, get_args

import numpy as np
import orjson

from manyways.network.model import Network
from manyways.network.turn_costs import TURNS, DrivingSide, TurnCosts

_DRIVE_ON_THE_LEFT = """
    AG AI AU BB BD BM BN BS BT BW CC CK CX CY DM FJ FK GB GD GG GY HK ID IE IM IN JE JM JP KE KI KN
    KY LC LK LS MO MS MT MU MV MW MY MZ NA NF NP NR NU NZ PG PK PN SB SC SG SH SR SZ TC TH TK TL TO
    TT TV TZ UG VC VG VI WS ZA ZM ZW
"""


def with_turn_costs(network: Network, costs: TurnCosts | None) -> Network:
    """Return a map with its country's driving side and, with `costs`, the criterion `turns`."""
    network = replace(network, driving_side=driving_side_of(network))
    if costs is None:
        return network
    if TURNS.name not in (criterion.name for criterion in network.criteria):
        arcs = replace(network.arcs, units=np.pad(network.arcs.units, ((0, 0), (0, 1))))
        network = replace(network, criteria=(*network.criteria, TURNS), arcs=arcs)
    return replace(network, turn_costs=costs)


def with_saved_turning(network: Network, saved: Mapping[str, Any]) -> Network:
    """Return a network with the driving side and turn costs that an export wrote as text."""
    if saved.get("driving_side") in get_args(DrivingSide):
        network = replace(network, driving_side=saved["driving_side"])
    with suppress(KeyError, TypeError, ValueError):
        network = replace(network, turn_costs=TurnCosts.of(orjson.loads(saved["turn_costs"])))
    return network


def driving_side_of(network: Network) -> DrivingSide:
    """Return the side that is driven on in the middle of a map. Its time zone tells the country."""
    import tzfpy  # Only an import needs its map of the world.

    points = network.locations.coordinates
    points = points[~np.isnan(points).any(axis=1)]
    if not len(points):
        return "right"
    middle = points[abs(points - np.median(points, axis=0)).sum(axis=1).argmin()]
    zone = tzfpy.get_tz(*middle.tolist())
    lines = (files("tzdata") / "zoneinfo" / "zone.tab").read_text(encoding="utf-8").splitlines()
    rows = (line.split("\t") for line in lines if not line.startswith("#"))
    on_the_left = {name for country, _, name, *_ in rows if country in _DRIVE_ON_THE_LEFT.split()}
    return "left" if zone in on_the_left else "right"
