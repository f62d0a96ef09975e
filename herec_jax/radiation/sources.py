"""What each of the three atoms emits, put together for one zone of gas.

He II is hydrogen with twice the charge, solved by the same transfer. He I has its singlets and
triplets to n = 30, and hydrogen's shells above.
"""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float

from ..atoms import emission, tables
from ..atoms.atom import HYDROGEN, ION_ENERGY, Atom, helium_atom, helium_ion, hydrogen_atom
from ..atoms.levels import HELIUM_LEVELS, HYDROGEN_LEVELS, quantum_concentration
from ..evolution.evolve import Solution
from ..evolution.gas import Gas
from ..evolution.levels import Record
from ..settings import Settings
from ..tables.field import FieldTables
from ..tables.stages import Stage, Stages, kept, stages
from . import feedback, ground
from .cascade import Cascade, build_cascade, to_currents
from .grid import BIN_EDGES, Cumulative, Grid, resampling
from .medium import Foreground
from .partners import Partners, build_partners

Spectrum = Float[Array, " x"]
Hard = Float[Array, "feedback_time cell"]  # photons that He I or H I can absorb


class Emitter(NamedTuple):
    """One atom while it recombines. Its `columns` are kinds of transition to the ground state."""

    to_times: Float[ArrayLike, "time step"]
    to_currents: Float[ArrayLike, "level current"]
    cascade: Cascade
    partners: Partners | None  # if its transfer is full
    escaping: Complex[ArrayLike, "column k"]  # the photons that nothing absorbs
    to_feedback: Float[ArrayLike, "feedback_time step"]
    absorbable: Float[ArrayLike, "column cell"]

    def today(
        self, grid: Grid, foreground: Foreground, currents: Array, rates: Array, net: Array | None
    ) -> Spectrum:
        """The photons of the columns are too broad to be blurred, or absorbed."""
        partners = None if self.partners is None or net is None else self.partners.emitted(net)
        escaping = (jnp.fft.rfft((self.to_times @ rates).T, grid.size) * self.escaping).sum(0)
        excited = self.cascade.today(
            grid, foreground, jnp.matmul(self.to_times, currents), partners
        )
        return excited + jnp.fft.irfft(escaping)

    def hard(self, rates: Array) -> Hard:
        return jnp.matmul(self.to_feedback, rates) @ jnp.asarray(self.absorbable)


class Emitters(eqx.Module):
    """All that is free of the cosmology."""

    hydrogen: Emitter
    helium: Emitter
    helium_ion: Emitter
    absorbers: tuple[feedback.Absorber, feedback.Absorber]
    reprocessed: tuple[Cascade, Cascade]
    untouched: Complex[ArrayLike, " k"]
    grid: Grid = eqx.field(static=True)
    cuts: tuple[int, int] = eqx.field(static=True)  # of hydrogen and He II
    first_absorption: int = eqx.field(static=True)


def _field(stage: Stage | None) -> FieldTables:
    assert stage is not None and isinstance(stage.transfer, FieldTables)
    return stage.transfer


def _emitter(
    grid: Grid, stage: Stage, atom: Atom, table: str, photons: Cumulative,
    absorbed_above: float, scale: float = 1.0, cools: bool = False,
) -> Emitter:  # fmt: skip
    steps, field = np.asarray(stage.clock.steps.time), stage.transfer
    times = grid.times(steps[0], steps[-1])
    currents = (*tables.EMITTERS[table], tables.COOLING) if cools else tables.EMITTERS[table]
    return Emitter(
        to_times=resampling(steps, times),
        to_currents=to_currents(table, atom.levels),
        cascade=build_cascade(grid, table, times, currents, scale),
        partners=build_partners(grid, atom, field) if isinstance(field, FieldTables) else None,
        escaping=grid.transform(np.diff(photons(np.minimum(BIN_EDGES, absorbed_above))), times[0]),
        to_feedback=resampling(steps, feedback.feedback_times(grid)),
        absorbable=np.diff(photons(feedback.cell_edges(grid))),
    )


