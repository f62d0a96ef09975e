"""Hydrogen and the temperature of gas that has no source, in the steps of hydrogen's clock."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid
from jaxtyping import Array

from ..atoms.tables import classical_slope
from ..tables.clock import START, Clock
from ..tables.stages import LAST_TRANSFER, Stages
from . import electrons, levels
from .balance import Balance, advance_pair, extrapolate
from .deposit import deposit
from .gas import Epoch, Gas
from .hydrogen import Forcing, HydrogenLog, hydrogen_balance, transfer_step
from .march import march
from .saha import saha_logit
from .track import Track, Tracks, track
from .transfer import transfer_model


class Pair(NamedTuple):
    """The two unknowns at one step or at each, or a `Ring` of the last few."""

    logit: Any  # of H II / H
    log_ratio: Any  # ln(T_m / T_gamma)


def _expected(gas: Gas, now: Epoch, past: Pair) -> tuple[Pair, Forcing, Balance]:
    """The extrapolated unknowns, and what acts on hydrogen and on T_m if they are right."""
    y = Pair(logit=extrapolate(past.logit), log_ratio=extrapolate(past.log_ratio))
    x_HeII, ground = gas.helium * now.primordial_helium, sigmoid(-y.logit)
    x_e = sigmoid(y.logit) + x_HeII
    gained = deposit(gas.cosmology, now, x_e, ground, y.log_ratio)
    forcing = Forcing(
        ionizations=gained.ionizations,
        excitations=gained.excitations / ground,
        case_b=electrons.case_b(now.case_b, y.log_ratio - now.time),
        helium_electrons=x_HeII,
    )
    return y, forcing, electrons.thermal_balance(now, gained.heat, x_e, gas.helium)


def _advance(
    now: Epoch, past: Pair, expected: Pair, forcing: Forcing, ionized: Balance, thermal: Balance
) -> Pair:
    """Hotter electrons recombine more slowly, and more electrons tie T_m closer to the photons."""
    slope = classical_slope(now.scaled_T * jnp.exp(expected.log_ratio))
    recombination = ionized.loss / (1 + forcing.helium_electrons)
    lag = sigmoid(-expected.logit) * jnp.expm1(-expected.log_ratio)
    ionized = ionized._replace(coupling=-slope * recombination * jnp.exp(expected.logit))
    thermal = thermal._replace(coupling=-(now.adiabatic + thermal.drift) * lag)
    return Pair(*advance_pair((ionized.times(now.dt), thermal.times(now.dt)), past, iterations=2))


def _last_four(values: Pair) -> Pair:
    return jax.tree.map(lambda x: x[-4:], values)


def with_transfer(
    tables: Stages, gas: Gas, epochs: Epoch, before: Pair
) -> tuple[Pair, HydrogenLog]:
    """At the transfer's steps, while the photons still keep atoms from recombining."""
    stage = tables.hydrogen.stage
    transfer = transfer_model(stage.transfer, gas.hydrogen_constants(epochs.z))

    def step(carried: tuple[Pair, levels.Memory], inputs: tuple[Epoch, levels.AtomNow]) -> Any:
        (past, memory), (now, atom) = carried, inputs
        expected, forcing, thermal = _expected(gas, now, past)

        def advance(ionized: Balance) -> tuple[Array, Pair]:
            new = _advance(now, past, expected, forcing, ionized, thermal)
            return new.logit, new

        new, memory, log = transfer_step(
            transfer, atom, memory, now, forcing, expected.logit, advance
        )
        return (new, memory), (new, log)

    start = _last_four(before), levels.no_memory(stage)
    return march(step, start, (epochs, levels.atom_in_time(stage, transfer)))


def freeze_out(gas: Gas, epochs: Epoch, before: Pair) -> Pair:
    """At the later steps, where every recombination to n = 2 reaches the ground state."""

    def step(past: Pair, now: Epoch) -> tuple[Pair, Pair]:
        expected, forcing, thermal = _expected(gas, now, past)
        ionized = hydrogen_balance(now, forcing, now.equilibrium_case_b, ionization=0.0)
        new = _advance(now, past, expected, forcing, ionized, thermal)
        return new, new

    return march(step, _last_four(before), epochs)


def even_in_log_a(clock: Clock, epochs: Epoch) -> Clock:
    """With the freeze-out's steps as long as makes each span its true ln a.

    That gas follows the expansion and not the clock, whose pace the constants may change within a
    few of those long steps. If they do not vary, the steps stay as they are.
    """
    implied = track(clock, epochs.log_a).slope / track(clock, jnp.asarray(clock.time)).slope
    factor = jnp.pad(implied / epochs.adiabatic[START - 1 :], (START - 1, 0))
    return clock._replace(step=clock.step * jnp.where(clock.T > LAST_TRANSFER, 1.0, factor))


def evolve_cool(tables: Stages, gas: Gas, helium: Track) -> tuple[Tracks, HydrogenLog]:
    clock, count = tables.fineness.hydrogen_clock, len(tables.hydrogen.stage.transfer.delay)
    epochs = gas.on(clock)._replace(
        primordial_helium=sigmoid(helium.at(tables.fineness.helium_clock.time, clock.time))
    )
    if gas.cosmology.constants is not None:
        clock = even_in_log_a(clock, epochs)
        epochs = epochs._replace(dt=clock.step)
    first = epochs.part(np.s_[:START])
    steps = electrons.with_case_b(epochs.part(np.s_[START:]), jnp.asarray(tables.hydrogen.case_b))
    logit = saha_logit(first.log_hydrogen_saha, 1.0, gas.helium * first.primordial_helium)
    start = Pair(logit=logit, log_ratio=jnp.zeros_like(logit))
    early, log = with_transfer(tables, gas, steps.part(np.s_[:count]), start)
    late = freeze_out(gas, steps.part(np.s_[count:]), early)
    whole = jax.tree.map(lambda *parts: track(clock, jnp.concatenate(parts)), start, early, late)
    return Tracks(helium=helium, hydrogen=whole.logit, temperature=whole.log_ratio), log
