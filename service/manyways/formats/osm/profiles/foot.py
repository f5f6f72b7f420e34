"""Someone walking, at 5 km/h on level ground."""

import math

from manyways.formats.osm.profile import Profile, by, first, lowest, words
from manyways.formats.osm.profiles.common import (
    COBBLED,
    FIRM,
    JOINTED,
    LOOSE,
    MAIN_ROADS,
    MOTORWAYS,
    QUALITY,
    SMOOTH,
    SOFT,
    STREETS,
    WALLS,
)
from manyways.network.criteria import Criterion

_ALPINE = "alpine_hiking demanding_alpine_hiking difficult_alpine_hiking"
_BUSY_ROADS = MOTORWAYS | MAIN_ROADS

FOOT = Profile(
    name="foot",
    modes=("foot",),
    roads=MAIN_ROADS
    | STREETS
    | words("footway pedestrian steps path track cycleway bridleway")
    | words("corridor elevator platform pier ferry"),
    roads_by_permission=MOTORWAYS | words("busway"),
    closed_by={"motorroad": words("yes"), "sac_scale": words(_ALPINE)},
    keeps_traffic_rules=False,
    passes_barrier=first(by("highway", {"crossing": 1}), by("barrier", {WALLS: 0}, otherwise=1)),
    speed_kmh=lowest(
        by("highway", {"steps": 2.5, "ferry": 15}, otherwise=5),
        by("surface", {SOFT: 3.5}),
        by("sac_scale", {"mountain_hiking": 4, f"demanding_mountain_hiking {_ALPINE}": 3}),
    ),
    # Tobler's hiking function, as a share of the speed on level ground.
    speed_by_grade={
        percent / 100: math.exp(-3.5 * (abs(percent / 100 + 0.05) - 0.05))
        for percent in range(-40, 41, 5)
    },
    delay_s=first(
        by("crossing", {"traffic_signals": 10}),
        by("highway", {"elevator": 30}),
        by("barrier", {"stile turnstile kissing_gate": 5}),
    ),
    beside={"traffic": _BUSY_ROADS},
    measures={
        Criterion("traffic", "m", decimals=1): by("highway", {" ".join(_BUSY_ROADS): 1}),
        Criterion("stairs", "m", decimals=1): by("highway", {"steps": 1}),
        # Where lighting is not mapped, streets count as lit, and tracks and paths do not.
        Criterion("unlit", "m", decimals=1): first(
            by("lit", {"no disused": 1, "yes 24/7 automatic limited interval sunset-sunrise": 0}),
            by("highway", {"track path bridleway": 1}),
        ),
        QUALITY: lowest(
            first(
                by("surface", {f"{SMOOTH} {JOINTED}": 5, f"{COBBLED} {FIRM}": 4, LOOSE: 3}),
                by("surface", {SOFT: 2}),
                by("highway", {"path track bridleway": 3}, otherwise=5),
            ),
            by("highway", {"steps": 3, "motorway motorway_link trunk trunk_link": 2}),
            by("smoothness", {"bad": 3, "very_bad": 2, "horrible very_horrible": 1}),
            by("sac_scale", {"mountain_hiking": 2, f"demanding_mountain_hiking {_ALPINE}": 1}),
        ),
    },
)
