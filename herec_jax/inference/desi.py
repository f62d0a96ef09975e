"""The BAO of DESI's second data release (DESI Collaboration 2025, arXiv:2503.14738).

The figures are those that it distributes for Cobaya. The redshifts are independent.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..results.bao import bao_distances
from ..results.history import History

_NEAREST, _D_V, _VARIANCE = 0.295, 7.94167639, 5.78998687e-3
# z; D_M and D_H over r_drag; the variance of the first, their covariance, and that of the second.
_PAIRS = np.array([
    [0.510, 13.58758434, 21.86294686, 2.83473742e-2, -3.26062007e-2, 1.83928040e-1],
    [0.706, 17.35069094, 19.45534918, 3.23752442e-2, -2.37445646e-2, 1.11469198e-1],
    [0.934, 21.57563956, 17.64149464, 2.61732816e-2, -1.12938006e-2, 4.04183878e-2],
    [1.321, 27.60085612, 14.17602155, 1.05336516e-1, -2.90308418e-2, 5.04233092e-2],
    [1.484, 30.51190063, 12.81699964, 5.83020277e-1, -1.95215562e-1, 2.68336193e-1],
    [2.330, 38.98897396, 8.63154567, 2.82685779e-1, -2.31395216e-2, 1.02136194e-2],
])  # fmt: skip
_WHITENING = np.linalg.inv(np.linalg.cholesky(_PAIRS[:, [[3, 4], [4, 5]]]))


def desi_dr2(history: History) -> Float[Array, " 13"]:
    """The residuals of one history, in units of their errors."""
    ours = bao_distances(history, np.append(_NEAREST, _PAIRS[:, 0]))
    misses = jnp.stack([ours.D_M[1:], ours.D_H[1:]], axis=1) - _PAIRS[:, 1:3]
    pairs = jnp.einsum("zij,zj->zi", _WHITENING, misses)
    return jnp.append((ours.D_V[0] - _D_V) / np.sqrt(_VARIANCE), pairs)
