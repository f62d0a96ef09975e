"""The fitted correction of each preset, and the coarse grids that it corrects.

It corrects the logits of helium and hydrogen and ln(T_m / T), and their slopes, at every node. Each
zone of clumped gas is corrected for its own density. The variables are read off the gas, so they
follow a user's `expansion` and `constants` too.
"""

from pathlib import Path
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from ..evolution.track import Track
from ..tables.fineness import Fineness
from ..tables.stages import kept
from .variables import Variables

WithTracks = TypeVar("WithTracks", bound=NamedTuple)  # `Tracks`, or a `Zone`

FOLDER = Path(__file__).parent
COARSE = {
    "default": Fineness(
        helium_steps=0.6,
        helium_cells=0.45,
        hydrogen_steps=0.55,
        hydrogen_cells=0.45,
        late_steps=0.8,
        helium_ion=1.0,
    ),
    "fast": Fineness(
        helium_steps=0.45,
        helium_cells=0.35,
        hydrogen_steps=0.45,
        hydrogen_cells=0.3,
        late_steps=0.6,
        helium_ion=0.6,
    ),
}
CORRECTED = ("helium", "hydrogen", "temperature")  # of `Tracks`

# The error changes over these distances. The density moves each atom along the clock.
_LENGTHS = Variables(
    log_density=0.9,
    helium=0.5,
    log_hubble=2.5,
    hubble_slope=0.8,
    log_alpha=0.8,
    log_m_e=2.0,
    log_two_photon=5.0,
    annihilation=10.0,
)


def in_lengths(variables: Variables) -> Float[Array, "*draw variable"]:
    return jnp.stack(
        [jnp.divide(x, length) for x, length in zip(variables, _LENGTHS, strict=True)], axis=-1
    )


def gaussians(
    points: Float[Array | np.ndarray, "*draw variable"],
    centres: Float[Array | np.ndarray, "centre variable"],
) -> Float[Array, "*draw centre"]:
    return jnp.exp(-((points[..., None, :] - centres) ** 2).sum(-1) / 2)


class Correction(NamedTuple):
    """A sum of Gaussians in the `Variables`, which fades to nothing far outside the fit."""

    centres: Float[Array | np.ndarray, "centre variable"]
    weights: Float[ArrayLike, "centre column"]  # each track's values, and then its slopes

    def applied(self, tracks: WithTracks, variables: Variables) -> WithTracks:
        changes = gaussians(in_lengths(variables), self.centres) @ self.weights
        corrected, start = {}, 0
        for name in CORRECTED:
            track = getattr(tracks, name)
            end = start + 2 * track.value.size
            value, slope = changes[start:end].reshape(2, -1)
            corrected[name], start = (
                Track(value=track.value + value, slope=track.slope + slope),
                end,
            )
        return tracks._replace(**corrected)


def unfolded(centres: np.ndarray, coefficients: np.ndarray) -> Correction:
    """From coefficients of orthonormal sums of the Gaussians, which need no more than float32."""
    factor = np.linalg.cholesky(np.exp(-((centres[:, None] - centres) ** 2).sum(-1) / 2))
    return Correction(centres=centres, weights=np.linalg.solve(factor.T, coefficients))


@kept
def correction(preset: str) -> Correction:
    with np.load(FOLDER / f"{preset}.npz") as stored:
        return unfolded(stored["centres"], stored["coefficients"].astype(float))
