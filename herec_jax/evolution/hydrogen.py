"""The recombination of hydrogen, and the temperature of the gas."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid
from jaxtyping import Array, ArrayLike, Float

from herec_kernels import Ring

from ..atoms import tables
from ..tables.clock import START
from ..tables.stages import HydrogenStage, Stage
from . import electrons, levels
from .balance import NEW, PAST, advance_pair, extrapolate, ionization_balance
from .deposit import Deposit, Supply, per_atom
from .gas import Epoch
from .march import march
from .saha import saha_logit
from .transfer import transfer_model
from .transfer.model import Constants, Plasma


class Unknowns(NamedTuple):
    """At one step or at each, or a `Ring` of the last few."""

    logit: Any  # of H II / H
    log_ratio: Any  # ln(T_m / T_gamma)
    injected_helium: Any = None  # He II beyond the primordial, if injected energy can make any


class Node(NamedTuple):
    """What hydrogen's equations need at one node of its clock, or at each."""

    gas: Epoch
    supply: Supply
    x_HeII: Array  # primordial
    case_b: Array  # Chebyshev series in ln T_m
    equilibrium_case_b: Array

    def part(self, nodes: slice) -> "Node":
        return jax.tree.map(lambda x: x[nodes], self)


class Mixture(NamedTuple):
    """What is the same at every step."""

    helium: Array  # nuclei per hydrogen nucleus
    deposit: Callable[[Supply, Array, Array, Array], Deposit]  # see `deposit.deposit`
    ionizes_helium: bool  # whether that may


class _Expected(NamedTuple):
    """From the extrapolated unknowns."""

    logit: Array
    log_ratio: Array
    x_e: Array
    x_HeII: Array
    ground: Array
    case_b: Array
    deposit: Deposit


def _expected(mixture: Mixture, now: Node, past: Unknowns) -> _Expected:
    logit, log_ratio, x_HeII = extrapolate(past.logit), extrapolate(past.log_ratio), now.x_HeII
    if mixture.ionizes_helium:
        x_HeII += extrapolate(past.injected_helium)
    x_e, ground = sigmoid(logit) + x_HeII, sigmoid(-logit)
    return _Expected(
        logit=logit,
        log_ratio=log_ratio,
        x_e=x_e,
        x_HeII=x_HeII,
        ground=ground,
        case_b=electrons.case_b(now.case_b, log_ratio - now.gas.time),
        deposit=mixture.deposit(now.supply, x_e, ground, log_ratio),
    )


def _injected_helium(
    helium: Array, now: Node, past: Ring, expected: _Expected
) -> tuple[Array, Array]:
    """He II beyond the primordial, and its recombinations per e-fold, at hydrogen's case B."""
    gas = now.gas
    recombination = expected.case_b * expected.x_e * gas.scaled_density / gas.scaled_hubble
    ionization = per_atom(expected.deposit.helium, jnp.hypot(helium - expected.x_HeII, 1e-9))
    gained = past.combine(PAST) + gas.dt * ionization * (helium - now.x_HeII)
    ions = gained / (NEW + gas.dt * (ionization + recombination))
    return ions, recombination * ions


def _advance(
    mixture: Mixture, now: Node, past: Unknowns, expected: _Expected, capture: Array,
    photoionization: ArrayLike,
) -> Unknowns:  # fmt: skip
    """Step the unknowns. `capture` is in cm^3/s, and `photoionization` per e-fold."""
    gas, ionization, ions = now.gas, expected.deposit.ionizations + photoionization, None
    if mixture.ionizes_helium:  # the photon of each of its recombinations ionizes hydrogen
        ions, photons = _injected_helium(mixture.helium, now, past.injected_helium, expected)
        ionization += per_atom(photons, expected.ground)
    recombination = capture * gas.scaled_density / gas.scaled_hubble
    ionized = ionization_balance(recombination, ionization, own=1.0, other=expected.x_HeII)
    heat = expected.deposit.heat / gas.scaled_T
    cooling = electrons.thermal_balance(
        gas.compton, heat, expected.x_e, mixture.helium, gas.adiabatic
    )

    # Hotter electrons recombine more slowly, and more electrons tie T_m closer to the photons.
    slope = tables.classical_slope(gas.scaled_T * jnp.exp(expected.log_ratio))
    tied = -(gas.adiabatic + cooling.drift) * expected.ground * jnp.expm1(-expected.log_ratio)
    ionized = ionized._replace(coupling=-slope * recombination * jnp.exp(expected.logit))
    balances = ionized.times(gas.dt), cooling._replace(coupling=tied).times(gas.dt)
    logit, log_ratio = advance_pair(balances, (past.logit, past.log_ratio), iterations=2)
    return Unknowns(logit=logit, log_ratio=log_ratio, injected_helium=ions)


