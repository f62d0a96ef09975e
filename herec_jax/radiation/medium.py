"""The gas that the photons cross, from before He II recombines until it is clear."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .. import constants as const
from .._moved import moved_attribute
from ..atoms.tables import classical_case_b
from ..evolution.gas import Gas
from ..evolution.heated import Unknowns
from ..evolution.late import LONGEST_STEP
from ..results.state import State, Zone, mean_state
from ..tables.clock import Clock
from ..tables.fineness import Fineness
from ..tables.stages import LAST_TRANSFER

__getattr__ = partial(moved_attribute, __name__)

Times = Float[Array, " time"]

FIRST_TIME, LAST_TIME = -np.log(25000.0), -np.log(700.0)
_COMPTON_WAVELENGTH = const.PLANCK / (const.ELECTRON_MASS * const.C)  # cm
_FREE_FREE = const.ALPHA * _COMPTON_WAVELENGTH**3 / (2 * np.pi * np.sqrt(6 * np.pi))  # cm^3


class Foreground(NamedTuple):
    scaled_T: Times
    scaled_density: Times  # of hydrogen nuclei
    scaled_hubble: Times
    alpha: Times
    state: State
    scattering: Times  # dy / d time, where y is Compton's parameter
    free_free: Times  # d tau / d time, but for `free_free_shape`


def _state(gas: Gas, zone: Zone, fineness: Fineness, time: np.ndarray) -> State:
    alone = jax.tree.map(lambda x: x[None], zone._replace(volume=1 / zone.overdensity))
    return mean_state(gas.cosmology, alone, fineness, gas.redshift(time))


def foreground(gas: Gas, zone: Zone, fineness: Fineness, time: np.ndarray) -> Foreground:
    T, z = jnp.exp(-time), gas.redshift(time)
    density, hubble = gas.scaled_density(z), gas.scaled_hubble(z)
    state, alpha = _state(gas, zone, fineness, time), gas.constants(z).alpha * jnp.ones_like(T)
    thomson = density * state.x_e * const.THOMSON * const.C / hubble
    theta = T / const.ELECTRON_ENERGY
    charges = density * (state.x_HII + state.x_HeII + 4 * state.x_HeIII)
    free_free = thomson * _FREE_FREE * charges * theta**-3.5 / alpha**3
    return Foreground(
        scaled_T=T,
        scaled_density=density,
        scaled_hubble=hubble,
        alpha=alpha,
        state=state,
        scattering=thomson * theta * alpha**2,
        free_free=free_free,
    )


def free_free_shape(x: np.ndarray, T: np.ndarray) -> np.ndarray:
    """Gaunt factor from Draine 2011, Physics of the Interstellar and Intergalactic Foreground."""
    GHz = x * T * const.HERTZ_PER_KELVIN / 1e9
    gaunt = np.logaddexp(5.960 - np.sqrt(3) / np.pi * np.log(GHz * (T / 1e4) ** -1.5), 1.0)
    return gaunt * -np.expm1(-x) / x**3


def drift(x: np.ndarray) -> np.ndarray:
    """d ln nu / dy of a photon among electrons at the blackbody's temperature."""
    return 3 - x / np.tanh(x / 2)


def dark_recombinations(gas: Gas, zone: Zone, fineness: Fineness) -> Array:
    """Roughly, those for each hydrogen nucleus whose light is not followed.

    They are all after the transfer has ended, and before that those of helium that injection made.
    """
    clock, injected = fineness.hydrogen_clock.steps, 0.0
    if zone.course is not None:  # a source may be brief
        time = np.arange(clock.time[0], 0.0, LONGEST_STEP / 2)
        clock = Clock(time, np.gradient(time))
        primordial = jax.nn.sigmoid(zone.helium.at(fineness.helium_clock.time, time))
        y = Unknowns.of(zone.course.at(jnp.asarray(time)))
        injected = gas.helium * (1 - primordial) * y.ionized_helium
    time, epochs = clock.time, gas.on(clock)
    state = _state(gas, zone, fineness, time)
    ions = jnp.where(clock.T < LAST_TRANSFER, state.x_e, injected)
    rate = classical_case_b(state.T_m) * epochs.scaled_density * state.x_e * ions
    return (rate / epochs.scaled_hubble * clock.step * (time < gas.time(0.0))).sum()
