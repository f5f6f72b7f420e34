"""The comparison with a release must see what matters, and only that."""

import pytest

from benchmarks.release.answer_diff import AnswerDiff
from benchmarks.release.corpus import Exchange

ROUTE = {"id": "1", "arcs": ["a"], "costs": {"time": 5.0}, "geometry": "xy"}
BODY = {"routes": [ROUTE], "warnings": ["Far."], "complete": True, "stats": {"expansions": 1}}


def diff_with(body, status=200):
    exchange = Exchange("default", "town", {"path": "/routes"}, {"status": 200, "body": BODY})
    return AnswerDiff(exchange, {"status": status, "body": body})


@pytest.mark.parametrize(
    "change", [{}, {"stats": {}}, {"warnings": ["A long way."]}, {"scales": [1]}]
)
def test_stats_wording_and_new_fields_may_differ(change):
    diff = diff_with(BODY | change)
    assert (diff.differences, diff.has_tie) == ([], False)


def test_other_arcs_at_the_same_costs_are_a_tie():
    diff = diff_with(BODY | {"routes": [ROUTE | {"id": "2", "arcs": ["b"], "geometry": "z"}]})
    assert (diff.differences, diff.has_tie) == ([], True)


@pytest.mark.parametrize(
    ("change", "where"),
    [
        ({"routes": []}, ".body.routes:"),
        ({"routes": [ROUTE | {"costs": {"time": 5.001}}]}, ".body.routes.0.costs.time:"),
        ({"routes": [ROUTE | {"arcs": ["b"], "costs": {"time": 6.0}}]}, ".body.routes.0.costs"),
        ({"routes": [ROUTE | {"geometry": "z"}]}, ".body.routes.0.geometry:"),
        ({"warnings": []}, ".body.warnings:"),
        ({"warnings": ["Far.", "Slow."]}, ".body.warnings:"),
    ],
)
def test_any_other_change_is_a_difference(change, where):
    (difference,) = diff_with(BODY | change).differences
    assert difference.startswith(where)


def test_a_lost_field_and_another_status_are_differences():
    body = {field: value for field, value in BODY.items() if field != "complete"}
    assert diff_with(body, status=201).differences == [
        ".status: 200, now 201",
        ".body.complete: True, now '(missing)'",
    ]


@pytest.mark.parametrize(
    ("asked", "is_tie"),
    [
        ({}, True),
        ({"criterion": "fare"}, False),
        ({"weights": {"time": 1, "fare": 1}}, False),
        ({"weights": {"time": 1, "fare": 0}}, True),
    ],
)
def test_a_tie_is_judged_on_what_the_request_minimises(asked, is_tie):
    theirs = {"routes": [{"arcs": ["a"], "costs": {"time": 5.0, "fare": 1.0}}]}
    ours = {"routes": [{"arcs": ["b"], "costs": {"time": 5.0, "fare": 2.0}}]}
    diff = AnswerDiff(Exchange("shortest", "town", {"body": asked}, theirs), ours)
    assert (not diff.differences) == is_tie
