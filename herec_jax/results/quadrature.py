"""Integrals over u = ln(1 + z), by Gauss's rule on fixed intervals."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

Integrand = Callable[[Array], Array]  # of z

_LATER = np.concatenate([np.arange(5.5, 9.5, 0.04), np.arange(9.5, 27, 0.5)])
EDGES = np.concatenate([np.arange(0, 5.5, 0.25), _LATER])
FINE_EDGES = np.concatenate([np.arange(0, 5.49, 0.02), _LATER])  # these resolve reionization
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def _gauss(integrand: Integrand, start: Array, end: Array) -> Array:
    width = (end - start)[..., None]
    z = jnp.expm1(start[..., None] + width * (1 + _NODES) / 2)
    return (integrand(z) * width * _WEIGHTS / 2).sum(-1)


class Integral(NamedTuple):
    """From today."""

    integrand: Integrand
    edges: Float[np.ndarray, " edge"]
    to_edges: Float[Array, " edge"]

    @classmethod
    def of(cls, integrand: Integrand, edges: np.ndarray = EDGES) -> "Integral":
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
        guess = jax.lax.stop_gradient(jnp.interp(0.0, jnp.log(self.to_edges[1:]), self.edges[1:]))

        def improve(_: int, u: Array) -> Array:
            return u - (self.to(jnp.expm1(u)) - 1) / self.integrand(jnp.expm1(u))

        return jnp.expm1(jax.lax.fori_loop(0, 3, improve, guess))
