"""How far a history can be trusted at one cosmology."""

import math
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..evolution.gas import Gas
from ..plan import Plan
from ..settings import MOST_SUBSTEPS, RESOLUTION_RANGE, Settings
from ..solve import solve
from ..tables.clock import COLDEST
from ..universe.cosmology import Cosmology

# The photon temperatures in K that bound each era: z = 3500, 1600 and 800 in the standard case.
ERAS = {
    "helium_ion": (25000.0, 9500.0),
    "helium": (9500.0, 4360.0),
    "hydrogen": (4360.0, 2180.0),
    "freeze_out": (2180.0, COLDEST),
}
_SAMPLES = 4000  # in each era


def _yardstick(plan: Plan) -> Settings:
    """All the physics, with twice the cells or as many as there can be, and twice the steps."""
    settings, reference = plan.settings, Settings.reference()
    # The default is fitted to the reference, and so shares its error.
    reached = reference.resolution if plan.correction == "default" else settings.resolution
    resolution = max(reference.resolution, min(2 * reached, RESOLUTION_RANGE[1]))
    substeps = min(math.ceil(2 * plan.fineness.hydrogen_steps / resolution), MOST_SUBSTEPS)
    helium = replace(reference.helium, he_ii="transfer")
    return Settings(helium, reference.hydrogen, resolution, substeps=substeps)


def estimate_error(cosmology: Cosmology, settings: Settings = Settings()) -> dict[str, Array]:
    """The largest relative error of x_e in each era.

    The eras are "helium_ion" (He III), "helium", "hydrogen" and "freeze_out". The error is measured
    against a second solve, with all the physics of `Settings.reference()`, the transfer of He II's
    photons and finer grids, which takes up to half a second. It leaves out what both share: the
    atomic data, and the difference from other codes.
    """
    history = solve(cosmology, settings)
    finer = solve(history.cosmology, _yardstick(history.plan))
    gas = Gas(history.cosmology, jnp.ones(()))
    z = gas.redshift(-np.log([np.geomspace(*limits, _SAMPLES) for limits in ERAS.values()]))
    return dict(zip(ERAS, jnp.abs(history.x_e(z) / finer.x_e(z) - 1).max(1), strict=True))
