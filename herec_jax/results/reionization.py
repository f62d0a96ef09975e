"""Reionization, laid over a recombination history."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from herec_kernels import newton

from ..universe import background
from ..universe.cosmology import Cosmology
from .curve import resolving
from .distances import Length, expansion_edges
from .quadrature import EDGES, Edges, with_rows
from .state import State
from .thomson import Electrons

REDSHIFT_RANGE = (0.0, 50.0)
_HELIUM_REDSHIFT, _HELIUM_WIDTH = 3.5, 0.4  # of its second reionization, as in CAMB


class Tanh(eqx.Module):
    """CAMB's default: a step in (1 + z)^1.5 for H and He I (Lewis 2008), then one for He II.

    Unlike CAMB's, the second waits for the first, which matters if that comes below z = 6.
    """

    z: Float[Array, ""]  # where half of the hydrogen is ionized
    width: Float[Array, ""]  # in z

    def shares(self, z: Array, helium: Array) -> tuple[Array, Array]:
        """Of the gas that is ionized once, and of the helium that is ionized twice."""
        first = ((1 + self.z) ** 1.5 - (1 + z) ** 1.5) / (1.5 * jnp.sqrt(1 + self.z) * self.width)
        once = jax.nn.sigmoid(2 * first)
        return once, once * jax.nn.sigmoid(2 * (_HELIUM_REDSHIFT - z) / _HELIUM_WIDTH)

    def resolved_by(self, edges: Edges) -> Edges:
        return with_rows(edges, self.z + self.width * np.arange(-8, 8.5, 0.5))


class Given(eqx.Module):
    """A user's electrons per hydrogen nucleus. He II gives up those that H and He I cannot."""

    x_e: Callable[[Array], Array]

    def shares(self, z: Array, helium: Array) -> tuple[Array, Array]:
        x_e = jax.vmap(self.x_e)(z.ravel()).reshape(z.shape)
        beyond = jax.nn.softplus(1e4 * (x_e - 1 - helium)) / 1e4 * helium / (helium + 1e-12)
        return (x_e - beyond) / (1 + helium), beyond / (helium + 1e-12)

    def resolved_by(self, edges: Edges) -> Edges:
        return resolving(self.x_e, edges)


def reionize(state: State, model: Tanh | Given, helium: Array, z: Array) -> State:
    once, twice = model.shares(z, helium)
    x_HeII = state.x_HeII + once * (helium - state.x_HeII - state.x_HeIII) - twice * helium
    x_HII = state.x_HII + once * (1 - state.x_HII)
    return State(x_HII, x_HeII, state.x_HeIII + twice * helium, state.T_m)


def _freed(cosmology: Cosmology, model: Tanh) -> Length:
    helium = background.helium_abundance(cosmology)

    def x_e(z: Array) -> Array:
        once, twice = model.shares(z, helium)
        return once * (1 + helium) + twice * helium

    edges = model.resolved_by(expansion_edges(cosmology, EDGES[EDGES < 5.1]))
    edges = with_rows(edges, _HELIUM_REDSHIFT + _HELIUM_WIDTH * np.arange(-6, 7))
    return Electrons(cosmology, x_e, edges).depth(jnp.asarray(120.0))


def tanh_depth(cosmology: Cosmology, model: Tanh) -> Array:
    """The optical depth as CAMB counts it, without the electrons left from recombination."""
    return _freed(cosmology, model).value


def tanh_with_depth(cosmology: Cosmology, tau: ArrayLike, width: Array) -> Tanh:
    """The model with this optical depth, or with NaN if there is none in `REDSHIFT_RANGE`, or if a
    user's H(z) does not settle it.
    """
    redshifts = np.linspace(*REDSHIFT_RANGE, 11)
    depths = jax.vmap(lambda z: tanh_depth(cosmology, Tanh(z, width)))(redshifts)
    possible = (tau >= depths[0]) & (tau <= depths[-1])
    tau = jnp.where(possible, tau, depths[2])
    guess = jnp.interp(tau, depths, redshifts)
    z = newton(lambda z: tanh_depth(cosmology, Tanh(z, width)) - tau, guess, iterations=5)
    possible &= _freed(cosmology, Tanh(z, width)).is_known
    return Tanh(jnp.where(possible, z, jnp.nan), width)
