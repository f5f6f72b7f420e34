import string
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import shapely

from manyways.formats.osm.squares import SLACK_M, STRETCH
from tests.ascii_map import AsciiMap

SQUARE = """
      a-------b
      |  p-q  |
    s-w  | |  e-t
      |  r-u  |
      d-------c
"""
PATHS = {"sw": "highway=footway", "et": "highway=footway"}
AREA = "highway=pedestrian, name=Market"


@pytest.mark.parametrize(
    ("ways", "areas", "paths"),
    [
        ({"abecdwa": f"{AREA}, area=yes"}, [], ["swet"]),
        ({"abecdwa": AREA}, [], ["swabet", "swdcet"]),
        ({"abecdwa": ""}, [("abecdwa", AREA)], ["swet"]),
        ({"wabe": "", "wdce": "barrier=kerb"}, [("wabe wdce", AREA)], ["swet"]),
        ({"abecdwa": "", "pqurp": ""}, [("abecdwa pqurp", AREA)], ["swpqet", "swruet"]),
        ({"abecdwa": ""}, [("abecdwa", f"{AREA}, foot=no")], [None]),
    ],
)
def test_a_square_is_crossed_round_its_holes(ways, areas, paths):
    town = AsciiMap(SQUARE, PATHS | ways, areas=areas).load("foot")
    assert town.path("s", "t") in paths
    assert len(set(town.network.arcs.ids.tolist())) == len(town.network.arcs)


def test_a_broken_square_is_counted_and_its_edge_is_still_walked():
    areas = [("wabe", AREA), ("missing", AREA)]
    town = AsciiMap(SQUARE, PATHS | {"wabe": ""}, areas=areas).load("foot")
    assert town.path("s", "t") == "swabet"
    assert town.report.skipped == {
        "squares whose outline is not in the extract": 1,
        "squares whose outline is broken, which are not crossed": 1,
    }


@pytest.mark.parametrize("seed", range(5))
def test_walks_across_a_random_square_stay_inside_and_are_nearly_the_shortest(seed):
    rng, corners, cell_m = np.random.default_rng(seed), string.ascii_lowercase[:14], 2
    angles = np.linspace(0, 2 * np.pi, len(corners), endpoint=False)
    offsets = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(8, 40, (14, 1))
    at = dict(zip(corners, np.rint(50 + offsets).astype(int), strict=True))
    doors = corners[::2]
    at |= {door.upper(): np.array([0, row]) for row, door in enumerate(doors)}
    grid = np.full((100, 100), " ")
    for letter, (x, y) in at.items():
        grid[y, x] = letter
    ways = {door + door.upper(): "highway=footway" for door in doors}
    ways[corners + corners[0]] = "highway=pedestrian, area=yes"
    town = AsciiMap("\n".join(map("".join, grid)), ways, cell_m=cell_m).load("foot")

    square, sight = shapely.Polygon([at[corner] for corner in corners]), nx.Graph()
    for one, other in combinations(corners, 2):
        if square.covers(line := shapely.LineString([at[one], at[other]])):
            sight.add_edge(one, other, weight=line.length * cell_m)
    for one, other in combinations(doors, 2):
        shortest = nx.dijkstra_path_length(sight, one, other)
        walked = town.route(one, other, "distance").costs["distance"]
        assert shortest - 0.5 <= walked <= shortest * STRETCH + SLACK_M + 0.5
