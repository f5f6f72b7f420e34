"""An everyday bicycle, ridden at 18 km/h on good, level ground."""

from manyways.formats.osm.profile import Profile, by, curve, first, lowest, product, words
from manyways.formats.osm.profiles.common import (
    COBBLED,
    FIRM,
    GATES,
    JOINTED,
    LOOSE,
    MAIN_ROADS,
    MOTORWAYS,
    QUALITY,
    SMOOTH,
    SOFT,
    STREETS,
    UNPAVED,
    WALLS,
)
from manyways.network.criteria import Criterion

# A metre of quiet residential street counts 1. Stress rises with the speed and the lanes of the
# traffic, and falls with a space of one's own.
_STRESS = product(
    by(
        "highway",
        {
            "motorway motorway_link trunk trunk_link": 8,
            "primary primary_link": 5,
            "secondary secondary_link": 4,
            "tertiary tertiary_link": 2.5,
            "unclassified road busway": 1.5,
            "residential": 1,
            "service": 0.7,
            "living_street": 0.4,
            "pedestrian footway track": 0.2,
        },
        otherwise=0,
    ),
    curve("maxspeed", {20: 0.6, 30: 0.8, 50: 1, 70: 1.5, 100: 2}),
    curve("lanes", {1: 1, 3: 1.5}),
    by("cycleway", {"track": 0.1, "lane": 0.5, "share_busway shoulder": 0.7, "shared_lane": 0.9}),
    first(by("bicycle_road", {"yes": 0.3}), by("cyclestreet", {"yes": 0.3})),
)

BIKE = Profile(
    name="bike",
    modes=("bicycle", "vehicle"),
    roads=MAIN_ROADS | STREETS | words("cycleway path track ferry"),
    roads_by_permission=MOTORWAYS | words("footway pedestrian bridleway steps busway pier"),
    closed_by={
        "motorroad": words("yes"),
        "sac_scale": words("""
            mountain_hiking demanding_mountain_hiking
            alpine_hiking demanding_alpine_hiking difficult_alpine_hiking
        """),
    },
    contraflow=True,
    passes_barrier=by(
        "barrier", {f"{WALLS} stile turnstile full-height_turnstile kissing_gate": 0}, otherwise=1
    ),
    speed_kmh=lowest(
        by(
            "highway",
            {
                "service living_street path track ferry": 15,
                "footway pedestrian bridleway pier": 10,
                "steps": 2,
            },
            otherwise=18,
        ),
        by("bicycle", {"dismount": 4.5}),
        by("surface", {f"{JOINTED} {FIRM}": 16, f"{COBBLED} {LOOSE}": 11, SOFT: 5}),
        by("tracktype", {"grade3": 12, "grade4": 9, "grade5": 7}),
        by("smoothness", {"bad": 12, "very_bad": 9, "horrible very_horrible": 5}),
    ),
    speed_by_grade={
        -0.2: 1.0,
        -0.08: 1.8,
        -0.04: 1.5,
        0: 1,
        0.02: 0.78,
        0.05: 0.52,
        0.1: 0.3,
        0.2: 0.18,
    },
    delay_s=first(
        by("highway", {"traffic_signals": 8, "stop": 3}),
        by("crossing", {"traffic_signals": 4}),
        by("barrier", {f"{GATES} cycle_barrier": 8}),
    ),
    measures={
        Criterion("stress", "m", decimals=0): _STRESS,
        Criterion("unpaved", "m", decimals=1): UNPAVED,
        QUALITY: lowest(
            first(
                by("surface", {SMOOTH: 5, JOINTED: 4, f"{COBBLED} {FIRM}": 3, LOOSE: 2, SOFT: 1}),
                by("tracktype", {"grade1": 4, "grade2": 3, "grade3": 2, "grade4 grade5": 1}),
                by("highway", {"footway pedestrian": 4, "path": 3, "track bridleway": 2}, 5),
            ),
            by("smoothness", {"intermediate": 4, "bad": 3, "very_bad": 2}),
            by("smoothness", {"horrible very_horrible": 1}),
            by("highway", {"steps": 1}),
        ),
    },
)
