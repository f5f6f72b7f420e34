"""What the profiles have in common."""

from manyways.formats.osm.profile import by, first, words
from manyways.network.criteria import Criterion

QUALITY = Criterion("quality", aggregate="min", decimals=0)

MAIN_ROADS = words("""
    trunk trunk_link primary primary_link secondary secondary_link tertiary tertiary_link
""")
STREETS = words("unclassified residential living_street service road")
MOTORWAYS = words("motorway motorway_link")

SMOOTH = "asphalt paved concrete chipseal tartan"
JOINTED = "paving_stones concrete:plates concrete:lanes bricks brick metal wood cement"
COBBLED = "sett cobblestone cobblestone:flattened unhewn_cobblestone stone grass_paver"
FIRM = "compacted fine_gravel"
LOOSE = "unpaved gravel pebblestone ground dirt earth clay grass woodchips rock"
SOFT = "sand mud snow ice"

UNPAVED = first(
    by("surface", {f"{SMOOTH} {JOINTED} {COBBLED}": 0, f"{FIRM} {LOOSE} {SOFT}": 1}),
    by("tracktype", {"grade1": 0, "grade2 grade3 grade4 grade5": 1}),
    by("bicycle", {"designated": 0}),
    by("highway", {"track path bridleway": 1}),
)
"""Where the surface is not mapped, tracks and paths count as unpaved, and cycle routes do not."""

GATES = "gate lift_gate swing_gate sliding_gate hampshire_gate bump_gate"
OPENINGS = "no entrance toll_booth border_control cattle_grid sally_port height_restrictor arch"
WALLS = "wall fence hedge retaining_wall city_wall ditch guard_rail"
