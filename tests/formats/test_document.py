import copy
import random
from dataclasses import replace

import numpy as np
import pytest

from manyways.errors import InvalidInputError
from manyways.formats.json.reader import read_arcs, read_document, read_locations
from manyways.network.transit.timetable import ANY_TIME
from tests.documents import write_document
from tests.formats.helpers import rich_document


def arc(**fields):
    return {"from": "a", "to": "b", "costs": {"time": 1}} | fields


def ride(**fields):
    return {"from": "a", "to": "b", "departs": "08:00", "arrives": "08:40"} | fields


def roads(*arcs, **fields):
    return {"criteria": [{"name": "time"}], "arcs": list(arcs or [arc()])} | fields


def faults_of(document):
    with pytest.raises(InvalidInputError) as caught:
        read_document(document)
    return caught.value.errors


def test_every_field_comes_back():
    assert write_document(read_document(rich_document())) == rich_document()


def test_numbers_are_ids_and_made_up_ids_clash_with_none():
    network = read_document(roads(arc(to=7), arc(id=1, to="7"), arc(id="1_2"), arc()))
    assert network.arcs.ids.tolist() == ["1_3", "1", "1_2", "4"]
    assert network.locations.ids.tolist() == ["a", "7", "b"]


def test_costs_are_held_to_their_decimals():
    criteria = [{"name": "time", "decimals": 2}]
    network = read_document(roads(arc(costs={"time": 0.1 + 0.2}), criteria=criteria))
    assert network.arcs.units.tolist() == [[30]]


def test_a_timetable_derives_time_and_runs_overnight():
    walk = {"from": "b", "to": "a", "duration_s": 60}
    network = read_document(roads(ride(departs="23:30", arrives="00:15", days=["sun"]), walk))
    timetable = network.timetable
    assert network.criteria == ()
    assert timetable.departs.tolist() == [84_600, ANY_TIME]
    assert timetable.duration_s.tolist() == [2700, 60]
    assert timetable.calendars[timetable.calendar[0]].weekdays == {6}
    assert write_document(network)["arcs"][0]["arrives"] == "00:15"


@pytest.mark.parametrize(
    ("document", "field", "words"),
    [
        ([], "document", "Give an object"),
        ({"criteria": [{"name": "time"}]}, "arcs", "list of arcs"),
        ({"arcs": [arc(costs={})]}, "criteria", "at least one"),
        (roads(arcz=[]), "arcz", "Did you mean 'arcs'"),
        (roads(criteria=[{"name": "t"}, {"name": "t"}]), "criteria.1.name", "criteria.0"),
        (roads(criteria=[{"name": "t", "aggregate": "mean"}]), "criteria.0.aggregate", "sum"),
        (roads(criteria=[{"name": "t", "decimals": 10}]), "criteria.0.decimals", "0 to 9"),
        (roads(arc(costs={})), "arcs.0.costs.time", "missing"),
        (roads(arc(costs={"time": True})), "arcs.0.costs.time", "not true"),
        (roads(arc(costs={"time": "5"})), "arcs.0.costs.time", "Give a number"),
        (roads(arc(costs={"time": float("nan")})), "arcs.0.costs.time", "finite"),
        (roads(arc(costs={"time": 10**400})), "arcs.0.costs.time", "finite"),
        (roads(arc(costs={"time": -1})), "arcs.0.costs.time", "not negative"),
        (roads(arc(costs={"time": 1e10})), "arcs.0.costs.time", "fewer decimals"),
        (roads(arc(costs={"time": 1, "tmie": 1})), "arcs.0.costs.tmie", "Known here: time"),
        (roads(arc(id=1), arc(id="1")), "arcs.1.id", "already used by arcs.0"),
        (roads(arc(id="a\0")), "arcs.0.id", "NUL"),
        (roads(arc(name="\ud800")), "arcs.0.name", "surrogate"),
        (roads(locations=[{"id": "a"}]), "arcs.0.to", "no location 'b'"),
        (roads(locations=[{"id": "a", "lat": 139, "lon": 35}]), "locations.0.lat", "swapped"),
        (roads(locations=[{"id": "a", "lat": 1}]), "locations.0.lon", "both"),
        (roads(arc(bends=[[1, 2]])), "arcs.0.bends", "lat and lon"),
        (roads(arc(trip="t")), "arcs.0.trip", "timetabled"),
        (roads(ride(costs={"time": 1})), "arcs.0.costs.time", "from the timetable"),
        (roads(ride(departs="25:00")), "arcs.0.departs", "write 01:00"),
        (roads(ride(arrives="08:60")), "arcs.0.arrives", "not a time"),
        (roads(ride(arrives=None)), "arcs.0.arrives", "arrives"),
        (roads(ride(duration_s=5)), "arcs.0.duration_s", "not the time from"),
        (roads(ride(), arc(costs={})), "arcs.1.duration_s", "or else duration_s"),
        (roads(ride(days=["funday"])), "arcs.0.days", "not a day"),
        (roads(ride(days=[])), "arcs.0.days", "at least one"),
        (roads(ride(), timezone="Europe/Helsinky"), "timezone", "Europe/Helsinki"),
        (roads(arc(), arc(), turn_rules=[{"arcs": [1, 2]}]), "turn_rules.0.arcs", "must start"),
    ],
)
def test_a_fault_names_its_field_and_says_what_to_do(document, field, words):
    assert words in faults_of(document)[field][0]


