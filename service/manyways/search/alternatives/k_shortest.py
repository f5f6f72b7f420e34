"""All paths of a subgraph, cheapest first, by asking for another solution again and again.

Each path found stands for the paths that begin as it does up to its fork. Its next solution splits
them in two: those that take the same step off it, and the rest. So each path costs two questions,
and none is found twice (Roditty and Zwick's reduction of k shortest paths to second shortest).
"""

import heapq
from collections.abc import Iterator
from itertools import count

import numpy as np

from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.network.criteria import INFINITY
from manyways.search.alternatives.asp import AnotherSolution, AspQuestion, AspSolution
from manyways.search.alternatives.plateaus import StepIds, needless_loop
from manyways.search.alternatives.subgraph import FORWARD, REVERSE, SOURCE, Subgraph, grow_trees
from manyways.search.budget import Budget


class KShortestPaths:
    """The paths that keep `limits`, which are by objective, in the order of the first objective.

    `cost` has a row for each objective. The search runs on costs reduced by exact lower bounds, so
    it closes only nodes that lie on a path no dearer than its answer.
    """

    def __init__(
        self,
        subgraph: Subgraph,
        ids: StepIds,
        cost: Integers,
        limits: Integers,
        *,
        bidirectional: bool,
    ) -> None:
        self._subgraph, self._ids = subgraph, ids
        self._has_one_objective, self.complete = len(cost) == 1, True
        self._sides = 2 if bidirectional and self._has_one_objective else 1
        reduced, least = zip(*map(self._reduce, cost), strict=True)
        self._least = least[0]
        spare = limits - np.array(least)
        spare[0] = min(int(spare[0]) * self._sides, INFINITY - 1)
        by_step = np.stack(reduced, axis=1)
        self.search = AnotherSolution(subgraph, by_step, spare, bidirectional=self._sides == 2)

    def paths(self, budget: Budget) -> Iterator[tuple[int, Indices]]:
        """Yield each cost and path with no needless loop, until the last or `complete` is false."""
        waiting: list[tuple[int, int, AspSolution, AspQuestion]] = []
        questions, newest_first, held_bytes = [AspQuestion()], count(0, -1), 0
        while True:
            for question in questions:
                self.search.ask(question)
                # With one objective the first question is a plain search, which ends soon.
                is_quick = self._has_one_objective and not held_bytes
                if not self.search.run(Budget() if is_quick else budget):
                    self.complete = False
                    return
                if solution := self.search.solution():
                    heapq.heappush(waiting, (solution.cost, next(newest_first), solution, question))
                    held_bytes += solution.path.nbytes
            if not waiting:
                return
            cost, _, solution, question = heapq.heappop(waiting)
            looped_at = needless_loop(self._subgraph, self._ids, solution.path)
            if looped_at == NONE:
                yield self._least + cost // self._sides, solution.path
            if budget.spent or held_bytes > budget.memory_bytes:
                self.complete = False
                return
            questions = self._split(question, solution, looped_at)

    def _split(
        self, question: AspQuestion, solution: AspSolution, looped_at: int
    ) -> list[AspQuestion]:
        """Return the questions that between them cover the rest of a question's paths."""
        path, fork, barred = solution.path, solution.fork, question.barred
        rest, first, last = [], 0, (len(path) if looped_at == NONE else looped_at) - 1
        if len(question.known):
            taken = np.concatenate([question.taken, path[fork : fork + 1]])
            rest, first = [question._replace(taken=taken)], fork + 1
        if looped_at != NONE and (found := _pointless_return(self._subgraph, self._ids, path)):
            # Without this, every way round the loop would be found, and dropped, in turn.
            left_at, back_at = found
            more = np.append(barred, path[back_at])
            rest.append(AspQuestion(path, max(first, left_at), min(last, back_at), barred=more))
            last = min(last, left_at - 1)
        return [*rest, AspQuestion(path, first, last, barred=barred)]

    def _reduce(self, cost: Integers) -> tuple[Integers, int]:
        """Return by how much each step lengthens the best path, and that path's cost.

        Two sides must agree on each step's cost, so they use the sum of what each would use alone.
        """
        distance = grow_trees(self._subgraph, cost).distance
        head, tail = self._subgraph.leads_to
        ahead, behind = distance[REVERSE, head], distance[FORWARD, tail]
        reduced = cost + ahead - distance[REVERSE, tail]
        if self._sides == 2:
            reduced += cost + behind - distance[FORWARD, head]
        reduced[ahead + behind >= INFINITY] = INFINITY
        return reduced, int(distance[REVERSE, SOURCE])


def _pointless_return(subgraph: Subgraph, ids: StepIds, path: Indices) -> tuple[int, int] | None:
    """Find a step that makes a needless loop of every path that begins like this one and takes it.

    Returns how many steps they must have in common, and the position of that step.
    """
    nodes = subgraph.leads_to[FORWARD, path]
    visits: dict[int, list[int]] = {}
    found = []
    for position, location in enumerate(ids.location[nodes].tolist()):
        if location == NONE:
            visits.clear()
            continue
        found += [(before + 1, position + 1) for before in visits.setdefault(location, [])]
        visits[location].append(position)
    for left_at, back_at in sorted(found):
        # No other way round the loop has a lower price, but one may be lower in a limited sum.
        saved = np.zeros(len(ids.cost), np.int64)
        saved[0] = ids.cost[0, path[left_at:back_at]].sum()
        if _allows_all_after(subgraph, ids, nodes[left_at - 1], path[back_at], saved):
            return left_at, back_at
    return None


def _allows_all_after(
    subgraph: Subgraph, ids: StepIds, node: int, step: int, saved: Integers
) -> bool:
    """Say whether the move of `step`, and whatever can follow it, can be made from `node`.

    It may cost more from there, by at most what has been `saved`.
    """
    head, first = subgraph.leads_to[FORWARD], subgraph.first[FORWARD]

    def steps_from(tail: int) -> Indices:
        return subgraph.steps[FORWARD, first[tail] : first[tail + 1]]

    waiting, seen = [(node, step)], set()
    while waiting:
        node, step = waiting.pop()
        same = [own for own in steps_from(node) if ids.move[own] == ids.move[step]]
        if not same or (ids.cost[:, same[0]] - ids.cost[:, step] > saved).any():
            return False
        node, other = head[same[0]], head[step]
        if node != other and (node, other) not in seen:
            seen.add((node, other))
            waiting += [(node, onward) for onward in steps_from(other)]
    return True
