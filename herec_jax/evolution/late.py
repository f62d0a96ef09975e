"""Hydrogen and the gas when there is a source: in steps as fine as that needs.

The transfer cannot take such steps. So the gas is first followed roughly, with Peebles's atom. The
transfer is solved for what the source did in that, and gives factors on the atom's rates. With
those the gas is followed again, until today.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid
from jaxtyping import Array, Float

from herec_kernels import Ring, hermite, slopes

from ..tables.clock import START, Clock
from ..tables.stages import Stage, Stages
from ..universe.injection import Sources
from . import electrons, levels
from .balance import advance, extrapolate, ionization_balance
from .deposit import supply
from .gas import Gas
from .heated import Drive, HeatedGas, Moment, Moments, Unknowns
from .march import march
from .peebles import Flows, factors, second_shell
from .saha import saha_logit
from .stiff import Course, Steps, integrate
from .track import Track
from .transfer import transfer_model
from .transfer.model import Plasma

LONGEST_STEP = 0.004  # in e-folds, at a resolution of 1 or less
_SPARE_STEPS = 1000  # for where those are too long


class Late(NamedTuple):
    course: Course  # of `heated.Unknowns`
    equations: HeatedGas
    drives: Drive  # at the steps of the transfer
    log: levels.Log


def _between(time: np.ndarray, nodes: np.ndarray, values: Float[Array, "... node"]) -> Array:
    inside = jnp.asarray(np.clip(time, nodes[0], nodes[-1]))
    return hermite(inside, nodes, values, slopes(nodes, values))


def moments_on(clock: Clock, tables: Stages, gas: Gas, helium: Track) -> Moment:
    """With Peebles's atom as it is."""
    epochs, nodes = gas.on(clock), tables.fineness.hydrogen_clock.steps.time
    series = _between(clock.time, nodes, jnp.asarray(tables.hydrogen.case_b).T).T
    case_b, alpha = electrons.case_b(series, -epochs.time), gas.constants(epochs.z).alpha
    return Moment(
        gas=epochs,
        supply=supply(gas, epochs.z, epochs.scaled_hubble),
        alpha=alpha,
        primordial_helium=sigmoid(helium.at(tables.fineness.helium_clock.time, clock.time)),
        case_b=series,
        equilibrium_case_b=case_b,
        shell=second_shell(
            T=epochs.scaled_T,
            density=epochs.scaled_density,
            hubble=epochs.scaled_hubble,
            case_b=case_b,
            alpha=alpha,
            A_2s1s=gas.cosmology.A_2s1s,
        ),
        transfer=Flows(),
    )


def _start(equations: HeatedGas, now: Moment, helium: Array) -> Unknowns:
    """In equilibrium."""
    logit = saha_logit(now.gas.log_hydrogen_saha, 1.0, helium * now.primordial_helium)
    zero = jnp.zeros(())
    y = Unknowns(logit=logit, log_ratio=zero, ionized_helium=zero, bare_helium=zero, own=zero)
    return y._replace(own=equations.start(now.supply, equations.ions(now, y)))


def _mean_drive(equations: HeatedGas, course: Course, clock: Clock) -> Drive:
    """Around each of the transfer's steps, so that nothing falls between them."""
    time = jnp.minimum(course.time, course.reached)
    drive = jax.vmap(lambda t, y: equations.change(equations.moments.at(t), Unknowns.of(y)).drive)(
        time, course.value
    )
    away = (time - clock.time[:, None]) / clock.step[:, None]
    weights = (jnp.exp(-(away**2)) + 1e-100) * (jnp.gradient(time) + 1e-100)  # pyright: ignore[reportOperatorIssue]
    return Drive(*(jnp.stack(drive) @ weights.T / weights.sum(1)))


