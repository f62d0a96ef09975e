"""The order of a solve: the gas at every step, then helium, then hydrogen.

This is where the cosmology ends. The steps get arrays, and one function for injected energy.
"""

from typing import Any, NamedTuple

from jaxtyping import Array, Float

from ..tables.clock import START
from ..tables.stages import Stage, Stages
from . import levels
from .cool import evolve_cool
from .gas import Gas
from .helium import Species, evolve_helium, helium_ion, in_equilibrium, neutral_helium
from .hydrogen import HydrogenLog
from .late import Late, evolve_late
from .march import march
from .track import Track, Tracks
from .transfer import transfer_model
from .transfer.model import Plasma


class Solution(NamedTuple):
    tracks: Tracks
    hydrogen: HydrogenLog
    helium: Any  # a `levels.Log`, if its transfer was solved
    helium_ion: levels.Log | None
    late: Late | None  # if there is a source


def _helium(species: Species, stage: Stage, gas: Gas) -> tuple[Track, levels.Log]:
    epochs = gas.on(stage.clock)
    return evolve_helium(species, stage, epochs, gas.constants(epochs.z[START:]))


def evolve(tables: Stages, gas: Gas, is_heated: bool, follows_helium: bool = True) -> Solution:
    bare = ion_log = helium_log = late = None
    atoms, clock = neutral_helium(gas.helium), tables.helium.clock
    if tables.helium_ion is not None:
        bare, ion_log = _helium(helium_ion(gas.helium), tables.helium_ion, gas)
    if follows_helium:
        helium, helium_log = _helium(atoms, tables.helium, gas)
    else:
        helium = in_equilibrium(atoms, clock, gas.on(clock))
    if is_heated:
        tracks, hydrogen_log, late = evolve_late(tables, gas, helium)
    else:
        tracks, hydrogen_log = evolve_cool(tables, gas, helium)
    return Solution(
        tracks=tracks._replace(bare_helium=bare),
        hydrogen=hydrogen_log,
        helium=helium_log,
        helium_ion=ion_log,
        late=late,
    )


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
