"""Speeds and steps agree on which criterion is time, and which is length."""

import pytest

from manyways.formats.json.reader import read_document
from manyways.planning.updates.apply import apply_changes
from manyways.planning.updates.batch import ArcUpdate, check_arc_batch


@pytest.mark.parametrize("duration", ["time", "travel_time", "duration"])
@pytest.mark.parametrize(("unit", "seconds"), [("m", 100), ("ft", 30.48)])
def test_a_speed_sets_the_duration_by_the_stated_length(duration, unit, seconds):
    network = read_document(
        {
            "criteria": [{"name": duration, "unit": "s"}, {"name": "length", "unit": unit}],
            "locations": [{"id": "a"}, {"id": "b"}],
            "arcs": [{"id": "ab", "from": "a", "to": "b", "costs": {duration: 1, "length": 1000}}],
        }
    )
    revision = apply_changes(
        network, check_arc_batch(network, [ArcUpdate(id="ab", speed_kmh=36)], now=0), {}, now=0
    )
    assert revision.arcs.units[0, 0] / 10 ** network.criteria[0].decimals == seconds
