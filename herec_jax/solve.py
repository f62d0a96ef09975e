"""From a cosmology to its recombination history."""

from copy import copy
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jaxtyping import Array

from .compilation import compiled, is_traced, row_by_row
from .correction.table import corrected_stages
from .correction.variables import followed_by_coarse_steps, variables
from .evolution.evolve import evolve, evolve_hydrogen_alone
from .evolution.gas import Gas
from .results.history import History, Zone
from .results.sources import faults, strain
from .settings import Settings
from .sources.hot_gas import HotGas
from .tables.fineness import Fineness
from .tables.stages import Stages, stages
from .universe import clumping, validity
from .universe.cosmology import MODELS, Cosmology
from .universe.injection import has_source
from .universe.snapshot import as_read, snapshot
from .universe.source import numbers_of, with_numbers

_FINEST_STEPS = 8.0  # the resolution of hydrogen's steps for a violent source


class Physics(NamedTuple):
    """What may matter to a cosmology. Whatever is known not to is not compiled."""

    clumping: bool
    decay: bool
    helium: bool = True  # False leaves it in equilibrium


def _zone(
    tables: Stages, cosmology: Cosmology, physics: Physics, volume: Array, overdensity: Array
) -> Zone:
    gas = Gas(cosmology, overdensity, physics.decay)
    if has_source(cosmology):
        solution = evolve(tables, gas)
        assert solution.late is not None
        zone = Zone.of(solution.tracks, volume, overdensity)
        return zone._replace(faults=faults(solution.late, gas))
    tracks = evolve(tables, gas).tracks if physics.helium else evolve_hydrogen_alone(tables, gas)
    if tables.correction is not None:
        tracks = tables.correction.applied(tracks, variables(gas))
    return Zone.of(tracks, volume, overdensity)


def _uniform(tables: Stages, cosmology: Cosmology, physics: Physics) -> Zone:
    zone = _zone(tables, cosmology, physics, jnp.ones(()), jnp.ones(()))
    return jax.tree.map(lambda x: x[None], zone)


def _clumped(tables: Stages, cosmology: Cosmology, physics: Physics, matter: Array) -> Zone:
    """Three zones, which are solved only if they turn out to `matter`."""
    volume, overdensity = clumping.zones(cosmology)
    zone = partial(_zone, tables, cosmology, physics)

    def one() -> Zone:
        zones = jax.tree.map(
            lambda x: jnp.repeat(x, 3, axis=0), _uniform(tables, cosmology, physics)
        )
        return zones._replace(volume=volume, overdensity=overdensity)

    return jax.lax.cond(matter > 0, lambda: jax.vmap(zone)(volume, overdensity), one)


def _is_cool(cosmology: Cosmology, tables: Stages, zone: Zone) -> Array:
    gas, clock = Gas(cosmology, zone.overdensity), tables.fineness.hydrogen_clock
    return strain(gas, clock, zone.hydrogen, zone.temperature) < 1


@compiled
def solve_with(
    cosmology: Cosmology, settings: Settings, tables: Stages, physics: Physics
) -> History:
    given, (cosmology, good) = cosmology, validity.sanitize(cosmology)
    if tables.correction is not None:
        cosmology, good = followed_by_coarse_steps(cosmology, good)
    if cosmology.zones is not None:
        zones = jax.vmap(partial(_zone, tables, cosmology, physics))(*clumping.zones(cosmology))
    elif physics.clumping:
        matter = clumping.zones_matter(given.clumping, given.delta_2)
        zones = _clumped(tables, cosmology, physics, matter)
    else:
        zones = row_by_row(lambda: _uniform(tables, cosmology, physics))
    if zones.faults is not None:
        good &= zones.faults.are_small
    elif physics.decay:
        good &= jax.vmap(partial(_is_cool, cosmology, tables))(zones).all()
    good &= jnp.stack([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(zones)]).all()
    return History(
        cosmology=cosmology, zones=zones, ok=good, settings=settings, fineness=tables.fineness
    )


def solve_uniform(cosmology: Cosmology, settings: Settings, tables: Stages) -> History:
    """The history of a universe known to have no clumping."""
    return solve_with(cosmology, settings, tables, Physics(clumping=False, decay=True))


def solve_zones(cosmology: Cosmology, settings: Settings, tables: Stages) -> History:
    """The history of any universe."""
    return solve_with(cosmology, settings, tables, Physics(clumping=True, decay=True))


def tables_for(settings: Settings, with_source: bool) -> Stages:
    """The correction knows nothing of a source, which therefore gets the plain grids."""
    return stages(settings) if with_source else corrected_stages(settings)


