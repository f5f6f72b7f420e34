"""Adding or renewing a layer under the changes that operators have made."""

from dataclasses import replace

from manyways.kernels.arrays import Integers
from manyways.network.criteria import Criterion
from manyways.network.model import Key, Network
from manyways.network.revision import Revision, with_layer
from manyways.planning.updates.apply import apply_changes
from manyways.planning.updates.overrides import COST, Change, ChangeSet, Edit, Override, Receipt
from manyways.search.budget import paced


def apply_layer(
    network: Network,
    criterion: Criterion,
    units: Integers,
    overrides: dict[Key, Override],
    *,
    now: float,
) -> Revision:
    """Return the revision that gives a criterion new imported units, and update all `overrides`.

    A cost that an operator has set still holds, and resetting it goes back to the new layer.
    """
    layered = with_layer(network, criterion, units)
    column = layered.criteria.index(criterion)
    arcs = [key for key in overrides if key[0] == "arc"]
    for key in paced(arcs):
        overrides[key].imported[f"{COST}{column}"] = int(units[key[1]])
    changes = ChangeSet(edits=[Edit(key, Change({})) for key in paced(arcs)])
    revision = apply_changes(layered, changes, overrides, now=now)
    current = units.copy()
    current[revision.arcs.positions] = revision.arcs.units[:, column]
    return replace(revision, layers={column: current})


def layer_receipt(network: Network, revision: Revision) -> Receipt:
    """Say how many arcs a layer's revision changes, and whether its criterion is new."""
    ((column, units),) = revision.layers.items()
    created = column == len(network.criteria)
    before = 0 if created else network.arcs.units[:, column]
    return {"changed": int((units != before).sum()), "created": created}
