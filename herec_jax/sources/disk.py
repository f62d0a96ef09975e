"""Black holes that accrete from disks."""

from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from .. import constants as const
from ..cascade.products import Products
from ..copies import changed
from ..universe.cosmology import Cosmology
from ..universe.parameter import Parameter
from ..universe.source import Effect, Own, Source, Surroundings
from . import flow, glow
from .choice import check_choice


class _Branch(NamedTuple):
    """The efficiency is scale (100 rate)^slope, where the rate is in units of 10 L_Edd / c^2."""

    above: float  # the rate from which it holds
    scale: float
    slope: float

    def log_efficiency(self, rate: Array) -> Array:
        return jnp.log(self.scale) + self.slope * jnp.log(100 * rate)


def _fit(*branches: tuple[float, float, float], thin_above: float) -> list[_Branch]:
    return [*map(_Branch._make, branches), _Branch(above=thin_above, scale=0.1, slope=0.0)]


# Xie & Yuan 2012, read through CLASS 3.4, by the share of the viscous heat that electrons get.
_FITS = {
    0.001: _fit((0, 0.065, 0.71), (7.6e-5, 0.020, 0.47), (4.5e-3, 0.26, 3.67), thin_above=7.1e-3),
    0.1: _fit((0, 0.12, 0.59), (9.4e-5, 0.026, 0.27), (5.0e-3, 0.50, 4.53), thin_above=6.6e-3),
    0.5: _fit((0, 1.58, 0.65), (2.9e-5, 0.055, 0.076), (3.3e-3, 0.17, 1.12), thin_above=5.3e-3),
}
_JOIN = 0.02  # the width in ln(rate) over which one branch gives way to the next


def efficiency(rate: Array, electron_heating: float) -> Array:
    """L / (c^2 dM/dt), for a rate of accretion in units of 10 L_Edd / c^2."""
    branches = _FITS[electron_heating]
    total = branches[0].log_efficiency(rate)
    for lower, upper in pairwise(branches):
        past = jax.nn.sigmoid(jnp.log(rate / upper.above) / _JOIN)
        total += past * (upper.log_efficiency(rate) - lower.log_efficiency(rate))
    return jnp.exp(total)


class DiskAccretion(Source):
    """Primordial black holes of one mass, in hot disks (Poulin et al. 2017, arXiv:1707.04206).

    The power is as for `SphericalAccretion` with its effective speed, but lambda is `eigenvalue`,
    and epsilon is the fit of Xie & Yuan 2012. That rises with the rate of accretion to 0.1, and its
    power laws are joined smoothly here.

    Attributes:
        fraction: Their share of the dark matter.
        mass: In solar masses.
        eigenvalue: Their rate of accretion over Bondi's.
        electron_heating: The share of the disk's viscous heat that its electrons get: 0.001, 0.1
            or 0.5.
        deposition: With "spot" their light is absorbed at once. With "cascade" it is followed.
    """

    name: ClassVar[str] = "disk"
    parameters: ClassVar[dict[str, Parameter]] = {
        "fraction": Parameter(0.0, 0.0, 1.0, "black holes' share of the dark matter"),
        "mass": Parameter(100.0, 1e-3, 1e6, "black holes' mass, in solar masses"),
        "eigenvalue": Parameter(0.01, 1e-5, 2.0, "rate of accretion over Bondi's"),
    }

    fraction: Any = parameters["fraction"].default
    mass: Any = parameters["mass"].default
    eigenvalue: Any = parameters["eigenvalue"].default
    electron_heating: float = eqx.field(static=True, default=0.1)
    deposition: str = eqx.field(static=True, default="spot")

    def __check_init__(self) -> None:
        check_choice(self, "electron_heating", _FITS)
        check_choice(self, "deposition", ("spot", "cascade"))

    def effect(self, cosmology: Cosmology, gas: Surroundings, own: Own) -> Effect:
        mass, density = self.mass * const.SOLAR_MASS, flow.baryon_density(cosmology, gas.z)
        speed = flow.effective_speed(flow.sound_speed(gas), flow.streaming_speed(gas.z))
        rate = self.eigenvalue * flow.bondi_rate(mass, density, speed)
        share = efficiency(rate / (10 * flow.eddington_rate(mass)), self.electron_heating)
        holes = self.fraction * flow.dark_matter_energy(cosmology, gas.z)
        return Effect(injected=holes * share * rate / mass)

    def spectrum(self, cosmology: Cosmology, gas: Surroundings, own: Own) -> Products | None:
        return glow.hot_disk(self.mass) if self.deposition == "cascade" else None

    def per_strength(self) -> tuple[ArrayLike, Source]:
        return self.fraction, changed(self, fraction=1.0)
