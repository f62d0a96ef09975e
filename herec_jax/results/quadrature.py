"""Integrals over u = ln(1 + z), by Gauss's rule on intervals that resolve the integrand."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from herec_kernels import newton, stored

Integrand = Callable[[Array], Array]  # of z
Edges = Float[Array | np.ndarray, " edge"]


def _spaced(*stretches: tuple[float, float, float]) -> np.ndarray:
    return np.concatenate([np.arange(start, end - 1e-9, step) for start, end, step in stretches])


EDGES = _spaced((0, 5.5, 0.25), (5.5, 9.5, 0.04), (9.5, 27, 0.5))
FRIEDMANN_EDGES = _spaced((0, 4, 0.25), (4, 27, 0.5))  # for the standard H(z) alone
FINE_EDGES = _spaced((0, 5.5, 0.02), (5.5, 9.5, 0.04), (9.5, 27, 0.5))  # for reionization
# For a user's function, of which nothing is known. At z = 1100 they resolve a width of 1.
FINEST_EDGES = _spaced((0, 4, 0.01), (4, 6, 0.02), (6, 7.6, 0.004), (7.6, 13, 0.02), (13, 27, 0.25))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
# Where `Samples` lie in an interval, and the matrix from them to their integral's power series.
_SHARES = (1 + np.polynomial.legendre.leggauss(6)[0]) / 2
_TO_SERIES = np.linalg.inv(np.vander(_SHARES, increasing=True)).T / np.arange(1, len(_SHARES) + 1)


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


class Place(NamedTuple):
    interval: Int[Array, ""]
    share: Float[Array, ""]  # of its width


class Samples(NamedTuple):
    """Integrals from today, of the polynomial through each interval's samples.

    Unlike `Integral`, this never calls the integrands again, so a root costs little to compile.
    """

    edges: Float[Array, " edge"]
    areas: Float[Array, "*integrand interval node"]  # each sample times its interval's width

    @classmethod
    def of(cls, integrands: Integrand, edges: Edges) -> "Samples":
        """`integrands` may put axes of its own in front."""
        width = edges[1:, None] - edges[:-1, None]
        z = jnp.expm1(edges[:-1, None] + width * _SHARES)
        values = integrands(stored(z.ravel()))  # one long axis vectorizes better
        values = stored(values).reshape(*values.shape[:-1], *z.shape)
        return cls(jnp.asarray(edges), values * width)

    def _parts(self) -> Float[Array, "*integrand interval"]:
        return (self.areas * _TO_SERIES.sum(-1)).sum(-1)

    def _sum(self, first: Array | int, last: Array | int) -> Array:
        """Over the intervals from the first to just before the last."""
        index = np.arange(len(self.edges) - 1)
        return jnp.where((index >= first) & (index < last), self._parts(), 0.0).sum(-1)

    def _series(self, interval: Array) -> Float[Array, "*integrand power"]:
        return self.areas.at[..., interval, :].get(mode="clip") @ _TO_SERIES

    def to(self, place: Place) -> Array:
        return self._sum(0, place.interval) + _at(self._series(place.interval), place.share)

    def beyond(self, place: Place) -> Array:
        onward = self._sum(place.interval, len(self.edges))
        return onward - _at(self._series(place.interval), place.share)

    def to_redshift(self, z: Array) -> Array:
        """For a single integrand, and z of any shape."""
        u = jnp.log1p(z)
        interval = jnp.searchsorted(self.edges[1:-1], u, side="right")
        width = jnp.diff(self.edges)[interval]
        share = (u - self.edges[interval]) / jnp.where(width > 0, width, 1.0)
        below = jnp.cumulative_sum(self._parts(), include_initial=True)[interval]
        return below + _at(self._series(interval), share)

    def reaches_one(self) -> Place:
        """For a single integrand, by Newton's method."""
        interval = (jnp.cumsum(jax.lax.stop_gradient(self)._parts())[:-1] < 1).sum()
        left, series = 1 - self._sum(0, interval), self._series(interval)
        share = newton(lambda share: _at(series, share) - left, left / series.sum(), iterations=6)
        return Place(interval, share)

    def redshift(self, place: Place) -> Array:
        start, end = self.edges[place.interval], self.edges[place.interval + 1]
        return jnp.expm1(start + place.share * (end - start))


def _at(series: Float[Array, "*integrand power"], share: Array) -> Array:
    """A power series with no constant term."""
    total = jnp.zeros(())
    for coefficient in reversed(jnp.unstack(series, axis=-1)):
        total = (total + coefficient) * share
    return total
