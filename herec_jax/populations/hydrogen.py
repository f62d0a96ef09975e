"""The recombination of hydrogen, and the temperature of the gas."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.nn import sigmoid
from jaxtyping import Array

from herec_kernels import Ring

from .. import constants as const
from ..atoms import tables
from ..atoms.atom import HYDROGEN
from ..transfer.radiation import Plasma
from . import electrons
from . import network as levels
from .balance import advance_pair, extrapolate, ionization_balance
from .clock import START
from .gas import Deposit, Gas
from .saha import saha_logit
from .stage import HydrogenStage
from .track import Track, march, track

Past = tuple[Ring, Ring]  # of the logit of H II / H, and of ln(T_m / T_gamma)


class _Epoch(NamedTuple):
    """What hydrogen's equations need at one time."""

    dt: Array
    T: Array
    log_T: Array
    z: Array
    density: Array
    hubble: Array
    x_HeII: Array
    case_b: Array  # Chebyshev series
    equilibrium_case_b: Array


def _expected(gas: Gas, now: _Epoch, past: Past) -> tuple[Array, Array, Array, Deposit]:
    """x_e, the neutral fraction, case B and the injected energy, from the extrapolated state."""
    logit, log_ratio = map(extrapolate, past)
    x_e, ground = sigmoid(logit) + now.x_HeII, sigmoid(-logit)
    case_b = electrons.case_b(now.case_b, now.log_T + log_ratio)
    return x_e, ground, case_b, gas.deposit(now.z, now.hubble, x_e, ground)


def _advance(
    gas: Gas, now: _Epoch, past: Past, x_e: Array, capture: Array, ionization: Array, heat: Array
) -> tuple[Array, Array]:
    """Step hydrogen's logit, and T_m under Compton heating and adiabatic cooling."""
    recombination = capture * now.density / now.hubble
    ionized = ionization_balance(recombination, ionization, 1.0, now.x_HeII)
    compton = electrons.compton_rate(now.T, gas.cosmology.alpha_ratio, now.hubble)
    cooling = electrons.thermal_balance(compton, heat / now.T, x_e, gas.helium)

    # Hotter electrons recombine more slowly, and more electrons tie T_m closer to the photons.
    logit, log_ratio = map(extrapolate, past)
    slope = tables.classical_slope(now.T * jnp.exp(log_ratio))
    tied = -(1 + cooling.drift) * sigmoid(-logit) * jnp.expm1(-log_ratio)
    cooling = cooling._replace(coupling=tied)
    ionized = ionized._replace(coupling=-slope * recombination * jnp.exp(logit))
    return advance_pair((ionized.times(now.dt), cooling.times(now.dt)), past, iterations=2)


def evolve_hydrogen(
    hydrogen: HydrogenStage, gas: Gas, x_HeII: Array
) -> tuple[Track, Track, levels.Record, levels.Coefficients]:
    """The logit of H II / H and ln(T_m / T_gamma), given He II at the nodes of the clock."""
    stage, clock = hydrogen.stage, hydrogen.clock
    radiation, T = stage.radiation, jnp.exp(-clock.time)
    scales = radiation.scales(gas.constants(gas.cosmology.A_2s1s / const.H_TWO_PHOTON_RATE))
    density = gas.density(clock.time)
    log_ratio = HYDROGEN.log_saha(T[:START]) - jnp.log(density[:START])
    start = jnp.stack([saha_logit(log_ratio, 1.0, x_HeII[:START]), jnp.zeros(START)], axis=1)
    time = clock.time[START:]
    epochs = _Epoch(
        dt=jnp.asarray(clock.step[START:]),
        T=T[START:],
        log_T=-time,
        z=gas.redshift(time),
        density=density[START:],
        hubble=gas.hubble(time),
        x_HeII=x_HeII[START:],
        case_b=jnp.asarray(hydrogen.case_b),
        equilibrium_case_b=electrons.case_b(jnp.asarray(hydrogen.case_b), jnp.log(T[START:])),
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
        by_photons = levels.photoionization(response, network.saha, ground)
        ionization = by_photons / now.hubble + deposit.ionizations
        y = _advance(gas, now, past, x_e, cooled * response.capture, ionization, deposit.heat)

        x = sigmoid(y[0])
        drive = cooled * now.density * (x + now.x_HeII) * x - network.saha * sigmoid(-y[0])
        populations, memory = levels.populate(network, escape, response, drive)
        record = levels.record(plasma, escape, populations, memory)
        return (y, memory), (
            jnp.stack(y),
            record,
            levels.Coefficients(response.capture, by_photons),
        )

    def freezing_out(past: Past, now: _Epoch) -> Any:
        x_e, _, case_b, deposit = _expected(gas, now, past)
        y = _advance(gas, now, past, x_e, case_b, deposit.ionizations, deposit.heat)
        return y, jnp.stack(y)

    count = radiation.delay.shape[0]
    early, late = (
        jax.tree.map(lambda x, s=s: x[s], epochs) for s in (jnp.s_[:count], jnp.s_[count:])
    )
    inputs = (early, stage.network, radiation.instants, radiation.delay)
    steps, *records = march(
        with_transfer, (tuple(start[1:].T), levels.no_memory(radiation)), inputs
    )
    values = jnp.concatenate([start, steps, march(freezing_out, tuple(steps[-4:].T), late)])
    return track(clock, values[:, 0]), track(clock, values[:, 1]), *records
