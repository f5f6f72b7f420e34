"""A small network whose front is too large for any search to finish."""

import numpy as np

from tests.networks import network_of

RUNGS = 60


def ladder():
    """Return the network, and the body of a request for that front."""
    costs = np.random.default_rng(0).integers(1, 100_000, (RUNGS, 3, 2)).tolist()
    arcs = [
        (str(rung), str(rung + 1), first, second, 200_000 - first - second)
        for rung, choices in enumerate(costs)
        for first, second in choices
    ]
    criteria = ["a", "b", "c"]
    return network_of(criteria, arcs), {"from": "0", "to": str(RUNGS), "criteria": criteria}
