"""The recombination of He I, and of He II before it."""

from typing import Any

import jax.numpy as jnp
from jax.nn import sigmoid
from jaxtyping import Array, ArrayLike

from herec_kernels import Ring

from ..atoms.atom import HELIUM, HELIUM_ION, HYDROGEN, Element
from .transfer.model import Plasma
from . import levels
from .balance import advance, extrapolate, ionization_balance
from ..tables.clock import START, Clock
from .gas import Gas
from .saha import saha_logit
from ..tables.stages import Stage
from .track import Track, march, track

Evolution = tuple[Track, levels.Record, levels.Coefficients]

# Per hydrogen nucleus. With less, He II's lines turn transparent, and its levels' balance then
# needs each profile's norm to more digits than it has when alpha is changed.
_FEWEST_IONS = 1e-5


def evolve_helium(stage: Stage, gas: Gas) -> Evolution:
    """The logit of He II / He."""
    return _evolve(stage, gas, HELIUM, 0.0, gas.helium)


def helium_in_equilibrium(clock: Clock, gas: Gas) -> Track:
    """The logit of He II / He by Saha's equation, which is too early by 400 in z."""
    log_ratio = HELIUM.log_saha(jnp.exp(-clock.time)) - jnp.log(gas.density(clock.time))
    return track(clock, saha_logit(log_ratio, gas.helium, 1.0))


def evolve_helium_ion(stage: Stage, gas: Gas) -> Evolution:
    """The logit of He III / He."""
    return _evolve(stage, gas, HELIUM_ION, gas.helium, jnp.hypot(gas.helium, _FEWEST_IONS))


def _evolve(stage: Stage, gas: Gas, element: Element, freed: ArrayLike, seen: Array) -> Evolution:
    """Helium has already given up `freed` electrons, and the photons meet the abundance `seen`.

    Hydrogen is in equilibrium, and T_m = T.
    """
    clock, radiation = stage.clock, stage.radiation
    density, hubble, helium = gas.density(clock.time), gas.hubble(clock.time), gas.helium
    T = jnp.exp(-clock.time)
    scales, constants = radiation.scales_in_time(gas.constants(clock.time[START:]))
    hydrogen_saha = HYDROGEN.log_saha(T) - jnp.log(density)
    start = saha_logit(element.log_saha(T) - jnp.log(density), helium, 1 + freed)[:START]

    def step(carry: tuple[Ring, levels.Memory], inputs: Any) -> Any:
        past, memory = carry
        (dt, n_H, H, log_ratio), network, now, delay, ratios = inputs
        expected = extrapolate(past)
        own, ground = helium * sigmoid(expected), sigmoid(-expected)
        hydrogen = saha_logit(log_ratio, 1.0, own + freed)
        other = sigmoid(hydrogen) + freed
        plasma = Plasma(H, n_H * seen, ground, n_H * (other + own), n_H * sigmoid(-hydrogen))
        escape = levels.escape(radiation, now, scales(ratios), delay, network.shape, memory, plasma)
        response = levels.respond(network, escape)

        ionization = levels.photoionization(response, network.saha, ground)
        balance = ionization_balance(
            dt / H * response.capture * n_H, dt / H * ionization, helium, other
        )
        y = advance(balance, past, iterations=5)  # the last ions go in a plunge

        x = sigmoid(y)
        drive = n_H * (other + helium * x) * x - network.saha * sigmoid(-y)
        populations, memory = levels.populate(network, escape, response, drive)
        record = levels.record(plasma, escape, populations, memory)
        return (y, memory), (y, record, levels.Coefficients(response.capture, ionization))

    background = jnp.stack([clock.step, density, hubble, hydrogen_saha], axis=1)[START:]
    inputs = (background, stage.network, radiation.instants, radiation.delay, constants)
    steps, *records = march(step, (start[1:], levels.no_memory(radiation)), inputs)
    value, slope = track(clock, jnp.concatenate([start, steps]))
    # The last traces of the ion fade as in equilibrium, or as fast as they can recombine.
    record, coefficients = records
    fastest = coefficients.capture[-1] * record.plasma.electrons[-1] / hubble[-1]
    fading = (fastest**-4 + (element.ionization / T[-1]) ** -4) ** -0.25
    return Track(value, slope.at[-1].set(-fading)), record, coefficients
