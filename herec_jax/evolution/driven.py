"""Hydrogen's transfer in gas whose temperature, ionizations and excitations are given."""

from typing import Any

import jax.numpy as jnp
from jax.nn import sigmoid
from jaxtyping import Array

from herec_kernels import Ring, within

from ..tables.stages import Stage
from . import levels, peebles
from .balance import NEW, PAST, Balance, extrapolate, settle
from .gas import Epoch
from .hydrogen import Forcing, HydrogenLog, transfer_step
from .march import march
from .track import Track
from .transfer import transfer_model
from .transfer.model import Constants

_FARTHEST = 0.5  # that the logit is expected to be from the rough one
_RENEWED = 0.2  # a share of the atoms or ions, in a step


def _expected_lead(now: Epoch, forcing: Forcing, rough: Array, leads: Ring) -> Array:
    """Extrapolated, unless a source renews the atoms within a few steps: that would be unstable."""
    last, share = leads.combine((1,)), peebles.ionized_share(now, sigmoid(-rough))
    renewed = now.dt * (forcing.ionizations + share * forcing.excitations) / sigmoid(rough)
    return within(last + (extrapolate(leads) - last) / (1 + (renewed / _RENEWED) ** 2), _FARTHEST)


def driven_transfer(
    stage: Stage, constants: Constants, epochs: Epoch, forcing: Forcing, rough: Track
) -> HydrogenLog:
    """The steps follow the logit's lead over the `rough` one, which is smooth when that is not."""
    transfer = transfer_model(stage.transfer, constants)

    def step(past: tuple[Ring, levels.Memory], inputs: Any) -> Any:
        (leads, memory), (now, forcing, rough, atom) = past, inputs
        expected = rough.value + _expected_lead(now, forcing, rough.value, leads)

        def advance(balance: Balance) -> tuple[Array, Array]:
            # A source may take electrons away, and the step needs a gain that is positive.
            gain = jnp.abs(balance.gain)
            balance = balance._replace(gain=gain, drift=balance.drift - balance.gain + gain)
            history = leads.combine(PAST) + NEW * rough.value - now.dt * rough.slope
            logit = settle(balance.times(now.dt), NEW, history, expected, iterations=3)
            return logit, logit - rough.value

        lead, memory, log = transfer_step(transfer, atom, memory, now, forcing, expected, advance)
        return (lead, memory), log

    start = jnp.zeros(4), levels.no_memory(stage)
    return march(step, start, (epochs, forcing, rough, levels.atom_in_time(stage, transfer)))
