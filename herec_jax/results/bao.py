"""What surveys of baryon acoustic oscillations measure."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from ..compilation import compiled
from ..universe import validity
from .distances import hubble_length
from .history import History
from .photons import each_row
from .thomson import transverse_distance


class BAODistances(NamedTuple):
    """Each over `r_drag`.

    Attributes:
        D_M: The transverse comoving distance.
        D_H: c / H.
        D_V: (z D_M^2 D_H)^(1/3).
    """

    D_M: Float[Array, "*batch_and_z"]
    D_H: Float[Array, "*batch_and_z"]
    D_V: Float[Array, "*batch_and_z"]


@compiled
def _distances(history: History, z: Array) -> Array:
    def row(history: History) -> Array:
        def ratios(z: Array) -> Array:
            across, along = (
                transverse_distance(history.cosmology, z),
                hubble_length(history.cosmology, z),
            )
            volume = jnp.where(z > 0, jnp.cbrt(jnp.where(z > 0, z * across**2 * along, 1.0)), 0.0)
            return jnp.stack([across, along, volume], -1) / jnp.where(
                history.ok, history.r_drag, 1.0
            )

        return validity.masked(ratios, z, history.ok)

    return each_row(row, history)


def bao_distances(history: History, z: ArrayLike) -> BAODistances:
    """For a history, or a batch, at redshifts of any shape."""
    ratios = history.settled("BAO distances", _distances(history, validity.redshifts(z)))
    return BAODistances(*jnp.moveaxis(ratios, -1, 0))
