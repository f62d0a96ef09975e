"""A tridiagonal solve along the last axis, with a derivative that needs no scatter."""

import jax
from jax.lax.linalg import tridiagonal_solve
from jaxtyping import Array, Float

Band = Float[Array, " row"]
Vectors = Float[Array, "vector row"]


def shifted(values: Array, places: int) -> Array:
    """Moved up the last axis, or down it if `places` is negative, with zero in the gap."""
    return jax.lax.pad(values, 0.0, [(0, 0, 0)] * (values.ndim - 1) + [(places, -places, 0)])


@jax.custom_jvp
def solve_tridiagonal(lower: Band, diagonal: Band, upper: Band, right: Vectors) -> Vectors:
    """Solve for several right-hand sides. `lower` starts with a zero, and `upper` ends with one."""
    return tridiagonal_solve(lower, diagonal, upper, right.T).T


@solve_tridiagonal.defjvp
def _derivative(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Vectors, Vectors]:
    x, (lower, diagonal, upper, right) = solve_tridiagonal(*primals), tangents
    change = right - lower * shifted(x, 1) - diagonal * x - upper * shifted(x, -1)
    return x, tridiagonal_solve(primals[0], primals[1], primals[2], change.T).T
