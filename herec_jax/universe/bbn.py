"""Helium from big bang nucleosynthesis, and the two ways of counting it."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from ..compilation import is_traced
from ..constants import HELIUM_MASS_RATIO

RANGES = {"omega_b": (0.017, 0.028), "N_eff": (2.0, 4.5)}

# The nucleon fraction, as the fit to PArthENoPE of Planck 2015 XIII (arXiv:1502.01589), for a
# neutron lifetime of 880.3 s. Rows are powers of N_eff - 3.046, and columns powers of omega_b.
_FIT = (
    (0.2311, 0.9502, -11.27),
    (0.01356, 0.008581, -0.1810),
    (-0.0009795, -0.001370, 0.01746),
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
    omega_b, extra = jnp.where(inside, omega_b, 0.022), jnp.where(inside, N_eff - 3.046, 0.0)
    nucleons = sum(
        c * extra**i * omega_b**j for i, row in enumerate(_FIT) for j, c in enumerate(row)
    )
    return jnp.where(inside, mass_fraction(nucleons), jnp.nan)


def bbn_helium(omega_b: ArrayLike, N_eff: ArrayLike = 3.044) -> Array:
    """The helium mass fraction that standard nucleosynthesis leaves, for T_cmb = 2.7255 K.

    For another temperature, pass omega_b (2.7255 / T_cmb)^3. Outside 0.017 <= omega_b <= 0.028 and
    2 <= N_eff <= 4.5, concrete values raise ValueError and traced ones give NaN.
    """
    for value, (name, (low, high)) in zip((omega_b, N_eff), RANGES.items(), strict=True):
        if not is_traced(value):
            values = np.asarray(value, float)
            for bad in values[~((values >= low) & (values <= high))]:
                raise ValueError(
                    f"{name} = {bad:g} is outside the range {low:g} to {high:g} of the fit to BBN: "
                    "give Yp itself"
                )
    return fitted_helium(omega_b, N_eff)
