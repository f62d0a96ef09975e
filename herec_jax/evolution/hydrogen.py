"""The recombination of hydrogen, and the temperature of the gas."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.nn import sigmoid
from jaxtyping import Array, ArrayLike

from herec_kernels import Ring

from .. import constants as const
from ..atoms import tables
from ..atoms.atom import HYDROGEN
from .transfer.model import Plasma
from ..universe import background, injection
from . import electrons
from . import levels
from .balance import BDF4, advance_pair, extrapolate, ionization_balance
from ..tables.clock import START
from .gas import Deposit, Gas, per_atom
from .saha import saha_logit
from ..tables.stages import HydrogenStage
from .track import Track, march, track

# Of the logit of H II / H, ln(T_m / T_gamma), and any He II that injected energy has made.
Past = tuple[Ring, ...]


class _Epoch(NamedTuple):
    """What hydrogen's equations need at one time."""

    dt: Array
    T: Array
    log_T: Array
    z: Array
    density: Array
    hubble: Array
    power: Array
    x_HeII: Array
    case_b: Array  # Chebyshev series
    equilibrium_case_b: Array


class _Expected(NamedTuple):
    """From the extrapolated unknowns."""

    x_e: Array
    x_HeII: Array
    ground: Array
    case_b: Array
    deposit: Deposit


def _expected(gas: Gas, now: _Epoch, past: Past) -> _Expected:
    logit, log_ratio, *injected = map(extrapolate, past)
    x_HeII, ground = sum(injected, now.x_HeII), sigmoid(-logit)
    x_e, case_b = sigmoid(logit) + x_HeII, electrons.case_b(now.case_b, now.log_T + log_ratio)
    deposit = gas.deposit(now.z, now.hubble, now.power, x_e, ground, log_ratio)
    return _Expected(x_e, x_HeII, ground, case_b, deposit)


def _injected_helium(gas: Gas, now: _Epoch, past: Ring, expected: _Expected) -> tuple[Array, Array]:
    """He II beyond the primordial, and its recombinations per e-fold, at hydrogen's case B."""
    atoms, recombination = gas.helium - now.x_HeII, expected.case_b * now.density / now.hubble
    ionization = per_atom(expected.deposit.helium, jnp.hypot(gas.helium - expected.x_HeII, 1e-9))
    recombination *= expected.x_e
    gained = past.combine(BDF4[1:]) + now.dt * ionization * atoms
    ions = gained / (BDF4[0] + now.dt * (ionization + recombination))
    return ions, recombination * ions


def _advance(
    gas: Gas, now: _Epoch, past: Past, expected: _Expected, capture: Array, ionization: ArrayLike
) -> tuple[Array, ...]:
    """Step the unknowns. `ionization` is that by the photons, per e-fold."""
    ionization, helium = expected.deposit.ionizations + ionization, ()
    for ring in past[2:]:  # the photon of each recombination of helium ionizes hydrogen
        ions, photons = _injected_helium(gas, now, ring, expected)
        ionization, helium = ionization + per_atom(photons, expected.ground), (ions,)
    recombination = capture * now.density / now.hubble
    ionized = ionization_balance(recombination, ionization, 1.0, expected.x_HeII)
    compton = electrons.compton_rate(
        now.T, background.constants(gas.cosmology, now.z)[0], now.hubble
    )
    heat, adiabatic = expected.deposit.heat / now.T, 1 / gas.pace(now.z)
    cooling = electrons.thermal_balance(compton, heat, expected.x_e, gas.helium, adiabatic)

    # Hotter electrons recombine more slowly, and more electrons tie T_m closer to the photons.
    logit, log_ratio = extrapolate(past[0]), extrapolate(past[1])
    slope = tables.classical_slope(now.T * jnp.exp(log_ratio))
    tied = -(adiabatic + cooling.drift) * expected.ground * jnp.expm1(-log_ratio)
    ionized = ionized._replace(coupling=-slope * recombination * jnp.exp(logit)).times(now.dt)
    cooling = cooling._replace(coupling=tied).times(now.dt)
    return *advance_pair((ionized, cooling), (past[0], past[1]), iterations=2), *helium


