"""A private car, in light traffic."""

from manyways.formats.osm.profile import Profile, by, curve, first, lowest, product, words
from manyways.formats.osm.profiles.common import (
    COBBLED,
    FIRM,
    GATES,
    JOINTED,
    LOOSE,
    MAIN_ROADS,
    MOTORWAYS,
    OPENINGS,
    QUALITY,
    SOFT,
    STREETS,
)
from manyways.network.criteria import Criterion

_SPEED_BY_CLASS = by(
    "highway",
    {
        "motorway": 95,
        "trunk": 80,
        "primary": 60,
        "secondary": 52,
        "motorway_link": 45,
        "tertiary trunk_link": 40,
        "primary_link": 30,
        "secondary_link unclassified residential": 25,
        "tertiary_link road": 20,
        "service track ferry": 15,
    },
    otherwise=10,
)
_SPEED_BY_LIMIT = curve("maxspeed", {0: 0, 140: 112})

CAR = Profile(
    name="car",
    modes=("motorcar", "motor_vehicle", "vehicle"),
    roads=MOTORWAYS | MAIN_ROADS | STREETS,
    roads_by_permission=words("track pedestrian busway ferry"),
    closed_by={"area": words("yes"), "service": words("emergency_access")},
    size_m={"maxheight": 1.8, "maxwidth": 1.8},
    passes_barrier=first(
        by("bollard", {"rising": 1}),
        by("kerb", {"lowered flush no": 1}),
        by("highway", {"crossing": 1}),
        by("barrier", {f"{GATES} {OPENINGS}": 1}, otherwise=0),
    ),
    speed_kmh=product(
        lowest(
            first(_SPEED_BY_LIMIT, _SPEED_BY_CLASS),
            by("surface", {FIRM: 60, JOINTED: 60, COBBLED: 35, LOOSE: 35, SOFT: 15}),
            by("tracktype", {"grade2": 40, "grade3": 30, "grade4 grade5": 20}),
            by("smoothness", {"bad": 40, "very_bad": 20, "horrible very_horrible": 8}),
        ),
        by("service", {"parking_aisle driveway alley drive-through": 0.5}),
    ),
    delay_s=first(
        by("highway", {"traffic_signals": 4, "stop": 2}),
        by("barrier", {GATES: 60, "toll_booth border_control": 10}),
    ),
    give_way_s=3,
    crossing_s=1,
    measures={
        Criterion("toll", "m", decimals=1): by("toll", {"yes": 1}),
        Criterion("motorway", "m", decimals=1): by("highway", {"motorway motorway_link": 1}),
        # A mid-size petrol car burns least near 70 km/h: 5.5 litres in 100 km.
        Criterion("fuel", "l", decimals=4): first(
            by("highway", {"ferry": 0}),
            curve(
                "speed",
                {10: 14e-5, 20: 10e-5, 30: 8e-5, 50: 6.2e-5, 70: 5.5e-5, 90: 6e-5, 130: 8.5e-5},
            ),
        ),
        QUALITY: lowest(
            by("highway", {"service living_street pedestrian road": 4, "track": 2}, otherwise=5),
            by("surface", {JOINTED: 4, f"{COBBLED} {FIRM}": 3, LOOSE: 2, SOFT: 1}),
            by("tracktype", {"grade2 grade3": 2, "grade4 grade5": 1}),
            by("smoothness", {"intermediate": 4, "bad": 3, "very_bad": 2}),
            by("smoothness", {"horrible very_horrible": 1}),
        ),
    },
)
