"""Hydrogen and the gas when there is a source, in steps as fine as that needs.

The transfer cannot take such steps. So the gas is first followed roughly, with Peebles's atom. The
transfer is solved for what the source did in that, and gives factors on the atom's rates. With
those the gas is followed again, until today.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid
from jaxtyping import Array, ArrayLike, Float

from herec_kernels import hermite, slopes

from ..tables.clock import START, Clock
from ..tables.stages import Stages
from ..universe.injection import Sources
from . import electrons
from .deposit import supply, surroundings
from .driven import Driven, Guide, driven_transfer
from .gas import Gas
from .heated import HeatedGas, Moment, Unknowns
from .lookup import Lookup
from .peebles import Flows, second_shell
from .saha import saha_logit
from .stiff import Course, Steps, integrate
from .track import Track, Tracks, track

LONGEST_STEP = 0.004  # in e-folds, at a resolution of 1 or less
_SPARE_STEPS = 1000  # for where those are too long
_LATEST = -0.4  # today on the clock, for the coldest photons


class Late(NamedTuple):
    tracks: Tracks
    course: Course  # of `heated.Unknowns`
    equations: HeatedGas
    transfer: Driven


def _between(time: np.ndarray, nodes: np.ndarray, values: Float[Array, "curve node"]) -> Array:
    inside = jnp.asarray(np.clip(time, nodes[0], nodes[-1]))
    return hermite(inside, nodes, values, slopes(nodes, values))


def _rough_equations(time: np.ndarray, tables: Stages, gas: Gas, helium: Track) -> HeatedGas:
    """With Peebles's atom as it is, and all that is known beforehand at these times."""
    epochs, nodes = gas.on(Clock(time, np.zeros_like(time))), tables.fineness.hydrogen_clock.steps
    series = _between(time, nodes.time, jnp.asarray(tables.hydrogen.case_b).T).T
    case_b, alpha = electrons.case_b(series, -epochs.time), gas.constants(epochs.z).alpha
    moments = Moment(
        gas=epochs,
        alpha=alpha,
        primordial_helium=sigmoid(helium.at(tables.fineness.helium_clock.time, time)),
        equilibrium_case_b=case_b,
        shell=second_shell(
            T=epochs.scaled_T,
            density=epochs.scaled_density,
            hubble=epochs.scaled_hubble,
            case_b=case_b,
            alpha=alpha,
            A_2s1s=gas.cosmology.A_2s1s,
        ),
    )
    return HeatedGas(
        cosmology=gas.cosmology,
        sources=Sources.of(gas.cosmology),
        supplies=Lookup.of(time, supply(gas, epochs.z, epochs.scaled_hubble)),
        moments=Lookup.of(time, moments),
        case_b=Lookup.of(time, series),
    )


def _start(equations: HeatedGas, time: float, logit: Array) -> Unknowns:
    zero, at = jnp.zeros(()), jnp.asarray(time)
    y = Unknowns(logit=logit, log_ratio=zero, ionized_helium=zero, bare_helium=zero, own=zero)
    ions = y.ions(equations.helium, equations.moments.at(at).primordial_helium)
    gas = surroundings(
        equations.cosmology, equations.supplies.at(at), ions.electrons, ions.HI, y.log_ratio
    )
    return y._replace(own=equations.sources.start(equations.cosmology, gas))


def _guides(equations: HeatedGas, course: Course, steps: Clock) -> Guide:
    def guide(time: Array, dt: Array) -> Guide:
        y, slope = map(Unknowns.of, jax.jvp(course.at, (time,), (jnp.ones_like(time),)))
        now = equations.moments.at(time)
        return Guide(
            now=now._replace(gas=now.gas._replace(dt=dt)),
            drive=equations.change(time)(y).drive,
            logit=y.logit,
            slope=slope.logit,
        )

    return jax.vmap(guide)(jnp.asarray(steps.time), jnp.asarray(steps.step))


def evolve_late(tables: Stages, gas: Gas, helium: Track) -> Late:
    clock, stage = tables.fineness.hydrogen_clock, tables.hydrogen.stage
    coarse = clock.steps.part(np.s_[: len(stage.transfer.delay)])
    first, last = float(clock.time[START - 1]), float(coarse.time[-1])
    finer = max(tables.fineness.hydrogen_steps, 1.0)

    def until(end: ArrayLike, latest: float) -> Steps:
        most = finer * ((latest - first) / LONGEST_STEP + _SPARE_STEPS)
        return Steps(start=first, end=end, longest=LONGEST_STEP / finer, most=int(most))

    time = np.arange(clock.time[0] - 0.02, 0.0, 2 * LONGEST_STEP / finer)
    rough = _rough_equations(time, tables, gas, helium)
    before = jax.vmap(rough.moments.at)(jnp.asarray(clock.time[:START]))
    saha = saha_logit(before.gas.log_hydrogen_saha, 1.0, gas.helium * before.primordial_helium)
    start = _start(rough, first, saha[-1]).vector()
    guides = _guides(rough, integrate(rough, start, until(last, last)), coarse)
    transfer = driven_transfer(stage, gas.hydrogen_constants(guides.now.gas.z), guides)

    later = len(clock.steps.time) - len(coarse.time)  # where Peebles's atom is exact
    logs = jnp.pad(jnp.log(jnp.stack(transfer.factors())), ((0, 0), (0, later)))
    factors = Flows(*jnp.exp(_between(time, clock.steps.time, logs)))
    equations = replace(rough, transfer=Lookup.of(time, factors))
    course = integrate(equations, start, until(gas.time(0.0), _LATEST))

    at_nodes = Unknowns.of(course.at(jnp.asarray(clock.time)))
    tracks = Tracks(
        helium=helium,
        hydrogen=track(clock, at_nodes.logit.at[:START].set(saha)),
        temperature=track(clock, at_nodes.log_ratio),
        course=course,
    )
    return Late(tracks=tracks, course=course, equations=equations, transfer=transfer)
