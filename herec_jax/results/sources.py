"""Whether the solver's steps resolved the energy that a user's own model deposits."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..evolution.deposit import deposit, supply
from ..evolution.gas import Gas
from ..tables.clock import START, hydrogen_clock
from ..universe.cosmology import Cosmology
from .state import Zone

MOST_MISSED = 0.1
_WITHIN = (np.arange(12) + 0.5) / 12  # a step
_CUBIC = np.array([-1, 13, 13, -1]) / 24  # the mean over a step, from the four nodes around it


def missed(
    cosmology: Cosmology, zones: Zone, resolution: float, decays: bool
) -> tuple[Float[Array, " step"], Float[Array, " step"]]:
    """The redshift of each step, and the share of the heat or ionization that it gets wrong.

    That is against what the gas has already, plus all that is deposited within half an e-fold.
    The steps are in ln T_m, so heat that multiplies T_m within a step is wrong too, by about a
    fifth of the fourth difference.
    """
    cosmology, zone = jax.lax.stop_gradient((cosmology, jax.tree.map(lambda x: x[0], zones)))
    gas, nodes = (
        Gas(cosmology, zone.overdensity, decays),
        hydrogen_clock(resolution).time[START - 1 :],
    )
    around = np.lib.stride_tricks.sliding_window_view(nodes, 4)
    time, width = around[:, 1], around[:, 2] - around[:, 1]
    z = gas.redshift(np.column_stack([around, time[:, None] + width[:, None] * _WITHIN]))
    x_HII, log_ratio = jax.nn.sigmoid(zone.hydrogen.value[1:-2]), zone.temperature.value[1:-2]

    def gains(z: Array, hubble: Array, x_HII: Array, log_ratio: Array) -> Array:
        gained = deposit(cosmology, supply(gas, z, hubble), x_HII, 1 - x_HII, log_ratio)
        return jnp.stack([gained.heat, gained.ionizations * (1 - x_HII) + gained.helium])

    state = gas.scaled_hubble(z[:, 1]), x_HII, log_ratio
    rates = jax.vmap(jax.vmap(gains, (0, None, None, None)))(z, *state).transpose(2, 0, 1)
    true, seen = width * rates[..., 4:].mean(-1), width * (rates[..., :4] @ _CUBIC)
    held = jnp.stack([jnp.exp(log_ratio - time), x_HII])
    nearby = jnp.maximum(jnp.abs(true), jnp.abs(seen)) @ (abs(time - time[:, None]) < 0.5)
    shares = jnp.nan_to_num(jnp.abs(true - seen) / (held + nearby)).max(0)
    jolts = jnp.abs(jnp.diff(zone.temperature.value, 4)) / 5
    return z[:, 1], jnp.maximum(shares, jnp.pad(jnp.nan_to_num(jolts), (1, 0)))
