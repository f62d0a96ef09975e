"""How far a history can be trusted at one cosmology."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..correction.table import preset_of
from ..evolution.gas import Gas
from ..settings import RESOLUTION_RANGE, Settings
from ..solve import solve
from ..universe.cosmology import Cosmology

# The photon temperatures in K that bound each era: z = 3500, 1600 and 800 in the standard case.
ERAS = {
    "helium_ion": (25000.0, 9500.0),
    "helium": (9500.0, 4360.0),
    "hydrogen": (4360.0, 2180.0),
    "freeze_out": (2180.0, 1.0),
}


def _yardstick(settings: Settings) -> Settings:
    """All the physics, on grids that are finer by two, or as different as they can be."""
    reference, finest = Settings.reference(), RESOLUTION_RANGE[1]
    # The default is fitted to the reference, and so shares its error.
    reached = reference.resolution if preset_of(settings) == "default" else settings.resolution
    resolution = max(reference.resolution, min(2 * reached, finest))
    helium = replace(reference.helium, he_ii="transfer")
    return Settings(helium, reference.hydrogen, resolution if settings.resolution < 3 else 2.0)


def estimate_error(cosmology: Cosmology, settings: Settings = Settings()) -> dict[str, Array]:
    """The largest relative error of x_e in each era.

    The eras are "helium_ion" (He III), "helium", "hydrogen" and "freeze_out". The error is measured
    against a second solve, with all the physics of `Settings.reference()`, the transfer of He II's
    photons and finer grids, which takes up to half a second. It leaves out what both share: the
    atomic data, and the difference from other codes.
    """
    history, finer = solve(cosmology, settings), solve(cosmology, _yardstick(settings))
    gas = Gas(history.cosmology, jnp.ones(()))
    z = gas.redshift(-np.log([np.geomspace(*limits, 600) for limits in ERAS.values()]))
    return dict(zip(ERAS, jnp.abs(history.x_e(z) / finer.x_e(z) - 1).max(1), strict=True))
