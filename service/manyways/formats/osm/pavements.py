"""Naming the pavements that are mapped as ways of their own, after the street that they follow."""

import numpy as np
from scipy.spatial import KDTree

from manyways.formats.osm.extract import Extract
from manyways.formats.osm.tags import PATH_KEYS, STREET_NAME_KEYS, Tags, first_of
from manyways.formats.osm.traffic_exposure import sample_ways
from manyways.kernels.arrays import Integers
from manyways.network.road_class import PATH, STREET, TRUNK, road_rank

WITHIN_M = 25
"""A pavement lies this near to the middle of its street."""
_PARALLEL = np.cos(np.radians(30))
_NEIGHBOURS = 8
_LEAST_SHARE = 0.5
"""A street must run beside more than this share of a pavement to give it its name."""


def pavement_names(extract: Extract, ways: Integers) -> dict[int, str]:
    """Return a name for each pavement among `ways` that has none, if its street can be told."""
    tags = extract.way_tags
    pavements = [way for way in ways.tolist() if _is_unnamed_pavement(tags[way])]
    stated = {way: name for way in pavements if (name := first_of(tags[way], STREET_NAME_KEYS))}
    pavements = [way for way in pavements if way not in stated]
    streets = [way for way, own in enumerate(tags) if _is_named_street(own)] if pavements else []
    beside = sample_ways(extract, np.array(streets, np.int64))
    along = sample_ways(extract, np.array(pavements, np.int64))
    if not (len(beside.way) and len(along.way)):
        return stated

    # Each sample of a pavement votes for the nearest street that runs the same way there.
    metres, near = KDTree(beside.point).query(
        along.point, _NEIGHBOURS, distance_upper_bound=WITHIN_M
    )
    near = np.minimum(near, len(beside.way) - 1)
    alignment = np.abs(np.einsum("ij,ikj->ik", along.direction, beside.direction[near]))
    fits = np.isfinite(metres) & (alignment > _PARALLEL)
    voters = np.flatnonzero(fits.any(axis=1))
    names, name_of = np.unique([tags[way]["name"] for way in streets], return_inverse=True)
    chosen = beside.way[near[voters, fits[voters].argmax(axis=1)]]
    ballots = along.way[voters] * len(names) + name_of[np.searchsorted(streets, chosen)]
    ballots, votes = np.unique(ballots, return_counts=True)
    way, winner = np.divmod(ballots, len(names))
    won = votes > _LEAST_SHARE * np.bincount(along.way)[way]
    return stated | dict(zip(way[won].tolist(), names[winner[won]].tolist(), strict=True))


def _is_unnamed_pavement(tags: Tags) -> bool:
    if "name" in tags or road_rank(tags.get("highway", ""), otherwise=STREET) != PATH:
        return False
    uses = {tags.get(key) for key in PATH_KEYS}
    return "crossing" not in uses and (
        bool(uses & {"sidewalk", "sidepath"}) or tags.get("is_sidepath") == "yes"
    )


def _is_named_street(tags: Tags) -> bool:
    is_open_air = "name" in tags and tags.get("tunnel", "no") == "no"
    return is_open_air and PATH < road_rank(tags.get("highway", ""), otherwise=PATH) <= TRUNK
