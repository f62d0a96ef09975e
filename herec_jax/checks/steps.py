"""Whether the steps resolve a user's H(z) and constants.

The atoms feel both through the time that passes in a step. A step knows that only from H and the
constants' slopes at its nodes. Here it is also summed from many values in between, with no slopes,
and the difference is carried along as the equations would carry a small error.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid
from jaxtyping import Array, Float

from herec_kernels import varying_like

from ..atoms.atom import HELIUM
from ..evolution.cool import even_in_log_a
from ..evolution.gas import Epoch, Gas
from ..evolution.stiff import constant
from ..evolution.track import Track, Tracks, track
from ..tables.clock import START, Clock
from ..tables.fineness import Fineness
from .faults import Fault, worst

Steps = Float[Array, " step"]
Looks = Float[Array, "step look"]

_LOOKS = 16  # in each step
_MOST_ERROR = 3e-4  # of x_e or T_m, as estimated here


class _Slip(NamedTuple):
    """What the steps miss of a quantity that grows along the clock."""

    rate: Steps  # the error of its slope at each node
    between: Steps  # the largest error of a curve through the nodes, in each step


def _slip(
    clock: Clock, taken: Clock, values: Array, slopes: Array, times: Looks, looks: Looks
) -> _Slip:
    """From its `values` and `slopes` at the nodes, and its true values at other `times`."""
    implied = track(taken, values).slope / track(clock, jnp.asarray(clock.time)).slope
    width = np.diff(clock.time)[:, None]
    s, rise = (times - clock.time[:-1, None]) / width, jnp.diff(values)[:, None]
    start, end = width * slopes[:-1, None] - rise, rise - width * slopes[1:, None]
    cubic = values[:-1, None] + s * (rise + (1 - s) * ((1 - s) * start + s * end))
    return _Slip(implied[1:] - slopes[START:], jnp.abs(looks - cubic).max(1)[START - 1 :])


def _slips(gas: Gas, clock: Clock, epochs: Epoch) -> tuple[_Slip, _Slip]:
    """Of the seconds that pass, in e-folds of the clock, and of ln a.

    The seconds are weighted by a^-1.5, so that a smooth universe has next to no slip.
    """
    log_a, taken = epochs.log_a, even_in_log_a(clock, epochs)
    length = jnp.diff(log_a)[:, None]
    looks = log_a[:-1, None] + length * (np.arange(_LOOKS) + 0.5) / _LOOKS
    z = jnp.expm1(jnp.maximum(-looks, 0.0))
    times = gas.time(z) + jnp.maximum(looks, 0.0) / epochs.adiabatic[-1]

    parts = length / _LOOKS * jnp.exp(-1.5 * looks) / gas.scaled_expansion(z)
    seconds = jnp.append(0.0, jnp.cumsum(parts.sum(1)))
    within = seconds[:-1, None] + parts @ (np.tri(_LOOKS).T - np.eye(_LOOKS) / 2)
    rate = jnp.exp(-1.5 * log_a) / epochs.scaled_hubble
    slips = (
        jax.tree.map(lambda x: x / rate[START:], _slip(clock, taken, seconds, rate, times, within)),
        _slip(clock, taken, log_a, epochs.adiabatic, times, looks),
    )
    return jax.tree.map(lambda x: jnp.where(log_a[START - 1 : -1] < 0, x, 0.0), slips)


def _error(dt: Steps, rate: Steps, departure: Steps, slip: _Slip) -> Steps:
    """Of an unknown that the steps miss by `slip`, which they carry along as

        d error / dt = slip - restoring error.

    The unknown is `departure` from its equilibrium, where the `rate` that restores it would be 0.
    """
    restoring = jnp.abs(rate) / -jnp.expm1(-jnp.abs(departure) - 1e-9)

    def step(error: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        error = (error + now[0]) * now[1]
        return error, error

    steps = dt * slip.rate, 1 / (1 + dt * restoring)
    carried = jax.lax.scan(step, varying_like(jnp.zeros(()), steps), steps)[1]
    return jnp.maximum(jnp.abs(carried), jnp.abs(slip.between) / (1 + dt * restoring / _LOOKS))


def _ion_errors(ions: Track, now: Epoch, seconds: _Slip, log_saha: Steps, x_e: Steps) -> Steps:
    """Of the ionized fraction, over x_e."""
    logit, rate = ions.value[1:], ions.slope[1:]
    slip = jax.tree.map(lambda x: rate * x, seconds)
    error = _error(now.dt, rate, logit + jnp.log(x_e) - log_saha, slip)
    return error * sigmoid(logit) * sigmoid(-logit) / x_e


def _helium_errors(gas: Gas, clock: Clock, tracks: Tracks) -> tuple[Steps, Steps]:
    epochs = gas.on(clock)
    now, (seconds, _) = epochs.part(np.s_[START:]), _slips(gas, clock, epochs)
    log_saha = HELIUM.log_saha(now.scaled_T) - jnp.log(now.scaled_density)
    x_e = 1 + gas.helium * sigmoid(tracks.helium.value[1:])
    return gas.helium * _ion_errors(tracks.helium, now, seconds, log_saha, x_e), now.z


def _hydrogen_errors(gas: Gas, clock: Clock, tracks: Tracks) -> tuple[Steps, Steps]:
    epochs = gas.on(clock)
    now, (seconds, log_a) = epochs.part(np.s_[START:]), _slips(gas, clock, epochs)
    x_e = sigmoid(tracks.hydrogen.value[1:])
    of_x_e = _ion_errors(tracks.hydrogen, now, seconds, now.log_hydrogen_saha, x_e)
    log_ratio, heating = tracks.temperature.value[1:], tracks.temperature.slope[1:] + now.adiabatic
    slip = _Slip(
        heating * seconds.rate - log_a.rate, abs(heating) * seconds.between + log_a.between
    )
    return jnp.maximum(of_x_e, _error(now.dt, heating, log_ratio, slip)), now.z


def unresolved(gas: Gas, fineness: Fineness, tracks: Tracks) -> Fault | None:
    """None for a cosmology of plain numbers, whose steps are known to suffice."""
    if gas.cosmology.expansion is None and gas.cosmology.constants is None:
        return None
    gas, tracks = constant((gas, tracks))
    eras = (
        _helium_errors(gas, fineness.helium_clock, tracks),
        _hydrogen_errors(gas, fineness.hydrogen_clock, tracks),
    )
    errors, z = (jnp.concatenate(columns) for columns in zip(*eras, strict=True))
    return worst(jnp.nan_to_num(errors / _MOST_ERROR, nan=1.0), z)