def test_the_first_twenty_faults_are_those_of_the_first_rows():
    faults = faults_of(roads(*[arc(costs={"time": -1}, closed=1)] * 50))
    assert set(faults) == {f"arcs.{n}.{at}" for n in range(10) for at in ("costs.time", "closed")}


def test_further_arcs_and_locations_are_judged_against_the_network():
    network = read_document(roads(ride(id="3", days=["mon"]), ride(id="x")))
    arcs, timetable = read_arcs([ride(to="a", days=["tue"])], network)
    assert (arcs.ids.tolist(), arcs.head.tolist()) == (["3_2"], [0])
    assert timetable.calendars[:-1] == network.timetable.calendars
    assert timetable.calendars[timetable.calendar[0]].weekdays == {1}
    with pytest.raises(InvalidInputError) as caught:
        read_arcs([ride(id="x", to="z")], network)
    assert set(caught.value.errors) == {"add.0.id", "add.0.to"}
    with pytest.raises(InvalidInputError, match="already has 'a'"):
        read_locations([{"id": "a"}], network)


def test_removing_the_only_way_on_keeps_the_other_turns_forbidden():
    onward = arc(id="left", to="c") | {"from": "b"}
    rules = [{"arcs": ["in", "left"], "only": True}]
    network = read_document(roads(arc(id="in"), onward, onward | {"id": "right"}, turn_rules=rules))
    arcs = replace(network.arcs, removed=np.array([False, True, False]))
    document = write_document(replace(network, arcs=arcs))
    assert [each["id"] for each in document["arcs"]] == ["in", "right"]
    assert document["turn_rules"] == [{"arcs": ["in", "right"]}]


ODD_VALUES = [
    *(None, True, -1, 0, 1.5, 2**63, 10**400, float("inf"), float("nan")),
    *("", " ", "b", "\0", "\udc00", "08:00", "999:59", "mon", "..", "0001-01-01"),
    *([], [[]], [None], ["1", "2"], [[1e3, 1]], {}, {"": {}}, {"\ud800": 1}, {"days": 1}),
]


def slots(value):
    keys = value if isinstance(value, dict) else range(len(value))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from slots(value[key])


def test_any_json_gives_a_network_that_round_trips_or_a_printable_error():
    accepted = 0
    for seed in range(800):
        rng, document = random.Random(seed), rich_document()
        for holder, key in rng.sample(list(slots(document)), rng.randint(1, 2)):
            holder[key] = copy.deepcopy(rng.choice(ODD_VALUES))
        try:
            written = write_document(read_document(document))
        except InvalidInputError as error:
            "".join([error.detail, *error.errors, *map("".join, error.errors.values())]).encode()
        else:
            accepted += 1
            assert write_document(read_document(written))["locations"] == written["locations"], seed
    assert 30 < accepted < 500