@kept
def build_emitters(settings: Settings) -> Emitters:
    atoms, grid = stages(settings), Grid.at(settings.resolution)
    helium, hydrogen, ion = atoms.helium, atoms.hydrogen.stage, atoms.helium_ion
    assert ion is not None
    edges = [np.asarray(_field(stage).edges) for stage in (hydrogen, ion)]
    cells, times = feedback.cell_edges(grid), feedback.feedback_times(grid)
    below = np.searchsorted(cells, next(v.energy for v in HELIUM_LEVELS if v.name == "2^1P")) - 2
    of_helium = ground.helium_photons(cells[below : below + 2].tolist())
    first = int(np.searchsorted(times, -np.log(tables.HOTTEST_EMISSION)))
    lyman_alpha = emission.binned(np.array([feedback.LYMAN_ALPHA]), np.ones((1, 1)))

    def reprocessed(atom: str, line: np.ndarray | None) -> Cascade:
        currents = (*feedback.LINES[atom], tables.SERIES)
        return build_cascade(grid, atom, times[first:], currents, line=line)

    def T(stage: Stage) -> np.ndarray:
        return np.exp(-np.asarray(stage.clock.steps.time))

    h_i = hydrogen_atom(settings.hydrogen.shells, T(hydrogen))
    he_i = helium_atom(settings.helium.shells, T(helium))
    he_ii = helium_ion(HYDROGEN_LEVELS[ion.transfer.delay.shape[1] - 1].n, T(ion))
    of_hydrogen, of_ion = map(ground.hydrogenic_photons, edges)
    return Emitters(
        hydrogen=_emitter(grid, hydrogen, h_i, "hydrogen", of_hydrogen, np.inf, cools=True),
        helium=_emitter(grid, helium, he_i, "helium", of_helium, cells[0]),
        helium_ion=_emitter(grid, ion, he_ii, "hydrogen", of_ion, cells[0], ION_ENERGY),
        absorbers=(
            feedback.build_absorber(grid, "helium"),
            feedback.build_absorber(grid, "hydrogen"),
        ),
        reprocessed=(reprocessed("helium", None), reprocessed("hydrogen", lyman_alpha)),
        untouched=grid.transform(lyman_alpha[0], times[0]),
        grid=grid,
        cuts=(ground.cut_cell(edges[0]), ground.cut_cell(edges[1])),
        first_absorption=first,
    )


def _currents(emitter: Emitter, record: Record) -> Float[Array, "step current"]:
    return record.rates / record.plasma.scaled_hubble[:, None] @ emitter.to_currents


def _hydrogen(
    emitters: Emitters, stage: Stage, gas: Gas, solution: Solution, foreground: Foreground
) -> Spectrum:
    time, record = stage.clock.steps.time, solution.hydrogen.record
    plasma, z = record.plasma, gas.redshift(time)
    log_ratio = solution.tracks.temperature.value[1 : len(time) + 1]
    excitations = solution.hydrogen.forcing.excitations * plasma.ground
    decays = _currents(emitters.hydrogen, record).at[:, 1].add(-excitations)
    states = quantum_concentration(jnp.exp(-time), HYDROGEN.reduced_mass)
    cooling = (
        -log_ratio * plasma.scaled_electrons * (1 - plasma.ground) / (states * plasma.scaled_hubble)
    )
    currents = jnp.column_stack([decays, cooling])
    constants = gas.hydrogen_constants(z)
    rates = ground.hydrogenic_rates(_field(stage), emitters.cuts[0], constants, record)
    net = ground.net_emission(_field(stage), constants, record)
    return emitters.hydrogen.today(emitters.grid, foreground, currents, rates, net)


def _helium(
    emitters: Emitters, stage: Stage, gas: Gas, solution: Solution, foreground: Foreground
) -> tuple[Spectrum, Hard]:
    record, net = solution.helium.record, None
    if isinstance(stage.transfer, FieldTables):
        constants = gas.constants(gas.redshift(stage.clock.steps.time))
        net = gas.helium * ground.net_emission(stage.transfer, constants, record)
    currents = gas.helium * _currents(emitters.helium, record)
    rates = jnp.column_stack([currents[:, 0], currents[:, 1:].sum(1)])  # of 2^1S, and of all lines
    atom = emitters.helium
    return atom.today(emitters.grid, foreground, currents, rates, net), atom.hard(rates)


def _helium_ion(
    emitters: Emitters, stage: Stage | None, gas: Gas, solution: Solution, foreground: Foreground
) -> tuple[Spectrum, Hard]:
    assert solution.helium_ion is not None and stage is not None
    record, ion = solution.helium_ion.record, emitters.helium_ion
    constants = gas.constants(gas.redshift(stage.clock.steps.time))
    rates = gas.helium * ground.hydrogenic_rates(_field(stage), emitters.cuts[1], constants, record)
    net = gas.helium * ground.net_emission(_field(stage), constants, record)
    currents = gas.helium * _currents(ion, record)
    return ion.today(emitters.grid, foreground, currents, rates, net), ion.hard(rates)


def photons_today(
    emitters: Emitters, tables: Stages, gas: Gas, solution: Solution, foreground: Foreground
) -> Float[Array, "3 x"]:
    """Of H I, He I and He II, per H nucleus and unit of ln x, by the atom that last emitted."""
    ion, from_ion = _helium_ion(emitters, tables.helium_ion, gas, solution, foreground)
    helium, from_atom = _helium(emitters, tables.helium, gas, solution, foreground)
    hydrogen = _hydrogen(emitters, tables.hydrogen.stage, gas, solution, foreground)

    grid, absorbing = emitters.grid, np.s_[emitters.first_absorption :]
    again = feedback.reprocess(grid, emitters.absorbers, foreground, from_ion, from_atom)
    with_line = jnp.column_stack([again.hydrogen, again.emitted])
    helium += emitters.reprocessed[0].today(grid, foreground, again.helium[absorbing])
    hydrogen += emitters.reprocessed[1].today(grid, foreground, with_line[absorbing])
    ion += jnp.fft.irfft(jnp.fft.rfft(again.untouched, grid.size) * emitters.untouched)
    return jnp.stack([hydrogen, helium, ion])
