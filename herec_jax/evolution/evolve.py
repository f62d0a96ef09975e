"""The order of a solve: the gas at every step, then helium, then hydrogen.

This is where the cosmology ends. The steps get arrays, and one function for injected energy.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from jax.nn import sigmoid
from jaxtyping import Array, Float

from ..tables.clock import START
from ..tables.stages import Stage, Stages
from ..universe import injection
from . import levels
from .deposit import deposit, supply
from .gas import Gas
from .helium import Species, evolve_helium, helium_ion, in_equilibrium, neutral_helium
from .hydrogen import Mixture, evolve_hydrogen
from .late import Late, evolve_late, on_clock
from .march import march
from .saha import saha_logit
from .track import Track, Tracks, track
from .transfer import transfer_model
from .transfer.model import Plasma


class Solution(NamedTuple):
    tracks: Tracks
    hydrogen: levels.Log
    helium: levels.Log
    helium_ion: levels.Log | None
    late: Late | None = None  # if there is a source


def _helium(species: Species, stage: Stage, gas: Gas) -> tuple[Track, levels.Log]:
    epochs = gas.on(stage.clock)
    return evolve_helium(species, stage, epochs, gas.constants(epochs.z[START:]))


def hydrogen_after(helium: Track, tables: Stages, gas: Gas) -> tuple[Tracks, levels.Log]:
    clock, epochs = tables.hydrogen.clock, gas.on(tables.hydrogen.clock)
    unknowns, log = evolve_hydrogen(
        mixture=Mixture(
            helium=gas.helium,
            deposit=partial(deposit, gas.cosmology),
            ionizes_helium=injection.ionizes_helium(gas.cosmology),
        ),
        hydrogen=tables.hydrogen,
        gas=epochs,
        supply=supply(gas, epochs.z, epochs.scaled_hubble),
        x_HeII=gas.helium * sigmoid(helium.at(tables.helium.clock.time, clock.time)),
        constants=gas.hydrogen_constants(epochs.z[START : len(tables.hydrogen.stage.clock.time)]),
    )
    injected = unknowns.injected_helium
    tracks = Tracks(
        helium=helium,
        hydrogen=track(clock, unknowns.logit),
        temperature=track(clock, unknowns.log_ratio),
        injected_helium=None if injected is None else track(clock, injected),
    )
    return tracks, log


def _with_source(helium: Track, tables: Stages, gas: Gas) -> tuple[Tracks, Late]:
    late, clock = evolve_late(tables, gas, helium), tables.hydrogen.clock
    first = clock.part(np.s_[: START - 1])
    x_HeII = gas.helium * sigmoid(helium.at(tables.helium.clock.time, first.time))
    saha = saha_logit(gas.on(first).log_hydrogen_saha, 1.0, x_HeII)
    unknowns = on_clock(late.course, clock, saha)
    tracks = Tracks(
        helium=helium,
        hydrogen=track(clock, unknowns.logit),
        temperature=track(clock, unknowns.log_ratio),
        course=late.course,
    )
    return tracks, late


def evolve(tables: Stages, gas: Gas) -> Solution:
    bare, ion_log = None, None
    if tables.helium_ion is not None:
        bare, ion_log = _helium(helium_ion(gas.helium), tables.helium_ion, gas)
    helium, helium_log = _helium(neutral_helium(gas.helium), tables.helium, gas)
    if injection.has_source(gas.cosmology):
        tracks, late = _with_source(helium, tables, gas)
        hydrogen_log = late.log
    else:
        (tracks, hydrogen_log), late = hydrogen_after(helium, tables, gas), None
    return Solution(
        tracks=tracks._replace(bare_helium=bare),
        hydrogen=hydrogen_log,
        helium=helium_log,
        helium_ion=ion_log,
        late=late,
    )


def evolve_hydrogen_alone(tables: Stages, gas: Gas) -> Tracks:
    """For last scattering, which has forgotten helium's past."""
    clock = tables.helium.clock
    helium = in_equilibrium(neutral_helium(gas.helium), clock, gas.on(clock))
    tracks, _ = hydrogen_after(helium, tables, gas)
    return tracks


def follow(
    stage: Stage, gas: Gas, plasma: Plasma, populations: Float[Array, "step level"]
) -> levels.Record:
    """The transfer alone, for populations that are given at each step."""
    transfer = transfer_model(stage.transfer, gas.constants(gas.redshift(stage.clock.steps.time)))

    def step(memory: levels.Memory, inputs: Any) -> tuple[levels.Memory, levels.Record]:
        plasma, given, atom = inputs
        escape = levels.escape(transfer, atom, memory, plasma)
        memory = levels.remember(atom, escape, given, atom.network.shape, escape.rates(given).sum())
        return memory, levels.record(plasma, escape, given, memory)

    inputs = plasma, populations, levels.atom_in_time(stage, transfer)
    return march(step, levels.no_memory(stage), inputs)
