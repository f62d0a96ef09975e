"""The zones of a cosmology: its own, or the three of Jedamzik & Pogosian 2020."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..compilation import is_traced
from .cosmology import Cosmology
from .zones import DENSEST


def is_uniform(cosmology: Cosmology) -> bool:
    """Whether it is written with no `zones`, and with plain numbers that make none."""
    pair = cosmology.clumping, cosmology.delta_2
    if is_traced(pair) or cosmology.zones is not None:
        return False
    return bool(np.all(np.asarray(pair[0]) == 0) and np.all(np.asarray(pair[1]) == 1))


def zones(cosmology: Cosmology) -> tuple[Float[Array, " zone"], Float[Array, " zone"]]:
    """Volume fractions, and densities over the mean."""
    return _three(cosmology) if cosmology.zones is None else cosmology.zones.exact()


def _three(cosmology: Cosmology) -> tuple[Float[Array, " 3"], Float[Array, " 3"]]:
    """Those that have mean 1 and variance `clumping`."""
    thin, middle, f_2 = cosmology.delta_1 - 1, cosmology.delta_2 - 1, cosmology.f_2
    mean, variance = -f_2 * middle, cosmology.clumping - f_2 * middle**2  # left to zones 1 and 3
    room = mean - thin * (1 - f_2)
    dense = (variance - thin * mean) / room
    f_3 = room / (dense - thin)
    return jnp.stack([1 - f_2 - f_3, f_2, f_3]), 1 + jnp.stack([thin, middle, dense])


def possible(cosmology: Cosmology) -> Array:
    """Whether three such zones exist, or else are not asked for beside the user's own."""
    if cosmology.zones is not None:
        return jnp.logical_and(cosmology.clumping == 0, cosmology.delta_2 == 1)
    volume, density = _three(cosmology)
    return (volume > -1e-12).all() & (density[2] > density[0]) & (density[2] <= DENSEST)


@jax.custom_jvp
def zones_matter(clumping: Array, delta_2: Array) -> Array:
    """1 if there is clumping or a derivative with respect to it, which needs the thin zone."""
    return jnp.where((clumping == 0) & (delta_2 == 1), 0.0, 1.0)


zones_matter.defjvp(lambda primals, tangents: (jnp.ones(()), jnp.zeros(())))
