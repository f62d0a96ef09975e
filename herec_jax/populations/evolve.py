"""March helium, and then hydrogen, through their recombinations."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid
from jaxtyping import Array, ArrayLike, Float

from herec_kernels import hermite

from .. import constants as const
from ..atoms import tables
from ..atoms.atom import HELIUM, HYDROGEN
from ..transfer.radiation import Plasma
from . import network as levels
from .clock import START, Clock
from .gas import Deposit, Gas
from .ode import Balance, Past, State, advance, derivative, extrapolate
from .saha import saha_logit
from .stage import HydrogenStage, Stage, Stages

_COMPTON = 8 * const.THOMSON * const.RADIATION / (3 * const.ELECTRON_MASS * const.C)


class Track(NamedTuple):
    """An unknown and its time derivative at a clock's nodes, from the last in equilibrium."""

    value: Float[Array, "*zone node"]
    slope: Float[Array, "*zone node"]

    def at(self, nodes: ArrayLike, time: Array) -> Array:
        """Interpolate. Outside the nodes, go on linearly in 1 / T as a Saha logit does."""
        nodes = jnp.asarray(nodes)[START - 1 :]
        early, late = time < nodes[0], time > nodes[-1]
        inside = jnp.where(early, nodes[0], jnp.where(late, nodes[-1], time))
        shape = self.slope.shape[:-1] + (1,) * time.ndim
        slope = jnp.where(
            early, self.slope[..., 0].reshape(shape), self.slope[..., -1].reshape(shape)
        )
        return hermite(inside, nodes, self.value, self.slope) + slope * jnp.expm1(time - inside)


class Record(NamedTuple):
    """The state of the transfer at each step."""

    plasma: Plasma
    populations: Float[Array, "step level"]
    rates: Float[Array, "step level"]
    field: Float[Array, "step cell"]


def record(
    plasma: Plasma, escape: levels.Escape, populations: Array, memory: levels.Memory
) -> Record:
    return Record(
        plasma, populations, escape.slope * populations + escape.offset, memory.photons.mean[0]
    )


def _march(step: Callable, start: Any, inputs: Any) -> Any:
    """A scan whose reverse pass redoes each step, which is cheaper than storing its parts."""
    return jax.lax.scan(jax.checkpoint(step, prevent_cse=False), start, inputs)


def _tracks(clock: Clock, start: Past, *steps: tuple[State, State]) -> list[Track]:
    values = jnp.concatenate([start[:1], *(value for value, _ in steps)])
    changes = jnp.concatenate([derivative(start)[None], *(change for _, change in steps)])
    return [Track(v, c / clock.step[START - 1 :]) for v, c in zip(values.T, changes.T, strict=True)]


def _ionization(recombination: Array, ionization: Array, own: ArrayLike, other: Array) -> Balance:
    """dx/dt = ionization (1 - x) - recombination (other + own x) x, for the logit of x."""
    return Balance(ionization - recombination * other, ionization, recombination * (own + other))


def _photoionization(response: levels.Response, saha: ArrayLike, ground: Array) -> Array:
    """Ionizations per second of a ground-state atom, by the blackbody and by the distortion.

    When helium's last ions vanish within one step, its stored field can undershoot the blackbody by
    more than the blackbody itself. The smooth positive part changes nothing else by over 1e-10.
    """
    photons = 1 + response.loss / (response.capture * saha * ground)
    large = (jnp.abs(photons) + jnp.sqrt(photons**2 + 4e-10)) / 2
    return response.capture * saha * jnp.where(photons > 0, large, 1e-10 / large)


def evolve_helium(stage: Stage, gas: Gas) -> tuple[Track, Record]:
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

        ionization = _photoionization(response, network.saha, ground)
        balance = _ionization(dt / H * response.capture * n_H, dt / H * ionization, helium, x_HII)
        past = advance(balance, past, iterations=3)

        x = sigmoid(past[0, 0])
        drive = n_H * (x_HII + helium * x) * x - network.saha * sigmoid(-past[0, 0])
        populations = response.per_drive * drive + response.fed
        memory = levels.remember(memory, escape, network.shape, populations, response.per_drive)
        return (past, memory), (
            (past[0], derivative(past)),
            record(plasma, escape, populations, memory),
        )

    background = tuple(x[START:] for x in (clock.step, density, hubble, hydrogen_saha))
    inputs = (background, stage.network, radiation.instants, radiation.delay)
    _, (steps, records) = _march(step, (start, levels.no_memory(radiation)), inputs)
    value, slope = _tracks(clock, start, steps)[0]
    # The last traces of He II are left to fade as they would in equilibrium.
    return Track(value, slope.at[-1].set(-const.HE_IONIZATION / T[-1])), records


class _Epoch(NamedTuple):
    """What hydrogen's equations need at one time."""

    dt: Array
    T: Array
    z: Array
    density: Array
    hubble: Array
    x_HeII: Array
    case_b: Array  # Chebyshev series
    equilibrium_case_b: Array


def _case_b(series: Array, log_T_m: Array) -> Array:
    """Recombination to n = 2 in cm^3/s. Past the table's ends it follows the classical formula."""
    offset = (log_T_m - tables.LOG_ELECTRON_MIDDLE) / tables.LOG_ELECTRON_HALF_WIDTH
    inside = 0.99 * offset / (0.99**32 + offset**32) ** (1 / 32)
    terms = jnp.cos(jnp.arange(series.shape[-1]) * jnp.arccos(inside)[..., None])
    return tables.classical_case_b(jnp.exp(log_T_m)) * jnp.exp((series * terms).sum(-1))


