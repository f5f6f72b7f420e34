"""One step of the search, with no lower bounds, as the thesis has it."""

import random
from itertools import pairwise

import numpy as np
import pytest

from benchmarks.alternatives import closed_nodes, open_grid
from manyways.search.alternatives.asp import AnotherSolution, AspQuestion
from manyways.search.alternatives.subgraph import SINK, SOURCE, make_subgraph
from manyways.search.budget import Budget
from manyways.search.problem import NO_LIMIT


def all_paths(steps, path=(), visited=(SOURCE,)):
    if visited[-1] == SINK:
        yield path
        return
    for step, (tail, head, _) in enumerate(steps):
        if tail == visited[-1] and head not in visited:
            yield from all_paths(steps, (*path, step), (*visited, head))


def another(steps, known, bidirectional, limit=None, **fields):
    tail, head, cost = np.array(steps).T
    subgraph = make_subgraph(max(*tail, *head, SINK) + 1, tail, head)
    costs, limits = cost[:, None].copy(), np.array([NO_LIMIT])
    if limit:  # The second objective counts steps.
        costs, limits = np.column_stack([cost, np.ones_like(cost)]), np.array([NO_LIMIT, limit])
    search = AnotherSolution(subgraph, costs, limits, bidirectional=bidirectional)
    search.ask(AspQuestion(np.array(known, np.int32), 0, len(known) - 1)._replace(**fields))
    assert search.run(Budget())
    return search.solution()


@pytest.mark.parametrize("bidirectional", [False, True])
def test_the_next_best_path_equals_brute_force(bidirectional):
    answered = 0
    for seed in range(1500):
        rng = random.Random(seed)
        nodes, costs = range(rng.randint(2, 9)), rng.choice([[0, 1], [0, 0, 1, 2], range(20)])
        steps = [(*rng.choices(nodes, k=2), rng.choice(costs)) for _ in range(3 * len(nodes))]
        cost_of = {path: sum(steps[step][2] for step in path) for path in all_paths(steps)}
        if not cost_of:
            continue
        best = min(cost_of, key=cost_of.get)
        del cost_of[best]
        solution = another(steps, best, bidirectional)
        assert (solution is None) == (not cost_of), seed
        if solution:
            assert solution.cost == cost_of[tuple(solution.path)] == min(cost_of.values()), seed
            answered += 1
    assert answered > 500


@pytest.mark.parametrize(("bidirectional", "limit"), [(False, None), (True, None), (False, 6)])
def test_the_best_path_round_a_window_equals_brute_force(bidirectional, limit):
    answered = 0
    for seed in range(1500):
        rng = random.Random(seed)
        nodes, costs = range(rng.randint(5, 9)), rng.choice([[0, 1], [0, 0, 1, 2], range(20)])
        chain = [SOURCE, *nodes[2 : rng.randint(2, 6)], SINK]
        steps = [(*ends, 0) for ends in pairwise(chain)]
        known = tuple(range(len(steps)))
        steps += [(*rng.choices(nodes, k=2), rng.choice(costs)) for _ in range(2 * len(nodes))]
        last_fork, first_rejoin = sorted(rng.sample(range(len(chain)), 2))
        window = set(chain[last_fork + 1 : first_rejoin])
        barred = rng.sample(range(len(known), len(steps)), 2)
        cost_of = {
            path: sum(steps[step][2] for step in path)
            for path in all_paths(steps)
            if len(path) <= (limit or len(nodes))
            and not {*barred, last_fork} & set(path)
            and not window & {steps[step][1] for step in path}
        }
        solution = another(
            steps,
            known,
            bidirectional,
            limit,
            last_fork=last_fork,
            first_rejoin=first_rejoin,
            barred=np.array(barred, np.int32),
        )
        assert (solution is None) == (not cost_of), seed
        if solution:
            assert solution.cost == cost_of[tuple(solution.path)] == min(cost_of.values()), seed
            answered += 1
    assert answered > 500


@pytest.mark.parametrize("bidirectional", [False, True])
def test_a_cheaper_label_that_forked_too_late_does_not_hide_the_answer(bidirectional):
    # Node 4 is nearest by way of 3, but from there only leads back to 2, which would be a loop.
    known = [(SOURCE, 2, 1), (2, 3, 1), (3, SINK, 1)]
    solution = another([*known, (3, 4, 1), (SOURCE, 4, 9), (4, 2, 1)], [0, 1, 2], bidirectional)
    assert (solution.cost, solution.path.tolist()) == (12, [4, 5, 1, 2])


@pytest.mark.parametrize("length", [10, 25])
def test_on_an_open_grid_two_sides_close_far_fewer_nodes(length):
    _, _, unidirectional, bidirectional = closed_nodes(open_grid(length))
    assert 0 < bidirectional <= 0.6 * unidirectional
