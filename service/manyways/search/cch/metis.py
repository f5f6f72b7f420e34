"""METIS's nested dissection, in this process or in a child that runs this file.

It imports nothing of Manyways, so that the child starts quickly.
"""

import pickle
import subprocess
import sys

import numpy as np
from numpy.typing import NDArray

_IMBALANCE_PER_MILLE = 500
"""Uneven halves let a separator follow a river or a railway, and so be smaller."""


def ranks(first: NDArray[np.int32], adjacent: NDArray[np.int32]) -> NDArray[np.int32]:
    """Return the rank of each node of an undirected graph."""
    import pymetis

    graph = pymetis.CSRAdjacency(first.astype(np.int64), adjacent.astype(np.int64))
    options = pymetis.Options(ufactor=_IMBALANCE_PER_MILLE)
    return np.array(pymetis.nested_dissection(graph, options=options)[1], np.int32)


def ranks_from_child(first: NDArray[np.int32], adjacent: NDArray[np.int32]) -> NDArray[np.int32]:
    """Return what `ranks` does, while the other threads of this process go on."""
    command, graph = [sys.executable, "-P", __file__], pickle.dumps((first, adjacent))
    child = subprocess.run(command, input=graph, stdout=subprocess.PIPE, check=True)
    return np.frombuffer(child.stdout, np.int32).copy()


if __name__ == "__main__":
    sys.stdout.buffer.write(ranks(*pickle.load(sys.stdin.buffer)).tobytes())