def _epochs(hydrogen: HydrogenStage, gas: Gas, x_HeII: Array) -> _Epoch:
    time, series = jnp.asarray(hydrogen.clock.time[START:]), jnp.asarray(hydrogen.case_b)
    z = gas.redshift(time)
    return _Epoch(
        dt=jnp.asarray(hydrogen.clock.step[START:]),
        T=jnp.exp(-time),
        log_T=-time,
        z=z,
        density=gas.density(time),
        hubble=gas.hubble_at(z),
        power=gas.power(z),
        x_HeII=x_HeII[START:],
        case_b=series,
        equilibrium_case_b=electrons.case_b(series, -time),
    )


def evolve_hydrogen(
    hydrogen: HydrogenStage, gas: Gas, x_HeII: Array
) -> tuple[tuple[Track, Track, Track | None], levels.Record, levels.Coefficients]:
    """The tracks of the unknowns, given the primordial He II at the nodes of the clock."""
    stage, clock, radiation = hydrogen.stage, hydrogen.clock, hydrogen.stage.radiation
    two_photon = gas.cosmology.A_2s1s / const.H_TWO_PHOTON_RATE
    scales, constants = radiation.scales_in_time(
        gas.constants(stage.clock.time[START:], two_photon)
    )
    first = clock.time[:START]
    log_ratio = HYDROGEN.log_saha(jnp.exp(-first)) - jnp.log(gas.density(first))
    start = jnp.zeros((START, 2 + injection.ionizes_helium(gas.cosmology)))
    start = start.at[:, 0].set(saha_logit(log_ratio, 1.0, x_HeII[:START]))
    is_2p = jnp.arange(radiation.delay.shape[1]) == 1

    def with_transfer(carry: tuple[Past, levels.Memory], inputs: Any) -> Any:
        past, memory = carry
        now, network, instant, delay, ratios = inputs
        x_e, x_HeII, ground, case_b, deposit = expected = _expected(gas, now, past)
        plasma = Plasma(now.hubble, now.density, ground, now.density * x_e, now.density * ground)
        escape = levels.escape(
            radiation, instant, scales(ratios), delay, network.shape, memory, plasma
        )
        response = levels.respond(network, escape, is_2p * deposit.excitations * now.hubble)

        cooled = case_b / now.equilibrium_case_b  # every level gains alike from cooler electrons
        ionization = levels.photoionization(response, network.saha, ground)
        y = _advance(gas, now, past, expected, cooled * response.capture, ionization / now.hubble)

        x = sigmoid(y[0])
        drive = cooled * now.density * (x + x_HeII) * x - network.saha * sigmoid(-y[0])
        populations, memory = levels.populate(network, escape, response, drive)
        record = levels.record(plasma, escape, populations, memory)
        return (y, memory), (
            jnp.stack(y),
            record,
            levels.Coefficients(response.capture, ionization),
        )

    def freezing_out(past: Past, now: _Epoch) -> Any:
        expected = _expected(gas, now, past)
        y = _advance(gas, now, past, expected, expected.case_b, 0.0)
        return y, jnp.stack(y)

    count, epochs = radiation.delay.shape[0], _epochs(hydrogen, gas, x_HeII)
    early, late = (
        jax.tree.map(lambda x, s=s: x[s], epochs) for s in (jnp.s_[:count], jnp.s_[count:])
    )
    inputs = (early, stage.network, radiation.instants, radiation.delay, constants)
    steps, *records = march(
        with_transfer, (tuple(start[1:].T), levels.no_memory(radiation)), inputs
    )
    values = jnp.concatenate([start, steps, march(freezing_out, tuple(steps[-4:].T), late)])
    ionized, temperature, *helium = (track(clock, column) for column in values.T)
    return (ionized, temperature, helium[0] if helium else None), *records
