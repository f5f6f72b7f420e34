import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from manyways.cli.route_plot import draw
from manyways.network.texts import CodedTexts
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.query import Limit
from manyways.planning.ranking.plan import RankedQuery, plan_ranked
from tests.api.town import POINTS, town
from tests.networks import network_of


@pytest.fixture
def snapshot(store):
    return store.save("town", town()).snapshot


def test_the_picture_has_the_routes_and_the_whole_front(snapshot):
    query = ParetoQuery(origin="a", destination="7", criteria=["time", "fare"], max_routes=2)
    streets, costs = draw(snapshot, plan_pareto(snapshot, query)).axes
    drawn = [line.get_xydata().tolist() for line in streets.lines]
    for way in ("ab7", "ac7"):
        assert [list(POINTS[place]) for place in way] in drawn
    assert len(streets.collections[0].get_segments()) == 5
    front = [[20, 5], [40, 1], [60, 0.1]]
    assert costs.collections[0].get_offsets().tolist() == front
    assert costs.get_ylabel() == "fare (EUR), lower is better"
    assert [text.get_text() for text in costs.get_legend().texts] == [
        "1  time 20, fare 5 EUR (best time)",
        "2  time 60, fare 0.1 EUR (best fare)",
    ]


def test_a_route_that_stops_short_has_a_dashed_gap(snapshot):
    query = RankedQuery(origin="a", destination="7", limits={"time": Limit(max=15)}, max_routes=1)
    streets, _ = draw(snapshot, plan_ranked(snapshot, query)).axes
    [gap] = [line for line in streets.lines if line.get_linestyle() == "--"]
    assert gap.get_xydata().tolist() == [list(POINTS["b"]), list(POINTS["7"])]


def test_one_criterion_and_no_coordinates_give_bars(store):
    snapshot = store.save("bare", network_of(["time"], [("a", "b", 3), ("a", "b", 4)])).snapshot
    [bars] = draw(snapshot, plan_ranked(snapshot, RankedQuery(origin="a", destination="b"))).axes
    assert [bar.get_height() for bar in bars.patches] == [3, 4]


@pytest.mark.parametrize("trip", ["a 7 --alternatives 2", "a a"])
def test_the_command_writes_a_png_whatever_the_names(store, manyways, trip):
    network = town()
    names = CodedTexts.of([r"$\bad{$ 東京", "", "", "<script>"])
    store.save("town", replace(network, locations=replace(network.locations, names=names)))
    result = manyways(f"route town {trip} --json --plot routes.png")
    assert (result.exit_code, result.stderr) == (0, "Drew routes.png\n")
    assert json.loads(result.stdout)["routes"]
    assert np.ptp(imread("routes.png")) > 0.5


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("a 7 --plot routes.pdf", 2, "ends in .png"),
        ("a 7 --plot nowhere/routes.png", 1, "Cannot write nowhere/routes.png"),
        ("7 a --pareto time --plot routes.png", 1, "no route to draw"),
    ],
)
def test_what_cannot_be_drawn_is_explained(snapshot, manyways, arguments, status, message):
    result = manyways(f"route town {arguments}")
    assert result.exit_code == status
    assert message in result.stderr
    assert not list(Path().glob("routes.*"))
