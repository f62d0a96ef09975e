"""Integrals over u = ln(1 + z), by Gauss's rule on intervals that resolve the integrand."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

Integrand = Callable[[Array], Array]  # of z
Edges = Float[Array | np.ndarray, " edge"]


def _spaced(*stretches: tuple[float, float, float]) -> np.ndarray:
    return np.concatenate([np.arange(start, end - 1e-9, step) for start, end, step in stretches])


EDGES = _spaced((0, 5.5, 0.25), (5.5, 9.5, 0.04), (9.5, 27, 0.5))
FINE_EDGES = _spaced((0, 5.5, 0.02), (5.5, 9.5, 0.04), (9.5, 27, 0.5))  # for reionization
# For a user's function, of which nothing is known. At z = 1100 they resolve a width of 1.
FINEST_EDGES = _spaced((0, 4, 0.01), (4, 6, 0.02), (6, 7.6, 0.004), (7.6, 13, 0.02), (13, 27, 0.25))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def with_rows(edges: Edges, z: Float[ArrayLike, " row"]) -> Edges:
    """With these redshifts as further edges."""
    rows = jnp.clip(jnp.log1p(jnp.maximum(jax.lax.stop_gradient(z), 0.0)), max=edges[-1])
    return jnp.sort(jnp.concatenate([edges, rows]))


def _gauss(integrand: Integrand, start: Array, end: Array) -> Array:
    width = (end - start)[..., None]
    z = jnp.expm1(start[..., None] + width * (1 + _NODES) / 2)
    return (integrand(z) * width * _WEIGHTS / 2).sum(-1)


def is_resolved(function: Integrand, edges: Edges) -> Array:
    """Whether halving the intervals moves its integrals by under 1% of that of its size."""
    start, end = jnp.asarray(edges[:-1]), jnp.asarray(edges[1:])
    middle = (start + end) / 2
    whole, first, second = _gauss(
        function, jnp.stack([start, start, middle]), jnp.stack([end, middle, end])
    )
    size = jnp.abs(first).sum() + jnp.abs(second).sum()
    return jnp.abs(whole - first - second).sum() <= 0.01 * size + 1e-12


class Integral(NamedTuple):
    """From today."""

    integrand: Integrand
    edges: Edges
    to_edges: Float[Array, " edge"]

    @classmethod
    def of(cls, integrand: Integrand, edges: Edges = EDGES) -> "Integral":
        parts = _gauss(integrand, jnp.asarray(edges[:-1]), jnp.asarray(edges[1:]))
        return cls(integrand, edges, jnp.cumulative_sum(parts, include_initial=True))

    @property
    def total(self) -> Array:
        return self.to_edges[-1]

    def to(self, z: Array) -> Array:
        u = jnp.log1p(z)
        below = jnp.searchsorted(jnp.asarray(self.edges[1:]), u)
        return self.to_edges[below] + _gauss(self.integrand, jnp.asarray(self.edges)[below], u)

    def reaches_one(self) -> Array:
        """At which redshift, by Newton's method."""
        logarithms = jnp.log(jax.lax.stop_gradient(self.to_edges[1:]))
        guess = jnp.interp(0.0, logarithms, self.edges[1:])

        def improve(_: int, u: Array) -> Array:
            return u - (self.to(jnp.expm1(u)) - 1) / self.integrand(jnp.expm1(u))

        return jnp.expm1(jax.lax.fori_loop(0, 3, improve, guess))
