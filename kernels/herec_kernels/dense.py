"""Small dense systems and products."""

import jax
import jax.numpy as jnp
from jax.ad_checkpoint import checkpoint_name
from jax.lax import dynamic_index_in_dim, stop_gradient
from jax.scipy.linalg import cho_solve
from jaxtyping import Array, Float

from .forms import by_device

Matrix = Float[Array, "row row"]
Vector = Float[Array, " row"]
Vectors = Float[Array, "vector row"]


def product(left: Array, right: Array) -> Array:
    """A small matrix times a vector, in either order, in a form that a GPU fuses."""

    def summed(left: Array, right: Array) -> Array:
        return (left * right).sum(1) if right.ndim == 1 else (left[:, None] * right).sum(0)

    return by_device(left, right, serial=jnp.matmul, parallel=summed)


def _inverse(matrix: Matrix) -> Matrix:
    """By Gauss-Jordan sweeps. With a unit diagonal, each is a plain update of rank one."""
    size = len(matrix)
    padded = jnp.pad(matrix, ((0, 0), (0, -size % 4)))  # to rows that fill vector registers
    identity = jnp.eye(size, padded.shape[1])

    def with_pivot(swept: Matrix, k: Array) -> tuple[Matrix, Vector, Vector]:
        row = dynamic_index_in_dim(swept, k, keepdims=False)
        less = row - dynamic_index_in_dim(identity, k, keepdims=False)
        return swept, less, less * (1 / dynamic_index_in_dim(row, k, keepdims=False))

    def sweep(k: Array, state: tuple[Matrix, Vector, Vector]) -> tuple[Matrix, Vector, Vector]:
        swept, row, scaled = state
        return with_pivot(swept - row[:size, None] * scaled, k + jnp.uint32(1))

    first = jnp.uint32(0)
    swept, _, _ = jax.lax.fori_loop(first, jnp.uint32(size), sweep, with_pivot(padded, first))
    return (2 * identity - swept)[:, :size]


def solve_symmetric(matrix: Matrix, diagonal: Vector, right: Vectors) -> Vectors:
    """Solve with `matrix` + diag(`diagonal`), which is positive definite.

    `matrix` itself is symmetric and has ones on its diagonal.
    """
    fixed, extra = stop_gradient((matrix, diagonal))
    unit = jax.lax.rsqrt(1 + extra)

    def inverse() -> Matrix:
        return _inverse(jnp.where(jnp.eye(len(fixed), dtype=bool), 1, fixed * unit * unit[:, None]))

    def cholesky() -> Matrix:
        return jax.lax.linalg.cholesky(fixed + jnp.diag(extra), symmetrize_input=False)

    factor = checkpoint_name(by_device(serial=inverse, parallel=cholesky), "factorization")

    def solve(_: object, right: Vectors) -> Vectors:
        return by_device(
            serial=lambda: jnp.stack([b @ factor for b in right * unit]) * unit,
            parallel=lambda: cho_solve((factor, True), right.T).T,
        )

    def apply(vectors: Vectors) -> Vectors:
        return jnp.stack([product(x, matrix) for x in vectors]) + diagonal * vectors

    return jax.lax.custom_linear_solve(apply, right, solve, symmetric=True)
