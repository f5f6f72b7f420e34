"""A town of four places, with three ways from a to 7."""

from dataclasses import replace

from manyways.network.criteria import Criterion
from manyways.network.texts import CodedTexts
from tests.networks import network_of

POINTS = {"a": (24.90, 60.10), "b": (24.91, 60.11), "c": (24.91, 60.09), "7": (24.92, 60.10)}
CRITERIA = ("time", Criterion("fare", "EUR", decimals=2), Criterion("quality", aggregate="min"))
ARCS = [
    ("a", "b", 10, 2.5, 5),
    ("b", "7", 10, 2.5, 4),
    ("a", "c", 30, 0, 2),
    ("c", "7", 30, 0.1, 3),
    ("a", "7", 40, 1, 1),
]
NAMES = ["Old Töölö Road", "Töölö", "Töölö Bay", ""]


def town():
    network = network_of(CRITERIA, ARCS, points=POINTS)
    return replace(network, locations=replace(network.locations, names=CodedTexts.of(NAMES)))
