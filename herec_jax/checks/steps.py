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
from ..evolution.gas import Epoch, Gas, eased
from ..evolution.stiff import constant
from ..evolution.track import Track, Tracks, track
from ..tables.clock import START, Clock
from ..tables.fineness import Fineness
from .faults import Fault, worst

Steps = Float[Array, " step"]

_LOOKS = 16  # in each step
_MOST_ERROR = 1e-4  # of x_e or T_m, as estimated here


class _Slips(NamedTuple):
    """What each step misses of the true rate, per e-fold of the clock."""

    seconds: Steps  # relatively
    adiabatic: Steps


def _slips(gas: Gas, clock: Clock, epochs: Epoch) -> _Slips:
    """The seconds are weighted by a^-1.5, so that a smooth universe has next to no slip."""
    stretch = gas.stretch(clock.time)
    lengths = -jnp.diff(stretch)
    looks = stretch[:-1, None] - lengths[:, None] * (np.arange(_LOOKS) + 0.5) / _LOOKS
    weighted = jnp.exp(1.5 * looks) / gas.scaled_expansion(eased(looks))
    seconds = jnp.append(0.0, jnp.cumsum(lengths * weighted.mean(1)))

    def rate(values: Array) -> Steps:
        return (track(clock, values).slope / track(clock, jnp.asarray(clock.time)).slope)[1:]

    counted = (jnp.exp(1.5 * stretch) / epochs.scaled_hubble)[START:]
    is_past = stretch[START - 1 : -1] > lengths[START - 1 :] / 2  # the last steps pass today
    slips = rate(seconds) / counted - 1, rate(-stretch) - epochs.adiabatic[START:]
    return _Slips(*(jnp.where(is_past, slip, 0.0) for slip in slips))


def _carried(dt: Steps, rate: Steps, departure: Steps, slip: Steps) -> Steps:
    """The error e of an unknown whose rate of change errs by `slip`: de/dt = slip - restoring e.

    The unknown is `departure` from its equilibrium, where this `rate` would be zero.
    """
    restoring = jnp.abs(rate) / -jnp.expm1(-jnp.abs(departure) - 1e-9)

    def step(error: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        error = (error + now[0]) * now[1]
        return error, error

    steps = dt * slip, 1 / (1 + dt * restoring)
    return jnp.abs(jax.lax.scan(step, varying_like(jnp.zeros(()), steps), steps)[1])


def _ion_errors(ions: Track, now: Epoch, slips: _Slips, log_saha: Steps, x_e: Steps) -> Steps:
    """Of the ionized fraction, over x_e."""
    logit, rate = ions.value[1:], ions.slope[1:]
    error = _carried(now.dt, rate, logit + jnp.log(x_e) - log_saha, rate * slips.seconds)
    return error * sigmoid(logit) * sigmoid(-logit) / x_e


def _helium_errors(gas: Gas, clock: Clock, tracks: Tracks) -> tuple[Steps, Steps]:
    epochs = gas.on(clock)
    now, slips = epochs.part(np.s_[START:]), _slips(gas, clock, epochs)
    log_saha = HELIUM.log_saha(now.scaled_T) - jnp.log(now.scaled_density)
    x_e = 1 + gas.helium * sigmoid(tracks.helium.value[1:])
    return gas.helium * _ion_errors(tracks.helium, now, slips, log_saha, x_e), now.z


def _hydrogen_errors(gas: Gas, clock: Clock, tracks: Tracks) -> tuple[Steps, Steps]:
    epochs = gas.on(clock)
    now, slips = epochs.part(np.s_[START:]), _slips(gas, clock, epochs)
    x_e = sigmoid(tracks.hydrogen.value[1:])
    of_x_e = _ion_errors(tracks.hydrogen, now, slips, now.log_hydrogen_saha, x_e)
    log_ratio, heating = tracks.temperature.value[1:], tracks.temperature.slope[1:] + now.adiabatic
    of_T_m = _carried(now.dt, heating, log_ratio, heating * slips.seconds - slips.adiabatic)
    return jnp.maximum(of_x_e, of_T_m), now.z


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
