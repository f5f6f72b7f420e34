"""What a search that is kept from one version of a graph to the next has to offer."""

from abc import ABC, abstractmethod
from typing import Literal

from manyways.kernels.arrays import Integers
from manyways.kernels.workspace import Workspace
from manyways.search.budget import Budget
from manyways.search.molpa.change_filter import ChangeFilter, ExactBounds
from manyways.search.molpa.graph_diff import Difference
from manyways.search.problem import Endpoints, Path, Problem

Mode = Literal["unchanged", "incremental", "fresh"]
"""How a front came about: it is as it was, or by a repair, or by a whole search."""


class KeptSearch(ABC):
    """The labels of one problem. It holds no graph, since that would keep an old version alive."""

    def __init__(self, problem: Problem) -> None:
        self.filter = ChangeFilter(problem)
        self.expansions = 0
        """The labels that it has expanded since this was last set to 0."""
        self._ends = problem.sources, problem.targets

    @property
    @abstractmethod
    def costs(self) -> Integers:
        """The front, with a column for each objective and tie-breaker."""

    @property
    @abstractmethod
    def label_count(self) -> int:
        """How many labels it keeps."""

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return self.filter.nbytes

    @abstractmethod
    def path(self, row: int) -> Path:
        """Return the path of a row of the front."""

    @abstractmethod
    def start(self, problem: Problem, budget: Budget, space: Workspace) -> bool:
        """Find the first front, and say whether that ended within the budget."""

    @abstractmethod
    def resume(
        self, problem: Problem, difference: Difference, budget: Budget, space: Workspace
    ) -> Mode | None:
        """Bring the front up to this version, or return None if starting afresh is better."""

    def tabulate(self, problem: Problem, space: Workspace) -> None:
        """Make what speeds up later versions, but takes a pass over the whole graph."""
        self.filter.tabulate(ExactBounds(problem, space))

    def compare_ends(self, problem: Problem, difference: Difference) -> tuple[bool, bool]:
        """Say whether the sources, and the targets, differ from those of the last call."""
        sources, targets = self._ends
        if (numbers := difference.renumbering) is not None:
            sources, targets = (ends._replace(node=numbers.node[ends.node]) for ends in self._ends)
        self._ends = problem.sources, problem.targets
        differ = _differ(sources, problem.sources), _differ(targets, problem.targets)
        if numbers is not None or any(differ):
            self.filter = ChangeFilter(problem)
        return differ


def _differ(old: Endpoints, new: Endpoints) -> bool:
    return old.node.tobytes() != new.node.tobytes() or old.cost.tobytes() != new.cost.tobytes()
