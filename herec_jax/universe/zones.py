"""Baryons that are clumped on small scales, in any number of zones."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..compilation import is_traced

THINNEST, DENSEST = 0.05, 12.0  # the supported densities of a zone, over the mean
_ROUNDING = 2e-3  # that users' numbers may have, and that is taken out


class Zones(eqx.Module):
    """Regions of uniform density, each of which recombines on its own.

    Attributes:
        volumes: Each zone's share of the volume. They add up to 1.
        densities: Each zone's density over the mean, from 0.05 to 12. Their mean is 1.
    """

    volumes: Float[Array, " zone"]
    densities: Float[Array, " zone"]

    def __init__(self, volumes: Any, densities: Any):
        xp = jnp if is_traced((volumes, densities)) else np
        volumes, densities = xp.asarray(volumes), xp.asarray(densities)
        if volumes.dtype.kind not in "iuf" or densities.dtype.kind not in "iuf":
            raise ValueError("the zones' volumes and densities must be real numbers")
        if volumes.ndim != 1 or volumes.shape != densities.shape or not volumes.size:
            raise ValueError(
                "the zones' volumes and densities must be two lists of one length, not shapes "
                f"{volumes.shape} and {densities.shape}"
            )
        self.volumes, self.densities = volumes.astype(float), densities.astype(float)  # pyright: ignore[reportAttributeAccessIssue]
        if xp is np:
            self.explain()

    def are_possible(self) -> Bool[Array, ""]:
        volumes, densities = self.volumes, self.densities
        inside = (volumes >= 0) & (densities >= THINNEST) & (densities <= DENSEST)
        sum_is_one, mean_is_one = (
            abs(x.sum() - 1) < _ROUNDING for x in (volumes, volumes * densities)
        )
        return inside.all() & sum_is_one & mean_is_one

    def explain(self) -> None:
        """Raise ValueError if these concrete zones are not possible."""
        if not self.are_possible():
            raise ValueError(
                f"zones need volumes from 0 up that add to 1, and densities from {THINNEST:g} to "
                f"{DENSEST:g} whose mean is 1: these have volumes from {self.volumes.min():g} that "
                f"add to {self.volumes.sum():g}, and densities from {self.densities.min():g} to "
                f"{self.densities.max():g} whose mean is {self.volumes @ self.densities:g}"
            )

    def exact(self) -> tuple[Float[Array, " zone"], Float[Array, " zone"]]:
        """The volumes and densities, with a sum and a mean of exactly 1."""
        volumes = self.volumes / self.volumes.sum()
        return volumes, self.densities / (volumes @ self.densities)
