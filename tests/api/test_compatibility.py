import json
from copy import deepcopy

import pytest

from tests.api.compatibility import COMMITTED, breaks


@pytest.fixture(scope="module")
def committed():
    return json.loads(COMMITTED.read_text())


def test_nothing_is_taken_from_clients_and_what_is_added_is_committed(client, committed):
    served = client.get("/openapi.json").json
    assert breaks(committed, served) == []
    assert served["paths"].keys() == committed["paths"].keys()
    assert breaks(served, committed) == [], "Run `python -m tests.api.compatibility`."


def schema(document, name):
    return document["components"]["schemas"][name]


def field(document, name, own):
    return schema(document, name)["properties"][own]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda new: new["paths"].pop("/healthz"), "get /healthz is gone"),
        (lambda new: new["paths"]["/healthz"]["get"].update(security=[]), "needs a token"),
        (lambda new: new["paths"]["/v1/networks/{name}/arcs"]["get"]["parameters"].pop(), "gone"),
        (lambda new: schema(new, "ParetoRequest")["properties"].pop("via"), ".via is gone"),
        (lambda new: schema(new, "ParetoRequest")["required"].append("via"), "is now required"),
        (lambda new: field(new, "ParetoRequest", "max_routes").update(maximum=9), "maximum"),
        (lambda new: field(new, "ParetoRequest", "max_routes").update(default=9), "default"),
        (lambda new: field(new, "ParetoRequest", "via").update(maxItems=9), "maxItems"),
        (lambda new: field(new, "ParetoRequest", "algorithm")["enum"].pop(), "enum"),
        (lambda new: field(new, "ParetoRequest", "to")["oneOf"].pop(), "forms"),
        (lambda new: schema(new, "ParetoRoute")["required"].remove("id"), "no longer required"),
        (lambda new: field(new, "ParetoRoute", "id").update(type="integer"), "type"),
        (lambda new: schema(new, "Problem")["properties"].pop("code"), ".code is gone"),
    ],
)
def test_each_kind_of_break_is_noticed(committed, change, words):
    change(changed := deepcopy(committed))
    assert any(words in line for line in breaks(committed, changed))


def test_additions_break_nothing(committed):
    changed = deepcopy(committed)
    schema(changed, "ParetoRequest")["properties"]["more"] = {"type": "string"}
    field(changed, "ParetoRequest", "max_routes")["maximum"] += 1
    field(changed, "ParetoRequest", "algorithm")["enum"].append("more")
    schema(changed, "ParetoRoute")["required"].append("more")
    assert breaks(committed, changed) == []
