"""All paths of a region, cheapest first, by asking for another solution again and again.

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
from manyways.search.alternatives.asp import AnotherSolution, Question, Solution
from manyways.search.alternatives.loops import Meanings, needless_loop, pointless_return
from manyways.search.alternatives.subgraph import FORWARD, REVERSE, SOURCE, Region, grow_trees
from manyways.search.budget import Budget


class Ranking:
    """The paths that keep `limits`, which are by objective, in the order of the first objective.

    `cost` has a row for each objective. The search runs on costs reduced by exact lower bounds, so
    it closes only nodes that lie on a path no dearer than its answer.
    """

    def __init__(
        self,
        region: Region,
        meanings: Meanings,
        cost: Integers,
        limits: Integers,
        *,
        bidirectional: bool,
    ) -> None:
        self._region, self._meanings = region, meanings
        self._plain, self.complete = len(cost) == 1, True
        self._sides = 2 if bidirectional and self._plain else 1
        reduced, least = zip(*map(self._reduce, cost), strict=True)
        self._least = least[0]
        spare = limits - np.array(least)
        spare[0] = min(int(spare[0]) * self._sides, INFINITY - 1)
        by_step = np.stack(reduced, axis=1)
        self.search = AnotherSolution(region, by_step, spare, bidirectional=self._sides == 2)

    def paths(self, budget: Budget) -> Iterator[tuple[int, Indices]]:
        """Yield each cost and path with no needless loop, until the last or `complete` is false."""
        waiting: list[tuple[int, int, Solution, Question]] = []
        questions, newest_first, held_bytes = [Question()], count(0, -1), 0
        while True:
            for question in questions:
                self.search.ask(question)
                # With one objective the first question is a plain search, which ends soon.
                if not self.search.run(Budget() if self._plain and not held_bytes else budget):
                    self.complete = False
                    return
                if solution := self.search.solution():
                    heapq.heappush(waiting, (solution.cost, next(newest_first), solution, question))
                    held_bytes += solution.path.nbytes
            if not waiting:
                return
            cost, _, solution, question = heapq.heappop(waiting)
            looped_at = needless_loop(self._region, self._meanings, solution.path)
            if looped_at == NONE:
                yield self._least + cost // self._sides, solution.path
            if budget.spent or held_bytes > budget.memory_bytes:
                self.complete = False
                return
            questions = self._split(question, solution, looped_at)

    def _split(self, question: Question, solution: Solution, looped_at: int) -> list[Question]:
        """Return the questions that between them cover the rest of a question's paths."""
        known, first_fork, last_fork, taken, barred = question
        _, fork, path = solution
        rest, first, last = [], 0, (len(path) if looped_at == NONE else looped_at) - 1
        if len(known):
            taken = np.concatenate([taken, path[fork : fork + 1]])
            rest, first = [Question(known, first_fork, last_fork, taken, barred)], fork + 1
        if looped_at != NONE and (found := pointless_return(self._region, self._meanings, path)):
            # Without this, every way round the loop would be found, and dropped, in turn.
            left_at, back_at = found
            more_barred = np.append(barred, path[back_at])
            rest.append(Question(path, max(first, left_at), min(last, back_at), barred=more_barred))
            last = min(last, left_at - 1)
        return [*rest, Question(path, first, last, barred=barred)]

    def _reduce(self, cost: Integers) -> tuple[Integers, int]:
        """Return by how much each step lengthens the best path, and that path's cost.

        Two sides must agree on each step's cost, so they use the sum of what each would use alone.
        """
        distance = grow_trees(self._region, cost).distance
        head, tail = self._region.leads_to
        ahead, behind = distance[REVERSE, head], distance[FORWARD, tail]
        reduced = cost + ahead - distance[REVERSE, tail]
        if self._sides == 2:
            reduced += cost + behind - distance[FORWARD, head]
        reduced[ahead + behind >= INFINITY] = INFINITY
        return reduced, int(distance[REVERSE, SOURCE])
