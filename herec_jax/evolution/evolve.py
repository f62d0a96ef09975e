"""Helium and then hydrogen, or the transfer alone on given populations."""

from typing import Any, NamedTuple

from jax.nn import sigmoid
from jaxtyping import Array, Float

from .transfer.model import Plasma
from . import levels
from ..tables.clock import START
from .gas import Gas
from .helium import evolve_helium, evolve_helium_ion, helium_in_equilibrium
from .hydrogen import evolve_hydrogen
from ..tables.stages import Stage, Stages
from .track import Track, march


class Solution(NamedTuple):
    helium: Track
    hydrogen: Track
    temperature: Track
    injected_helium: Track | None
    bare_helium: Track | None
    helium_record: levels.Record
    helium_coefficients: levels.Coefficients
    hydrogen_record: levels.Record
    hydrogen_coefficients: levels.Coefficients
    helium_ion_record: levels.Record | None


def _hydrogen_after(
    helium: Track, tables: Stages, gas: Gas
) -> tuple[tuple[Track, Track, Track | None], levels.Record, levels.Coefficients]:
    logit = helium.at(tables.helium.clock.time, tables.hydrogen.clock.time)
    return evolve_hydrogen(tables.hydrogen, gas, gas.helium * sigmoid(logit))


def evolve(tables: Stages, gas: Gas) -> Solution:
    bare, of_ion = None, None
    if tables.helium_ion is not None:
        bare, of_ion, _ = evolve_helium_ion(tables.helium_ion, gas)
    helium = evolve_helium(tables.helium, gas)
    hydrogen = _hydrogen_after(helium[0], tables, gas)
    return Solution(helium[0], *hydrogen[0], bare, *helium[1:], *hydrogen[1:], of_ion)


def evolve_hydrogen_alone(tables: Stages, gas: Gas) -> tuple[Track | None, ...]:
    """The first tracks of a `Solution`, for last scattering, which has forgotten helium's past."""
    helium = helium_in_equilibrium(tables.helium.clock, gas)
    return helium, *_hydrogen_after(helium, tables, gas)[0]


def follow(
    stage: Stage, gas: Gas, plasma: Plasma, populations: Float[Array, "step level"]
) -> levels.Record:
    """The transfer alone, for populations that are given at each step."""
    radiation = stage.radiation
    scales, constants = radiation.scales_in_time(gas.constants(stage.clock.time[START:]))

    def step(memory: levels.Memory, inputs: Any) -> tuple[levels.Memory, levels.Record]:
        plasma, given, network, now, delay, ratios = inputs
        escape = levels.escape(radiation, now, scales(ratios), delay, network.shape, memory, plasma)
        rate = (escape.slope * given + escape.offset).sum()
        memory = levels.remember(escape, network, given, network.shape, rate)
        return memory, levels.record(plasma, escape, given, memory)

    inputs = (plasma, populations, stage.network, radiation.instants, radiation.delay, constants)
    return march(step, levels.no_memory(radiation), inputs)
