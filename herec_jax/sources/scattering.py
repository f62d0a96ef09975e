"""Dark matter that scatters on baryons."""

from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .. import constants as const
from ..universe import background
from ..universe.cosmology import Cosmology
from ..universe.parameter import Parameter
from ..universe.source import Effect, Own, Source, Surroundings
from . import flow
from .choice import check_choice

_TARGET_MASSES = {
    "hydrogen": const.HYDROGEN_MASS,
    "helium": const.HELIUM_MASS,
    "protons": const.PROTON_MASS,
    "electrons": const.ELECTRON_MASS,
}
_EARLIEST = 1e9  # 1 + z, at which the dark matter is cold
_COLD = 1e-12  # its temperature then, over the photons'
_STEPS = 200  # from then to the start of a solve
_HELIUM_IONIZES = np.array([5500.0, 16400.0])  # K, at which it loses each of its electrons


def _earlier(cosmology: Cosmology, gas: Surroundings, growth: Array) -> Surroundings:
    """The ionized gas, when 1 + z was larger by this factor."""
    z, T = (1 + gas.z) * growth - 1, gas.T_gamma * growth
    lost = jax.nn.sigmoid(jnp.log(T / _HELIUM_IONIZES) / 0.04).sum()
    return gas._replace(
        z=z,
        hubble=const.KM_S_MPC * background.hubble(cosmology, z),
        n_H=gas.n_H * growth**3,
        T_gamma=T,
        T_m=T,
        x_e=1 + gas.helium * lost,
    )


class BaryonScattering(Source):
    """Dark matter that trades heat with the gas (Dvorkin, Blum & Kamionkowski 2014).

    The cross section for momentum transfer is cross_section (v / c)^power. The fluids' streaming is
    added to their thermal motion, and makes no heat itself. Its unknown is ln(T_dark / T_gamma).

    For particles of mass m and temperature T, and targets of mass m_t and number density n_t,

        dT/dt = -2 H T + 2 m m_t / (m + m_t)^2 n_t cross_section c A (u / c)^(n + 1) (T_m - T),

    where n is `power`, u^2 = k T_m / m_t + k T / m + v_L^2 / 3, and A = 2^((n + 5) / 2)
    Gamma(3 + n / 2) / (3 sqrt(pi)). The streaming speed v_L is 30 km/s until z = 1000, and then
    falls as 1 + z. The gas loses the heat that the particles gain. They are cold at z = 1e9. Two of
    these sources are two kinds of particle, each with its own temperature.

    Attributes:
        cross_section: In cm^2.
        power: Of the relative velocity.
        mass: Of a particle, in GeV.
        fraction: The share of the dark matter that scatters.
        target: "hydrogen" or "helium", ionized or not, or free "protons" or "electrons".
    """

    name: ClassVar[str] = "scattering"
    moves_perturbations: ClassVar[bool] = True
    parameters: ClassVar[dict[str, Parameter]] = {
        "cross_section": Parameter(0.0, 0.0, 1.0, "for momentum transfer at v = c, cm^2"),
        "power": Parameter(-4.0, -5.0, 6.0, "power of the velocity in the cross section"),
        "mass": Parameter(1.0, 1e-5, 1e6, "dark matter particle's mass, GeV"),
        "fraction": Parameter(1.0, 0.0, 1.0, "share of the dark matter that scatters"),
    }

    cross_section: Any = parameters["cross_section"].default
    power: Any = parameters["power"].default
    mass: Any = parameters["mass"].default
    fraction: Any = parameters["fraction"].default
    target: str = eqx.field(static=True, default="hydrogen")

    def __check_init__(self) -> None:
        check_choice(self, "target", _TARGET_MASSES)

    def _coupling(self, gas: Surroundings, T_dark: Array) -> Array:
        """The rate in 1/s at which T_dark nears T_m."""
        targets = {
            "hydrogen": 1,
            "helium": gas.helium,
            "protons": 1 - gas.x_HI,
            "electrons": gas.x_e,
        }
        n, dark, target = self.power, self.mass * const.GEV, _TARGET_MASSES[self.target]
        thermal = const.BOLTZMANN * (gas.T_m / target + T_dark / dark)
        variance = (thermal + flow.streaming_speed(gas.z) ** 2 / 3) / const.C**2
        maxwell = 2 ** ((n + 5) / 2) * jnp.exp(jax.lax.lgamma(3 + n / 2)) / (3 * np.sqrt(np.pi))
        swept = self.cross_section * const.C * maxwell * variance ** ((n + 1) / 2)  # cm^3/s
        return 2 * dark * target / (dark + target) ** 2 * gas.n_H * targets[self.target] * swept

    def start(self, cosmology: Cosmology, gas: Surroundings) -> Own:
        """Follows r = T_dark / T_gamma, by dr / d ln a = -r + (coupling / H) (1 - r).

        Each step is exact for the coupling at its middle, however strong that is.
        """
        step = jnp.log(_EARLIEST / (1 + gas.z)) / _STEPS
        growth = jnp.exp(step * (np.arange(_STEPS, 0, -1) - 0.5))

        def advance(ratio: Array, middle: Surroundings) -> tuple[Array, None]:
            def after(span: Array, guess: Array) -> Array:
                pull = self._coupling(middle, guess * middle.T_gamma) / middle.hubble
                return ratio - (pull / (1 + pull) - ratio) * jnp.expm1(-(1 + pull) * span)

            return after(step, after(step / 2, ratio)), None

        past = jax.vmap(lambda growth: _earlier(cosmology, gas, growth))(growth)
        cold = jnp.full_like(self._coupling(gas, gas.T_gamma) / past.hubble[0], _COLD)
        return jnp.log(jax.lax.scan(advance, cold, past)[0])[None]

    def effect(self, cosmology: Cosmology, gas: Surroundings, own: Own) -> Effect:
        T_dark = gas.T_gamma * jnp.exp(own[0])
        warming = self._coupling(gas, T_dark) * (gas.T_m - T_dark)  # K/s
        particles = self.fraction * flow.dark_matter_energy(cosmology, gas.z) / (1e9 * self.mass)
        return Effect(
            heat=-1.5 * particles * warming / const.KELVIN_PER_EV,
            change=(warming / T_dark - gas.hubble)[None],
        )

    def readings(self, cosmology: Cosmology, gas: Surroundings, own: Own) -> dict[str, Array]:
        return {"temperature": gas.T_gamma * jnp.exp(own[0])}