def _transfer(
    stage: Stage, gas: Gas, moments: Moment, drives: Drive, before: Float[Array, " 4"]
) -> tuple[Flows, levels.Log]:
    """Hydrogen's transfer under a given drive, and its factors on Peebles's atom."""
    transfer = transfer_model(stage.transfer, gas.hydrogen_constants(moments.gas.z))
    is_2p = jnp.arange(stage.transfer.delay.shape[1]) == 1

    def step(past: tuple[Ring, levels.Memory], inputs: tuple[Moment, Drive, Any]) -> Any:
        (logits, memory), (now, drive, atom) = past, inputs
        n_H, hubble, ground = (
            now.gas.scaled_density,
            now.gas.scaled_hubble,
            sigmoid(-extrapolate(logits)),
        )
        plasma = Plasma(
            scaled_hubble=hubble,
            scaled_nuclei=n_H,
            ground=ground,
            scaled_electrons=n_H * (sigmoid(extrapolate(logits)) + drive.helium_electrons),
            scaled_neutral_hydrogen=n_H * ground,
        )
        escape = levels.escape(transfer, atom, memory, plasma)
        excitation = is_2p * hubble * drive.excitations * ground / drive.ground
        response = levels.respond(atom.network, escape, excitation)

        cooled = drive.case_b / now.equilibrium_case_b
        ionization = levels.photoionization(response, atom.network.saha, ground)
        balance = ionization_balance(
            recombination=cooled * response.capture * n_H / hubble,
            ionization=ionization / hubble
            + jnp.maximum(drive.ionizations / drive.ground, -ionization / hubble / 2),
            own=1.0,
            other=drive.helium_electrons,
        )
        logit = advance(balance.times(now.gas.dt), logits, iterations=3)

        pairs = cooled * n_H * (sigmoid(logit) + drive.helium_electrons) * sigmoid(logit)
        excess = pairs - atom.network.saha * sigmoid(-logit)
        populations, memory = levels.populate(atom, escape, response, excess)
        log = levels.Log(
            record=levels.record(plasma, escape, populations, memory),
            coefficients=levels.Coefficients(capture=response.capture, ionization=ionization),
        )
        return (logit, memory), (sigmoid(-logit), pairs, log)

    inputs = moments, drives, levels.atom_in_time(stage, transfer)
    ground, pairs, log = march(step, (before, levels.no_memory(stage)), inputs)

    rates, lost = log.coefficients, moments.shell.ionized_share(ground)
    flows = Flows(
        recombination=rates.capture * pairs,
        photoionization=rates.capture * stage.network.saha * ground,
        excitation=lost * moments.gas.scaled_hubble * drives.excitations * ground / drives.ground,
    )
    factor = factors(flows, rates.ionization * ground - flows.photoionization - flows.excitation)
    capture = rates.capture / (moments.equilibrium_case_b * (1 - lost))
    return factor._replace(
        recombination=capture * factor.recombination,
        photoionization=capture * factor.photoionization,
    ), log


def on_clock(course: Course, clock: Clock, before: Array) -> Unknowns:
    """At the nodes that a solve with no source has. Those before the start are in equilibrium."""
    y = Unknowns.of(course.at(jnp.asarray(clock.time)))
    return y._replace(logit=y.logit.at[: START - 1].set(before))


def evolve_late(tables: Stages, gas: Gas, helium: Track) -> Late:
    clock, stage = tables.fineness.hydrogen_clock, tables.hydrogen.stage
    fineness, count = max(tables.fineness.hydrogen_steps, 1.0), len(stage.transfer.delay)
    longest, first = LONGEST_STEP / fineness, float(clock.time[START - 1])

    def steps(end: Any, latest: float) -> Steps:
        most = (latest - first) / longest + _SPARE_STEPS * fineness
        return Steps(start=first, end=end, longest=longest, most=int(most))

    time = first + 2 * longest * np.arange(-1, -first / (2 * longest) + 3)
    moments = moments_on(Clock(time, np.zeros_like(time)), tables, gas, helium)
    sources = Sources.of(gas.cosmology)

    def equations(transfer: Flows) -> HeatedGas:
        table = Moments(moments._replace(transfer=transfer), float(time[0]), 2 * longest)
        return HeatedGas(gas.cosmology, sources, table)

    rough, own = equations(Flows()), clock.steps.part(np.s_[:count])
    start = _start(rough, rough.moments.at(jnp.asarray(first)), gas.helium).vector()
    end = float(own.time[-1] + 2 * own.step[-1])
    drives = _mean_drive(rough, integrate(rough, start, steps(end, end)), own)

    nodes = moments_on(clock.part(np.s_[1 : START + count]), tables, gas, helium)
    saha = saha_logit(nodes.gas.log_hydrogen_saha, 1.0, gas.helium * nodes.primordial_helium)
    nodes = jax.tree.map(lambda x: x[START - 1 :] if jnp.ndim(x) else jnp.full(count, x), nodes)
    found, log = _transfer(stage, gas, nodes, drives, saha[: START - 1])

    logs = jnp.pad(jnp.log(jnp.stack(found)), ((0, 0), (0, len(clock.steps.time) - count)))
    final = equations(Flows(*jnp.exp(_between(time, clock.steps.time, logs))))
    course = integrate(final, start, steps(gas.time(0.0), -0.4))
    return Late(course=course, equations=final, drives=drives, log=log)
