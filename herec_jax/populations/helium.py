"""The recombination of He I."""

from typing import Any

import jax.numpy as jnp
from jax.nn import sigmoid

from .. import constants as const
from ..atoms.atom import HELIUM, HYDROGEN
from ..transfer.radiation import Plasma
from . import network as levels
from .clock import START
from .gas import Gas
from .ode import Past, advance, derivative, extrapolate, ionization_balance
from .saha import saha_logit
from .stage import Stage
from .track import Track, march, tracks


def evolve_helium(stage: Stage, gas: Gas) -> tuple[Track, levels.Record]:
    """The logit of He II / He. Hydrogen is in Saha equilibrium, and T_m is the photons'."""
    clock, radiation = stage.clock, stage.radiation
    density, hubble, helium = gas.density(clock.time), gas.hubble(clock.time), gas.helium
    T, scales = jnp.exp(-clock.time), radiation.scales(gas.constants())
    hydrogen_saha = HYDROGEN.log_saha(T) - jnp.log(density)
    start = saha_logit(HELIUM.log_saha(T) - jnp.log(density), helium, 1.0)[START - 1 :: -1, None]

    def step(carry: tuple[Past, levels.Memory], inputs: Any) -> Any:
        past, memory = carry
        (dt, n_H, H, log_ratio), network, now, delay = inputs
        expected = extrapolate(past)[0]
        x_HeII, ground = helium * sigmoid(expected), sigmoid(-expected)
        hydrogen = saha_logit(log_ratio, 1.0, x_HeII)
        x_HII = sigmoid(hydrogen)
        plasma = Plasma(H, n_H * helium, ground, n_H * (x_HII + x_HeII), n_H * sigmoid(-hydrogen))
        escape = levels.escape(radiation, now, scales, delay, network.shape, memory, plasma)
        response = levels.respond(network, escape)

        ionization = levels.photoionization(response, network.saha, ground)
        balance = ionization_balance(
            dt / H * response.capture * n_H, dt / H * ionization, helium, x_HII
        )
        past = advance(balance, past, iterations=5)  # the last ions go in a plunge

        x = sigmoid(past[0, 0])
        drive = n_H * (x_HII + helium * x) * x - network.saha * sigmoid(-past[0, 0])
        populations = response.per_drive * drive + response.fed
        memory = levels.remember(memory, escape, network.shape, populations, response.per_drive)
        return (past, memory), (
            (past[0], derivative(past)),
            levels.record(plasma, escape, populations, memory),
        )

    background = tuple(x[START:] for x in (clock.step, density, hubble, hydrogen_saha))
    inputs = (background, stage.network, radiation.instants, radiation.delay)
    _, (steps, records) = march(step, (start, levels.no_memory(radiation)), inputs)
    value, slope = tracks(clock, start, steps)[0]
    # The last traces of He II are left to fade as they would in equilibrium.
    return Track(value, slope.at[-1].set(-const.HE_IONIZATION / T[-1])), records