def _last_four(values: Unknowns) -> Unknowns:
    return jax.tree.map(lambda x: x[-4:], values)


def _joined(*parts: Unknowns) -> Unknowns:
    return jax.tree.map(lambda *values: jnp.concatenate(values), *parts)


def in_equilibrium(mixture: Mixture, gas: Epoch, x_HeII: Float[Array, " node"]) -> Unknowns:
    logit = saha_logit(gas.log_hydrogen_saha, 1.0, x_HeII)
    zero = jnp.zeros_like(logit)
    injected = zero if mixture.ionizes_helium else None
    return Unknowns(logit=logit, log_ratio=zero, injected_helium=injected)


def with_transfer(
    mixture: Mixture, stage: Stage, nodes: Node, constants: Constants, before: Unknowns
) -> tuple[Unknowns, levels.Log]:
    """At the stage's steps, while the photons still keep atoms from recombining."""
    transfer = transfer_model(stage.transfer, constants)
    is_2p = jnp.arange(stage.transfer.delay.shape[1]) == 1

    def step(past: tuple[Unknowns, levels.Memory], inputs: tuple[Node, levels.AtomNow]) -> Any:
        (unknowns, memory), (now, atom) = past, inputs
        expected = _expected(mixture, now, unknowns)
        n_H, hubble = now.gas.scaled_density, now.gas.scaled_hubble
        plasma = Plasma(
            scaled_hubble=hubble,
            scaled_nuclei=n_H,
            ground=expected.ground,
            scaled_electrons=n_H * expected.x_e,
            scaled_neutral_hydrogen=n_H * expected.ground,
        )
        escape = levels.escape(transfer, atom, memory, plasma)
        excitation = is_2p * expected.deposit.excitations * hubble
        response = levels.respond(atom.network, escape, excitation)

        cooled = expected.case_b / now.equilibrium_case_b  # every level gains alike
        ionization = levels.photoionization(response, atom.network.saha, expected.ground)
        new = _advance(
            mixture, now, unknowns, expected, cooled * response.capture, ionization / hubble
        )

        x = sigmoid(new.logit)
        drive = cooled * n_H * (x + expected.x_HeII) * x - atom.network.saha * sigmoid(-new.logit)
        populations, memory = levels.populate(atom, escape, response, drive)
        log = levels.Log(
            record=levels.record(plasma, escape, populations, memory),
            coefficients=levels.Coefficients(capture=response.capture, ionization=ionization),
        )
        return (new, memory), (new, log)

    start = _last_four(before), levels.no_memory(stage)
    return march(step, start, (nodes, levels.atom_in_time(stage, transfer)))


def freeze_out(mixture: Mixture, nodes: Node, before: Unknowns) -> Unknowns:
    """At the later steps, where every recombination to n = 2 reaches the ground state."""

    def step(past: Unknowns, now: Node) -> tuple[Unknowns, Unknowns]:
        expected = _expected(mixture, now, past)
        new = _advance(mixture, now, past, expected, expected.case_b, photoionization=0.0)
        return new, new

    return march(step, _last_four(before), nodes)


def evolve_hydrogen(
    mixture: Mixture, hydrogen: HydrogenStage, gas: Epoch, supply: Supply, x_HeII: Array,
    constants: Constants,
) -> tuple[Unknowns, levels.Log]:  # fmt: skip
    """At every node of its clock, as the gas is. `constants` are at the transfer's steps."""
    first, later = np.s_[:START], np.s_[START:]
    series, count = jnp.asarray(hydrogen.case_b), len(hydrogen.stage.transfer.delay)
    nodes = Node(
        gas=gas.part(later),
        supply=jax.tree.map(lambda x: x[later], supply),
        x_HeII=x_HeII[later],
        case_b=series,
        equilibrium_case_b=electrons.case_b(series, -gas.time[later]),
    )
    start = in_equilibrium(mixture, gas.part(first), x_HeII[first])
    early, log = with_transfer(mixture, hydrogen.stage, nodes.part(np.s_[:count]), constants, start)
    late = freeze_out(mixture, nodes.part(np.s_[count:]), early)
    return _joined(start, early, late), log
