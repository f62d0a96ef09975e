"""Helium from big bang nucleosynthesis, and the two ways of counting it."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from ..compilation import is_traced, require_float64
from ..constants import HELIUM_MASS_RATIO

RANGES = {"omega_b": (0.00499, 0.04), "N_eff": (0.0, 10.05)}

# The nucleon fraction: a least-squares fit, good to 1.8e-4, to O. Pisanti's table of May 2017 from
# PArthENoPE (arXiv:0705.0290), for a neutron lifetime of 880.2 s. Rows are powers of the logarithm
# of the energy density before the pairs annihilate, and columns powers of ln(omega_b / 0.022).
_FIT = (
    (0.246527, 0.009497, -0.000761, 0.000788),
    (0.082517, -0.000128, -0.000477, 0.000602),
    (0.004905, -0.000414, -0.000113, 0.000305),
    (-0.001857, 0.000058, -0.000040, 0.000164),
)


def mass_fraction(nucleon_fraction: Any) -> Any:
    """Our `Yp`, from the 4 n_He / (n_H + 4 n_He) that nucleosynthesis codes give."""
    helium = nucleon_fraction * HELIUM_MASS_RATIO / 4
    return helium / (1 - nucleon_fraction + helium)


def nucleon_fraction(Yp: Any) -> Any:
    """4 n_He / (n_H + 4 n_He), from the mass fraction."""
    helium = Yp * 4 / HELIUM_MASS_RATIO
    return helium / (1 - Yp + helium)


def fitted_helium(omega_b: Any, N_eff: Any) -> Array:
    """`bbn_helium`, with NaN and no error outside its range."""
    omega_b, N_eff = jnp.asarray(omega_b, float), jnp.asarray(N_eff, float)
    inside = True
    for value, (low, high) in zip((omega_b, N_eff), RANGES.values(), strict=True):
        inside &= (value >= low) & (value <= high)
    baryons = jnp.log(jnp.where(inside, omega_b / 0.022, 1.0))
    energy = jnp.log1p(7 / 43 * jnp.where(inside, N_eff - 3.044, 0.0))
    nucleons = sum(
        c * energy**i * baryons**j for i, row in enumerate(_FIT) for j, c in enumerate(row)
    )
    return jnp.where(inside, mass_fraction(nucleons), jnp.nan)


def bbn_helium(omega_b: ArrayLike, N_eff: ArrayLike = 3.044) -> Array:
    """The helium mass fraction that standard nucleosynthesis leaves, for T_cmb = 2.7255 K.

    For another temperature, pass omega_b (2.7255 / T_cmb)^3. Outside 0.005 <= omega_b <= 0.04 and
    0 <= N_eff <= 10, concrete values raise ValueError and traced ones give NaN.
    """
    require_float64()
    for value, (name, (low, high)) in zip((omega_b, N_eff), RANGES.items(), strict=True):
        if not is_traced(value):
            values = np.asarray(value, float)
            for bad in values[~((values >= low) & (values <= high))]:
                raise ValueError(
                    f"{name} = {bad:g} is outside the range {low:g} to {high:g} of the fit to BBN: "
                    "give Yp itself"
                )
    return fitted_helium(omega_b, N_eff)