def is_uniform(cosmology: Cosmology) -> bool:
    """Whether it is known, without tracing, that there is no clumping."""
    pair = cosmology.clumping, cosmology.delta_2
    if is_traced(pair) or cosmology.zones is not None:
        return False
    return bool(np.all(np.asarray(pair[0]) == 0) and np.all(np.asarray(pair[1]) == 1))


def physics_of(cosmology: Cosmology) -> Physics:
    pair = cosmology.decay_fraction, cosmology.decay_rate
    stable = any(not is_traced(value) and not np.any(value) for value in pair)
    return Physics(clumping=not is_uniform(cosmology), decay=not stable)


def as_arrays(cosmology: Cosmology) -> Cosmology:
    """Every number as a plain float64 array, so that its Python type never forces a compile, and
    every function of the user's as it is now.
    """
    if not isinstance(cosmology, Cosmology):
        raise ValueError(f"expected a herec_jax.Cosmology, not {type(cosmology).__name__}")

    def convert(leaf: object) -> object:
        if isinstance(leaf, Tracer):
            return jax.lax.convert_element_type(leaf, np.float64)
        return np.asarray(leaf, np.float64)

    def convert_float(leaf: object) -> object:
        return convert(leaf) if isinstance(leaf, float) else leaf

    cosmology = copy(cosmology)  # and not `replace`, which would check every number again
    for name, value in cosmology.numbers().items():
        object.__setattr__(cosmology, name, convert(value))
    for name in MODELS:
        if callable(model := getattr(cosmology, name)) and not isinstance(
            model, validity.OWN_MODELS
        ):
            object.__setattr__(cosmology, name, snapshot(name, model))
    if cosmology.sources is not None:
        sources = [with_numbers(each, lambda _, x, __: convert(x)) for each in cosmology.sources]
        object.__setattr__(cosmology, "sources", tuple(as_read(s, cosmology) for s in sources))
    return jax.tree.map(convert_float, cosmology)


def one_cosmology(cosmology: Cosmology) -> Cosmology:
    """`as_arrays`, for a cosmology that must not be a batch."""
    validity.require_float64()
    cosmology = as_arrays(cosmology)
    of_sources = [(name, value) for name, value, _ in numbers_of(cosmology.sources)]
    for name, value in [*cosmology.numbers().items(), *of_sources]:
        if value.ndim:
            raise ValueError(f"{name} has shape {value.shape}: use solve_batch or jax.vmap")
    return cosmology


def with_hot_gas(cosmology: Cosmology) -> Cosmology:
    """With `HotGas`, if it has decay and no source. Where every number is traced, as for an
    argument of `jit`, decay is unlikely to be meant: such a row is not ok if its gas is hot.
    """
    is_meant = physics_of(cosmology).decay and not all(map(is_traced, cosmology.numbers().values()))
    if has_source(cosmology) or not is_meant:
        return cosmology
    cosmology = copy(cosmology)
    object.__setattr__(cosmology, "sources", (HotGas(),))
    return cosmology


def _solved_finer(cosmology: Cosmology, settings: Settings, failed: History) -> History:
    """A concrete cosmology that is in range, and whose injection was too much for the steps."""
    if (found := failed.zones.faults) is None:
        return solve(cosmology.replace(sources=HotGas()), settings) if cosmology.p_ann else failed
    if found.transfer.size.max() >= 1 and found.early.size.max() < 1:
        finer = replace(Fineness.even(settings.resolution), hydrogen_steps=_FINEST_STEPS)
        failed = solve_with(cosmology, settings, stages(settings, finer), physics_of(cosmology))
    if not failed.ok and failed.zones.faults is not None:
        failed.zones.faults.explain()
    return failed


def solve(cosmology: Cosmology, settings: Settings = Settings()) -> History:
    """The recombination history of one cosmology.

    A pure function: it works under `jit`, `vmap`, and first and second derivatives in either mode.
    Concrete bad input raises ValueError. Traced bad input gives `ok == False` and NaN.
    """
    cosmology = with_hot_gas(one_cosmology(cosmology))
    tables, physics = tables_for(settings, has_source(cosmology)), physics_of(cosmology)
    history = solve_with(cosmology, settings, tables, physics)
    if not is_traced((cosmology, history.ok)) and not history.ok:
        validity.explain(cosmology)
        if tables.correction is not None:  # the coarse steps have failed
            history = solve_with(cosmology, settings, stages(settings), physics)
        if not history.ok:
            return _solved_finer(cosmology, settings, history)
    return history