def _expected(gas: Gas, now: _Epoch, past: Past) -> tuple[Array, Array, Array, Deposit]:
    """x_e, the neutral fraction, case B and the injected energy, from the extrapolated state."""
    logit, log_ratio = extrapolate(past)
    x_e, ground = sigmoid(logit) + now.x_HeII, sigmoid(-logit)
    case_b = _case_b(now.case_b, jnp.log(now.T) + log_ratio)
    return x_e, ground, case_b, gas.deposit(now.z, now.hubble, x_e, ground)


def _advance(
    gas: Gas, now: _Epoch, past: Past, x_e: Array, capture: Array, ionization: Array, heat: Array
) -> Past:
    """Step hydrogen's logit, and T_m under Compton heating and adiabatic cooling."""
    ionized = _ionization(capture * now.density / now.hubble, ionization, 1.0, now.x_HeII)
    compton = _COMPTON * now.T**4 * gas.cosmology.alpha_ratio**5 * x_e / now.hubble
    particles = 1 + gas.helium + x_e
    temperature = (-1 - compton / particles, (compton + heat / (1.5 * now.T)) / particles, 0.0)
    both = (
        jnp.where(np.array([True, False]), *pair) for pair in zip(ionized, temperature, strict=True)
    )
    return advance(Balance(*(now.dt * pair for pair in both)), past, iterations=2)


def evolve_hydrogen(
    hydrogen: HydrogenStage, gas: Gas, x_HeII: Array
) -> tuple[Track, Track, Record]:
    """The logit of H II / H and ln(T_m / T_gamma), given He II at the nodes of the clock."""
    stage, clock = hydrogen.stage, hydrogen.clock
    radiation, T = stage.radiation, jnp.exp(-clock.time)
    scales = radiation.scales(gas.constants(gas.cosmology.A_2s1s / const.H_TWO_PHOTON_RATE))
    density = gas.density(clock.time)
    log_ratio = HYDROGEN.log_saha(T[:START]) - jnp.log(density[:START])
    start = jnp.stack([saha_logit(log_ratio, 1.0, x_HeII[:START])[::-1], jnp.zeros(START)], axis=1)
    columns = (clock.step, T, gas.redshift(clock.time), density, gas.hubble(clock.time), x_HeII)
    epochs = _Epoch(
        *(x[START:] for x in columns),
        hydrogen.case_b,
        _case_b(hydrogen.case_b, -clock.time[START:]),
    )
    is_2p = jnp.arange(radiation.delay.shape[1]) == 1

    def with_transfer(carry: tuple[Past, levels.Memory], inputs: Any) -> Any:
        past, memory = carry
        now, network, instant, delay = inputs
        x_e, ground, case_b, deposit = _expected(gas, now, past)
        plasma = Plasma(now.hubble, now.density, ground, now.density * x_e, now.density * ground)
        escape = levels.escape(radiation, instant, scales, delay, network.shape, memory, plasma)
        response = levels.respond(network, escape, is_2p * deposit.excitations * now.hubble)

        cooled = case_b / now.equilibrium_case_b  # every level gains alike from cooler electrons
        ionization = _photoionization(response, network.saha, ground) / now.hubble
        ionization += deposit.ionizations / ground
        past = _advance(gas, now, past, x_e, cooled * response.capture, ionization, deposit.heat)

        x = sigmoid(past[0, 0])
        drive = cooled * now.density * (x + now.x_HeII) * x - network.saha * sigmoid(-past[0, 0])
        populations = response.per_drive * drive + response.fed
        memory = levels.remember(memory, escape, network.shape, populations, response.per_drive)
        return (past, memory), (
            (past[0], derivative(past)),
            record(plasma, escape, populations, memory),
        )

    def freezing_out(past: Past, now: _Epoch) -> tuple[Past, tuple[State, State]]:
        x_e, ground, case_b, deposit = _expected(gas, now, past)
        past = _advance(gas, now, past, x_e, case_b, deposit.ionizations / ground, deposit.heat)
        return past, (past[0], derivative(past))

    count = radiation.delay.shape[0]
    early, late = (
        jax.tree.map(lambda x, s=s: x[s], epochs) for s in (jnp.s_[:count], jnp.s_[count:])
    )
    inputs = (early, stage.network, radiation.instants, radiation.delay)
    (past, _), (steps, records) = _march(
        with_transfer, (start, levels.no_memory(radiation)), inputs
    )
    ionized, temperature = _tracks(clock, start, steps, _march(freezing_out, past, late)[1])
    return ionized, temperature, records


class Solution(NamedTuple):
    helium: Track
    hydrogen: Track
    temperature: Track
    helium_record: Record
    hydrogen_record: Record


def evolve(tables: Stages, gas: Gas) -> Solution:
    helium, helium_record = evolve_helium(tables.helium, gas)
    x_HeII = gas.helium * sigmoid(helium.at(tables.helium.clock.time, tables.hydrogen.clock.time))
    hydrogen, temperature, hydrogen_record = evolve_hydrogen(tables.hydrogen, gas, x_HeII)
    return Solution(helium, hydrogen, temperature, helium_record, hydrogen_record)


def follow(
    stage: Stage, gas: Gas, plasma: Plasma, populations: Float[Array, "step level"]
) -> Record:
    """The transfer alone, for populations that are given at each step."""
    radiation = stage.radiation
    scales = radiation.scales(gas.constants())

    def step(memory: levels.Memory, inputs: Any) -> tuple[levels.Memory, Record]:
        plasma, given, shape, now, delay = inputs
        escape = levels.escape(radiation, now, scales, delay, shape, memory, plasma)
        memory = levels.remember(memory, escape, shape, given, shape)
        return memory, record(plasma, escape, given, memory)

    inputs = (plasma, populations, stage.network.shape, radiation.instants, radiation.delay)
    return _march(step, levels.no_memory(radiation), inputs)[1]
