"""The gas at any redshift, from the tracks of a solve."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.nn import sigmoid
from jaxtyping import Array, Float

from ..tables.clock import helium_clock, helium_ion_clock, hydrogen_clock
from ..evolution.gas import Gas
from ..evolution.saha import helium_iii_logit
from ..evolution.track import Track
from ..universe.cosmology import Cosmology


class Zone(NamedTuple):
    """Regions of uniform density: one, or three if the baryons are clumped."""

    volume: Float[Array, " zone"]
    overdensity: Float[Array, " zone"]
    helium: Track  # logit of the ionized fraction
    hydrogen: Track
    temperature: Track  # ln(T_m / T_gamma)
    injected_helium: Track | None = None  # He II per hydrogen nucleus, beyond the primordial
    bare_helium: Track | None = None  # logit of He III / He, if it is not Saha's


class State(NamedTuple):
    x_HII: Array
    x_HeII: Array
    x_HeIII: Array
    T_m: Array

    @property
    def x_e(self) -> Array:
        return self.x_HII + self.x_HeII + 2 * self.x_HeIII


def mean_state(cosmology: Cosmology, zones: Zone, resolution: float, z: Array) -> State:
    """The mean over the zones' baryons."""
    helium_time, hydrogen_time = helium_clock(resolution).time, hydrogen_clock(resolution).time

    def weighted(zone: Zone) -> State:
        gas = Gas(cosmology, zone.overdensity)
        time = gas.time(z)
        ions = gas.helium * sigmoid(zone.helium.at(helium_time, time))
        if zone.injected_helium is not None:
            ions += zone.injected_helium.at(hydrogen_time, time)
        if zone.bare_helium is None:
            bare = helium_iii_logit(jnp.exp(-time), gas.density_at(z, jnp.log1p(z)), gas.helium)
        else:
            bare = zone.bare_helium.at(helium_ion_clock(resolution).time, time)
        T_m = cosmology.T_cmb * (1 + z) * jnp.exp(zone.temperature.at(hydrogen_time, time))
        x_HII = sigmoid(zone.hydrogen.at(hydrogen_time, time))
        state = (x_HII, ions * sigmoid(-bare), ions * sigmoid(bare), T_m)
        return State(*(zone.volume * zone.overdensity * value for value in state))

    return State(*(value.sum(0) for value in jax.vmap(weighted)(zones)))
