"""Making one path of several detours from the best, when none differs enough by itself."""

import numpy as np

from manyways.kernels.arrays import Floats, Indices


class Detours:
    """Paths seen as changes to the first of them, which has those `lengths` and `stops`.

    Two detours go together if a waypoint, or at least the length `apart`, lies between them. No
    shorter part of the joined path then touches both, so it is as locally optimal as they are.
    """

    def __init__(
        self, paths: list[Indices], prices: Floats, lengths: Floats, stops: list[int], apart: float
    ) -> None:
        self._paths, self._base = paths, paths[0]
        self._base_price, self._extra = prices[0], prices - prices[0]
        self._same_start = np.array([_in_common(path, self._base) for path in paths])
        self._same_end = np.array([_in_common(path[::-1], self._base[::-1]) for path in paths])
        self._untried = np.arange(len(paths)) > 0
        leaves, rejoins = self._same_start, len(self._base) - self._same_end
        along = np.concatenate([[0], np.cumsum(lengths)])
        far = along[leaves] - along[rejoins, None] >= apart
        stop = np.searchsorted(stops, leaves, "right") > np.searchsorted(stops, rejoins)[:, None]
        follows = (leaves >= rejoins[:, None]) & (far | stop)
        self._go_together = follows | follows.T

    def join(self, surplus: Floats, highest: int) -> Indices | None:
        """Return a new path priced up to `highest` that has no surplus, if greed finds one.

        `surplus` says, by route held and by path, how much more they share than is allowed.
        """
        change = surplus - surplus[:, :1]
        while self._untried.any():
            chosen, free = [], self._untried.copy()
            left, price = surplus[:, 0], self._base_price
            while (left > 0).any():
                gain = left.clip(0).sum() - (left[:, None] + change).clip(0).sum(axis=0)
                free &= price + self._extra <= highest
                if not (free & (gain > 0)).any():
                    break
                worth = gain / (self._extra + self._base_price / 100 + 1)
                chosen.append(int(np.where(free, worth, 0).argmax()))
                free &= self._go_together[chosen[-1]]
                left, price = left + change[:, chosen[-1]], price + self._extra[chosen[-1]]
            if not chosen:
                return None
            self._untried[chosen[0]] = False
            if (left <= 0).all():
                return self._path_of(chosen)
        return None

    def _path_of(self, chosen: list[int]) -> Indices:
        parts, position = [], 0
        for number in sorted(chosen, key=self._same_start.__getitem__):
            path, start, end = self._paths[number], self._same_start[number], self._same_end[number]
            parts += [self._base[position:start], path[start : len(path) - end]]
            position = len(self._base) - end
        return np.concatenate([*parts, self._base[position:]])


def _in_common(path: Indices, other: Indices) -> int:
    """Return how many steps two paths begin with alike."""
    both = min(len(path), len(other))
    return int(np.append(path[:both] != other[:both], True).argmax())
