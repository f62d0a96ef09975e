"""The photons of a history: their spectrum, and how they escape from each line."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from herec_kernels import hermite, slopes

from .. import constants as const
from ..atoms.levels import HYDROGEN_LEVELS, Level, helium_levels
from ..compilation import compiled
from ..errors import unknown
from ..evolution.evolve import evolve, follow
from ..evolution.gas import Gas
from ..evolution.levels import Record
from ..plan import Plan, plan_for
from ..settings import Helium, Settings
from ..tables.fineness import Fineness
from ..tables.stages import Stage, Stages, helium_stage
from ..universe import background, validity
from ..universe.cosmology import Cosmology
from .solved import Solved


class Photons(eqx.Module):
    """The radiative transfer of one atom, from a little before it recombines until after.

    Outside the redshifts `z` of its steps, results are NaN.

    Attributes:
        z: The redshift of each time step, falling.
        frequency: The centre of each cell of the frequency grid, in Hz. If the constants
            vary, the grid moves with the lines, and this is where it lies at the middle step.
        lines: The names of the lines.
    """

    z: Float[Array, "*batch step"]
    frequency: Float[Array, "*batch cell"]
    record: Record
    gas: Gas
    ok: Bool[Array, "*batch"]
    levels: tuple[Level, ...] = eqx.field(static=True)
    lines: tuple[str, ...] = eqx.field(static=True)
    settings: Settings = eqx.field(static=True)

    def __hash__(self) -> int:
        """By identity, so that `jax.jit` accepts a bound method."""
        return id(self)

    def escape_probability(self, line: str, z: ArrayLike) -> Array:
        """The net rate of a line over the rate it would have if none of its photons came back."""
        if line not in self.lines:
            raise ValueError(unknown("line", line, self.lines))
        return _escape_probability(self, line, validity.redshifts(z))

    def spectrum(self, z: ArrayLike) -> Float[Array, "... cell"]:
        """Delta n, the photon occupation number minus the blackbody's, at each `frequency`."""
        if not self.frequency.shape[-1]:
            raise ValueError('the Sobolev model has no spectrum: use transfer="full"')
        return _spectrum(self, validity.redshifts(z))

    def only(self, lines: Sequence[str], helium: Helium | None = None) -> "Photons":
        """Helium's transfer for these lines alone, with the populations held as they are here.

        `helium` changes the physics of the transfer, but not the number of shells.
        """
        if self.levels[0] == HYDROGEN_LEVELS[0]:
            raise ValueError("only helium's lines can be chosen")
        stage, lines = chosen_lines(self.settings, lines, helium)
        return each_row(lambda row: _follow(row, stage, lines), self)


def chosen_lines(
    settings: Settings, lines: Sequence[str], helium: Helium | None
) -> tuple[Stage, tuple[str, ...]]:
    """The tables for some of helium's lines, and their names in order of energy."""
    helium = helium or settings.helium
    known = [level.name for level in helium_levels(settings.helium.shells) if level.rate]
    lines = [lines] if isinstance(lines, str) else list(lines)
    for line in lines or [""]:
        if line not in known:
            raise ValueError(unknown("line", line, known))
    chosen = tuple(line for line in known if line in lines)
    helium = replace(helium, shells=settings.helium.shells)
    return helium_stage(helium, Fineness.of(settings), chosen), chosen


def each_row(function: Callable[[Any], Any], batch: Any) -> Any:
    """Map over however many axes `batch.ok` has."""
    for _ in range(batch.ok.ndim):
        function = eqx.filter_vmap(function)
    return function(batch)


def _in_time(photons: Photons, values: Float[Array, "step ..."], z: Array) -> Array:
    nodes, values = -jnp.log1p(photons.z), jnp.moveaxis(values, 0, -1)
    inside = (z <= photons.z[0]) & (z >= photons.z[-1])

    def interpolate(z: Array) -> Array:
        result = hermite(-jnp.log1p(z), nodes, values, slopes(nodes, values))
        return jnp.moveaxis(result, 0, -1) if values.ndim > 1 else result

    return validity.masked(interpolate, z, photons.ok & inside)


@compiled
def _escape_probability(photons: Photons, line: str, z: Array) -> Array:
    i, level = next((i, level) for i, level in enumerate(photons.levels) if level.name == line)

    def row(photons: Photons) -> Array:
        rate = (
            level.rate
            * background.constants(photons.gas.cosmology, photons.z)[0] ** level.alpha_power
        )
        excess = photons.record.populations[:, i]
        escape = photons.record.rates[:, i] / (rate * jnp.where(excess == 0, 1.0, excess))
        return _in_time(photons, escape, z)

    return each_row(row, photons)


@compiled
def _spectrum(photons: Photons, z: Array) -> Array:
    return each_row(lambda row: _in_time(row, row.record.field, z), photons)


def _frequency(stage: Stage, gas: Gas) -> Array:
    middle = gas.redshift(stage.clock.time[len(stage.clock.time) // 2])
    energy = background.energy_scale(gas.cosmology, middle)
    return energy * const.HERTZ_PER_KELVIN * stage.transfer.energies


@compiled
def _follow(photons: Photons, stage: Stage, lines: tuple[str, ...]) -> Photons:
    record = follow(stage, photons.gas, photons.record.plasma, photons.record.populations)
    return replace(photons, frequency=_frequency(stage, photons.gas), record=record, lines=lines)


@compiled
def _photons(cosmology: Cosmology, ok: Array, plan: Plan, atom: str, tables: Stages) -> Photons:
    gas, settings = Gas(cosmology, jnp.ones(())), plan.settings
    solution = evolve(tables, gas, plan.is_heated)
    if atom == "helium":
        stage, record = tables.helium, solution.helium.record
        levels = helium_levels(settings.helium.shells)
        lines = tuple(level.name for level in levels if level.rate)
    else:
        stage, record = tables.hydrogen.stage, solution.hydrogen.record
        levels = HYDROGEN_LEVELS[: record.rates.shape[1]]
        lines = tuple(level.name for level in levels if level.l == 1)
    z = gas.redshift(stage.clock.steps.time)
    return Photons(
        z=z,
        frequency=_frequency(stage, gas),
        record=record,
        gas=gas,
        ok=ok,
        levels=levels,
        lines=lines,
        settings=settings,
    )


def photons_of(history: Solved, atom: str) -> Photons:
    """On the history's own steps, or on the plain ones in place of coarse ones and their fit."""
    if atom not in ("helium", "hydrogen"):
        raise ValueError(unknown("atom", atom, ("helium", "hydrogen")))
    plan = plan_for(history.cosmology, history.settings, corrected=False)
    return _photons(history.cosmology, history.ok, plan, atom, plan.tables())
