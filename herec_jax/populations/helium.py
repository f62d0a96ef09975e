"""The recombination of He I."""

from typing import Any

import jax.numpy as jnp
from jax.nn import sigmoid

from herec_kernels import Ring

from .. import constants as const
from ..atoms.atom import HELIUM, HYDROGEN
from ..transfer.radiation import Plasma
from . import network as levels
from .balance import advance, extrapolate, ionization_balance
from .clock import START
from .gas import Gas
from .saha import saha_logit
from .stage import Stage
from .track import Track, march, track


def evolve_helium(stage: Stage, gas: Gas) -> tuple[Track, levels.Record, levels.Coefficients]:
    """The logit of He II / He. Hydrogen is in Saha equilibrium, and T_m is the photons'."""
    clock, radiation = stage.clock, stage.radiation
    density, hubble, helium = gas.density(clock.time), gas.hubble(clock.time), gas.helium
    T = jnp.exp(-clock.time)
    scales, constants = radiation.scales_in_time(gas.constants(clock.time[START:]))
    hydrogen_saha = HYDROGEN.log_saha(T) - jnp.log(density)
    start = saha_logit(HELIUM.log_saha(T) - jnp.log(density), helium, 1.0)[:START]

    def step(carry: tuple[Ring, levels.Memory], inputs: Any) -> Any:
        past, memory = carry
        (dt, n_H, H, log_ratio), network, now, delay, ratios = inputs
        expected = extrapolate(past)
        x_HeII, ground = helium * sigmoid(expected), sigmoid(-expected)
        hydrogen = saha_logit(log_ratio, 1.0, x_HeII)
        x_HII = sigmoid(hydrogen)
        plasma = Plasma(H, n_H * helium, ground, n_H * (x_HII + x_HeII), n_H * sigmoid(-hydrogen))
        escape = levels.escape(radiation, now, scales(ratios), delay, network.shape, memory, plasma)
        response = levels.respond(network, escape)

        ionization = levels.photoionization(response, network.saha, ground)
        balance = ionization_balance(
            dt / H * response.capture * n_H, dt / H * ionization, helium, x_HII
        )
        y = advance(balance, past, iterations=5)  # the last ions go in a plunge

        x = sigmoid(y)
        drive = n_H * (x_HII + helium * x) * x - network.saha * sigmoid(-y)
        populations, memory = levels.populate(network, escape, response, drive)
        record = levels.record(plasma, escape, populations, memory)
        return (y, memory), (y, record, levels.Coefficients(response.capture, ionization))

    background = jnp.stack([clock.step, density, hubble, hydrogen_saha], axis=1)[START:]
    inputs = (background, stage.network, radiation.instants, radiation.delay, constants)
    steps, *records = march(step, (start[1:], levels.no_memory(radiation)), inputs)
    value, slope = track(clock, jnp.concatenate([start, steps]))
    # The last traces of He II fade as in equilibrium, or as fast as they can recombine.
    record, coefficients = records
    fastest = coefficients.capture[-1] * record.plasma.electrons[-1] / hubble[-1]
    fading = (fastest**-4 + (const.HE_IONIZATION / T[-1]) ** -4) ** -0.25
    return Track(value, slope.at[-1].set(-fading)), record, coefficients
