"""How important a road is, going by its OpenStreetMap `highway` tag."""

PATH, SERVICE, STREET, TERTIARY, SECONDARY, PRIMARY, TRUNK, MOTORWAY = range(8)
"""The road classes. A more important road has a higher rank."""

_DRAWING_ORDER = """
    motorway trunk primary ferry secondary tertiary unclassified residential living_street road
    busway pedestrian cycleway track path service footway
"""
_POSITIONS = {name: position for position, name in enumerate(_DRAWING_ORDER.split())}
_HIGHWAYS = {
    PATH: "footway path steps cycleway bridleway platform corridor elevator",
    SERVICE: "service track",
    STREET: "residential living_street unclassified road",
    TERTIARY: "tertiary",
    SECONDARY: "secondary",
    PRIMARY: "primary",
    TRUNK: "trunk",
    MOTORWAY: "motorway",
}
_RANKS = {name: rank for rank, names in _HIGHWAYS.items() for name in names.split()}


def road_rank(highway: str, *, otherwise: int) -> int:
    """Return the class of a road. A slip road has the class of the road that it serves."""
    return _RANKS.get(highway.removesuffix("_link"), otherwise)


def drawing_position(highway: str) -> int:
    """Return how late a map should draw a road, from 0. Unknown kinds come last."""
    return _POSITIONS.get(highway.removesuffix("_link"), len(_POSITIONS))
