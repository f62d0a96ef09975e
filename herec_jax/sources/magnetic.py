"""Primordial magnetic fields.

The rates are those of Sethi & Subramanian 2005 (astro-ph/0405413) in the form of Chluba et al. 2015
(arXiv:1503.04827), read through Recfast++ 2.0.
"""

from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from .. import constants as const
from ..universe import background
from ..universe.cosmology import Cosmology
from ..universe.parameter import Parameter
from ..universe.source import Effect, Own, Source, Surroundings
from .choice import check_choice
from .flow import baryon_density

_DAMPING = 286.91  # the wavenumber at which the field is cut off, times its strength: nG/Mpc
_EDDY_TIME = 14.8 / _DAMPING  # at that wavenumber, over the age at which turbulence sets in
_RELEASE = 2.7255 * 1089  # the photons' temperature then, K
_ONSET = 0.01  # its width in ln(1 + z)


def _energy(z: Array) -> Array:
    """Of a field that is 1 nG today, in erg/cm^3."""
    return 1e-18 / (8 * jnp.pi) * (1 + z) ** 4


class MagneticFields(Source):
    """The heat of a tangled field, whose power spectrum is k^index up to a damping scale.

    That scale is in proportion to the strength, so the heat goes as its square. The field's
    energy is rho_B = B^2 (1 + z)^4 / (8 pi), and its spectrum k^n ends at k_D = 286.91 (nG / B)
    / Mpc.

    Turbulence sets in at z = 1088, over 4% of 1 + z. The gas gets what the field loses, which
    leaves the field a share [1 + 29.8 ln(1089 / (1 + z))]^-p of rho_B, for p = 2 (n + 3) / (n + 5).

    Ambipolar diffusion gives the power (x_HI / x_e) f [k_D (1 + z) rho_B / rho_b]^2 / gamma in a
    volume. Here f = 0.8313 (n + 3)^1.105 [1 - 0.0102 (n + 3)] is Recfast++'s factor for the Lorentz
    force, and gamma = 1.94e14 (T_m / K)^0.375 cm^3/g/s.

    Attributes:
        strength: The rms field, in nG today.
        index: Of its spectrum. At -3 it would be scale-invariant.
        heating: By "ambipolar" diffusion, by decaying "turbulence", or by "both".
    """

    name: ClassVar[str] = "magnetic"
    parameters: ClassVar[dict[str, Parameter]] = {
        "strength": Parameter(0.0, 0.0, 10.0, "rms magnetic field, nG today"),
        "index": Parameter(-2.9, -2.99, 3.0, "its spectral index"),
    }

    strength: Any = parameters["strength"].default
    index: Any = parameters["index"].default
    heating: str = eqx.field(static=True, default="both")

    def __check_init__(self) -> None:
        check_choice(self, "heating", ("both", "ambipolar", "turbulence"))

    def _turbulence(self, cosmology: Cosmology, gas: Surroundings) -> Array:
        """In erg/cm^3/s for 1 nG, whose energy falls as (1 + ln(t / t_release) / delay)^-m."""
        m, delay = 2 * (self.index + 3) / (self.index + 5), jnp.log1p(_EDDY_TIME)
        release = _RELEASE * background.energy_scale(cosmology, _RELEASE / cosmology.T_cmb)
        since = jnp.log(release / gas.T_gamma) / _ONSET
        elapsed = 1.5 * _ONSET * jax.nn.softplus(since)
        pace = 1.5 * gas.hubble * jax.nn.sigmoid(since)  # d elapsed / dt
        return _energy(gas.z) * m * pace / delay * (1 + elapsed / delay) ** (-m - 1)

    def _ambipolar(self, cosmology: Cosmology, gas: Surroundings) -> Array:
        """In erg/cm^3/s for 1 nG: the Lorentz force drags the ions through the atoms."""
        slope = self.index + 3
        lorentz = 0.8313 * (1 - 0.0102 * slope) * slope**1.105  # <force^2> over (k energy)^2
        force = _DAMPING * (1 + gas.z) / const.MEGAPARSEC * _energy(gas.z)
        friction = 6.49e-10 * gas.T_m**0.375 / (2 * const.HYDROGEN_MASS)  # cm^3/g/s
        acceleration = force / baryon_density(cosmology, gas.z)
        return gas.x_HI / gas.x_e * lorentz * acceleration**2 / friction

    def effect(self, cosmology: Cosmology, gas: Surroundings, own: Own) -> Effect:
        heat = 0.0
        if self.heating != "ambipolar":
            heat += self._turbulence(cosmology, gas)
        if self.heating != "turbulence":
            heat += self._ambipolar(cosmology, gas)
        return Effect(heat=self.strength**2 * heat / const.ELECTRON_VOLT)
