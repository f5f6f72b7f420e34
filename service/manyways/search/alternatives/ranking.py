"""All paths of a region, cheapest first, by asking for another solution again and again.

Each path found stands for the paths that begin as it does up to its fork. Its next solution splits
them in two: those that take the same step off it, and the rest. So each path costs two questions,
and none is found twice (Roditty and Zwick's reduction of k shortest paths to second shortest).
"""

import heapq
from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from manyways.arrays import NONE, Indices, Integers
from manyways.network.criteria import INFINITY
from manyways.search.alternatives.asp import AnotherSolution, Question, Solution
from manyways.search.alternatives.region import FORWARD, REVERSE, SOURCE, Region, grow_trees
from manyways.search.budget import Budget

_NO_STEPS = np.empty(0, np.int32)


class Ranking:
    """The paths that keep `limits`, which are by lane, in the order of the first lane.

    `cost` has a row for each lane. The search runs on costs reduced by exact lower bounds, so it
    closes only nodes that lie on a path no dearer than its answer.
    """

    def __init__(
        self, region: Region, cost: Integers, limits: Integers, *, bidirectional: bool
    ) -> None:
        self._plain, self.complete = len(cost) == 1, True
        self._sides = 2 if bidirectional and self._plain else 1
        reduced, least = zip(*(self._reduce(region, lane) for lane in cost), strict=True)
        self._least = least[0]
        spare = limits - np.array(least)
        spare[0] = min(int(spare[0]) * self._sides, INFINITY - 1)
        by_step = np.stack(reduced, axis=1)
        self.search = AnotherSolution(region, by_step, spare, bidirectional=self._sides == 2)

    def paths(
        self, budget: Budget, flaw: Callable[[Indices], int]
    ) -> Iterator[tuple[int, Indices]]:
        """Yield each cost and path, until there are no more or `complete` turns false.

        `flaw` gives `NONE` for a path that is wanted. For another it gives a number of steps such
        that no path which begins with those is wanted.
        """
        waiting: list[tuple[int, int, Solution, Question]] = []
        questions, ties = [Question(_NO_STEPS, 0, 0, _NO_STEPS)], count(0, -1)
        held = 0
        while True:
            for question in questions:
                self.search.ask(question)
                # With one lane, the very first question is a plain search, which always ends soon.
                if not self.search.run(Budget() if self._plain and not held else budget):
                    self.complete = False
                    return
                if solution := self.search.solution():
                    heapq.heappush(waiting, (solution.cost, next(ties), solution, question))
                    held += solution.path.nbytes
            if not waiting:
                return
            cost, _, (_, fork, path), (known, first_fork, last_fork, banned) = heapq.heappop(
                waiting
            )
            flawed_at = flaw(path)
            if flawed_at == NONE:
                yield self._least + cost // self._sides, path
            if budget.spent or held > budget.memory_bytes:
                self.complete = False
                return
            last = (len(path) if flawed_at == NONE else flawed_at) - 1
            if len(known):
                banned = np.concatenate([banned, path[fork : fork + 1]])
                rest = Question(known, first_fork, last_fork, banned)
                questions = [rest, Question(path, fork + 1, last, _NO_STEPS)]
            else:
                questions = [Question(path, 0, last, _NO_STEPS)]

    def _reduce(self, region: Region, cost: Integers) -> tuple[Integers, int]:
        """Return by how much each step lengthens the best path, and that path's cost.

        Two sides must agree on each step's cost, so they use the sum of what each would use alone.
        """
        distance = grow_trees(region, cost).distance
        head, tail = region.leads_to
        ahead, behind = distance[REVERSE, head], distance[FORWARD, tail]
        reduced = cost + ahead - distance[REVERSE, tail]
        if self._sides == 2:
            reduced += cost + behind - distance[FORWARD, head]
        reduced[ahead + behind >= INFINITY] = INFINITY
        return reduced, int(distance[REVERSE, SOURCE])
