"""What every search returns: rows of costs, a way to get what each row stands for, and the work."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from manyways.kernels.arrays import Integers
from manyways.search.budget import checkpoint
from manyways.search.dominance import pareto_filter

Item = TypeVar("Item", covariant=True)
Other = TypeVar("Other")


@dataclass(frozen=True, kw_only=True)
class SearchStats:
    """The work of one search, or the sum of several."""

    algorithm: str = ""
    """The methods that ran, joined by "+"."""
    expansions: int = 0
    peak_labels: int = 0
    complete: bool = True
    """Whether every search ended before its budget did."""

    def __add__(self, other: "SearchStats") -> "SearchStats":
        names = dict.fromkeys(f"{self.algorithm}+{other.algorithm}".split("+"))
        return SearchStats(
            algorithm="+".join(filter(None, names)),
            expansions=self.expansions + other.expansions,
            peak_labels=max(self.peak_labels, other.peak_labels),
            complete=self.complete and other.complete,
        )


NO_WORK = SearchStats()


@dataclass(frozen=True, eq=False)
class Front(Generic[Item]):
    """A row of costs for each path or route found. `front[row]` is that path or route.

    Items are extracted on demand, since an answer shows few of them. A search that keeps them in a
    workspace passes its `extract` through `Workspace.retain`. Candidates for a ranking may dominate
    each other; `pareto_filtered` leaves a Pareto front.
    """

    costs: Integers
    extract: Callable[[int], Item]
    stats: SearchStats = NO_WORK
    epsilon: float | None = None
    """If known, each Pareto-optimal vector is proven to be within 1 + this of some row."""

    @staticmethod
    def of(costs: Integers, items: Sequence[Other], stats: SearchStats = NO_WORK) -> "Front[Other]":
        """Make a front of items that are already at hand."""
        return Front(costs, items.__getitem__, stats)

    def __len__(self) -> int:
        return len(self.costs)

    def __getitem__(self, row: int) -> Item:
        checkpoint()
        return self.extract(int(row))

    def __iter__(self) -> Iterator[Item]:
        return map(self.__getitem__, range(len(self)))

    def __add__(self, other: "Front[Item]") -> "Front[Item]":
        """Return these rows and then the others, with the work of both."""
        return Front(
            np.concatenate([self.costs, other.costs]),
            lambda row: self[row] if row < len(self) else other[row - len(self)],
            self.stats + other.stats,
        )

    def map(self, convert: Callable[[Item], Other]) -> "Front[Other]":
        """Return the same rows, each standing for its item converted."""
        return Front(self.costs, lambda row: convert(self[row]), self.stats, self.epsilon)

    def take(self, rows: Integers) -> "Front[Item]":
        """Return only the given rows, in that order."""
        return replace(self, costs=self.costs[rows], extract=lambda row: self[rows[row]])

    def pareto_filtered(self) -> "Front[Item]":
        """Return the rows that no other dominates, sorted. Of equal rows the first stays."""
        return self.take(pareto_filter(self.costs))
