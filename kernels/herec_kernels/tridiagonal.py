"""A diagonally dominant tridiagonal solve."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.ad_checkpoint import checkpoint_name
from jax.lax import stop_gradient
from jax.lax.linalg import tridiagonal_solve
from jaxtyping import Array, Float

from .forms import by_device
from .sharding import varying_like

Band = Float[Array, " row"]
Vectors = tuple[Band, ...]


def shifted(values: Array, places: int) -> Array:
    """Moved up the last axis, or down it if `places` is negative, with zero in the gap."""
    return jax.lax.pad(values, 0.0, [(0, 0, 0)] * (values.ndim - 1) + [(places, -places, 0)])


def _inverse_pivots(lower: Band, diagonal: Band, upper: Band) -> Band:
    def eliminate(above: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        inverse = 1 / (row[0] - row[1] * above)
        return inverse, inverse

    rows = diagonal, lower * shifted(upper, 1)
    return jax.lax.scan(eliminate, varying_like(jnp.zeros(()), rows), rows)[1]


def _sweep(factor: Band, vectors: Vectors, reverse: bool) -> Vectors:
    def substitute(lasts: Vectors, row: tuple[Array, Vectors]) -> tuple[Vectors, Vectors]:
        values = tuple(x - row[0] * last for x, last in zip(row[1], lasts, strict=True))
        return values, values

    zeros = (varying_like(jnp.zeros(()), (factor, vectors)),) * len(vectors)
    return jax.lax.scan(substitute, zeros, (factor, vectors), reverse=reverse)[1]


def _thomas(lower: Band, _: Band, upper: Band, inverse: Band, right: Vectors) -> Vectors:
    down = _sweep(lower * inverse, tuple(b * inverse for b in right), reverse=False)
    return _sweep(upper * inverse, down, reverse=True)


def _library(lower: Band, diagonal: Band, upper: Band, _: Band, right: Vectors) -> Vectors:
    """JAX batches cuSPARSE for one column only, so each vector is posed as a system of its own."""
    which, stacked = np.arange(len(right))[:, None], right[0]
    for i in range(1, len(right)):  # unlike a concatenation, this fuses with the bands' kernel
        stacked = jnp.where(which == i, right[i], stacked)
    lower, diagonal, upper, stacked, _ = jnp.broadcast_arrays(
        lower, diagonal, upper, stacked, which
    )
    return tuple(tridiagonal_solve(lower, diagonal, upper, stacked[..., None])[..., 0])


def solve_tridiagonal(lower: Band, diagonal: Band, upper: Band, right: Vectors) -> Vectors:
    """Solve for several right-hand sides. `lower` starts with a zero, and `upper` ends with one."""
    l, d, u = stop_gradient((lower, diagonal, upper))
    inverse = by_device(l, d, u, serial=_inverse_pivots, parallel=lambda l, d, u: d)

    inverse = checkpoint_name(inverse, "factorization")

    def solver(l: Band, u: Band) -> Callable[[object, Vectors], Vectors]:
        return lambda _, b: by_device(l, d, u, inverse, b, serial=_thomas, parallel=_library)

    return jax.lax.custom_linear_solve(
        lambda xs: tuple(lower * shifted(x, 1) + diagonal * x + upper * shifted(x, -1) for x in xs),
        tuple(right),
        solver(l, u),
        solver(shifted(u, 1), shifted(l, -1)),
    )
