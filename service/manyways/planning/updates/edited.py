"""A network together with all that operators have done to it."""

from dataclasses import dataclass

import numpy as np

from manyways.network.model import Arcs, Key, Kind, Locations, Network
from manyways.planning.updates.overrides import Override


@dataclass(frozen=True, eq=False, kw_only=True)
class EditedNetwork:
    """The first `imported` arcs and locations came from files, and the others were added."""

    network: Network
    overrides: dict[Key, Override]
    imported: dict[Kind, int]

    @classmethod
    def untouched(cls, network: Network) -> "EditedNetwork":
        """Return a network as it was imported."""
        counts: dict[Kind, int] = {"arc": len(network.arcs), "location": len(network.locations)}
        return cls(network=network, overrides={}, imported=counts)

    def table(self, kind: Kind) -> Arcs | Locations:
        """Return the arcs or the locations."""
        return self.network.arcs if kind == "arc" else self.network.locations

    def added(self, kind: Kind) -> list[int]:
        """Return the positions of those that were added, and are still there."""
        start = self.imported[kind]
        return list((start + np.flatnonzero(~self.table(kind).removed[start:])).tolist())

    def removed(self, kind: Kind) -> list[int]:
        """Return the positions of those that were imported, and have been removed."""
        return list(np.flatnonzero(self.table(kind).removed[: self.imported[kind]]).tolist())

    def changed(self) -> set[Key]:
        """Return the arcs and locations that differ from the import, now or later."""
        others = {
            (kind, at) for kind in self.imported for at in self.added(kind) + self.removed(kind)
        }
        return others | {key for key, override in self.overrides.items() if override}
