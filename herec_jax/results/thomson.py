"""What Thomson scattering makes of an ionization history, with CAMB's definitions.

Integrals run over u = ln(1 + z), by Gauss's rule on fixed intervals.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .. import constants as const
from ..universe import background
from ..universe.cosmology import Cosmology

Integrand = Callable[[Array], Array]

_EDGES = np.concatenate(
    [np.arange(0, 5.5, 0.25), np.arange(5.5, 9.5, 0.04), np.arange(9.5, 27, 0.5)]
)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def _gauss(integrand: Integrand, start: Array, end: Array) -> Array:
    width = (end - start)[..., None]
    z = jnp.expm1(start[..., None] + width * (1 + _NODES) / 2)
    return (integrand(z) * width * _WEIGHTS / 2).sum(-1)


def _to_edges(integrand: Integrand) -> Array:
    edges = jnp.asarray(_EDGES)
    return jnp.cumulative_sum(_gauss(integrand, edges[:-1], edges[1:]), include_initial=True)


def _to(integrand: Integrand, to_edges: Array, u: Array) -> Array:
    below = jnp.searchsorted(jnp.asarray(_EDGES[1:]), u)
    return to_edges[below] + _gauss(integrand, jnp.asarray(_EDGES)[below], u)


def _unit_depth(integrand: Integrand) -> Array:
    """The redshift at which the integral from today reaches 1, by Newton's method."""
    to_edges = _to_edges(integrand)
    guess = jax.lax.stop_gradient(jnp.interp(0.0, jnp.log(to_edges[1:]), _EDGES[1:]))

    def improve(_: int, u: Array) -> Array:
        return u - (_to(integrand, to_edges, u) - 1) / integrand(jnp.expm1(u))

    return jnp.expm1(jax.lax.fori_loop(0, 3, improve, guess))


class Electrons(NamedTuple):
    cosmology: Cosmology
    x_e: Callable[[Array], Array]

    def _hubble_length(self, z: Array) -> Array:
        return const.C / (const.KM_S_MPC * background.hubble(self.cosmology, z))  # cm

    def _scatterings(self, z: Array) -> Array:
        """Per e-fold of the expansion."""
        area = const.THOMSON * (self.cosmology.alpha_ratio / self.cosmology.m_e_ratio) ** 2
        density = self.x_e(z) * background.hydrogen_density(self.cosmology) * (1 + z) ** 3
        return density * area * self._hubble_length(z)

    def _baryon_loading(self, z: Array) -> Array:
        return 0.75 * self.cosmology.omega_b / (background.photon_density(self.cosmology) * (1 + z))

    def optical_depth(self, z: Array) -> Array:
        return _to(self._scatterings, _to_edges(self._scatterings), jnp.log1p(z))

    def visibility(self, z: Array) -> Array:
        opacity = self._scatterings(z) * const.MEGAPARSEC / (self._hubble_length(z) * (1 + z))
        return opacity * jnp.exp(-self.optical_depth(z))

    def scales(self) -> Float[Array, " 3"]:
        """z_star, z_drag and r_drag. They are found together, which compiles once."""

        def depth(drag: Array) -> Array:
            return _unit_depth(lambda z: self._scatterings(z) / self._baryon_loading(z) ** drag)

        def sound(z: Array) -> Array:
            speed = 1 / jnp.sqrt(3 * (1 + self._baryon_loading(z)))
            return speed * (1 + z) * self._hubble_length(z) / const.MEGAPARSEC

        redshifts, to_edges = jax.vmap(depth)(jnp.array([0.0, 1.0])), _to_edges(sound)
        return jnp.append(redshifts, to_edges[-1] - _to(sound, to_edges, jnp.log1p(redshifts[1])))
