"""The three-zone model of small-scale baryon inhomogeneity (Jedamzik & Pogosian 2020)."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .cosmology import Cosmology

DENSEST = 12.0  # the largest supported density of the third zone, over the mean


def zones(cosmology: Cosmology) -> tuple[Float[Array, " 3"], Float[Array, " 3"]]:
    """Volume fractions, and densities over the mean, that have mean 1 and variance `clumping`."""
    thin, middle, f_2 = cosmology.delta_1 - 1, cosmology.delta_2 - 1, cosmology.f_2
    mean, variance = -f_2 * middle, cosmology.clumping - f_2 * middle**2  # left to zones 1 and 3
    room = mean - thin * (1 - f_2)
    dense = (variance - thin * mean) / room
    f_3 = room / (dense - thin)
    return jnp.stack([1 - f_2 - f_3, f_2, f_3]), 1 + jnp.stack([thin, middle, dense])


def possible(cosmology: Cosmology) -> Array:
    """Whether three such zones exist."""
    volume, density = zones(cosmology)
    return (volume > -1e-12).all() & (density[2] > density[0]) & (density[2] <= DENSEST)


@jax.custom_jvp
def zones_matter(clumping: Array, delta_2: Array) -> Array:
    """1 if there is clumping or a derivative with respect to it, which needs the thin zone."""
    return jnp.where((clumping == 0) & (delta_2 == 1), 0.0, 1.0)


zones_matter.defjvp(lambda primals, tangents: (jnp.ones(()), jnp.zeros(())))
