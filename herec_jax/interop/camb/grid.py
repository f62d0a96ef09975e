"""The redshifts of Recfast's tables, and those at which a history is sampled for them."""

from functools import cache
from itertools import permutations

import numpy as np
from scipy.sparse import csr_array

POINTS = 10_000  # Recfast's nodes, from z = 9999 to 0
SAMPLES = 3  # in each interval, which with its far end fix a cubic
Z = np.arange(SAMPLES * (POINTS - 1), -1, -1) / SAMPLES

# Enough for a history of our solver's: all of Z at late times, and before that 700 to an e-fold.
_LATE = 700 / SAMPLES
FEW = np.append(np.geomspace(Z[0], _LATE, round(700 * np.log(Z[0] / _LATE)))[:-1], Z[Z <= _LATE])


@cache
def refinement() -> csr_array:
    """The matrix that takes values at `FEW` to `Z`, by the cubic through the nearest four."""
    first = np.clip(np.searchsorted(-FEW, -Z) - 2, 0, FEW.size - 4)
    columns = first[:, None] + np.arange(4)
    nodes, weights = FEW[columns].T, np.ones((4, Z.size))
    for i, j in permutations(range(4), 2):
        weights[i] *= (Z - nodes[j]) / (nodes[i] - nodes[j])
    return csr_array((weights.T.ravel(), columns.ravel(), 4 * np.arange(Z.size + 1)))
