"""Black holes that accrete in spheres.

Equations are numbered as in Ali-Haimoud & Kamionkowski 2017 (arXiv:1612.05644), and were read
through HYREC-2 and CLASS 3.4.
"""

from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .. import constants as const
from ..cascade.products import Products
from ..copies import changed
from ..universe.cosmology import Cosmology
from ..universe.parameter import Parameter
from ..universe.source import Effect, Own, Source, Surroundings
from . import flow, glow
from .choice import check_choice

_MASS_RATIO = const.PROTON_MASS / const.ELECTRON_MASS
_ADIABATIC, _ISOTHERMAL = 0.6**1.5 / 4, np.exp(1.5) / 4  # the accretion rate over Bondi's
# The power of (1 + x_e) / 2 by which ionizing the infalling gas changes its final temperature.
_IONIZATION = {"collisions": 7, "photons": -1}
# Speeds over their rms. They are even in the logarithm, since the slowest holes are the brightest.
_SPEEDS = np.geomspace(0.004, 2.8, 16)
_MAXWELL = _SPEEDS**3 * np.exp(-1.5 * _SPEEDS**2)


def _eigenvalue(drag: Array, cooling: Array) -> Array:
    """The accretion rate over Bondi's (Eqs. 27, 32 and 33)."""
    cooled = _ADIABATIC + (_ISOTHERMAL - _ADIABATIC) * (cooling**2 / (88 + cooling**2)) ** 0.22
    dragged = jnp.exp(4.5 / (3 + drag**0.75)) / (jnp.sqrt(1 + drag) + 1) ** 2
    return cooled * dragged / _ISOTHERMAL


def _inner_temperature(cooling: Array, ionizing: Array) -> Array:
    """k T / m_e c^2 near the horizon (Eqs. 28, 47, 50 and 51)."""
    tau = 1.5 / (5 + cooling ** (2 / 3))
    unrelativistic = ionizing * tau / 4 * jnp.cbrt(1 - 2.5 * tau) * _MASS_RATIO
    return unrelativistic / jnp.cbrt(1 + unrelativistic / 0.27)


def _free_free(T: Array) -> Array:
    """J(k T / m_e c^2) of Eq. 55, whose two branches are 1% apart where they are joined."""
    cool = 4 / jnp.pi * jnp.sqrt(2 / (jnp.pi * T)) * (1 + 5.5 * T**1.25)
    hot = 27 / (2 * jnp.pi) * (jnp.log(2 * T * np.exp(-np.euler_gamma) + 0.08) + 4 / 3)
    return cool + (hot - cool) * jax.nn.sigmoid(jnp.log(T) / 0.05)


class SphericalAccretion(Source):
    """Primordial black holes of one mass, whose infalling gas shines by free-free emission.

    A hole of mass M takes in gas at the rate dM/dt = 4 pi lambda rho_b (G M)^2 / v^3, where v^2 is
    the sum of the squares of its speed and the sound speed c_s. It shines with L = epsilon c^2
    dM/dt, and the power in a volume is fraction rho_cdm L / M. The photons' drag and cooling set
    lambda, and the emission near the horizon sets epsilon (Ali-Haimoud & Kamionkowski 2017). The
    holes' rms speed v_L is `speed` until z = 1000, and then falls as 1 + z.

    Attributes:
        fraction: Their share of the dark matter.
        mass: In solar masses.
        speed: Their rms speed through the gas before recombination, in km/s.
        motion: "maxwell" averages the luminosity over their speeds. "effective" gives all holes one
            speed that stands for that average, v = max[c_s, sqrt(c_s v_L)]. With "fixed", all move
            at `speed` at every z.
        ionization: What ionizes the infalling gas: "collisions", or the hole's "photons", which
            makes it brighter.
        deposition: With "spot" their light is absorbed at once. With "cascade" it is followed.
    """

    name: ClassVar[str] = "spherical"
    parameters: ClassVar[dict[str, Parameter]] = {
        "fraction": Parameter(0.0, 0.0, 1.0, "black holes' share of the dark matter"),
        "mass": Parameter(100.0, 1e-3, 1e6, "black holes' mass, in solar masses"),
        "speed": Parameter(flow.STREAMING, 0.0, 300.0, "their rms speed through the gas, km/s"),
    }

    fraction: Any = parameters["fraction"].default
    mass: Any = parameters["mass"].default
    speed: Any = parameters["speed"].default
    motion: str = eqx.field(static=True, default="maxwell")
    ionization: str = eqx.field(static=True, default="collisions")
    deposition: str = eqx.field(static=True, default="spot")

    def __check_init__(self) -> None:
        check_choice(self, "motion", ("maxwell", "effective", "fixed"))
        check_choice(self, "ionization", _IONIZATION)
        check_choice(self, "deposition", ("spot", "cascade"))

    def _radiated(
        self, cosmology: Cosmology, gas: Surroundings, speed: Float[Array, "*speed"]
    ) -> tuple[Float[Array, "*speed"], Float[Array, "*speed"]]:
        """L / M c^2 in 1/s (Eq. 57), and k T / m_e c^2 near the horizon."""
        mass, x_e = self.mass * const.SOLAR_MASS, flow.at_most_one(gas.x_e)
        infall = const.GRAVITY * mass / speed**3  # s
        photons = const.RADIATION * gas.T_gamma**4
        drag = 4 / 3 * x_e * const.THOMSON * photons * infall / (const.PROTON_MASS * const.C)
        cooling = 2 * _MASS_RATIO / (1 + x_e) * drag
        density = flow.baryon_density(cosmology, gas.z)
        rate = _eigenvalue(drag, cooling) * flow.bondi_rate(mass, density, speed)
        T = _inner_temperature(cooling, ((1 + x_e) / 2) ** _IONIZATION[self.ionization])
        efficiency = (
            const.ALPHA * T / _MASS_RATIO * _free_free(T) * rate / flow.eddington_rate(mass)
        )
        return efficiency * rate / mass, T

    def _speeds(
        self, gas: Surroundings
    ) -> tuple[Float[Array, "*speed"], Float[np.ndarray, "*speed"]]:
        """Those of sound and of a hole together, and in proportion the holes that have each."""
        sound, streaming = flow.sound_speed(gas), flow.streaming_speed(gas.z, self.speed)
        if self.motion == "maxwell":
            return jnp.hypot(sound, streaming * _SPEEDS), _MAXWELL
        if self.motion == "effective":
            return flow.effective_speed(sound, streaming), np.ones(())
        return jnp.hypot(sound, 1e5 * self.speed), np.ones(())

    def effect(self, cosmology: Cosmology, gas: Surroundings, own: Own) -> Effect:
        speeds, holes = self._speeds(gas)
        each, _ = self._radiated(cosmology, gas, speeds)
        radiated = (each * holes).sum() / holes.sum() if holes.ndim else each
        return Effect(injected=self.fraction * flow.dark_matter_energy(cosmology, gas.z) * radiated)

    def spectrum(self, cosmology: Cosmology, gas: Surroundings, own: Own) -> Products | None:
        if self.deposition == "spot":
            return None
        speeds, holes = self._speeds(gas)
        each, T = self._radiated(cosmology, gas, speeds)
        return glow.free_free(const.ELECTRON_EV * jnp.ravel(T), jnp.ravel(each * holes))

    def per_strength(self) -> tuple[ArrayLike, Source]:
        return self.fraction, changed(self, fraction=1.0)
