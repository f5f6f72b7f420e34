import numpy as np
import pytest

from manyways.errors import InvalidInputError
from manyways.network.criteria import Criterion
from manyways.planning.ranking.ahp import Pairwise, Preferences, weigh

NAMES = ["time", "fare", "wait", "quality", "noise", "climb"]
OFFERED = [Criterion(name) for name in NAMES]


def judged(matrix, names=None):
    return Preferences(pairwise=Pairwise(criteria=names or NAMES[: len(matrix)], matrix=matrix))


def test_saatys_choice_of_school_has_its_published_weights():
    weighting = weigh(
        OFFERED,
        judged(
            [
                [1, 4, 3, 1, 3, 4],
                [1 / 4, 1, 7, 3, 1 / 5, 1],
                [1 / 3, 1 / 7, 1, 1 / 5, 1 / 5, 1 / 6],
                [1, 1 / 3, 5, 1, 1, 1 / 3],
                [1 / 3, 5, 5, 1, 1, 3],
                [1 / 4, 1, 6, 3, 1 / 3, 1],
            ]
        ),
    )
    assert weighting.weights == pytest.approx([0.32, 0.14, 0.03, 0.13, 0.24, 0.14], abs=0.006)
    assert weighting.consistency_ratio == pytest.approx(0.24, abs=0.015)


@pytest.mark.parametrize(("third", "fifth"), [(1 / 3, 1 / 5), (0.33, 0.2), (0.333, 0.2)])
def test_the_textbook_matrix_of_three_is_the_same_when_rounded(third, fifth):
    weighting = weigh(OFFERED, judged([[1, 3, 5], [third, 1, 3], [fifth, third, 1]]))
    assert weighting.weights == pytest.approx([0.6370, 0.2583, 0.1047], abs=1e-4)
    assert weighting.consistency_ratio == pytest.approx(0.0332, abs=1e-4)
    assert not weighting.warnings


@pytest.mark.parametrize("size", range(1, 7))
def test_consistent_judgements_give_back_their_weights(size):
    weights = np.random.default_rng(size).dirichlet([3] * size)
    weighting = weigh(OFFERED, judged((weights[:, None] / weights).tolist()))
    assert weighting.weights == pytest.approx(weights)
    assert weighting.consistency_ratio == 0


def test_the_judgement_most_at_odds_is_named():
    matrix = [[1, 2, 4, 1 / 8], [1 / 2, 1, 2, 4], [1 / 4, 1 / 2, 1, 2], [8, 1 / 4, 1 / 2, 1]]
    (warning,) = weigh(OFFERED, judged(matrix)).warnings
    assert "matrix[3][0] (quality against time): it is 8, and the others imply 0.125" in warning


def test_an_order_weighs_each_criterion_above_the_next():
    assert weigh(OFFERED, Preferences(order=["fare", "time"])).by_name == pytest.approx(
        {"fare": 0.75, "time": 0.25}
    )
    weights = weigh(OFFERED, Preferences(order=NAMES)).weights
    assert (np.diff(weights) < 0).all()
    assert sum(weights) == pytest.approx(1)


def test_weights_are_scaled():
    given = Preferences(weights={"fare": 1.5e308, "time": 0.5e308, "wait": 0})
    assert weigh(OFFERED, given).weights == pytest.approx([0.75, 0.25, 0])


@pytest.mark.parametrize(
    ("preferences", "field"),
    [
        (Preferences(), ""),
        (Preferences(order=["time"], weights={"time": 1}), ""),
        (Preferences(order=[]), ".order"),
        (Preferences(order=["time", "time"]), ".order"),
        (Preferences(order=["fair"]), ".order"),
        (Preferences(weights={}), ".weights"),
        (Preferences(weights={"time": 0, "fare": 0}), ".weights"),
        (Preferences(weights={"time": 1, "fare": -1}), ".weights.fare"),
        (Preferences(weights={"time": float("nan")}), ".weights.time"),
        (judged([[1, 1], [1, 1]], ["time", "time"]), ".pairwise.criteria"),
        (judged([[1, 3]], ["time", "fare"]), ".pairwise.matrix"),
        (judged([[1, 3], [1]]), ".pairwise.matrix.1"),
        (judged([[1, 0], [1, 1]]), ".pairwise.matrix.0.1"),
        (judged([[1, 3], [-3, 1]]), ".pairwise.matrix.1.0"),
        (judged([[1, 3], [3, 1]]), ".pairwise.matrix.1.0"),
        (judged([[1, 3], [0.33, 2]]), ".pairwise.matrix.1.1"),
    ],
)
def test_a_fault_names_its_field_or_cell(preferences, field):
    with pytest.raises(InvalidInputError) as caught:
        weigh(OFFERED, preferences)
    assert list(caught.value.errors) == [f"preferences{field}"]
