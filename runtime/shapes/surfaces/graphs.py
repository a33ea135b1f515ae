"""Connected components."""

import numpy as np

from ...base.arrays import Array


def components(count: int, first: Array, second: Array) -> Array:
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    labels = csgraph.connected_components(graph, directed=False)[1]
    return np.unique(labels, return_index=True)[1][labels]


def consecutive(roots: Array) -> tuple[int, Array]:
    distinct, numbers = np.unique(roots, return_inverse=True)
    return len(distinct), numbers
