"""A network that changes in memory, by the same steps as a stored one."""

from manyways.formats.json.reader import read_arcs, read_locations
from manyways.network.revision import Additions, changed_arcs, revised
from manyways.planning.snapshot import Snapshot
from manyways.planning.updates.apply import apply_changes
from manyways.planning.updates.batch import (
    ArcUpdate,
    LocationUpdate,
    check_arc_batch,
    check_location_batch,
)
from manyways.planning.watches.history import SnapshotHistory


class Changing:
    def __init__(self, network):
        self.timeline, self._overrides = SnapshotHistory(Snapshot.prepare(network)), {}

    @property
    def snapshot(self):
        return self.timeline.snapshot

    @property
    def network(self):
        return self.snapshot.network

    def arcs(self, *updates, add=(), remove=()):
        """Apply a batch, whose entries are as in a request."""
        adder = (lambda left: Additions(arcs=read_arcs(list(add), left)[0])) if add else None
        updates = [ArcUpdate(**update) for update in updates]
        self._apply(check_arc_batch(self.network, updates, remove, adder, now=0))

    def locations(self, *updates, add=(), remove=()):
        adder = (lambda left: Additions(locations=read_locations(list(add), left))) if add else None
        updates = [LocationUpdate(**update) for update in updates]
        self._apply(check_location_batch(self.network, updates, remove, adder, now=0))

    def _apply(self, draft):
        revision = apply_changes(self.network, draft, self._overrides, now=0)
        network = revised(self.network, revision)
        arcs = changed_arcs(self.network, network, revision.arcs.positions)
        later = self.snapshot.updated(network, self.snapshot.version + 1, arcs)
        self.timeline = self.timeline.then(later, arcs)


def living(table):
    """Return the ids of the arcs, or locations, that have not been removed."""
    return [each for each, gone in zip(table.ids.tolist(), table.removed, strict=True) if not gone]


def random_batch(rng, network, values):
    """Return `updates`, `add` and `remove` for arcs, with costs drawn from `values`."""
    arcs, places = living(network.arcs), living(network.locations)
    names = [criterion.name for criterion in network.criteria]

    def update():
        named = rng.sample(names, rng.randint(1, len(names)))
        costs = {"costs": {name: rng.choice(values) for name in named}}
        others = {"closed": True}, {"closed": False}, {"closed": False}, {"reset": True}
        return {"id": rng.choice(arcs), **rng.choice([costs] * 5 + [*others])}

    def new_arc(tail, head, choices):
        return {"from": tail, "to": head, "costs": {name: rng.choice(choices) for name in names}}

    batch = {"updates": [update() for _ in range(rng.choice([1, 1, 1, 2, 3, 8]))]}
    ends, chance = rng.choices(places, k=2), rng.random()
    if chance < 0.08:
        batch["add"] = [new_arc(*ends, values)]
    elif chance < 0.10:
        batch["add"] = [new_arc(*ends, [0]), new_arc(*ends[::-1], [0])]
    if rng.random() < 0.1 and len(arcs) > 3:
        batch["remove"] = [rng.choice(arcs)]
    return batch
