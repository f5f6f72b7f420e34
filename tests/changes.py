"""A network that changes in memory, by the same steps as a stored one."""

from manyways.api.services.changes import arc_batch, location_batch
from manyways.planning.updates.in_memory import ChangingNetwork


class Changing(ChangingNetwork):
    @property
    def snapshot(self):
        return self.history.snapshot

    @property
    def network(self):
        return self.snapshot.network

    def arcs(self, *updates, add=(), remove=()):
        """Apply a batch, whose entries are as in a request."""
        self.change(arc_batch({"updates": list(updates), "add": list(add), "remove": list(remove)}))

    def locations(self, *updates, add=(), remove=()):
        batch = {"updates": list(updates), "add": list(add), "remove": list(remove)}
        self.change(location_batch(batch))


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
